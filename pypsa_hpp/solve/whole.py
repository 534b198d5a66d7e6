"""Solve a model in one piece: on HiGHS from its arrays, or else through linopy."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import linopy
import numpy as np

from pypsa_hpp.errors import SolverError, unknown
from pypsa_hpp.solve import highs
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import Infeasible

# Each solver's own names for the gap and the time limit.
OPTION_NAMES = {"highs": ("mip_rel_gap", "time_limit"), "gurobi": ("MIPGap", "TimeLimit")}
# What a point may break, if the solver stopped before it could vouch for it.
UNFINISHED_TOLERANCE = 1e-6
NO_MINIMUM = "The cost has no minimum. Give a p_nom_max to whatever can grow at a profit."


def solver_faults(name: str, time_limit: float | None) -> Iterator[str]:
    if name != "highs" and name not in linopy.available_solvers:
        yield f"solver_name: {unknown('installed solver', name, linopy.available_solvers)}"
    elif time_limit is not None and name not in OPTION_NAMES:
        yield f"time_limit cannot be passed on to {name}. Give its own option in solver_options."


def _stopped(condition: str) -> SolverError:
    return SolverError(
        f"The solver stopped ({condition}) before it had a feasible plan. Allow more time, or use method='blocks'."
    )


def _priced(p: Problem, solution: Solution) -> Solution:
    """Add duals to a solution in whole numbers: those of the LP in which they are fixed."""
    lower, upper = (np.where(p.integer, solution.x.round(), bound) for bound in (p.lower, p.upper))
    h = highs.of_problem(replace(p.relaxed(), lower=lower, upper=upper))
    if highs.run_interruptibly(h) != highs.Status.kOptimal:
        return solution
    x, dual = highs.values(h.getSolution().col_value), highs.values(h.getSolution().row_dual)
    return replace(solution, x=x, dual=dual, objective=float(p.cost @ x))


def _on_highs(p: Problem, options: Mapping[str, Any]) -> Solution:
    h = highs.of_problem(p, **options)
    status = highs.run_interruptibly(h)
    if status in (highs.Status.kInfeasible, highs.Status.kUnboundedOrInfeasible):
        raise Infeasible
    if status == highs.Status.kUnbounded:
        raise SolverError(NO_MINIMUM)
    if not highs.has_point(h):
        raise _stopped(h.modelStatusToString(status).lower())
    finished, value = status == highs.Status.kOptimal, h.getObjectiveValue()
    x, dual = highs.values(h.getSolution().col_value), highs.values(h.getSolution().row_dual)
    if p.integer.any():
        return Solution(x, np.zeros(0), value, h.getInfo().mip_dual_bound, finished)
    return Solution(x, dual, value, value if finished else np.nan, finished)


def _through_linopy(model: linopy.Model, solver_name: str, options: Mapping[str, Any]) -> Solution:
    _, condition = model.solve(solver_name, progress=False, **options)
    report = getattr(model.solver, "report", None)
    model.solver = None  # or n.copy() would raise
    if condition in ("infeasible", "infeasible_or_unbounded"):
        raise Infeasible
    if condition == "unbounded":
        raise SolverError(NO_MINIMUM)
    finished, value = condition == "optimal", model.objective.value
    if model.status != "ok" or value is None or not np.isfinite(value):
        raise _stopped(condition)
    whole_numbers = model.type.startswith("MI")
    bound = getattr(report, "dual_bound", None) if whole_numbers else value if finished else None
    has_duals = all("dual" in constraint for _, constraint in model.constraints.items())
    dual = model.matrices.dual if has_duals else np.zeros(0)
    return Solution(model.matrices.sol, dual, value, np.nan if bound is None else bound, finished)


def solve(
    model: linopy.Model,
    p: Problem,
    solver_name: str,
    gap: float,
    deadline: float,
    options: Mapping[str, Any],
) -> Solution:
    """The bound is NaN where nothing proves one."""
    chosen: dict[str, Any] = {"output_flag": False, "mip_abs_gap": 0.0} if solver_name == "highs" else {}
    if solver_name in OPTION_NAMES:
        gap_name, time_name = OPTION_NAMES[solver_name]
        chosen[gap_name] = gap
        if np.isfinite(deadline):
            chosen[time_name] = max(deadline - time.monotonic(), 1e-3)
    linear = linopy_io.obstacle(model) is None
    # linopy's direct way to HiGHS prints a banner before any option can silence it.
    if solver_name == "highs" and linear and all(map(highs.knows, options)):
        solution = _on_highs(p, chosen | dict(options))
    else:
        solution = _through_linopy(model, solver_name, chosen | dict(options))
    if not solution.finished and not p.violation(solution.x) <= UNFINISHED_TOLERANCE:
        raise _stopped("at a limit")
    return _priced(p, solution) if linear and p.integer.any() else solution
