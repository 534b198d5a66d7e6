"""The little that our solvers ask of HiGHS."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, cast

import highspy
import numpy as np
import scipy.sparse as sp

from pypsa_hpp.errors import SolverError
from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.settings import Limits
from pypsa_hpp.solve.waiting import result_of

Status = highspy.HighsModelStatus
# HiGHS's own default: a row broken by less than this counts as kept.
PRIMAL_TOLERANCE = 1e-7
EQUILIBRATION = 2  # HiGHS's own way to scale
DEVEX = 1  # the pricing rule: steepest-edge weights cost more than they save
# Cuts that differ only by a tie-breaker make nearly singular bases. Devex runs into them most often, and a method
# without a basis never. But interior point only guesses that there is no feasible point, so the simplex must agree.
CAREFUL_SIMPLEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": -1}
INTERIOR_POINT: dict[str, Any] = {"solver": "ipx", "run_crossover": "off"}
# HiGHS sorts the columns that it is given, which takes half as long in pieces of this length.
SORTED_AT_ONCE = 1024
# How a solve with a bound on its objective or its steps may end.
GAVE_UP = (Status.kObjectiveBound, Status.kIterationLimit)
LEAST_STEPS = 2000
STEPS_PER_COLUMN = 3
SETTLED = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded, Status.kModelEmpty, Status.kObjectiveBound)


def _accepted(status: highspy.HighsStatus, what: str) -> None:
    """HiGHS raises nothing. It answers with a status, and goes on without what it refused."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}. Check that no input is NaN, or extremely large.")


def _set(h: highspy.Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        _accepted(h.setOptionValue(name, value), f"the option {name}={value!r}")


@contextmanager
def _set_for_now(h: highspy.Highs, **options: Any) -> Iterator[None]:
    before = {name: h.getOptionValue(name)[1] for name in options}
    _set(h, options)
    try:
        yield
    finally:
        _set(h, before)


def _silent(options: dict[str, Any]) -> highspy.Highs:
    h = highspy.Highs()
    _set(h, {"output_flag": False, **options})
    return h


def new(
    matrix: sp.csr_array,
    row_bounds: tuple[np.ndarray, np.ndarray],
    cost: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    integer: np.ndarray | None = None,
    **options: Any,
) -> highspy.Highs:
    h = _silent(options)
    _accepted(h.addVars(len(cost), *bounds), "the variables' bounds")
    _accepted(h.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost), "the costs")
    add_rows(h, matrix, *row_bounds)
    if integer is not None and integer.any():
        columns = np.flatnonzero(integer).astype(np.int32)
        h.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    return h


def of_problem(p: Problem, **options: Any) -> highspy.Highs:
    return new(p.matrix, (p.row_lower, p.row_upper), p.cost, (p.lower, p.upper), p.integer, **options)


def add_rows(h: highspy.Highs, rows: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
    _accepted(h.addRows(rows.shape[0], lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data), "some rows")


def set_bounds(h: highspy.Highs, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    for piece in (slice(first, first + SORTED_AT_ONCE) for first in range(0, len(columns), SORTED_AT_ONCE)):
        status = h.changeColsBounds(len(columns[piece]), columns[piece], lower[piece], upper[piece])
        _accepted(status, "the variables' bounds")


def set_values(
    h: highspy.Highs, cost: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], row_bounds: tuple[np.ndarray, np.ndarray]
) -> None:
    """Of the first columns and rows, as many as are given."""
    columns = np.arange(len(cost), dtype=np.int32)
    rows = np.arange(len(row_bounds[0]), dtype=np.int32)
    _accepted(h.changeColsCost(len(columns), columns, cost), "the costs")
    set_bounds(h, columns, *bounds)
    set_row_bounds(h, rows, *row_bounds)


def set_row_bounds(h: highspy.Highs, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    status = h.changeRowsBounds(len(rows), rows, lower, upper)  # type: ignore[attr-defined]
    _accepted(status, "the rows' limits")


def _run_afresh(h: highspy.Highs, method: dict[str, Any]) -> None:
    h.passModel(h.getLp())  # `clearSolver` would keep the scaling, which later rows may not suit
    with _set_for_now(h, presolve="on", simplex_scale_strategy=EQUILIBRATION, **method):
        h.run()


def run(
    h: highspy.Highs, feasible: bool = False, restart: dict[str, Any] = CAREFUL_SIMPLEX
) -> highspy.HighsModelStatus:
    """A short solve, from the last basis.

    A basis that has been updated for long loses precision, and HiGHS may then end in doubt, or deny that a
    problem known to be `feasible` is so. That is mended by starting afresh, and scaled: an unscaled
    problem whose factors span many powers of ten would end in the same doubt.
    """
    h.run()
    if h.getModelStatus() not in SETTLED or (feasible and h.getModelStatus() == Status.kInfeasible):
        _run_afresh(h, restart)
        if restart is INTERIOR_POINT and h.getModelStatus() == Status.kInfeasible:
            _run_afresh(h, CAREFUL_SIMPLEX)
    return Status.kOptimal if h.getModelStatus() == Status.kModelEmpty else h.getModelStatus()


def refactorised(h: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve again from the same basis. The values and duals of a long-updated factorisation are off by up to 1e-3."""
    optimal = h.getBasis()
    h.clearSolver()
    h.setBasis(optimal)
    return run(h)


def fresh_duals(h: highspy.Highs) -> np.ndarray:
    refactorised(h)
    return values(h.getSolution().row_dual)


def run_within(h: highspy.Highs, limits: Limits) -> highspy.HighsModelStatus:
    """The one solve of a new instance, however long. It keeps the limits, and hears Ctrl-C or a cancel."""
    h.setOptionValue("time_limit", min(h.getOptionValue("time_limit")[1], limits.seconds_left))
    h.setOptionValue("threads", h.getOptionValue("threads")[1] or limits.threads)
    h.HandleUserInterrupt = True
    # A new thread also gets a new pool of HiGHS's workers, whose number is fixed once it has started.
    with ThreadPoolExecutor(1) as executor:
        try:
            result_of(executor.submit(h.run), limits)
        except BaseException:
            h.cancelSolve()
            raise
    return h.getModelStatus()


def giving_up_at(h: highspy.Highs, ceiling: float) -> AbstractContextManager[None]:
    """The dual simplex stops once the optimum is known to be higher. With perturbed costs it would seldom know.

    Without them it can go in a circle, so it also stops after many more steps than a changed bound needs.
    """
    steps = max(LEAST_STEPS, STEPS_PER_COLUMN * h.getNumCol())
    return _set_for_now(
        h, objective_bound=ceiling, dual_simplex_cost_perturbation_multiplier=0.0, simplex_iteration_limit=steps
    )


def keep_to_this_thread() -> None:
    """The first solve in a thread fixes the number of HiGHS's workers for all later ones."""
    new(sp.csr_array((0, 1)), (np.zeros(0), np.zeros(0)), np.ones(1), (np.zeros(1), np.ones(1)), threads=1).run()


def has_point(h: highspy.Highs) -> bool:
    return h.getInfo().primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)


def knows(option: str) -> bool:
    return _silent({}).getOptionValue(option)[0] == highspy.HighsStatus.kOk


def accepts(option: str, value: object) -> bool:
    with suppress(TypeError):
        return _silent({}).setOptionValue(option, cast(Any, value)) != highspy.HighsStatus.kError
    return False


def basis(h: highspy.Highs) -> np.ndarray | None:
    """The basic columns, and the basic rows as −1 − row. HiGHS's own basis is slow to read and cannot be pickled."""
    status, basic = h.getBasicVariables()  # type: ignore[attr-defined]
    return basic if status == highspy.HighsStatus.kOk else None


def set_basis(h: highspy.Highs, columns: np.ndarray, rows: np.ndarray) -> None:
    """From masks of what is basic. HiGHS mends a basis that has too many or too few."""
    choices = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], dtype=object)
    start = highspy.HighsBasis()
    start.col_status, start.row_status = (choices[mask.astype(int)].tolist() for mask in (columns, rows))
    start.valid = True
    start.alien = bool(columns.sum() != (~rows).sum())
    h.setBasis(start)


def go_back(h: highspy.Highs, earlier: highspy.HighsBasis) -> None:
    """To one of its own bases. Rows may have been added since."""
    if earlier.valid:
        earlier.row_status += [highspy.HighsBasisStatus.kBasic] * (h.getNumRow() - len(earlier.row_status))
        h.setBasis(earlier)


def values(numbers: list[float]) -> np.ndarray:
    return np.fromiter(numbers, dtype=float, count=len(numbers))
