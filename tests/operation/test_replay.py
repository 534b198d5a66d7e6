"""A fixed plan, run with whole units."""

import hosts
import numpy as np
import pandas as pd
import pytest
from islands import (
    YEAR,
    add,
    failing,
    slow,
    solved_whole,
    tiny,
)
from pytest import approx

import pypsa_hpp


@pytest.mark.slow
def test_the_replay_pays_for_minima_starts_and_up_times():
    n = tiny(load=[8, 11, 8, 8], units=[(10, 100), (10, 200)])
    n.generators.loc["unit 1", ["start_up_cost", "min_up_time"]] = 50, 3
    n.generators.loc["unit 1", ["committable", "up_time_before"]] = True, 0
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert replay.true_cost == approx((23 * 100 + 12 * 200 + 50) * YEAR / 4)
    assert replay.starts.to_dict() == {"unit 0": 0, "unit 1": 1}
    assert replay.shortfalls.empty


@pytest.mark.slow
def test_a_typical_day_does_not_end_with_its_stores_drained():
    """The battery ends the day full of wind, for the next morning. Both mornings and evenings need the genset."""
    n = tiny(load=[10, 10, 10], technical_minimum=0)
    n.snapshot_weightings[["objective", "generators"]] = 365.0
    store = {"battery": {"store": 4, "charger": 10, "discharger": 10}}
    add(n, wind=[0, 1, 0], wind_mw=20, storage=store, coupling="ac", existing=True)
    n.generators_t.marginal_cost["unit 0"] = [220.0, 200, 200]
    n.hpp.optimize()
    assert n.hpp.replay().network.stores_t.e.iloc[-1].tolist() == approx([4])


@pytest.mark.slow
def test_the_replay_finds_the_reserve_that_whole_units_cannot_give():
    n = tiny(load=(5, 5), units=[(10, 100), (10, 200)], largest_loss=3)
    n.hpp.optimize()
    before = n.copy()
    replay = n.hpp.replay()  # two whole units would give 8 MW, so one runs and nothing covers it
    assert replay.shortfalls["largest_loss"].tolist() == approx([3, 3])
    assert "largest_loss" in repr(replay)
    assert n.generators.equals(before.generators)


@pytest.mark.slow
def test_the_replay_carries_stores_over_and_takes_other_weather():
    n = solved_whole(2)
    plan = n.hpp.plan
    assert n.snapshot_weightings["stores"].sum() > 36  # more than one window
    replay = n.hpp.replay()
    assert replay.checks.loc[["store_levels", "dispatch_limits", "autonomy_hours"], "holds"].all()
    assert plan.total_cost * (1 - 1e-5) <= replay.true_cost <= plan.total_cost * 1.15
    assert replay.planned_cost == approx(plan.total_cost)

    part = n.snapshots[10:20]
    other = pd.DataFrame({"wind": 0.0, "load": np.full(10, 200.0)}, part + pd.DateOffset(years=1))
    short = n.hpp.replay(part, series=other)
    assert short.shortfalls.index.equals(part)
    assert short.shortfalls["unserved"].min() > 100
    with pytest.raises(pypsa_hpp.InputError, match="unbroken"):
        n.hpp.replay(n.snapshots[::2])


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", [hosts.link, *map(slow, [hosts.process, hosts.backwards, hosts.kilowatts, hosts.tank])]
)
def test_a_genset_in_any_form_is_whole_in_the_replay(form):
    n = hosts.town(load=[8, 11], snapshots=2)
    form(n, "good", 10, 0.5, 50)
    form(n, "poor", 10, 0.25, 50)
    n.hpp.set_rules(spinning_reserve=None, direct_penetration=None)
    n.hpp.optimize()
    replay = n.hpp.replay()
    # A tank that ends 6 MWh lower has been paid for, and is worth a little more than it cost.
    assert replay.true_cost == approx((15 * 100 + 4 * 200) * YEAR / 2, rel=1e-2 if form is hosts.tank else 1e-6)
    assert replay.starts.to_dict() == {"good": 0, "poor": 1}


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["e_sum_max", slow("operational_limit")])
def test_a_part_of_the_year_gets_only_its_part_of_an_energy_limit(limit):
    n = tiny(load=[5] * 4, technical_minimum=0, value_of_lost_load=500)
    n.add("Generator", "river", bus="A", carrier="hydro", p_nom=10, marginal_cost=[4, 3, 2, 1])
    if limit == "e_sum_max":
        n.generators.loc["river", "e_sum_max"] = 12
    else:
        n.add("GlobalConstraint", "water", type=limit, carrier_attribute="hydro", sense="<=", constant=12)
    n.hpp.optimize()
    assert n.hpp.replay(n.snapshots[:2]).network.generators_t.p["river"].tolist() == approx([0, 2])
    n.generators.loc["river", "e_sum_max"] = 11
    assert failing(n) == {"energy_limits"}


@pytest.mark.slow
def test_the_replay_keeps_the_plans_maintenance_and_its_cap():
    n = tiny(load=[8, 5, 5, 8], technical_minimum=0, direct_penetration=0.25, capped_carriers=None)
    n.add("Generator", "river", bus="A", carrier="hydro", p_nom=6, maintainable=True, maintenance_duration=2)
    n.add("Generator", "farm", bus="A", carrier="eolica", p_nom=9, p_max_pu=[1, 1, 1, 0.9])
    n.hpp.optimize()
    power = n.hpp.replay(n.snapshots[:3]).network.generators_t.p
    assert power["river"].tolist() == approx([6, 0, 0])
    assert power["farm"].tolist() == approx([2, 1.25, 1.25])


@pytest.mark.slow
def test_no_load_is_shed_while_a_unit_could_serve_it():
    """An hour online costs more than 1.2 kW of lost load would."""
    n = tiny(load=[0.0012, 0.2], units=[(0.25, 300)] * 2, technical_minimum=0, commitment="relaxed")
    n.generators["stand_by_cost"] = 15.0
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert replay.shortfalls.empty
    assert replay.true_cost == approx((0.2012 * 300 + 2 * 15) * YEAR / 2)

    short = n.hpp.replay(series=pd.DataFrame({"load": [0.0012, 0.6]}, n.snapshots))
    assert short.shortfalls["unserved"].to_dict() == approx({n.snapshots[1]: 0.1})
    assert "up to 100 kW" in repr(short)


@pytest.mark.slow
def test_stretches_are_joined_alike_on_any_number_of_cores(monkeypatch):
    """Two like units, with a peak late in each day that keeps one of them on into the next."""
    monkeypatch.setattr("pypsa_hpp.solve.commitment.rolling.WINDOWS_IN_STRETCH", 1)
    n = tiny(load=([9] * 23 + [12]) * 4, units=[(10, 100), (10, 200), (10, 200)])
    n.generators.loc[["unit 1", "unit 2"], ["min_up_time", "start_up_cost"]] = 30, 10.0
    n.hpp.optimize()
    one, two = (n.hpp.replay(threads=threads) for threads in (1, 2))
    status = two.network.generators_t.status
    assert status.equals(one.network.generators_t.status)
    assert two.checks["holds"].all()
    for _, on in status[["unit 1", "unit 2"]].round().items():
        runs = on.groupby((on != on.shift()).cumsum()).agg(["first", "size"]).iloc[1:-1]
        assert (runs["size"][runs["first"] == 1] >= 30).all()


@pytest.mark.slow
def test_the_report_shows_the_replay_of_todays_plan_only(tmp_path):
    n = tiny(load=[8, 0, 11, 0], units=[(10, 100), (10, 200)])
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert (replay.hours_off, replay.running_hours.to_dict()) == (2, {"unit 0": 2, "unit 1": 1})
    assert "Hours with the diesel off" in n.hpp.report(tmp_path / "a.html").read_text("utf-8")
    n.generators["marginal_cost"] *= 2
    n.hpp.optimize()
    assert "Hours with the diesel off" not in n.hpp.report(tmp_path / "a.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:autonomy_hours takes all")
def test_a_store_that_was_emptied_in_need_is_filled_again_at_a_cost():
    """Its autonomy keeps it full, but for the last hour of the first day, when the unit is too small."""
    n = tiny(load=[5] * 72, units=[(10, 100)], autonomy_hours=4, technical_minimum=0)
    add(n, storage={"battery": {"store": 4, "charger": 5, "discharger": 1}}, coupling="ac", existing=True)
    n.hpp.optimize()
    load = pd.DataFrame({"load": [5] * 23 + [11] + [5] * 48}, n.snapshots, dtype=float)
    replay = n.hpp.replay(series=load)
    assert replay.shortfalls["autonomy_hours"].to_dict() == approx({n.snapshots[23]: 2})
    assert replay.true_cost == approx((71 * 5 + 10 + 2 / 0.8) * 100 * YEAR / 72)


@pytest.mark.slow
@pytest.mark.parametrize("commitment", [None, "relaxed"])
def test_each_of_two_like_must_run_units_runs(commitment):
    """One alone could give both minima, with less stand-by cost."""
    n = tiny(load=[9, 8, 9], units=[(10, 100)] * 2, must_run=2, commitment=commitment)
    n.generators["stand_by_cost"] = 30.0 if commitment else 0.0
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert replay.shortfalls.empty
    assert replay.network.generators_t.p.min().min() >= 4 - 1e-6
    assert replay.running_hours.tolist() == approx([3, 3])


@pytest.mark.slow
def test_each_bought_module_is_a_must_run_unit():
    n = tiny(load=(22, 22), units=[(10, 200)])
    n.hpp.add_unit("new", carrier="oil", p_nom=10, marginal_cost=100, efficiency=0.4, overnight_cost=1e5, lifetime=20)
    n.hpp.set_rules(must_run=3, technical_minimum=0.4)
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert replay.shortfalls.empty
    assert replay.network.generators_t.p.iloc[0].to_dict() == approx({"unit 0": 4, "new": 18})


@pytest.mark.slow
def test_a_store_leaks_in_the_replays_first_step_too():
    """4 MWh are left of the 8 that the wind stored in the hour before. They give 2."""
    quote = {"store": 8, "charger": 10, "discharger": 4, "standing_loss": 0.5}
    n = add(tiny(technical_minimum=0), wind=[0, 1], wind_mw=20, storage={"battery": quote}, coupling="ac")
    n.hpp.optimize()
    assert n.hpp.replay().network.generators_t.p["unit 0"].tolist() == pytest.approx([8, 0], abs=1e-6)
