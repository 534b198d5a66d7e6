"""`n.hpp.pro_forma`: sales from the dispatch, ageing, poor years, and the bidder's questions."""

import json
import warnings

import numpy as np
import pandas as pd
import pypsa
import pytest
from islands import SHARED, YEAR, add, lasting, needs_shared, slow, solve, tiny
from pytest import approx

from pypsa_hpp import InfeasibleError, InputError
from pypsa_hpp.island import state
from pypsa_hpp.operation.investor import aged_year
from pypsa_hpp.results.text.amounts import megawatt_hours

pytestmark = pytest.mark.filterwarnings("ignore:.*(IRR|money back)")
BY_STREAM = {"direct": 50, "stored": 100}
AC = {"coupling": "ac"}


def farm(wind=0.5, mw=4, load=(10, 10), **rules):
    """A MW costs 1 million, and lasts 10 years."""
    return add(tiny(load, **rules), wind=wind, wind_mw=mw, costs=lasting(10))


def with_store(store=8, life=10, load=(10, 10), plant=None, **rules):
    """20 MW of wind in the first hour, and none in the second. 1 MWh in the store takes 1.25, and gives 0.5."""
    quote = {"battery": {"store": store, "charger": 20, "discharger": 4}}
    costs = lasting(10)
    costs.loc[costs["part"] == "store", "lifetime"] = life
    return add(
        tiny(load, **rules), wind=[1, 0], wind_mw=20, storage=quote, costs=costs, **AC if plant is None else plant
    )


def solved(n):
    n.hpp.optimize()
    return n


@pytest.fixture(scope="module")
def plain():
    return solved(farm())


@pytest.fixture
def n(plain):
    return state.bare_copy(plain)


@needs_shared
@pytest.mark.parametrize("number", [0, *map(slow, range(1, 6))])
def test_a_farm_that_sells_all_agrees_with_sam(number):
    case = json.loads((SHARED / "reference/sam_single_owner/cases.json").read_text())[number]
    plant = case["plant"]
    costs = lasting(plant["years"]).assign(overnight_cost=plant["investment"] / 10, fom_cost=plant["upkeep"] / 10)
    n = solved(add(tiny(), wind=plant["mwh"] / YEAR / 10, wind_mw=10, costs=costs))
    view = n.hpp.pro_forma("P", **case["arguments"])
    if "tariff_for" in case:
        assert view.tariff_for(equity_irr=0.12) == approx(case["tariff_for"]["tariff"], rel=1e-5)
        return
    assert view.table["equity_flow"].tolist() == approx(case["equity_flows"], rel=1e-6)
    for name in ("equity_irr", "npv", "min_dscr", "loan"):
        assert getattr(view, name) == approx(case[name], rel=1e-5)


def test_without_tax_or_loan_it_breaks_even_at_the_plans_own_tariff_and_the_island_pays_up_to_its_oil(n):
    view = n.hpp.pro_forma("P", tariff=50)
    assert view.table.loc[1, ["energy", "revenue", "ebitda"]].tolist() == approx([2 * YEAR, 100 * YEAR, 100 * YEAR])
    assert (view.npv, view.loan, view.equity_irr) == approx((1000 * YEAR - 4e6, 0, view.project_irr))
    assert np.isnan(view.min_dscr)
    assert view.tariff_range == approx((4e5 / (2 * YEAR), 200))
    assert view.tariff_for(0) == approx(n.hpp.plan.plants.at["P", "break_even_tariff"])


@pytest.mark.slow
def test_only_what_the_cap_lets_in_is_sold_and_an_old_farm_loses_its_surplus_first():
    """6 MW of wind, of which 3 may enter. It falls below that in year 8."""
    n = solved(farm(mw=12, direct_penetration=0.3))
    table = n.hpp.pro_forma("P", tariff=100, degradation={"wind": 0.1}).table / YEAR
    assert table.loc[1, ["direct", "curtailed"]].tolist() == approx([3, 3])
    assert table["energy"][1:].tolist() == approx(np.minimum(3, 6 * 0.9 ** np.arange(10)))
    assert (table["energy"] + table["curtailed"])[1:].tolist() == approx(6 * 0.9 ** np.arange(10))


@pytest.mark.parametrize(
    ("make", "mw"),
    [
        (with_store, [5, 2, 0, 0]),
        slow(lambda: with_store(plant={}, direct_penetration=0.3), [1.5, 1, 2, 0]),
    ],
)
def test_the_streams_are_told_apart(make, mw):
    """On the AC side, its own wind charges 8 MWh. Behind the cap, 17 MW give 13.6 MWh, of which 8 pass and 4 stay."""
    n = make()
    n.stores[["e_nom_min", "e_nom_max"]] = 8 if mw[2] == 0 else 4
    view = solved(n).hpp.pro_forma("P", tariff=BY_STREAM | {"capacity": 1e4})
    assert (view.table.loc[1, ["direct", "stored", "passed_through", "bought"]] / YEAR).tolist() == approx(mw)
    assert view.table.at[1, "revenue"] == approx((50 * mw[0] + 100 * (mw[1] + mw[2])) * YEAR + 4e4)
    assert n.hpp.pro_forma("P", tariff=view.tariff_for(0.07)).equity_irr == approx(0.07)
    with pytest.raises(InputError, match="no price for the stored energy"):
        n.hpp.pro_forma("P", tariff={"direct": 50})


@pytest.mark.slow
def test_a_tie_between_two_new_farms_is_said():
    """Each could give 2 MW, and the cap lets 3 in."""
    n = solved(add(farm(direct_penetration=0.3), "Q", wind=0.5, wind_mw=4))
    with pytest.warns(UserWarning, match="curtailed first") as said:
        sold = n.hpp.pro_forma("P", tariff=100).table.at[1, "energy"]
    assert f"up to {megawatt_hours(sold - YEAR)} a year less, or {megawatt_hours(2 * YEAR - sold)} more" in str(
        said[0].message
    )


@pytest.mark.slow
def test_a_store_pays_for_what_it_buys_at_the_hours_own_price():
    """It buys 10 MWh in the first hour, and sells 4 in the second."""
    n = tiny((10, 24), units=((20, 10), (50, 200)))
    add(n, storage={"battery": {"store": 8, "charger": 10, "discharger": 4}}, costs=lasting(10), **AC)
    view = solved(n).hpp.pro_forma("P", tariff=pd.Series([10.0, 200], n.snapshots))
    assert view.table.loc[1, ["bought", "stored", "grid_cost", "revenue"]].tolist() == approx(
        np.array([5, 2, 50, 400]) * YEAR
    )
    assert n.hpp.pro_forma("P", tariff=view.tariff_for(0.1)).equity_irr == approx(0.1)
    assert n.hpp.pro_forma("P", tariff={"stored": 200, "bought": 20}).table.at[1, "grid_cost"] == approx(100 * YEAR)


@pytest.mark.slow
def test_a_store_shrinks_until_it_is_replaced_and_a_spare_one_loses_nothing():
    terms = {"tariff": BY_STREAM, "degradation": {"battery": 0.03}}
    table = solved(with_store(life=6)).hpp.pro_forma("P", **terms).table
    assert (table["stored"][1:] / YEAR).tolist() == approx(2 * 0.97 ** np.array([0, 1, 2, 3, 4, 5, 0, 1, 2, 3]))
    price = 8 * 5e4
    assert (table.at[6, "replacements"], table.at[10, "residual_value"]) == approx((price, price / 3))
    spare = solved(with_store(store=16)).hpp.pro_forma("P", **terms).table
    assert spare["stored"][1:].tolist() == approx([2 * YEAR] * 10)


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "top_up", "cycled"), [(None, 0.75, 6), (1.5, 0, 0)])
def test_a_store_is_topped_up_as_asked_or_as_the_autonomy_needs(hours, top_up, cycled):
    """Both keep 6 of its 8 MWh. It would have 72.9 % in year 4, and then loses a tenth of the 75 % each year."""
    n = solved(with_store(autonomy_hours=hours))
    view = n.hpp.pro_forma("P", tariff=BY_STREAM, degradation={"battery": 0.1}, top_up=top_up)
    assert (view.table["replacements"] / 4e5).tolist() == approx([0, 0, 0, 0.021, *[0.075] * 6, 0])
    assert (view.table["stored"][[2, 4, 10]] / YEAR).tolist() == approx(np.array([cycled + 1.2, cycled, cycled]) / 4)
    assert "topped up in years 3 to 9" in " ".join(view.remarks)


@pytest.mark.slow
def test_an_aged_plant_that_misses_the_target_is_dispatched_without_it():
    n = solved(farm(renewable_share=0.2))
    with pytest.warns(UserWarning, match="without its yearly targets"):
        view = n.hpp.pro_forma("P", tariff=100, degradation={"wind": 0.01})
    assert view.table.at[10, "energy"] == approx(2 * YEAR * 0.99**9)
    assert any("yearly targets" in remark for remark in view.remarks)


@pytest.mark.slow
def test_a_store_that_ages_out_of_a_reserve_is_named():
    n = with_store(store=8, largest_loss=4, reserve_hours=1, technical_minimum=0)
    with pytest.raises(InfeasibleError, match=r"(?s)aged too far.*largest_loss.*top_up"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solved(n).hpp.pro_forma("P", tariff=100, degradation={"battery": 0.01})


@pytest.mark.slow
def test_a_users_own_limit_holds_as_it_ages():
    def at_most_one_mw(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].sel(name="P wind direct") <= 1, name="mine")

    n = farm()
    n.hpp.optimize(extra_functionality=at_most_one_mw)
    table = n.hpp.pro_forma("P", tariff=100, degradation={"wind": 0.01}).table
    assert table["energy"][1:].tolist() == approx([YEAR] * 10)


@pytest.mark.slow
def test_each_weather_year_has_its_figures_and_their_spread_gives_the_poor_year(method):
    n = tiny((10,) * 4)
    n.set_scenarios({"calm": 0.5, "windy": 0.5})
    add(n, wind=pd.DataFrame({"calm": 0.4, "windy": 0.6}, n.snapshots), wind_mw=5, costs=lasting(10))
    solve(n, method)
    view = n.hpp.pro_forma("P", tariff=100, uncertainty=0.1, dscr=8, interest=0, degradation={"wind": 0.01})
    assert view.weather_years["energy"].to_dict() == approx({"calm": 2 * YEAR, "windy": 3 * YEAR})
    assert view.weather_years["min_dscr"].tolist() == approx([8 * 0.8, 8 * 1.2])
    spread = np.hypot(np.std([2, 3], ddof=1) / 2.5, 0.1)
    shares = 1 - np.array([0, 1.281552, 2.326348]) * spread
    assert view.cases["energy"].tolist() == approx(2.5 * YEAR * shares, rel=1e-5)
    assert view.cases["min_dscr"].tolist() == approx(8 * shares, rel=1e-5)
    assert view.table.at[10, "energy"] == approx(2.5 * YEAR * 0.99**9)


@pytest.mark.slow
def test_each_year_has_its_periods_dispatch_from_the_day_of_building(method):
    """The load is 1, 2 and 4 MW in the three periods. The farm may come in the second, and could give 3 MW."""
    n = add(tiny((1,) * 4), wind=0.5, wind_mw=6, costs=lasting(10), earliest=2035)
    n = n.hpp.over_years([2030, 2035, 2040], end=2044, discount_rate=0)
    n.loads_t.p_set["load"] = np.repeat([1.0, 2, 4], 4)
    solve(n, method)
    view = n.hpp.pro_forma("P", tariff=100, degradation={"wind": 0.01})
    assert (view.table["energy"] / YEAR).tolist() == approx([0, *[2] * 5, *3 * 0.99 ** np.arange(5, 10)])
    assert view.table["investment"].tolist() == approx([6e6, *[0] * 10])
    assert view.tariff_range[1] == approx(200)
    assert "Year 1 is 2035" in " ".join(view.remarks)


@pytest.mark.slow
def test_a_unit_and_a_cable_pay_their_own_running_costs_and_each_spares_what_the_other_leaves():
    """Steam gives 4 MW, and the cable the other 6. Without the steam, the cable would give all 10."""
    n = tiny()
    offer = {"overnight_cost": 1e6, "lifetime": 20, "discount_rate": 0}
    n.hpp.add_unit("Steam", carrier="geothermal", p_nom_max=4, marginal_cost=10, fom_cost=1e4, **offer)
    n.hpp.add_cable("Link", p_nom=10, lump_cost=5e6, import_price=80, efficiency=0.8, **offer)
    steam = solved(n).hpp.pro_forma("Steam", tariff={"energy": 60, "capacity": 1e3})
    assert steam.table.at[1, "ebitda"] == approx(4 * (50 * YEAR + 1e3 - 1e4))
    assert n.hpp.pro_forma("Steam", tariff=60).tariff_range[1] == approx(100)
    cable = n.hpp.pro_forma("Link", tariff=150)
    assert cable.table["equity_flow"].tolist() == approx([-15e6, *[6 * 50 * YEAR] * 20])


@pytest.mark.slow
def test_evaluate_gives_a_pro_forma_for_other_sizes(n):
    view = n.hpp.evaluate({("wind", "generator"): 30}).pro_forma("P", tariff=100, degradation={"wind": 0.001})
    assert (view.table.at[0, "investment"], view.table.at[10, "energy"]) == approx((30e6, 10 * YEAR))
    with pytest.raises(InputError, match="does not build 'P'"):
        n.hpp.evaluate({("wind", "generator"): 0}).pro_forma("P", tariff=100)


@pytest.mark.slow
def test_a_saved_network_needs_no_further_solve_for_other_terms(n, tmp_path, monkeypatch):
    first = n.hpp.pro_forma("P", tariff=100, degradation={"wind": 0.01})
    n.export_to_netcdf(tmp_path / "n.nc")
    monkeypatch.delattr(aged_year, "solve_network")
    again = pypsa.Network(tmp_path / "n.nc").hpp.pro_forma("P", tariff=50, degradation={"wind": 0.01})
    assert again.table["revenue"].tolist() == approx((first.table["revenue"] / 2).tolist())


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"tariff": 0}, "There is no equity IRR: the owners never get their money back"),
        ({"tariff": 20}, "never get their money back: 496,000 EUR is lost"),
        ({"debt": 1, "interest": 0}, "pay nothing in"),
        ({"debt": 0.9, "interest": 0, "tenor": 2}, "cannot be served: in years 1 to 2 .* by up to 48,000 EUR"),
        ({"tariff": 0, "dscr": 1.3}, "No loan can be served"),
    ],
)
def test_a_missing_irr_and_a_loan_that_cannot_be_served_are_said_in_words(n, terms, words):
    with pytest.warns(UserWarning, match=words):
        view = n.hpp.pro_forma("P", **{"tariff": 100} | terms)
    assert "nan" not in repr(view).lower()


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        *(({name: 6}, f"{name} is 6") for name in ("interest", "tax", "debt", "inflation", "escalation")),
        *(({name: 6}, f"{name} is 6") for name in ("uncertainty", "discount_rate", "top_up")),
        ({"degradation": {"wind": 0.5}}, "degradation wind is 0.5"),
        ({"degradation": {"wnd": 0.01}}, "'wnd'.*'wind'"),
        ({"debt": 0.7, "tenor": 11}, "tenor is 11 years, but the project lasts 10"),
        ({"depreciation_years": 2.5}, "whole number"),
        ({"debt": 0.7, "dscr": 1.3}, "debt and dscr"),
        ({"dscr": 1.3, "repayment": "equal principal"}, "cannot be 'equal principal'"),
        ({"repayment": "bullet"}, "Unknown repayment"),
        ({"grant": 0.2}, "looks like a share"),
        ({"grant": 5e6}, "only 4.00 MEUR"),
        ({"exceedance": 0.9}, "as 90 for P90"),
        ({"exceedance": 90}, "Give uncertainty"),
        ({"tariff": {"dirct": 1}}, "'dirct'.*'direct'"),
        ({"tariff": [1, 2, 3]}, "3 values for 2 snapshots"),
        ({"tariff": float("nan")}, "price of a MWh"),
        ({"tariff": None}, "tariff is missing"),
        ({"plant": "Q"}, "Unknown plant or candidate 'Q'"),
        ({"plant": "unit 0"}, "not on offer"),
        ({"intrest": 0.05}, "'intrest'.*'interest'"),
    ],
)
def test_bad_terms_are_refused(plain, terms, words):
    with pytest.raises(InputError, match=words):
        plain.hpp.pro_forma(**{"plant": "P", "tariff": 100} | terms)


def test_a_wanted_irr_is_a_share_and_needs_something_to_sell(n):
    with pytest.raises(InputError, match=r"equity_irr is 12.*0\.06"):
        n.hpp.pro_forma("P", tariff=100).tariff_for(12)
    with pytest.raises(InputError, match="No multiple"):
        n.hpp.pro_forma("P", tariff=0).tariff_for(0.1)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["blocks", "whole", "plain"])
def test_over_years_tops_an_ageing_store_up_with_a_new_vintage(way):
    """The evening needs 8 MWh above the floor, which is a fifth. Half of what the first can use is left in 2031."""
    n = tiny((10, 4) * 2, units=((50, 2000),))
    add(n, wind=[1, 0] * 2, wind_mw=30, storage={"battery": {"depth_of_discharge": 0.8}}, costs=lasting(10), **AC)
    n = n.hpp.over_years([2030, 2031], end=2031, discount_rate=0, degradation={"battery": 0.5})
    plan = solve(n, way)
    assert plan.stages.loc["P", "battery", "store"].tolist() == approx([10, 5], rel=1e-3)
    assert "what a battery store holds -50" in repr(plan).replace("−", "-")
    with pytest.raises(InputError, match="has that of 'battery' already"):
        plan.pro_forma("P", tariff=100, degradation={"battery": 0.02})


@pytest.mark.slow
def test_an_aged_year_keeps_the_plans_must_run_unit():
    n = add(tiny(load=(10, 10), units=[(10, 200)], must_run=1, technical_minimum=0.4), wind=0.5, wind_mw=4)
    n.hpp.add_unit("new", carrier="oil", p_nom=10, marginal_cost=100, efficiency=0.4, overnight_cost=1e5, lifetime=20)
    n.hpp.optimize()
    view = n.hpp.pro_forma("P", tariff=100, degradation={"wind": 1e-9})
    # The old unit gives its 4 MW in every year, so the wind's 2 MW only ever spare the new one's fuel.
    assert view.tariff_range[1] == approx(100, rel=1e-4)
