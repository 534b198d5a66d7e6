"""The cost of given sizes."""

import pandas as pd
import pypsa
import pytest
from islands import CHARGER, DISCHARGER, GAP, SOLAR, STORE, WIND, YEAR, add, random_island, slow, solve, tiny
from pytest import approx

import pypsa_hpp
from pypsa_hpp.inputs.sizes import read_sizes
from pypsa_hpp.planning.questions import given_stages
from pypsa_hpp.rules.stored import read_island

FUEL = 200 * YEAR
WIND_AT_P = "P", "wind", "direct"


def two_sites(**rules):
    """The better wind is at P, which has land for 10 MW."""
    n = add(tiny(load=[10] * 4, **rules), wind=0.5, land_km2=0.1, storage={"battery": (4, 6)})
    return add(n, "Q", wind=0.25, solar=0.2)


@pytest.mark.slow
def test_what_is_not_named_is_not_built_and_the_network_stays_as_it_is(method):
    n = two_sites()
    plan = n.hpp.evaluate({WIND_AT_P: 4, ("Q", "solar", "generator"): 5}, method=method)
    assert plan.total_cost == approx(4 * WIND + 5 * SOLAR + (10 - 2 - 1) * FUEL)
    assert plan.capacities[plan.capacities > 0].to_dict() == approx({WIND_AT_P: 4, ("Q", "solar", "direct"): 5})
    assert (plan.method, plan.status) == (method, "optimal")
    assert "optimal for the given sizes" in repr(plan)
    assert not n.is_solved
    assert n.generators["p_nom_min"].max() == 0


@pytest.mark.slow
def test_the_rest_may_be_optimised_within_its_own_bounds():
    plan = two_sites().hpp.evaluate({("wind", "generator"): 0}, rest="optimize")
    assert plan.total_cost == approx(50 * SOLAR + 4 * STORE)
    assert plan.saving == approx(10 * FUEL - plan.total_cost)


@pytest.mark.slow
def test_a_total_is_placed_at_best_and_a_file_keeps_the_result(method, tmp_path):
    plan = two_sites().hpp.evaluate(pd.Series({("wind", "generator"): 14.0}), method=method)
    assert plan.total_cost == approx(14 * WIND + (10 - 5 - 1) * FUEL, rel=GAP)
    plan.solved.island.n.export_to_netcdf(tmp_path / "n.nc")
    again = pypsa.Network(tmp_path / "n.nc")
    assert again.hpp.plan.status == "optimal"
    assert again.hpp.optimize().capacities[:, "wind"].sum() == approx(14)


@pytest.mark.slow
@pytest.mark.parametrize("key", [("P",), slow(())])
def test_given_sizes_replace_their_own_bounds(key):
    n = two_sites(direct_penetration=0)
    add(n, "R", wind=0.1, storage={"battery": (1, 2)}, optional=["battery"])
    n.generators["p_nom_mod"] = 3.0 * n.generators["p_nom_extendable"]
    sizes = {
        ("wind", "storage_coupled"): 10,
        ("battery", "store"): 9,
        ("battery", "charger"): 5,
        ("battery", "discharger"): 2,
    }
    plan = n.hpp.evaluate({(*key, *part): size for part, size in sizes.items()})
    assert plan.total_cost == approx(10 * WIND + 9 * STORE + 5 * CHARGER + 2 * DISCHARGER + 8 * FUEL)


BATTERY = {("P", "battery", "charger"): 5, ("P", "battery", "discharger"): 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "sizes", "message"),
    [
        ({}, {WIND_AT_P: 10.1}, "land_km2.*'P' take 0.10"),
        ({"autonomy_hours": 4}, BATTERY | {("P", "battery", "store"): 7}, "autonomy_hours.*store is too small"),
        slow({"renewable_share": 0.5}, {("wind", "generator"): 9}, "renewable_share"),
    ],
)
def test_a_plan_that_cannot_keep_the_rules_is_told_why(rules, sizes, message):
    with pytest.raises(pypsa_hpp.InfeasibleError, match=f"(?s)The given sizes cannot keep the rules.*{message}"):
        two_sites(**rules).hpp.evaluate(sizes)


@pytest.mark.slow
def test_a_size_may_be_off_by_its_last_digit_and_that_is_said():
    n = add(tiny(), wind=0.5, land_km2=0.1237)
    with pytest.warns(UserWarning, match="wind direct at 'P' is 12.37 MW, not 12.4"):
        plan = n.hpp.evaluate({WIND_AT_P: 12.4})
    assert plan.total_cost == approx(12.37 * WIND + (10 - 12.37 / 2) * FUEL)
    assert "not 12.4" in repr(plan)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rounds to them")
@pytest.mark.parametrize("rounded", [float, lambda size: round(size, 1), lambda size: float(f"{size:.3g}")])
def test_the_optimum_as_it_is_printed_costs_what_the_optimum_does(rounded, method):
    n = random_island(2)
    n.hpp.set_rules(renewable_share=0.78, must_run=1)
    best = solve(n, method)
    assert best.renewable_share == approx(0.78, rel=1e-4)
    plan = n.hpp.evaluate(best.capacities.map(rounded))
    assert plan.method == method
    assert plan.total_cost == approx(best.total_cost, rel=2 * GAP if rounded is float else 2e-3)


def given(sizes, n=None):
    view = read_island(n or two_sites()).view
    return given_stages.understood([view], sizes)[0][view]


@pytest.mark.parametrize(
    ("values", "roundings"),
    [([136, 33.8, 1.25], [0.5, 0.05, 0.005]), ([10, 2.6, 0], [0.05, 0.05, 0]), ([135, 34, 2], [0.5, 0.5, 0.1])],
)
def test_the_last_digit(values, roundings):
    keys = [("battery", part) for part in ("store", "charger", "discharger")]
    assert [own.rounding for own in given(dict(zip(keys, values, strict=True)))] == approx(roundings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({("PP", "wind", "direct"): 1}, "Unknown plant 'PP'"),
        ({("Q", "battery", "store"): 1}, "Unknown technology of 'Q', 'battery'"),
        ({("wind", "store"): 1}, "Unknown part of wind, 'store'"),
        ({"wind": 1}, "as totals by"),
        ({WIND_AT_P: -1}, "0 or more"),
        ({WIND_AT_P: float("nan")}, "0 or more"),
        ({WIND_AT_P: 1, ("p", "Wind", "direct"): 2}, "twice"),
        ({WIND_AT_P: 3, ("wind", "generator"): 2}, "its parts add up to 3"),
        ({("wind", "direct"): 3, ("wind", "storage-coupled"): 1, ("wind", "generator"): 9}, "add up to 4"),
        (pd.DataFrame({"least": [1], "most": [2]}), "Pick the one"),
        (5, "sizes is a int"),
    ],
)
def test_bad_sizes_are_refused(sizes, message):
    with pytest.raises(pypsa_hpp.InputError, match=message):
        given(sizes)


@pytest.mark.slow
def test_a_store_without_a_charger_is_warned_of_and_a_bad_rest_refused():
    with pytest.raises(pypsa_hpp.InputError, match="Did you mean 'optimize'"):
        two_sites().hpp.evaluate({}, rest="optimise")
    with pytest.warns(UserWarning, match="The battery has no charger"):
        two_sites().hpp.evaluate({("battery", "store"): 5, ("battery", "discharger"): 1})


def test_a_file_from_a_spreadsheet(tmp_path):
    n = add(add(add(tiny(), "=A  1", wind=0.5), "Total", wind=0.5), "Ρόδος", wind=0.5, storage=["battery"])
    rows = ["Plant;Technology;Part;Capacity;Unit", "'=A  1;wind;direct;1,5;MW", "Total;Wind;Direct;800;kW", ";;;;"]
    rows += ["Ρόδος;wind;storage coupled;2;", ";battery;store;2500,5;kWh", "Sum;;;12;"]
    (path := tmp_path / "sizes.csv").write_text("\r\n".join(rows), "utf-8-sig")
    assert {own.key: own.size for own in given(path, n)} == approx(
        {
            ("=A  1", "wind", "direct"): 1.5,
            ("Total", "wind", "direct"): 0.8,
            ("Ρόδος", "wind", "storage_coupled"): 2,
            ("battery", "store"): 2.5005,
        }
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [("battery,store,2,MW", "line 3: a store is not sized in 'MW'"), ("wind,direct,,MW", "3 has no")],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (path := tmp_path / "sizes.csv").write_text(f"technology,part,capacity,unit\nsolar,direct,1,MW\n{row}\n")
    with pytest.raises(pypsa_hpp.InputError, match=message):
        read_sizes(path)


@pytest.mark.slow
def test_totals_hold_in_every_weather_year_beside_the_users_own_constraints():
    def mine(n, _):
        n.model.add_constraints(n.model["Generator-p_nom"].sel(name="P wind direct") <= 2, name="mine")

    n = tiny(load=[10] * 4)
    n.set_scenarios({"calm": 0.5, "windy": 0.5})
    add(add(n, wind=pd.DataFrame({"calm": 0.2, "windy": 0.8}, n.snapshots)), "Q", wind=0.25)
    plan = n.hpp.evaluate({("wind", "generator"): 6}, extra_functionality=mine)
    assert plan.total_cost == approx(6 * WIND + (10 - 1 - 1) * FUEL)
    assert plan.base["total_cost"] == approx(10 * FUEL)


@pytest.mark.parametrize(("must_run", "load", "machines", "old_output"), [(1, 10, 1, 4), (3, 22, 2, 4)])
@pytest.mark.parametrize("periods", [None, pytest.param([2030, 2035], marks=pytest.mark.slow)])
def test_a_given_genset_counts_for_must_run_as_in_the_optimum(must_run, load, machines, old_output, periods):
    n = tiny(load=(load, load), units=[(10, 200)])
    n.hpp.add_unit("new", carrier="oil", p_nom=10, marginal_cost=100, efficiency=0.4, overnight_cost=1e5, lifetime=20)
    n.hpp.set_rules(must_run=must_run, technical_minimum=0.4)
    n = n.hpp.over_years(periods, end=2039) if periods else n
    given = n.hpp.evaluate({"new": 10 * machines})
    assert given.solved.island.n.generators_t.p["unit 0"].to_numpy() == approx(old_output)
    assert given.total_cost == approx(n.hpp.optimize().total_cost)
