"""Read a linopy model into arrays, and write a solution back to it."""

from collections.abc import Callable, MutableMapping
from functools import partial
from typing import Any
from zlib import crc32

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
from linopy import constants

from pypsa_hpp.solve.model.problem import Problem, Solution, checksums

Matrices = MutableMapping[tuple[int, ...], sp.csr_array]
"""Those that were read before, by the checksums of what they were read from."""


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
    steps = []
    cases = []
    labels = []
    for _, variable in model.variables.items():
        all_labels = variable.labels
        live = all_labels.values != -1
        steps.append(_positions(variable, "snapshot", snapshots, -1)[live])
        cases.append(_positions(variable, "scenario", scenarios, 0)[live])
        timeless = [axis for axis, name in enumerate(all_labels.dims) if name in ("snapshot", "scenario")]
        last = all_labels.values.max(axis=tuple(timeless), keepdims=True, initial=-1)
        labels.append(np.broadcast_to(last, all_labels.shape)[live])
    step = np.concatenate(steps)
    scenario = np.concatenate(cases)
    series = np.concatenate(labels).astype(np.int64)
    if isinstance(snapshots, pd.MultiIndex):
        _, starts, periods = np.unique(snapshots.get_level_values(0), return_index=True, return_inverse=True)
        period = np.r_[periods, 0].astype(np.int32)[step]
        step = step - starts.astype(np.int32)[period]
        scenario = scenario + period * (1 if scenarios is None else len(scenarios))
        series = series * len(starts) + period
    return {"step": step, "scenario": scenario, "series": series}


def _row_ids(model: linopy.Model) -> np.ndarray:
    """From each row's constraint and its place in it, so that one more rule changes no other's."""
    labels = model.constraints.label_index.clabels
    return labels + row_values(model, lambda name: (crc32(name.encode()) << 30) - model.constraints[name].range[0])


def _matrix(model: linopy.Model, known: Matrices) -> sp.csr_array:
    """Models that differ only in their limits and costs share one."""
    arrays = [variable.data[name] for _, variable in model.variables.items() for name in ("labels", "scaling")]
    arrays += [
        getattr(constraint, name)
        for _, constraint in model.constraints.items()
        for name in ("labels", "vars", "coeffs", "scaling")
    ]
    key = (
        *checksums(array.to_numpy() for array in arrays),
        *(hash((array.shape, array.to_numpy().strides)) for array in arrays),
    )
    matrix = known.get(key)
    if matrix is None:
        read_out = model.matrices
        matrix = sp.csr_array(read_out.A if read_out.A is not None else (0, len(read_out.vlabels)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        known[key] = matrix
    return matrix


def _gathered(
    container: linopy.Variables | linopy.Constraints, labels: np.ndarray, of: Callable[[Any], Any], dtype: type = float
) -> np.ndarray:
    """For each of these labels, its entry in an array that is given for each variable or constraint."""
    full: np.ndarray = np.empty(max((item.range[1] for _, item in container.items()), default=0), dtype)
    for _, item in container.items():
        full[slice(*item.range)].reshape(item.shape)[...] = of(item)
    return full if len(full) == len(labels) else full[labels]


def read(
    model: linopy.Model, snapshots: pd.Index, scenarios: pd.Index | None = None, known: Matrices | None = None
) -> Problem:
    """Take the model's arrays in linopy's scaling, and note when and in which scenario each column is."""
    matrix = _matrix(model, {} if known is None else known)
    of_rows = partial(_gathered, model.constraints, model.constraints.label_index.clabels)
    of_columns = partial(_gathered, model.variables, model.variables.label_index.vlabels)

    def limits(absent: str, far: float) -> np.ndarray:
        return of_rows(
            lambda constraint: np.where(
                constraint.sign.values == absent, far, constraint.rhs.values * constraint.scaling.values
            )
        )

    scaling = of_columns(lambda variable: variable.solver_scaling.values)
    (labels, prices) = model.objective.linear_terms()
    lower = of_columns(
        lambda variable: variable.lower.values.clip(max=0 if variable.attrs.get("semi_continuous") else np.inf)
    )
    return Problem(
        matrix=matrix,
        row_lower=limits(constants.LESS_EQUAL, -np.inf),
        row_upper=limits(constants.GREATER_EQUAL, np.inf),
        row_id=_row_ids(model),
        cost=np.bincount(columns_of(model, labels), prices, len(scaling)) / scaling * model.objective.scaling,
        lower=lower * scaling,
        upper=of_columns(lambda variable: variable.upper.values) * scaling,
        integer=of_columns(lambda variable: variable.attrs["binary"] or variable.attrs["integer"], bool),
        **_times(model, snapshots, scenarios),
        column_id=np.arange(len(scaling), dtype=np.int32),
        origin=np.zeros(len(scaling)),
        guess=np.broadcast_to(np.nan, len(scaling)),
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


def has_duals(model: linopy.Model) -> bool:
    return all("dual" in constraint for _, constraint in model.constraints.items())


def with_nan(model: linopy.Model, p: Problem) -> list[str]:
    """The variables and constraints whose bounds, costs or factors are not all numbers."""
    columns = np.isnan(p.lower) | np.isnan(p.upper) | ~np.isfinite(p.cost)
    rows = np.isnan(p.row_lower) | np.isnan(p.row_upper)
    rows[np.searchsorted(p.matrix.indptr, np.flatnonzero(~np.isfinite(p.matrix.data)), side="right") - 1] = True
    return [
        *_named(model.variables, model.variables.label_index.vlabels[columns]),
        *_named(model.constraints, model.constraints.label_index.clabels[rows]),
    ]


def _named(container: linopy.Variables | linopy.Constraints, labels: np.ndarray) -> list[str]:
    return [name for name, item in container.items() if ((labels >= item.range[0]) & (labels < item.range[1])).any()]
