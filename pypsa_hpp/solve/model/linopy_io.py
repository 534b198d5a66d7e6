"""Read a linopy model into arrays, and write a solution back to it."""

from collections.abc import Callable
from typing import Any
from zlib import crc32

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
from linopy import constants

from pypsa_hpp.solve.model.problem import Problem, Solution


def has_indicators(model: linopy.Model) -> bool:
    return any(constraint.is_indicator for _, constraint in model.constraints.items())


def obstacle(model: linopy.Model) -> str | None:
    """Why the model is more than a mixed-integer linear minimisation, if it is."""
    if model.is_quadratic:
        return "the cost is quadratic"
    if model.objective.sense != "min":
        return "the objective is maximised"
    if len(model.semi_continuous) or len(model.variables.sos):
        return "it has semi-continuous or SOS variables"
    if has_indicators(model):
        return "it has indicator constraints"
    return None


def _positions(variable: linopy.Variable, dimension: str, index: pd.Index | None, absent: int) -> np.ndarray:
    """For each entry of the variable, its position in the model's snapshots or scenarios."""
    if dimension not in variable.dims or index is None:
        return np.full(variable.shape, absent, dtype=np.int32)
    along = index.get_indexer(variable.indexes[dimension]).astype(np.int32)
    shape = [-1 if name == dimension else 1 for name in variable.dims]
    return np.broadcast_to(along.reshape(shape), variable.shape)


def _times(model: linopy.Model, snapshots: pd.Index, scenarios: pd.Index | None) -> dict[str, Any]:
    """Each column's step, scenario and series. An investment period is a year of its own, as a scenario is."""
    steps, cases, labels = [], [], []
    for _, variable in model.variables.items():
        own = variable.labels
        live = own.values != -1
        steps.append(_positions(variable, "snapshot", snapshots, -1)[live])
        cases.append(_positions(variable, "scenario", scenarios, 0)[live])
        timeless = [axis for axis, name in enumerate(own.dims) if name in ("snapshot", "scenario")]
        last = own.values.max(axis=tuple(timeless), keepdims=True, initial=-1)
        labels.append(np.broadcast_to(last, own.shape)[live])
    step, scenario, series = np.concatenate(steps), np.concatenate(cases), np.concatenate(labels).astype(np.int64)
    if isinstance(snapshots, pd.MultiIndex):
        _, starts, periods = np.unique(snapshots.get_level_values(0), return_index=True, return_inverse=True)
        period = np.r_[periods, 0].astype(np.int32)[step]
        step = step - starts.astype(np.int32)[period]
        scenario, series = (
            scenario + period * (1 if scenarios is None else len(scenarios)),
            series * len(starts) + period,
        )
    return {"step": step, "scenario": scenario, "series": series}


def _row_ids(model: linopy.Model) -> np.ndarray:
    """From each row's constraint and its place in it, so that one more rule changes no other's."""
    labels = model.constraints.label_index.clabels
    return labels + row_values(model, lambda name: (crc32(name.encode()) << 30) - model.constraints[name].range[0])


def read(model: linopy.Model, snapshots: pd.Index, scenarios: pd.Index | None = None) -> Problem:
    """Take the model's arrays, and note when and in which scenario each column is."""
    arrays = model.matrices
    matrix = sp.csr_array(arrays.A if arrays.A is not None else (0, len(arrays.vlabels)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Problem(
        matrix,
        row_lower=np.where(arrays.sense == "<", -np.inf, arrays.b),
        row_upper=np.where(arrays.sense == ">", np.inf, arrays.b),
        row_id=_row_ids(model),
        cost=arrays.c,
        lower=np.where(arrays.vtypes == "S", np.minimum(arrays.lb, 0), arrays.lb),  # semi-continuous may be 0
        upper=arrays.ub,
        integer=np.isin(arrays.vtypes, ["B", "I"]),
        **_times(model, snapshots, scenarios),
        column_id=np.arange(matrix.shape[1]),
        origin=np.zeros(matrix.shape[1]),
        guess=np.full(matrix.shape[1], np.nan),
    )


def columns_of(model: linopy.Model, labels: np.ndarray) -> np.ndarray:
    """The columns of variables' labels; −1 where the variable is masked."""
    return np.where(labels >= 0, model.variables.label_index.label_to_pos[labels], -1)


def row_values(model: linopy.Model, value_of: Callable[[str], float]) -> np.ndarray:
    """For each row, a number that depends on the name of its constraint."""
    names = sorted(model.constraints, key=lambda name: model.constraints[name].range)
    labels = model.constraints.label_index.clabels
    starts = np.searchsorted(labels, [model.constraints[name].range[0] for name in names])
    return np.repeat(
        [value_of(name) for name in names] or np.zeros(0, dtype=int), np.diff(np.r_[starts, len(labels)].astype(int))
    )


def write(model: linopy.Model, solution: Solution, objective: float) -> None:
    """Give the solution to the model, as one of linopy's own solvers would."""

    def by_label(
        container: linopy.Variables | linopy.Constraints, labels: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        full = np.full(max((item.range[1] for _, item in container.items()), default=0), np.nan)
        full[labels] = values
        return full

    primal = by_label(model.variables, model.variables.label_index.vlabels, solution.x)
    dual = solution.dual
    if len(dual):
        dual = by_label(model.constraints, model.constraints.label_index.clabels, dual)
    status = constants.Status.from_termination_condition("optimal" if solution.finished else "time_limit")
    model.assign_result(constants.Result(status, constants.Solution(primal, dual, objective), solver_name="highs"))
