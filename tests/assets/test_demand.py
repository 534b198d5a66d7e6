"""Loads that can wait, loads behind a Link, and loads that grow."""

import numpy as np
import pandas as pd
import pytest
import yaml
from islands import YEAR, add, failing, solve, tiny
from pytest import approx

from pypsa_hpp import InputError, load_study
from pypsa_hpp.results.text import wording
from pypsa_hpp.rules.stored import read_island


def with_desalination(**rules):
    """It needs 2 MW beside the town's 10, and 20 MW of wind blow for half of the time."""
    n = add(tiny((10,) * 4, **rules), wind=[1, 1, 0, 0], wind_mw=20, existing=True)
    n.add("Load", "water", bus="A", p_set=2.0)
    return n


def test_the_cap_follows_what_a_flexible_load_draws(method):
    """The tank lets it draw 3.5 MW in the wind, and half of that may be wind."""
    n = with_desalination(direct_penetration=0.5)
    n.hpp.make_flexible("water", max_mw=5, buffer_mwh=3)
    plan = solve(n, method)
    assert plan.total_cost == approx(200 * YEAR * (12 - 13.5 / 4), rel=1e-5)
    assert (plan.load, plan.renewable_share) == approx((12 * YEAR, 13.5 / 4 / 12), rel=1e-4)
    assert plan.warnings == []


def test_what_a_flexible_load_draws_may_go_unserved_too():
    """Losing load is cheaper than oil, so all 12 MW are lost, and not the town's 10 alone."""
    n = tiny((10,) * 4, value_of_lost_load=100)
    n.add("Load", "water", bus="A", p_set=2.0)
    n.hpp.make_flexible("water", max_mw=5, buffer_mwh=3)
    assert n.hpp.optimize().total_cost == approx(100 * 12 * YEAR)
    assert not failing(n)


@pytest.mark.slow
def test_a_flexible_load_is_replayed_and_reported(tmp_path):
    n = with_desalination(technical_minimum=0, operating_reserve={"load": 0.1}, value_of_lost_load=1e4)
    n.hpp.make_flexible("water", max_mw=5, buffer_mwh=9, available=[0.5, 1, 1, 1])
    plan = n.hpp.optimize()
    assert plan.total_cost == approx(200 * YEAR * (20 + 0.5) / 4)
    assert n.hpp.replay().true_cost == approx(plan.total_cost)
    assert n.hpp.report(tmp_path / "report.html").exists()
    n.generators_t.p_online["unit 0"] = n.generators_t.p["unit 0"] + 1.2
    assert "operating_reserve" in failing(n)


@pytest.mark.slow
def test_the_target_counts_what_a_link_draws_for_a_demand(method):
    """Half of 20 MW must be wind, which is the dearer."""
    n = add(tiny((10,) * 4, units=((50, 1),), renewable_share=0.5), wind=1)
    n.add("Bus", "water", carrier="water")
    n.add("Load", "taps", bus="water", p_set=5.0)
    n.add("Link", "osmosis", bus0="A", bus1="water", p_nom=20, efficiency=0.5)
    plan = solve(n, method)
    assert (plan.capacities.sum(), plan.renewable_share) == approx((10, 0.5), rel=1e-4)
    assert plan.cost_of_power == approx((1e6 + 10 * YEAR) / (20 * YEAR), rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("watr", 5, 3), "Did you mean 'water'"),
        (("water", 1, 3), "max_mw is 1.*needs 2 MW"),
        (("water", 5, -3), "buffer_mwh is -3"),
        (("water", 5, 3, 50), "available reaches 50"),
    ],
)
def test_a_bad_figure_is_named_and_nothing_changes(arguments, message):
    n = with_desalination()
    before = n.copy()
    with pytest.raises(InputError, match=message):
        n.hpp.make_flexible(*arguments)
    assert n.equals(before)


def test_growth_may_differ_by_load_and_by_year():
    n = add(with_desalination(), "New", solar=0.5)
    n.add("Load", "still", bus="A", p_set=1.0)
    n.hpp.make_flexible("water", 9, 3)
    years = {"periods": [2030, 2032], "end": 2033}
    later = n.hpp.over_years(
        **years,
        load_growth={"load": {2031: 0.1, 2032: 0.5}, "water": 0.2},
        thermal_cost_growth={2020: 0.1, 2031: 0},
        price_change={"solar": {2031: -0.5}},
        degradation={"solar": {2032: 0.2}},
    )

    def by_period(component, attribute, name):
        return later.get_switchable_as_dense(component, attribute)[name].groupby("period").mean().tolist()

    assert by_period("Load", "p_set", "load") == approx([10, (11 + 16.5) / 2])
    assert by_period("Load", "p_set", "water") == approx([2.2, 2.2 * 1.44])
    assert by_period("Load", "p_set", "still") == [1, 1]
    assert by_period("Generator", "marginal_cost", "unit 0") == approx([210, 220])
    assert by_period("Generator", "p_max_pu", "New solar direct 2030") == approx([0.5, 0.45])
    assert later.generators.at["New solar direct 2032", "overnight_cost"] == approx(30_000)
    assert n.hpp.over_years(**years, load_growth=0.2).loads_t.p_set["water"].max() == approx(2.2 * 1.44)
    for growth, message in [
        ({"lod": 0.1}, "Did you mean 'load'"),
        ({"load": {"soon": 0.1}}, "key 'soon'"),
        ({2030: 3}, "3 %"),
    ]:
        with pytest.raises(InputError, match=message):
            n.hpp.over_years(**years, load_growth=growth)


def test_a_study_has_daily_and_flexible_loads(tmp_path):
    pd.DataFrame({"load": 10}, pd.date_range("2021-06-01 06:00", periods=24, freq="h")).to_csv(tmp_path / "load.csv")
    study = {
        "step": "12h",
        "grid": {"buses": [{"name": "A"}, {"name": "B"}]},
        "loads": [
            {"name": "Cars", "bus": "A", "daily": [1] * 18 + [3] * 6},
            {
                "name": "Water",
                "daily": "800 kW",
                "shares": {"A": 3, "B": 1},
                "flexible": {"max_mw": 2, "buffer_mwh": "8 MWh"},
            },
        ],
        "years": {"periods": [2030, 2031], "load_growth": {"Water": "10 %"}},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    n = load_study(tmp_path / "study.yaml")
    loads = n.get_switchable_as_dense("Load", "p_set")
    assert loads["Cars A"].to_numpy() == approx(np.tile([1, 2], 730))
    assert loads.loc[2031, ["Water A", "Water B"]].mean().tolist() == approx([0.66, 0.22])
    assert (n.links["p_nom"].tolist(), n.stores["e_nom"].tolist()) == ([1.5, 0.5], [6, 2])
    assert wording.of_changes(read_island(n)) == "the load 'Water' +10 %"

    study |= {"step": "6h", "loads": [study["loads"][0], {"file": "load.csv", "bus": "B"}], "years": None}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    assert load_study(tmp_path / "study.yaml").loads_t.p_set["Cars A"].tolist() == approx([1, 1, 3, 1])


def test_a_users_load_keeps_its_name_though_it_ends_like_a_bus():
    n = tiny((10,) * 4)
    n.add("Load", "hotel A", bus="A", p_set=2.0)
    staged = n.hpp.over_years([2030, 2031], load_growth={"hotel A": 0.1})
    assert wording.of_changes(read_island(staged)) == "the load 'hotel A' +10 %"
