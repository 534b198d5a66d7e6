"""Like sites are planned as one, and the plan is then sited. Whatever stage ends the solve, the optimum is the same."""

import linopy
import numpy as np
import pandas as pd
import pytest
from islands import WIND, YEAR, add, against_highs, both, failing, random_island, slow, solve, tiny, two_buses, weather
from pytest import approx

from pypsa_hpp.planning.context import context_of
from pypsa_hpp.planning.model import build
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.solve import highs
from pypsa_hpp.solve.benders.block import Block
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.pools import aggregation, disaggregation


def stages(n):
    return list(context_of(n).warm_start.stage_states.states)


def like_sites(land=None, line=500.0):
    n = random_island(2, extras=False)
    n.lines["s_nom"] = line
    n.hpp.set_rules(substation_limits=None)
    for name in n.hpp.plants.index:
        n.hpp.remove_plant(name)
    wind, solar = weather(np.random.default_rng(5), n.snapshots)
    for bus, km2 in zip("ABC", land or [None] * 3, strict=True):
        n.hpp.add_plant(bus, bus, wind, solar, km2, storage=["battery", "hydrogen"])
    return n


@pytest.mark.slow
def test_ties_are_gathered_and_the_rest_is_exactly_zero():
    whole, n = both(like_sites)
    sizes = n.hpp.plan.capacities
    assert stages(n) == ["one bus"]
    assert sizes[sizes != 0].index.unique("plant").tolist() == ["A"]
    assert sizes[sizes != 0].min() > 0.1
    prices = [solved.buses_t.marginal_price[["A", "B", "C"]].mean(axis=None) for solved in (whole, n)]
    assert prices[1] == approx(prices[0], rel=5e-3)


@pytest.mark.slow
def test_sites_of_unlike_land_share_one_pool():
    n = against_highs(like_sites(land=[0.05, 0.1, 0.15]))
    assert stages(n) == ["one bus"]
    assert n.hpp.plan.capacities.groupby("plant").sum().gt(0).all()


def test_the_rounding_of_a_years_sum_is_no_breach():
    hours = pd.RangeIndex(100_000, name="snapshot")
    model = linopy.Model()
    power = model.add_variables(coords=[hours], name="power")
    model.add_objective(power.sum())
    model.add_constraints(power.sum() == 1_010_000)
    model.add_constraints(power.sum() <= 1_009_999.999)
    p, x = linopy_io.read(model, hours), np.full(len(hours), 10.1)
    assert p.excess(x)[0] > 1e-7
    assert disaggregation.broken_rows(p, x, 1e-7).to_dict() == {1: approx(0.001, rel=0.01)}


@pytest.mark.slow
def test_a_plant_goes_where_the_line_lets_it():
    n = two_buses(load=[30] * 4)
    n.lines["s_nom"] = 10.0
    for bus in "AB":
        add(n, bus, bus, wind=0.5)
    plan = solve(n, "blocks")
    # Wind at 23 EUR/MWh serves all the load, and the line could carry only a third of it.
    assert plan.capacities.groupby("plant").sum().to_dict() == approx({"A": 0, "B": 60})
    assert plan.total_cost == approx(60 * WIND, rel=1e-5)
    assert stages(n) == ["one bus"]


@pytest.mark.slow
def test_a_line_that_holds_back_the_cheap_unit_needs_the_pool_on_the_grid():
    def island():
        n = like_sites()
        n.add("Bus", "D", v_nom=66)
        n.add("Line", "AD", bus0="A", bus1="D", x=1, s_nom=2)
        n.add("Generator", "cheap", bus="D", carrier="oil", p_nom=30, marginal_cost=50)
        n.hpp.set_rules(must_run=None)
        return n

    assert stages(against_highs(island())) == ["one bus", "grid"]


@pytest.mark.slow
def test_a_grid_that_decides_the_sites_needs_the_full_problem():
    def island():
        n = like_sites(line=0.5)
        n.hpp.set_rules(must_run=None)
        return n

    n = against_highs(island())
    assert stages(n)[-1] == "full"


@pytest.mark.slow
def test_like_plants_on_one_bus_need_no_grid():
    n = tiny(load=[10] * 4)
    for name in "PQR":
        add(n, name, wind=0.5, land_km2=0.08, storage=["battery"])
    plan = solve(n, "blocks")
    assert plan.capacities.groupby("plant").sum().sum() == approx(20)
    assert plan.total_cost == approx(20 * WIND, rel=1e-5)
    assert stages(n) == ["one bus"]


@pytest.mark.slow
def test_sites_that_differ_in_one_hour_are_not_taken_for_one():
    n = tiny(load=[10] * 4, units=[(50, 2000)])
    for name, last in [("P", 0), ("Q", 0), ("R", 0.5)]:
        add(n, name, wind=[0.5, 0.5, 0.5, last], storage=["caes"])
    assert solve(n, "blocks").capacities.groupby("plant").sum().to_dict() == approx({"P": 0, "Q": 0, "R": 20})


def test_a_users_constraint_sets_one_site_apart():
    def own(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].sel(name="P wind direct") <= 1, name="noise")

    n = tiny(load=[10] * 4)
    for name in "PQR":
        add(n, name, wind=0.5, land_km2=0.05)
    # Q and R give 2.5 MW each, and P its 1 MW.
    assert solve(n, "blocks", extra_functionality=own).total_cost == approx(12 * WIND + 4 * 200 * YEAR, rel=1e-5)


@pytest.mark.slow
def test_at_the_time_limit_a_pooled_plan_is_sited_too():
    n = like_sites()
    with pytest.warns(UserWarning, match="stopped early"):
        plan = solve(n, "blocks", time_limit=1e-3)
    assert not failing(n)
    assert plan.total_cost * (1 - plan.gap) <= solve(like_sites(), "whole").total_cost < plan.total_cost


@pytest.mark.slow
@pytest.mark.parametrize("pooled", [slow(aggregation.on_one_bus), aggregation.on_the_grid])
def test_a_pools_duals_prove_its_cost_as_a_bound_on_the_original(pooled):
    built = build(read_island(like_sites(land=[0.05, 0.1, 0.15], line=3.0)))
    full = built.problem
    pool = pooled(aggregation.Symmetry(full, built.grid))
    solver = highs.of_problem(pool.problem)
    solver.run()
    dual = pool.copied(np.array(solver.getSolution().row_dual))
    assert len(pool.problem.cost) < 0.7 * len(full.cost)
    assert full.matrix.T @ dual == approx(full.cost, abs=1e-6)
    binding = np.abs(dual) > 1e-7
    bound = dual[binding] @ np.where(dual > 0, full.row_lower, full.row_upper)[binding]
    assert bound == approx(solver.getObjectiveValue())


def test_a_block_without_its_solver_starts_where_it_stood(monkeypatch):
    monkeypatch.setattr("pypsa_hpp.solve.benders.decomposition.MOST_COLUMNS_IN_SOLVERS", 0)
    solve_block, run, steps, repeated = Block.solve, highs.run, [], []

    def counted(solver, *given, **how):
        status = run(solver, *given, **how)
        steps.append(solver.getInfo().simplex_iteration_count)
        return status

    def twice(block, *given):
        solve_block(block, *given)
        steps.clear()
        result = solve_block(block, *given)
        repeated.extend(steps)
        return result

    monkeypatch.setattr(highs, "run", counted)
    monkeypatch.setattr(Block, "solve", twice)
    n = add(tiny(load=[10, 4, 7, 9] * 6, largest_loss=2), wind=[1, 0.1, 0.6] * 8, storage=["battery"])
    solve(n, "blocks", threads=1)
    assert set(repeated) == {0}


def test_a_large_problem_keeps_no_solvers_and_still_solves_again(monkeypatch):
    monkeypatch.setattr("pypsa_hpp.solve.pools.stages.MOST_KEPT_ENTRIES", 0)
    monkeypatch.setattr("pypsa_hpp.solve.benders.decomposition.MOST_COLUMNS_IN_SOLVERS", 0)
    n = tiny(load=[10] * 4)
    for name in "PQ":
        add(n, name, wind=0.5)
    solve(n, "blocks")
    assert context_of(n).cache_of(n).solver.take() is None
    n.hpp.set_rules(direct_penetration=0.5)
    # Wind may serve half of the 10 MW, and oil at 200 EUR/MWh the rest.
    assert solve(n, "blocks").total_cost == approx(10 * WIND + 5 * 200 * YEAR, rel=1e-5)
