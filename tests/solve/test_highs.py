"""What we assume of HiGHS."""

import numpy as np
import scipy.sparse as sp
from pytest import approx

from pypsa_hpp.solve import highs

COUNT = 200


def test_a_solve_gives_up_at_a_ceiling_and_the_next_does_not():
    """Each of many demands is met by a supply of its own, at a price of 1."""
    ones = np.ones(COUNT)
    h = highs.new(sp.eye_array(COUNT, format="csr"), (ones, np.inf * ones), ones, (0 * ones, np.inf * ones))
    h.setOptionValue("presolve", "off")
    with highs.giving_up_at(h, 3):
        assert highs.run(h) == highs.Status.kObjectiveBound
    assert 3 < h.getObjectiveValue() < COUNT
    assert (highs.run(h), h.getObjectiveValue()) == (highs.Status.kOptimal, approx(COUNT))


def test_it_gives_up_after_many_steps_too_and_each_solve_counts_its_own(monkeypatch):
    """Each demand takes one step, and with so few columns counted, only some are allowed."""
    ones = np.ones(COUNT)
    h = highs.new(sp.eye_array(COUNT, format="csr"), (ones, np.inf * ones), ones, (0 * ones, np.inf * ones))
    h.setOptionValue("presolve", "off")
    monkeypatch.setattr(highs, "LEAST_STEPS", 120)
    monkeypatch.setattr(highs, "STEPS_PER_COLUMN", 0)
    with highs.giving_up_at(h, np.inf):
        statuses = [h.run() and h.getModelStatus() for _ in range(2)]
        assert statuses == [highs.Status.kIterationLimit, highs.Status.kOptimal]
        h.clearSolver()
        assert highs.run(h) == highs.Status.kOptimal, "a fresh start, whose presolve needs no step"


def test_interior_point_alone_never_proves_that_there_is_no_point(monkeypatch):
    """The first two verdicts are false: the simplex's, and then that of interior point."""
    ones = np.ones(COUNT)
    h = highs.new(sp.eye_array(COUNT, format="csr"), (ones, np.inf * ones), ones, (0 * ones, np.inf * ones))
    run, status, methods = h.run, h.getModelStatus, []
    monkeypatch.setattr(h, "run", lambda: (methods.append(h.getOptionValue("solver")[1]), run()))
    monkeypatch.setattr(h, "getModelStatus", lambda: status() if len(methods) > 2 else highs.Status.kInfeasible)
    assert highs.run(h, feasible=True, restart=highs.INTERIOR_POINT) == highs.Status.kOptimal
    assert methods == ["choose", "ipx", "choose"]
