"""The certificate on problems that are solved by hand, and as the last guard of a solve."""

from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
import pytest
from islands import GAP, WIND, YEAR, add, solve, tiny
from pytest import approx

import pypsa_hpp
from pypsa_hpp.solve import monolithic
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.certificate import Refused, certify
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.pools import aggregation, stages
from pypsa_hpp.solve.settings import Settings, TypicalScale

SETTINGS = Settings(TypicalScale(power=1, price=1, least_cost=0.01))


@pytest.fixture(scope="module")
def merit_order():
    """A load of 10, from 6 at a price of 1 and any amount at 3. The optimum is 18, and the duals are 3, −2 and 0."""
    model = linopy.Model()
    cheap, dear = model.add_variables(lower=0, name="cheap"), model.add_variables(name="dear")
    for row in (cheap + dear == 10, 1 * cheap <= 6, 1 * dear >= 0):
        model.add_constraints(row)
    model.add_objective(cheap + 3 * dear)
    return linopy_io.read(model, pd.RangeIndex(1))


def gap(p, x, dual, settings=SETTINGS, **claims):
    return certify(p, Solution(np.array(x, dtype=float), np.array(dual, dtype=float), **claims), settings).gap


@pytest.mark.parametrize(
    ("x", "dual", "expected"),
    [
        ((6, 4), (3, -2, 0), 0),
        ((5, 5), (3, -2, 0), (20 - 18) / 20),
        ((6, 4), (1, 0, 2), (18 - 10) / 18),
        ((6, 4), (4, -3, 0), np.inf),  # the dear unit, which has no bound, would earn without end
        ((6, 4), (4, -3, -1), np.inf),  # a dual of the wrong sign cannot mend that
    ],
)
def test_the_gap_is_what_the_duals_prove(merit_order, x, dual, expected):
    assert gap(merit_order, x, dual) == approx(expected)


@pytest.mark.parametrize("x", [(6.001, 3.999), (6, 3.999), (-0.001, 10.001), (np.nan, 4)])
def test_a_point_outside_the_limits_is_refused(merit_order, x):
    with pytest.raises(Refused, match="breaks"):
        gap(merit_order, x, (3, -2, 0))


@pytest.mark.parametrize(("output", "status"), [(500.05, 1), (500.05, 1.0001)])
def test_a_status_on_a_large_island_is_held_to_a_millionth_of_one(output, status):
    """A millionth of 1,000 MW would let the status of a 500 MW unit stray by half a MW."""
    model, hours = linopy.Model(), pd.RangeIndex(1, name="snapshot")
    p, on = model.add_variables(0, coords=[hours], name="p"), model.add_variables(0, 1, [hours], name="status")
    model.add_constraints(p - 500 * on <= 0)
    model.add_objective(-p.sum())
    problem, settings = linopy_io.read(model, hours), Settings(TypicalScale(power=1000, price=1, least_cost=1))
    assert gap(problem, (500, 1), (-1,), settings) == 0
    with pytest.raises(Refused, match="breaks"):
        gap(problem, (output, status), (-1,), settings)


def test_with_whole_numbers_the_weaker_bound_counts_and_one_above_the_cost_is_an_error(merit_order):
    p = replace(merit_order, integer=np.array([True, False]))
    assert gap(p, (5, 5), (3, 0, 0), integer_bound=18) == approx(2 / 20)
    assert gap(p, (6, 4), (1, 0, 2), integer_bound=18) == approx(8 / 18)
    assert np.isnan(gap(p, (5, 5), (3, 0, 0)))
    with pytest.raises(Refused, match="above its cost"):
        gap(p, (6, 4), (3, -2, 0), integer_bound=18.01)
    with pytest.raises(Refused, match="breaks"):
        gap(p, (5.5, 4.5), (3, 0, 0), integer_bound=18)


def test_a_cost_of_zero_has_a_gap_too(merit_order, method):
    assert gap(merit_order, (5, 5), (3, -2, 0), replace(SETTINGS, constant=-20)) == approx(2 / 0.01)
    n = add(tiny(), wind=0.5)
    n.add("Generator", "farm", bus="A", carrier="wind", p_nom=20, p_max_pu=pd.Series([0.9, 0.6], n.snapshots))
    plan = solve(n, method)
    assert (plan.status, plan.total_cost) == ("optimal", approx(0, abs=1e-3))
    assert plan.gap <= GAP


@pytest.mark.parametrize(
    "spoil",
    [
        lambda p: replace(p, upper=np.where(p.step < 0, 5, p.upper)),  # a restriction
        lambda p: replace(p, cost=np.where(p.step < 0, 0, p.cost)),  # a lost term of the cost
    ],
)
def test_a_spoilt_pool_is_caught_and_the_full_problem_answers(spoil, monkeypatch, caplog):
    def spoilt(symmetry):
        pool = aggregation.on_one_bus(symmetry)
        return replace(pool, problem=spoil(pool.problem))

    monkeypatch.setitem(stages.POOLED, stages.ONE_BUS, spoilt)
    monkeypatch.setattr(stages, "_pays", lambda *_: True)
    n = tiny(load=[10, 10, 10, 20], units=[(50, 50)])
    for name in "PQ":
        add(n, name, wind=0.5)
    with caplog.at_level("INFO"):
        plan = solve(n, "blocks")
    assert "Going on from the pool 'one bus' to a larger problem, since its duals prove" in caplog.text
    # Wind for the peak would cost 200,000 a MW, and save 109,500.
    assert plan.total_cost == approx(20 * WIND + 10 * 50 * YEAR / 4, rel=GAP)


def test_a_whole_answer_is_held_to_it_too(monkeypatch):
    real, n = monolithic._on_highs, tiny()
    monkeypatch.setattr(monolithic, "_on_highs", lambda *given: replace(found := real(*given), x=0.5 * found.x))
    with pytest.raises(pypsa_hpp.SolverError, match="not kept, since its plan breaks"):
        n.hpp.optimize("whole")
    monkeypatch.setattr(monolithic, "_on_highs", lambda *given: replace(found := real(*given), dual=0.5 * found.dual))
    with pytest.warns(UserWarning, match="not proven"):
        assert n.hpp.optimize("whole").status == "stopped early"
