"""Plans for max_lole."""

from math import comb

import numpy as np
import pandas as pd
import pypsa
import pytest
from islands import YEAR, add, failing, slow, solve, tiny
from pytest import approx

import pypsa_hpp
from pypsa_hpp import InfeasibleError, InputError

LOAD = 6 + 2 * np.sin(np.arange(96) * np.pi / 12) + np.linspace(-0.4, 0.4, 96)


def island(load=LOAD, **rules):
    n = tiny(load, [(3, 200)] * 3, **rules)
    n.hpp.set_machines("oil", outage_rate=0.05, repair_hours=6)
    return n


def with_a_battery(n=None, **rules):
    n = add(n or island(**rules), storage=["battery"], coupling="ac")
    n.hpp.set_machines("battery", outage_rate=0.01, repair_hours=6)
    return n


def with_gensets(n):
    n.hpp.add_unit(
        "new", "A", "oil", p_nom=3, marginal_cost=210, efficiency=0.4, overnight_cost=1e5, lifetime=1, discount_rate=0
    )
    return n


def lole(n, **options):
    return n.hpp.reliability(200_000, seed=7, **options).lole


@pytest.fixture(scope="module")
def planned():
    n = with_a_battery(max_lole=30)
    n.hpp.optimize()
    return n


def test_the_plan_meets_the_standard_without_waste_and_says_what_is_proven(planned):
    plan = planned.hpp.plan
    assert 0.7 * 30 <= lole(planned) <= 30
    assert not failing(planned)
    assert "optimal for the linear requirement that stands for max_lole" in repr(plan)
    fuel = 200 * LOAD.mean() * YEAR
    assert f"That standard costs {plan.total_cost - fuel:,.0f} EUR a year" in repr(plan)


@pytest.mark.slow
def test_the_first_screen_gives_one_lole_and_what_the_standard_costs(planned, tmp_path):
    page = planned.hpp.report(tmp_path / "report.html").read_text("utf-8")
    first_screen = page.split('<section id="answer">')[1].split("</section>")[0]
    cost = planned.hpp.plan.total_cost - 200 * LOAD.mean() * YEAR
    assert f"held to at most 30 hours a year. That standard costs {cost:,.0f} EUR a year" in first_screen
    assert ("On fresh random outages" in first_screen, page.count("On fresh random outages")) == (False, 1)


def test_verify_samples_the_standard_anew(planned):
    n = planned.copy()
    n.hpp.set_machines("oil", outage_rate=0.1, repair_hours=6)
    assert failing(n) == {"max_lole"}


def test_a_saved_plan_keeps_its_standard(planned, tmp_path):
    planned.export_to_netcdf(tmp_path / "n.nc")
    n = pypsa.Network(tmp_path / "n.nc")
    assert repr(n.hpp.plan) == repr(planned.hpp.plan)
    assert n.hpp.rules.max_lole == 30


def test_plain_pypsa_cannot_find_the_requirement():
    with pytest.raises(InputError, match=r"max_lole.*n.hpp.optimize"):
        with_a_battery(max_lole=30).optimize(extra_functionality=pypsa_hpp.extra_functionality)


def test_an_eased_standard_frees_the_plan(planned):
    n = planned.copy()
    n.hpp.set_rules(max_lole=5000)
    plan = n.hpp.optimize()
    assert plan.total_cost == approx(200 * LOAD.mean() * YEAR)
    assert "That standard costs nothing" in repr(plan)


@pytest.mark.parametrize("way", ["whole", slow("blocks")])
@pytest.mark.parametrize(("limit", "count"), [(100, 1), slow(10, 2)])
def test_it_buys_as_many_gensets_as_the_binomial_asks_for(way, limit, count):
    def exact(machines):
        chances = [0.95**up * 0.05 ** (machines - up) * comb(machines, up) for up in range(machines + 1)]
        return YEAR * np.mean([sum(chances[: int(np.ceil(mw / 3))]) for mw in LOAD])

    assert exact(3 + count) < limit < exact(2 + count)
    n = with_gensets(island(max_lole=limit))
    solve(n, way)
    assert n.generators.at["new", "p_nom_opt"] == approx(3 * count)


@pytest.mark.slow
def test_it_costs_within_a_hundredth_of_the_best_of_a_search(planned):
    def tried(power, energy):
        n = with_a_battery()
        sizes = {("P", "battery", part): power for part in ("charger", "discharger")}
        plan = n.hpp.evaluate(pd.Series(sizes | {("P", "battery", "store"): energy}))
        return plan.total_cost if plan.solved.island.n.hpp.reliability(40_000).lole <= 30 else np.inf

    best = np.inf
    for power in (4.5, 5.5):
        low, high = 0, 96
        for _ in range(5):
            cost = tried(power, middle := (low + high) / 2)
            low, high = (low, middle) if np.isfinite(cost) else (middle, high)
            best = min(best, cost)
    assert planned.hpp.plan.total_cost <= 1.01 * best < np.inf


@pytest.mark.parametrize("room", [1.0, 1.01, 1.03])
def test_a_limit_near_what_cannot_be_bettered_is_judged_within_three_solves(room, monkeypatch):
    monkeypatch.setattr("pypsa_hpp.planning.standard.MOST_SOLVES", 3)
    exact = YEAR * (0.05**3 + 3 * 0.95 * 0.05**2)
    n = island([5] * 24, max_lole=room * exact)
    if room == 1:
        with pytest.raises(InfeasibleError, match="nothing on offer brings the LOLE down to"):
            n.hpp.optimize()
    else:
        (check,) = n.hpp.optimize().solved.record.standard
        assert check["lole"] == approx(exact, abs=4 * check["error"])
        assert check["lole"] + 2 * check["error"] <= room * exact


def test_a_standard_out_of_reach_tells_how_near_one_gets():
    n = island([5] * 24, max_lole=1)
    n.hpp.add_unit(
        "new", "A", "oil", p_nom=3, p_nom_max=3, marginal_cost=210, efficiency=0.4, overnight_cost=1e5, lifetime=1
    )
    before = dict(n.meta["pypsa_hpp"])
    with pytest.raises(InfeasibleError, match="nothing on offer brings the LOLE down to 1 hours") as error:
        n.hpp.optimize()
    nearest = float(str(error.value).split("found is ")[1].split(". ")[0])
    assert nearest == approx(YEAR * (0.05**4 + 4 * 0.95 * 0.05**3), rel=0.25)
    assert n.meta["pypsa_hpp"] == before


@pytest.mark.slow
def test_each_period_meets_its_own_limit():
    n = with_a_battery().hpp.over_years([2027, 2032], end=2036, load_growth=0.01)
    n.hpp.set_rules(max_lole={2027: 100, 2032: 30})
    n.hpp.optimize()
    for period, limit in [(2027, 100), (2032, 30)]:
        assert 0.7 * limit <= lole(n, period=period) <= limit


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{"commitment": "whole"}, {"controller": "load_following"}, {"scenarios": True}])
def test_it_holds_beside_other_options(rules):
    n = island(max_lole=30, **{name: value for name, value in rules.items() if name != "scenarios"})
    if "scenarios" in rules:
        n.set_scenarios({"one": 0.3, "other": 0.7})
    with_a_battery(n).hpp.optimize()
    assert 0.7 * 30 <= lole(n) <= 30
    assert not failing(n)


@pytest.mark.slow
def test_a_given_plan_that_misses_the_standard_is_refused():
    sizes = pd.Series({("P", "battery", part): 0.1 for part in ("charger", "discharger", "store")})
    with pytest.raises(InfeasibleError, match="max_lole"):
        with_a_battery(max_lole=30).hpp.evaluate(sizes)
