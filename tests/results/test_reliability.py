"""Lost load under random outages, against convolution, worked cases and a plain simulation."""

import json
import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pypsa
import pytest
from click.testing import CliRunner
from islands import SHARED, YEAR, add, slow, tiny
from pytest import approx

from pypsa_hpp import InputError
from pypsa_hpp.cli import main

MANY = 40_000


def within(found, figure, expected, other_error=0.0):
    error = np.hypot(getattr(found, f"{figure}_error"), other_error)
    assert 0 < error < 0.1 * expected
    assert getattr(found, figure) == approx(expected, abs=4 * error)


def fleet(load, units, rate=0.1, repair=5, **rules):
    n = tiny(load, [(size, 200) for size in units], value_of_lost_load=5000, **rules)
    n.hpp.set_machines("oil", outage_rate=rate, repair_hours=repair)
    return n


def solved(n):
    n.hpp.optimize()
    return n


def battery(n, power, energy, rate=0.0, charger=None):
    sizes = {"battery": {"charger": charger or power, "discharger": power, "store": energy}}
    add(n, storage=sizes, coupling="ac", existing=True)
    n.hpp.set_machines("P", outage_rate=rate, repair_hours=5)
    return n


def convolved(load, sizes, rates):
    """By step: the chance of lost load, and its expected MW."""
    states = np.array(list(product([0, 1], repeat=len(sizes))))
    chance = np.where(states, 1 - np.array(rates), rates).prod(axis=1)
    short = (np.asarray(load)[:, None] - states @ sizes).clip(min=0)
    return (short > 1e-9) @ chance, short @ chance


@pytest.fixture(scope="module")
def two_units():
    """Either unit serves the night, and the evening needs both."""
    return solved(fleet(np.tile([4] * 18 + [8] * 6, 2), [5, 5]))


def test_two_units_worked_out(two_units):
    found = two_units.hpp.reliability(MANY)
    within(found, "lole", YEAR * (0.75 * 0.01 + 0.25 * 0.19))
    within(found, "eue", YEAR * (0.75 * 0.01 * 4 + 0.25 * (0.18 * 3 + 0.01 * 8)))
    assert found.risk.sum(axis=None) == approx(found.lole)
    assert found.risk.loc[1, [3, 20]].to_numpy() == approx([365 * 0.01, 365 * 0.19], rel=0.1)
    down = (0.75 * 0.01 + 0.25 * 0.1) / (0.75 * 0.01 + 0.25 * 0.19)
    assert found.machines["down_when_short"].to_numpy() == approx([down, down], rel=0.03)
    assert "one bus" in repr(found)
    assert "Assumed" not in repr(found)


def test_events_begin_as_often_as_a_lone_unit_fails():
    found = solved(fleet([1] * 2000, [2], rate=0.1, repair=20)).hpp.reliability()
    fails_between_two_hours = 0.1 * (1 - np.exp(-1 / 20 - 1 / 180))
    within(found, "lolf", YEAR * 0.9 * fails_between_two_hours, other_error=0.1 * YEAR / 2000)
    assert 100 < found.longest_event < 500  # the longest of 20,000 spells of 20 hours is about 20 ln 20,000


@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 8))])
def test_random_fleets_agree_with_convolution(seed):
    random = np.random.default_rng(seed)
    sizes = random.uniform(1, 6, random.integers(2, 7))
    rates = random.uniform(0.02, 0.3, len(sizes))
    load = sizes.sum() * random.uniform(0.3, 0.95, 48)
    n = fleet(load, sizes, hours=int(random.choice([1, 3])))
    for name, rate in zip(n.generators.index, rates, strict=True):
        n.hpp.set_machines(name, outage_rate=rate, repair_hours=random.uniform(2, 200))
    found = solved(n).hpp.reliability(MANY, seed)
    chance, lost = convolved(load, sizes, rates)
    within(found, "lole", YEAR * chance.mean())
    within(found, "eue", YEAR * lost.mean())


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
def test_rts_79():
    folder = SHARED / "reference" / "rts79"
    load = pd.read_csv(folder / "load.csv")["MW"]
    units = pd.read_csv(folder / "units.csv")
    units = units.loc[units.index.repeat(units["count"])]
    n = fleet(load.to_numpy(), units["p_nom"])
    for name, unit in zip(n.generators.index, units.itertuples(), strict=True):
        n.hpp.set_machines(name, outage_rate=unit.outage_rate, repair_hours=unit.repair_hours)
    found = solved(n).hpp.reliability(20_000)
    within(found, "lole", 9.394 * YEAR / len(load))
    within(found, "eue", 1176 * YEAR / len(load))


def test_a_store_agrees_with_a_plain_simulation():
    load = 5 + 2 * np.sin(np.arange(96) * np.pi / 12)
    found = solved(battery(fleet(load, [4, 4], 0.15, 8), power=2, energy=6, rate=0.1)).hpp.reliability(MANY)
    n = battery(fleet(load, [4, 4]), 2, 6)
    efficiency_in, efficiency_out = (
        n.links.at[f"P battery {part}", "efficiency"] for part in ("charger", "discharger")
    )

    random = np.random.default_rng(0)
    rate = np.array([0.15, 0.15, 0.1])
    memory = np.exp(-1 / (np.array([8, 8, 5]) * (1 - rate)))
    is_down = random.random((MANY, 3)) < rate
    level = np.full(MANY, 6.0)
    lost = []
    for mw in load:
        spare = 4 * (~is_down[:, :2]).sum(axis=1) - mw
        given = np.minimum((-spare).clip(0, 2) * ~is_down[:, 2], level * efficiency_out)
        level = np.minimum(level - given / efficiency_out + spare.clip(0, 2) * efficiency_in, 6)
        lost.append((-spare - given).clip(min=0))
        is_down = random.random((MANY, 3)) < rate + (is_down - rate) * memory
    for figure, values in [("lole", np.array(lost) > 1e-9), ("eue", np.array(lost))]:
        yearly = YEAR * values.mean(axis=0)
        within(found, figure, yearly.mean(), yearly.std() / MANY**0.5)


def test_a_seed_gives_one_result_on_any_number_of_cores(two_units):
    one, several, other = (
        two_units.hpp.reliability(200_000, seed, threads=threads) for seed, threads in [(3, 1), (3, 3), (4, 1)]
    )
    assert (one.lole, one.eue, one.lolf, one.eue_error) == (several.lole, several.eue, several.lolf, several.eue_error)
    assert one.lole != other.lole


@pytest.mark.slow
def test_memory_does_not_grow_with_the_years():
    n = solved(fleet([4] * 2000, [5, 5], repair=100))
    n.hpp.reliability(2)
    peaks = []
    for years in (20_000, 200_000):
        tracemalloc.start()
        n.hpp.reliability(years, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_where_no_load_is_lost_there_is_an_upper_limit(tmp_path):
    n = solved(fleet([1] * 24, [5] * 5, rate=0.01))
    found = n.hpp.reliability(1000)
    assert found.lole == 0
    assert found.upper_limit == approx(3 / 1000 * 365 * 5)
    assert "below 5.5 hours a year, as no load was lost in 1,000 years" in repr(found)

    page = n.hpp.report(tmp_path / "report.html").read_text("utf-8")
    assert "is too short to measure: no load was lost in 2,000 sampled years" in page
    assert f"<td>below {3 / 2000 * 365 * 5:.1f}</td>" in page


def test_a_dam_gives_only_the_water_that_it_has():
    n = fleet([3] * 24, [2], rate=0)
    n.add("StorageUnit", "dam", bus="A", carrier="hydro", p_nom=2, max_hours=5, p_min_pu=0, state_of_charge_initial=6)
    n.hpp.set_machines("dam", outage_rate=0)
    found = solved(n).hpp.reliability(10)
    assert (found.lole, found.eue) == approx((365 * 18, 365 * 18), rel=1e-4)


def test_a_flexible_load_waits_for_as_long_as_its_buffer_lasts():
    n = fleet([1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1], [2], rate=0)
    n.add("Load", "water", bus="A", p_set=0.5)
    n.hpp.make_flexible("water", max_mw=1, buffer_mwh=1.25)
    found = solved(n).hpp.reliability(10)
    assert (found.lole, found.eue) == approx((YEAR / 16 * 2, YEAR / 16 * 0.75), rel=1e-4)


def test_a_cable_between_islands_carries_what_is_spare_while_it_stands():
    n = fleet([1] * 24, [5], rate=0.1)
    n.add("Bus", "B")
    n.add("Load", "far", bus="B", p_set=2)
    n.hpp.add_cable("strait", "A", "B", p_nom=3, efficiency=0.9)
    n.hpp.set_machines("strait", outage_rate=0.2, repair_hours=5)
    found = solved(n).hpp.reliability(MANY)
    within(found, "lole", YEAR * (1 - 0.9 * 0.8))
    within(found, "eue", YEAR * (0.1 * 3 + 0.9 * 0.2 * 2))


def test_power_passes_through_an_island_to_the_next():
    n = fleet([1] * 24, [9], rate=0)
    for near, bus in ["AB", "BC"]:
        n.add("Bus", bus)
        n.add("Load", bus, bus=bus, p_set=1)
        n.hpp.add_cable(near + bus, near, bus, p_nom=2.5 if bus == "B" else 1, efficiency=0.9)
        n.hpp.set_machines(near + bus, outage_rate=0.1, repair_hours=5)
    within(solved(n).hpp.reliability(MANY), "eue", YEAR * (0.1 * 2 + 0.9 * 0.1))


def test_weather_years_count_by_their_weights():
    n = fleet([6] * 24, [5, 5])
    n.set_scenarios({"calm": 0.25, "windy": 0.75})
    wind = pd.DataFrame({"calm": 0.0, "windy": 1.0}, n.snapshots)
    add(n, wind=wind, wind_mw=2, coupling="ac", existing=True)
    within(solved(n).hpp.reliability(MANY), "lole", YEAR * (0.25 * 0.19 + 0.75 * 0.01))


def test_each_period_has_its_own_load():
    n = fleet([4] * 24, [5, 5]).hpp.over_years([2027, 2032], end=2036, load_growth=0.05)
    solved(n)
    within(n.hpp.reliability(MANY), "lole", YEAR * 0.01)
    within(n.hpp.reliability(MANY, period=2032), "lole", YEAR * 0.19)
    with pytest.raises(InputError, match="Choose from 2027, 2032"):
        n.hpp.reliability(period=2030)


def test_a_steady_farm_is_worth_its_output_and_a_dark_one_nothing():
    load = np.linspace(4, 9, 480)
    n = fleet(load, [5, 3, 2])
    add(n, "steady", wind=np.full(480, 0.5), wind_mw=2, coupling="ac", existing=True)
    add(n, "dark", solar=np.r_[0.5, np.zeros(479)], solar_mw=2, coupling="ac", existing=True)
    credit = solved(n).hpp.reliability().capacity_credit
    assert credit.to_dict() == approx({"steady": 1, "dark": 0}, abs=0.02)


def test_a_plants_credit_is_the_load_that_restores_the_lole_without_it():
    load = np.linspace(4, 9, 480)
    wind = np.random.default_rng(0).uniform(0, 1, 480)
    n = add(fleet(load, [5, 3, 2]), wind=wind, wind_mw=3, coupling="ac", existing=True)

    def lole(net):
        return convolved(net, [5, 3, 2], [0.1] * 3)[0].mean()

    expected = max(more for more in np.arange(0, 3, 0.005) if lole(load + more - 3 * wind) <= lole(load))
    assert solved(n).hpp.reliability(10_000).capacity_credit["P"] == approx(expected, abs=0.03)


@pytest.fixture(scope="module")
def with_a_farm():
    n = tiny(np.tile([4] * 18 + [8] * 6, 2), [(5, 200), (5, 200)])
    n.hpp.set_machines("unit 0", outage_rate=0.1, repair_hours=5)
    return solved(add(n, "<b>P", wind=np.full(48, 0.8), wind_mw=[0, 4], coupling="ac"))


def test_todays_island_has_nothing_new(with_a_farm):
    found = with_a_farm.hpp.reliability(MANY)
    within(found, "lole", YEAR * 0.1 * 0.07)
    within(found.today, "lole", YEAR * (0.75 * 0.007 + 0.25 * (1 - 0.9 * 0.93)))
    assert found.machines["assumed"].to_dict() == {"unit 0": [], "unit 1": ["outage_rate", "repair_hours"]}
    assert "of 'unit 1' is our default" in repr(found)


def test_the_command_and_the_report_tell_the_same(with_a_farm, tmp_path):
    found = with_a_farm.hpp.reliability()
    with_a_farm.export_to_netcdf(tmp_path / "network.nc")
    result = CliRunner().invoke(main, ["reliability", str(tmp_path / "network.nc")])
    assert result.exit_code == 0, result.output
    assert repr(found).splitlines()[0] in result.output
    figures = json.loads((tmp_path / "reliability.json").read_text("utf-8"))
    assert (figures["lole"], figures["today"]["eue"]) == (found.lole, found.today.eue)
    assert figures["capacity_credit"] == {"<b>P": approx(3.2, abs=0.01)}
    for path in (tmp_path / "reliability.html", with_a_farm.hpp.report(tmp_path / "report.html")):
        page = path.read_text("utf-8")
        assert f"<td>{found.today.lole:.0f} ± " in page
        assert "<td>10.0%</td>" in page
        assert "<td>7.0% (assumed)</td>" in page
        assert "&lt;b&gt;P</td><td>3.20" in page


@pytest.mark.parametrize("arguments", [{"years": 0}, {"years": 2.5}, {"seed": -1}, {"threads": 0}, {"period": 2030}])
def test_bad_arguments_are_named(two_units, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        two_units.hpp.reliability(**arguments)


def test_bad_outage_data_are_refused(tmp_path):
    n = tiny()
    with pytest.raises(InputError, match="outage_rate"):
        n.hpp.set_machines("oil", outage_rate=1)
    n.add("Generator", "X", bus="A", carrier="mystery", p_nom=1)
    n.hpp.set_machines("X", outage_rate=0.1)
    with pytest.raises(InputError, match="'X' has an outage_rate, but no repair_hours"):
        solved(n).hpp.reliability()
    assert "Random outages were not sampled" in n.hpp.report(tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="optimize"):
        pypsa.Network().hpp.reliability()


def test_a_store_that_cannot_charge_is_worth_nothing():
    found = solved(battery(fleet([4] * 24, [5]), power=5, energy=200, charger=1e-6)).hpp.reliability(MANY)
    within(found, "lole", YEAR * 0.1)
