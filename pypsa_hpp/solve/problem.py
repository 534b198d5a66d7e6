"""A linear problem as plain arrays, read from a linopy model and written back to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
from linopy.constants import Result, Solution, Status

Undo = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Turns the values and duals of a smaller problem into those of the one it came from."""


def scatter(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    full = np.zeros(len(where))
    full[where] = values
    return full


def summing(target: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    """The matrix that adds each position to its target, unless that is −1; and the targets, one for each row."""
    leads, added = target == np.arange(len(target)), target >= 0
    row = (np.cumsum(leads, dtype=np.int32) - 1)[target[added]]
    ends = np.zeros(len(target) + 1, dtype=np.int32)
    np.cumsum(added, out=ends[1:])
    return sp.csc_array((np.ones(len(row)), row, ends), (leads.sum(), len(target))).tocsr(), np.flatnonzero(leads)


@dataclass(frozen=True)
class Problem:
    """Minimise cost·x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    matrix: sp.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    step: np.ndarray
    """Each column's position in time, or −1 if it has none."""
    scenario: np.ndarray
    series: np.ndarray
    """Equal for the columns that are one quantity at different times."""
    row_id: np.ndarray
    column_id: np.ndarray
    """Positions in the problem as it was read."""
    offset: float = 0.0

    def rows(self, keep: np.ndarray) -> "Problem":
        kept = {name: getattr(self, name)[keep] for name in ("matrix", "row_lower", "row_upper", "row_id")}
        return replace(self, **kept)

    def columns(self, keep: np.ndarray) -> "Problem":
        kept = {name: getattr(self, name)[keep] for name in _COLUMN_FIELDS}
        return replace(self, matrix=self.matrix[:, keep], **kept)

    def summed(self, sums: sp.csr_array, first: np.ndarray) -> "Problem":
        """The problem whose rows are these sums of ours. Each takes the id of the row in `first`."""
        return replace(
            self,
            matrix=sums @ self.matrix,
            row_lower=sums @ self.row_lower,
            row_upper=sums @ self.row_upper,
            row_id=self.row_id[first],
        )

    def with_columns(self, matrix: sp.sparray, **fields: np.ndarray | float) -> "Problem":
        """Append columns; unless `fields` says otherwise they are free of cost, timeless and 0 or more."""
        count = matrix.shape[1]
        defaults = {"cost": 0, "lower": 0, "upper": np.inf, "integer": False, "step": -1, "scenario": 0}
        added = defaults | {"series": -1, "column_id": -1} | fields
        joined: dict[str, Any] = {}
        for name in _COLUMN_FIELDS:
            old = getattr(self, name)
            joined[name] = np.concatenate([old, np.broadcast_to(added[name], count).astype(old.dtype)])
        return replace(self, matrix=sp.hstack([self.matrix, sp.csr_array(matrix)], format="csr"), **joined)

    def with_rows(self, matrix: sp.sparray, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        return replace(
            self,
            matrix=sp.vstack([self.matrix, sp.csr_array(matrix)], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
            row_id=np.r_[self.row_id, np.full(len(lower), -1)],
        )

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much x breaks each row."""
        activity = self.matrix @ x
        return np.abs(activity - np.clip(activity, self.row_lower, self.row_upper))

    def violation(self, x: np.ndarray) -> float:
        """By how much x breaks its worst row, bound or integrality."""
        breaches = [self.excess(x), self.lower - x, x - self.upper]
        return float(np.max([*(b.max(initial=0) for b in breaches), abs(x - x.round())[self.integer].max(initial=0)]))

    def softened(self, price: np.ndarray) -> tuple["Problem", np.ndarray]:
        """Let each row with a price be broken at that price. Also returns each new column's row."""
        raises = np.flatnonzero((price > 0) & np.isfinite(self.row_lower))
        rows = np.r_[raises, np.flatnonzero((price > 0) & np.isfinite(self.row_upper))]
        signs = np.where(np.arange(len(rows)) < len(raises), 1.0, -1.0)
        slack = sp.csr_array((signs, (rows, np.arange(len(rows)))), shape=(len(price), len(rows)))
        step, scenario = self.row_maximum(self.step)[rows], self.row_maximum(self.scenario, empty=0)[rows]
        return self.with_columns(slack, cost=price[rows], step=step, scenario=scenario), rows

    def row_maximum(self, per_column: np.ndarray, empty: int = -1) -> np.ndarray:
        """For each row, the largest value among its columns."""
        matrix, result = self.matrix, np.full(self.matrix.shape[0], empty, dtype=per_column.dtype)
        filled = np.diff(matrix.indptr) > 0
        result[filled] = np.maximum.reduceat(per_column[matrix.indices], matrix.indptr[:-1][filled])
        return result


_COLUMN_FIELDS = ("cost", "lower", "upper", "integer", "step", "scenario", "series", "column_id")


@dataclass(frozen=True)
class Answer:
    """A feasible point, the rows' duals, and the proven bound on the optimum."""

    x: np.ndarray
    dual: np.ndarray
    objective: float
    bound: float
    finished: bool = True


def obstacle(model: linopy.Model) -> str | None:
    """Why the model is more than a mixed-integer linear minimisation, if it is."""
    if model.is_quadratic:
        return "the cost is quadratic"
    if model.objective.sense != "min":
        return "the objective is maximised"
    if len(model.semi_continuous) or len(model.variables.sos):
        return "it has semi-continuous or SOS variables"
    if any(constraint.is_indicator for _, constraint in model.constraints.items()):
        return "it has indicator constraints"
    return None


def _positions(variable: linopy.Variable, dimension: str, index: pd.Index | None, absent: int) -> np.ndarray:
    """For each entry of the variable, its position in the model's snapshots or scenarios."""
    if dimension not in variable.dims or index is None:
        return np.full(variable.shape, absent, dtype=np.int32)
    along = index.get_indexer(variable.indexes[dimension]).astype(np.int32)
    shape = [-1 if name == dimension else 1 for name in variable.dims]
    return np.broadcast_to(along.reshape(shape), variable.shape)


def read(model: linopy.Model, snapshots: pd.Index, scenarios: pd.Index | None = None) -> Problem:
    """Take the model's arrays, and note when and in which scenario each column is."""
    arrays = model.matrices
    step, scenario, series = [], [], []
    for _, variable in model.variables.items():
        labels = variable.labels
        live = labels.values != -1
        step.append(_positions(variable, "snapshot", snapshots, -1)[live])
        scenario.append(_positions(variable, "scenario", scenarios, 0)[live])
        timeless = [axis for axis, name in enumerate(labels.dims) if name in ("snapshot", "scenario")]
        last = labels.values.max(axis=tuple(timeless), keepdims=True, initial=-1)
        series.append(np.broadcast_to(last, labels.shape)[live])
    matrix = sp.csr_array(arrays.A if arrays.A is not None else (0, len(arrays.vlabels)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Problem(
        matrix,
        row_lower=np.where(arrays.sense == "<", -np.inf, arrays.b),
        row_upper=np.where(arrays.sense == ">", np.inf, arrays.b),
        cost=arrays.c,
        lower=arrays.lb,
        upper=arrays.ub,
        integer=arrays.vtypes != "C",
        step=np.concatenate(step),
        scenario=np.concatenate(scenario),
        series=np.concatenate(series).astype(np.int64),
        row_id=np.arange(matrix.shape[0]),
        column_id=np.arange(matrix.shape[1]),
    )


def columns_of(model: linopy.Model, labels: np.ndarray) -> np.ndarray:
    """The columns of variables' labels; −1 where the variable is masked."""
    return np.where(labels >= 0, model.variables.label_index.label_to_pos[labels], -1)


def row_values(model: linopy.Model, value_of: Callable[[str], float]) -> np.ndarray:
    """For each row, a number that depends on the name of its constraint."""
    starts, values = zip(*sorted((c.range[0], value_of(name)) for name, c in model.constraints.items()), strict=True)
    return np.array(values)[np.searchsorted(starts, model.constraints.label_index.clabels, side="right") - 1]


def write(model: linopy.Model, answer: Answer) -> None:
    """Give the answer to the model, as one of linopy's own solvers would."""

    def by_label(
        container: linopy.Variables | linopy.Constraints, labels: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        full = np.full(max((item.range[1] for _, item in container.items()), default=0), np.nan)
        full[labels] = values
        return full

    primal = by_label(model.variables, model.variables.label_index.vlabels, answer.x)
    dual = answer.dual
    if len(dual):
        dual = by_label(model.constraints, model.constraints.label_index.clabels, dual)
    status = Status.from_termination_condition("optimal" if answer.finished else "time_limit")
    model.assign_result(Result(status, Solution(primal, dual, answer.objective), solver_name="highs"))
