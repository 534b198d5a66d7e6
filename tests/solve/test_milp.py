"""A switch that HiGHS leaves a little on must open nothing."""

from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pypsa_hpp.solve import highs, milp
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.outcomes import Infeasible, OutOfTime


def site(lump, least=0):
    """Up to 1 MW that earns 10, behind a switch whose ceiling is ten million."""
    model = linopy.Model()
    size, opened = model.add_variables(least, 1, name="size"), model.add_variables(binary=True, name="opened")
    model.add_constraints(size - 1e7 * opened <= 0)
    model.add_objective(lump * opened - 10 * size)
    return linopy_io.read(model, pd.RangeIndex(0))


def leaky(p):
    """The relaxation, whose switch is within HiGHS's tolerance of zero."""
    h = highs.of_problem(p.relaxed())
    if highs.run(h) == highs.Status.kInfeasible:
        raise Infeasible
    return Solution(np.array(h.getSolution().col_value), np.zeros(0), h.getObjectiveValue())


@pytest.mark.parametrize(("lump", "least", "x", "cost"), [(30, 0, [0, 0], 0), (4, 0, [1, 1], -6), (30, 1, [1, 1], 20)])
def test_a_leak_is_branched_on(lump, least, x, cost):
    p = site(lump, least)
    assert leaky(p).x == approx([1, 1e-7])
    found = milp.without_leaks(p, leaky)
    assert (found.x, found.integer_bound, found.finished) == (approx(x), approx(cost), True)


@pytest.mark.parametrize("has_a_point", [True, False])
def test_a_branch_that_runs_out_of_time_leaves_a_true_bound(has_a_point):
    def solve(p):
        if p.lower[1] == 1 and not has_a_point:
            raise OutOfTime
        return replace(leaky(p), integer_bound=-np.inf, finished=False) if p.lower[1] == 1 else leaky(p)

    found = milp.without_leaks(site(4), solve)
    assert (found.finished, found.integer_bound) == (False, approx(-10))
