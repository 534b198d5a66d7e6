"""Solve a model in one piece, through linopy."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError, SolverError, unknown
from pypsa_hpp.solve import highs, problem
from pypsa_hpp.solve.presolve import Infeasible
from pypsa_hpp.solve.problem import Answer

# Each solver's own names for the gap and the time limit.
OPTION_NAMES = {"highs": ("mip_rel_gap", "time_limit"), "gurobi": ("MIPGap", "TimeLimit")}


def check_solver(name: str, time_limit: float | None) -> None:
    if name != "highs" and name not in linopy.available_solvers:
        raise InputError(f"solver_name: {unknown('installed solver', name, linopy.available_solvers)}")
    if time_limit is not None and name not in OPTION_NAMES:
        raise InputError(f"time_limit cannot be passed on to {name}. Give its own option in solver_options.")


def _priced(p: problem.Problem, answer: Answer) -> Answer:
    """Add duals to an answer in whole numbers: those of the LP in which they are fixed."""
    lower, upper = (np.where(p.integer, answer.x.round(), bound) for bound in (p.lower, p.upper))
    h = highs.of_problem(replace(p, lower=lower, upper=upper, integer=np.zeros_like(p.integer)))
    if highs.run_interruptibly(h) != highs.Status.kOptimal:
        return answer
    solution = h.getSolution()
    x, dual = highs.values(solution.col_value), highs.values(solution.row_dual)
    return replace(answer, x=x, dual=dual, objective=float(p.cost @ x))


def solve(
    model: linopy.Model,
    snapshots: pd.Index,
    solver_name: str,
    gap: float,
    deadline: float,
    options: Mapping[str, Any],
) -> Answer:
    """Solve, leave the solution on the model, and return it. The bound is NaN where nothing proves one."""
    chosen: dict[str, Any] = {}
    if solver_name in OPTION_NAMES:
        gap_name, time_name = OPTION_NAMES[solver_name]
        chosen[gap_name] = gap
        if np.isfinite(deadline):
            chosen[time_name] = max(deadline - time.monotonic(), 1e-3)
    if solver_name == "highs":
        chosen |= {"io_api": "direct", "set_names": False, "output_flag": False, "mip_abs_gap": 0.0}
    _, condition = model.solve(solver_name, progress=False, **{**chosen, **options})
    if condition in ("infeasible", "infeasible_or_unbounded"):
        raise Infeasible
    if condition == "unbounded":
        raise SolverError("The cost has no minimum. Give a p_nom_max to whatever can grow at a profit.")
    finished, value = condition == "optimal", model.objective.value
    stopped = SolverError(
        f"The solver stopped ({condition}) before it had a feasible plan. Allow more time, or use method='blocks'."
    )
    if model.status != "ok" or value is None or not np.isfinite(value):
        raise stopped
    x, whole_numbers = model.matrices.sol, model.type.startswith("MI")
    report = getattr(model.solver, "report", None)
    bound = getattr(report, "dual_bound", None) if whole_numbers else value if finished else None
    answer = Answer(x, np.zeros(0), value, np.nan if bound is None else bound, finished)
    if whole_numbers or not finished:
        p = problem.read(model, snapshots)
        if not finished and not p.violation(x) <= 1e-6:
            raise stopped
        if whole_numbers and problem.obstacle(model) is None:
            answer = _priced(p, answer)
            problem.write(model, answer)
    model.solver = None  # or n.copy() would raise
    return answer
