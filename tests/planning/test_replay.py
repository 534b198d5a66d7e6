"""A fixed plan, run with whole units."""

import hosts
import numpy as np
import pandas as pd
import pytest
from islands import (
    YEAR,
    failing,
    slow,
    solved_whole,
    tiny,
)
from pytest import approx

import pypsa_hpp


def test_the_replay_pays_for_minima_starts_and_up_times():
    n = tiny(load=[8, 11, 8, 8], units=[(10, 100), (10, 200)])
    n.generators.loc["unit 1", ["start_up_cost", "min_up_time"]] = 50, 3
    n.generators.loc["unit 1", ["committable", "up_time_before"]] = True, 0
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert replay.true_cost == approx((23 * 100 + 12 * 200 + 50) * YEAR / 4)
    assert replay.starts.to_dict() == {"unit 0": 0, "unit 1": 1}
    assert replay.shortfalls.empty


def test_the_replay_finds_the_reserve_that_whole_units_cannot_give():
    n = tiny(load=(5, 5), units=[(10, 100), (10, 200)], largest_loss=3)
    n.hpp.optimize()
    before = n.copy()
    replay = n.hpp.replay()  # two whole units would give 8 MW, so one runs and nothing covers it
    assert replay.shortfalls["largest_loss"].tolist() == approx([3, 3])
    assert "largest_loss" in repr(replay)
    assert n.generators.equals(before.generators)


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


def test_the_replay_keeps_the_plans_maintenance_and_its_cap():
    n = tiny(load=[8, 5, 5, 8], technical_minimum=0, direct_penetration=0.25, capped_carriers=None)
    n.add("Generator", "river", bus="A", carrier="hydro", p_nom=6, maintainable=True, maintenance_duration=2)
    n.add("Generator", "farm", bus="A", carrier="eolica", p_nom=9, p_max_pu=[1, 1, 1, 0.9])
    n.hpp.optimize()
    power = n.hpp.replay(n.snapshots[:3]).network.generators_t.p
    assert power["river"].tolist() == approx([6, 0, 0])
    assert power["farm"].tolist() == approx([2, 1.25, 1.25])
