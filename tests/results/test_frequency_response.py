import json

import numpy as np
import pandas as pd
import pypsa
import pytest
from islands import SHARED, add, needs_shared, solve, tiny
from swing_by_scipy import lowest_frequency

from pypsa_hpp import InputError

pytestmark = pytest.mark.filterwarnings("ignore:A unit may be partly online")


def held(sizes, outputs, extra_load=0, **rules):
    """Whole units at these outputs."""
    n = tiny([sum(outputs) + extra_load] * 2, [(size, 200) for size in sizes], technical_minimum=0.1, **rules)
    n.hpp.set_rules(commitment="whole")
    names = [f"unit {number}" for number in range(len(sizes))]
    n.generators_t.p_set = pd.DataFrame([outputs] * 2, n.snapshots, names, dtype=float)
    return n


def worst(n):
    solve(n, "whole")
    return n.hpp.frequency_response().iloc[0]


@needs_shared
@pytest.mark.parametrize("number", range(3))
def test_it_agrees_with_andes(number):
    from pypsa_hpp.results.frequency import FrequencyResponse
    from pypsa_hpp.rules.stored import read_island

    case = json.loads((SHARED / "reference/andes_trips/cases.json").read_text())[number]
    n = held(case["p_nom"], case["p"])
    for unit, inertia in zip(n.generators.index, case["inertia"], strict=True):
        n.hpp.set_machines(unit, inertia=inertia, droop=case["droop"], response_time=case["response_time"])
    solve(n, "whole")
    # ANDES tripped the smallest, which is not the worst.
    [island] = FrequencyResponse(read_island(n)).islands
    trips = island.trips.arrays
    lost = island.trips.names.index(f"unit {case['lost']}")
    assert island.nadirs[0, lost] == pytest.approx(case["nadir"], abs=0.01)
    assert trips.loss[0, lost] / trips.inertia[0, lost] == pytest.approx(case["rocof"], rel=0.01)


def test_the_worst_trip_is_not_always_the_largest():
    n = held([10, 10, 10], [3, 2.8, 1])
    n.hpp.set_machines("unit 1", inertia=9, response_time=0.5)
    trip = worst(n)
    assert (trip["lost"], trip["loss"]) == ("unit 1", pytest.approx(2.8))
    assert trip["rocof"] == pytest.approx(50 * 2.8 / (2 * 60))
    assert trip["nadir"] == pytest.approx(lowest_frequency(2.8, 60, [10, 10], 0.04, 2, [7, 9]), abs=1e-3)


def test_a_unit_that_is_off_gives_nothing():
    trip = worst(held([10, 10, 10], [3, 2, 0], frequency=60))
    assert trip["nadir"] == pytest.approx(lowest_frequency(3, 30, 10, 0.04, 2, 8, nominal=60), abs=1e-3)


def test_a_lone_genset_leaves_no_inertia():
    trip = worst(held([10], [4]))
    assert (trip["lost"], trip["nadir"], trip["rocof"]) == ("unit 0", 0, np.inf)


def test_too_little_headroom_is_a_collapse_at_a_finite_rocof():
    trip = worst(held([10, 10], [6, 5]))
    assert (trip["lost"], trip["nadir"], trip["rocof"]) == ("unit 0", 0, pytest.approx(5))


def test_a_machine_without_droop_gives_inertia_alone():
    n = held([10, 10, 10], [3, 1, 1])
    n.hpp.set_machines("unit 2", droop=None)
    assert worst(n)["nadir"] == pytest.approx(lowest_frequency(3, 60, 10, 0.04, 2, 9), abs=1e-3)


@pytest.mark.parametrize(
    ("level", "max_rocof", "headroom", "of_battery"),
    [(8, None, 4, 0), (0.25, None, 1, 0), (8, 50, 4, 2), (8, 5, 4, 20)],
)
def test_a_battery_responds_as_far_as_its_store_lasts_and_has_inertia_only_under_max_rocof(
    level, max_rocof, headroom, of_battery
):
    n = held([10, 10], [3, 2])
    n.add("StorageUnit", "B", bus="A", carrier="battery", p_nom=4, max_hours=2, state_of_charge_initial=level)
    solve(n, "whole")
    n.hpp.set_rules(max_rocof=max_rocof)
    expected = lowest_frequency(3, 30 + of_battery, [10, 4], [0.04, 0.02], [2, 0.2], [8, headroom])
    assert n.hpp.frequency_response()["nadir"].iloc[0] == pytest.approx(expected, abs=1e-3)


def test_the_renewable_loss_trips_too():
    n = held([10, 10], [1, 1], extra_load=8, renewable_loss=0.5)
    n.add("Generator", "farm", bus="A", carrier="wind", p_nom=8, p_max_pu=pd.Series([1, 1.0], n.snapshots))
    n.hpp.set_rules(capped_carriers=["wind"])
    trip = worst(n)
    assert (trip["lost"], trip["loss"]) == ("renewable_loss", pytest.approx(4))
    assert trip["nadir"] == pytest.approx(lowest_frequency(4, 60, [10, 10], 0.04, 2, 9), abs=1e-3)


def test_one_of_several_machines_trips():
    n = tiny([9, 9], [], commitment="whole", technical_minimum=0.1)
    n.add("Generator", "new", bus="A", carrier="oil", p_nom_extendable=True, p_nom_mod=4, p_nom_max=12)
    n.generators["marginal_cost"] = 200.0
    n.generators["capital_cost"] = 1.0
    trip = worst(n)
    assert trip["loss"] == pytest.approx(3)
    assert trip["nadir"] == 0  # the other two have 2 MW to spare
    assert trip["rocof"] == pytest.approx(50 * 3 / (2 * 3 * 8))


def test_a_cable_trips_and_each_island_has_its_own_frequency():
    n = held([10, 10], [1, 1], extra_load=-3)
    n.loads_t.p_set["load"] = 0.0
    n.add("Bus", "B")
    n.add("Load", "there", bus="B", p_set=3.0)
    n.add("Generator", "own", bus="B", carrier="oil", p_nom=5, marginal_cost=300)
    n.add("Link", "cable", bus0="A", bus1="B", p_nom=2)
    n.hpp.set_machines("own", inertia=1)
    solve(n, "whole")
    n.generators_t.p.loc[:, "own"] = 0.0  # so that its own trip, which leaves no inertia, is none
    trip = n.hpp.frequency_response().iloc[0]
    assert (trip["lost"], trip["island"]) == ("cable", "B")
    assert trip["nadir"] == pytest.approx(lowest_frequency(2, 5, 5, 0.04, 2, 5), abs=2e-3)


def test_a_relaxed_plan_uses_the_online_shares_and_says_that_it_flatters():
    n = tiny([6, 6], [(10, 200), (10, 200)], commitment="relaxed")
    n.generators_t.p_set = pd.DataFrame(3.0, n.snapshots, n.generators.index)
    solve(n, "whole")
    n.generators_t.p_online.loc[:, :] = 7.0
    with pytest.warns(UserWarning, match="flatters"):
        trips = n.hpp.frequency_response()
    assert trips["nadir"].iloc[0] == pytest.approx(lowest_frequency(3, 21, 7, 0.04, 2, 4), abs=1e-3)


def test_without_online_shares_a_genset_spins_as_far_as_its_minimum_allows():
    n = tiny([5, 5], [(10, 200), (10, 200), (10, 300)])
    n.generators_t.p_set = pd.DataFrame([[3.0, 2.0]] * 2, n.snapshots, n.generators.index[:2])
    assert worst(n)["nadir"] == pytest.approx(lowest_frequency(3, 15, 5, 0.04, 2, 3), abs=1e-3)


def test_a_replay_has_whole_units_and_no_warning(recwarn):
    n = tiny([5, 12], [(10, 200), (10, 300)])
    solve(n, "whole")
    trips = n.hpp.replay().frequency_response()
    assert trips["rocof"].tolist() == [np.inf, pytest.approx(50 * 8 / (2 * 30))]
    assert not [warning for warning in recwarn if "flatters" in str(warning.message)]


def test_scenarios_lead_the_index_and_a_saved_network_gives_the_same(tmp_path):
    n = tiny([5, 6], [(10, 200), (10, 300)], commitment="whole", must_run=2, technical_minimum=0.1)
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    solve(n, "whole")
    trips = n.hpp.frequency_response()
    assert trips.loc["wet", "loss"].tolist() == pytest.approx([4, 5])
    n.export_to_netcdf(tmp_path / "n.nc")
    pd.testing.assert_frame_equal(
        pypsa.Network(tmp_path / "n.nc").hpp.frequency_response(), trips, check_index_type=False
    )


def test_the_worst_hours_balance_and_say_what_is_assumed():
    n = tiny([5, 7, 6], [(10, 200), (10, 300)], commitment="whole", must_run=2, technical_minimum=0.1)
    add(n, solar=pd.Series(0.1, n.snapshots), solar_mw=10)
    n.hpp.set_machines("unit 0", inertia=2)
    solve(n, "whole")
    hours = n.hpp.worst_hours(2)
    assert hours.index.unique("snapshot").tolist() == n.snapshots[[1, 2]].tolist()
    first = hours.loc[n.snapshots[1]]
    assert first["p"].tolist() == pytest.approx([5, 1, 1, -7])
    assert first.loc["unit 0", ["headroom", "inertia", "assumed", "lost"]].tolist() == [
        5,
        2,
        "droop response_time",
        "unit 0",
    ]
    with pytest.raises(InputError, match="whole number"):
        n.hpp.worst_hours(0)


def test_what_lacks_is_named():
    n = tiny()
    with pytest.raises(InputError, match="not solved"):
        n.hpp.frequency_response()
    n.add("Generator", "odd", bus="A", carrier="tidal", p_nom=1)
    n.hpp.set_machines("odd", droop=0.04)
    solve(n, "whole")
    with pytest.raises(InputError, match="'odd' has a droop, but no response_time"):
        n.hpp.frequency_response()


@pytest.mark.slow
def test_the_page_shows_a_replays_trips_in_its_own_period_only(tmp_path):
    n = tiny([3, 3], [(4, 200), (4, 210), (4, 220)], technical_minimum=0.1, largest_loss=True)
    n = n.hpp.over_years([2030, 2035])
    n.hpp.optimize()
    n.hpp.replay(period=2035)
    page = n.hpp.report(tmp_path / "report.html").read_text("utf-8")
    section = page.partition('id="frequency"')[2].partition("<h2")[0]
    first, _, second = section.partition('data-period="2035"')
    assert "the replay, 2035</td>" in second
    assert "the replay" not in first.partition('data-period="2030"')[2]
