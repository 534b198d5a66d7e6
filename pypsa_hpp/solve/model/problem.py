"""A linear problem as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

Undo = Callable[[np.ndarray, np.ndarray, np.ndarray | None], tuple[np.ndarray, np.ndarray]]
"""Turns the values and duals of a smaller problem into those of the one it came from.

The third argument is what the duals take the sizes to cost on top, if anything, by `column_id`.
"""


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


def slack_columns(elastic: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    """A column for each finite side of each elastic row, which lets it be broken; and each column's row."""
    raises = np.flatnonzero(elastic & np.isfinite(lower))
    rows = np.r_[raises, np.flatnonzero(elastic & np.isfinite(upper))]
    signs = np.where(np.arange(len(rows)) < len(raises), 1.0, -1.0)
    return sp.csr_array((signs, (rows, np.arange(len(rows)))), shape=(len(elastic), len(rows))), rows


@dataclass(frozen=True)
class Problem:
    """Minimise cost·x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    matrix: sp.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    row_id: np.ndarray
    """Equal for the rows of two models that limit the same thing; −1 for a row of our own."""
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    step: np.ndarray
    """Each column's position in time, or −1 if it has none."""
    scenario: np.ndarray
    series: np.ndarray
    """Equal for the columns that are one quantity at different times."""
    column_id: np.ndarray
    """Each column's position in the problem as it was read."""
    origin: np.ndarray
    """A value from which each column strays little, such as a large tank's first level; else 0."""
    guess: np.ndarray
    """Where a search may start; NaN for no opinion."""
    offset: float = 0.0

    def rows(self, keep: np.ndarray) -> "Problem":
        kept = {name: getattr(self, name)[keep] for name in ("matrix", "row_lower", "row_upper", "row_id")}
        return replace(self, **kept)

    def columns(self, keep: np.ndarray) -> "Problem":
        kept = {name: getattr(self, name)[keep] for name in _COLUMN_FIELDS}
        return replace(self, matrix=self.matrix[:, keep], **kept)

    def summed(self, sums: sp.csr_array) -> "Problem":
        """The problem whose rows are these sums of ours."""
        summed = {name: sums @ getattr(self, name) for name in ("matrix", "row_lower", "row_upper")}
        return replace(self, row_id=self.row_id[sums.indices[sums.indptr[:-1]]], **summed)

    def relaxed(self) -> "Problem":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_whole_numbers(self, x: np.ndarray, among: np.ndarray | bool = True) -> "Problem":
        """What is left once the whole numbers, or those of them in a mask, are fixed at those nearest to x."""
        fixed = self.integer & among
        lower, upper = (np.where(fixed, x.round(), bound) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, integer=self.integer & ~fixed)

    def with_columns(self, matrix: sp.sparray, **fields: np.ndarray | float) -> "Problem":
        """Append columns; unless `fields` says otherwise they are free of cost, timeless and 0 or more."""
        count = matrix.shape[1]
        defaults = {"cost": 0, "lower": 0, "upper": np.inf, "integer": False, "step": -1, "scenario": 0}
        added = defaults | {"series": -1, "column_id": -1, "origin": 0, "guess": np.nan} | fields
        joined: dict[str, Any] = {}
        for name in _COLUMN_FIELDS:
            old = getattr(self, name)
            joined[name] = np.concatenate([old, np.broadcast_to(added[name], count).astype(old.dtype)])
        return replace(self, matrix=sp.hstack([self.matrix, sp.csr_array(matrix)], format="csr"), **joined)

    def with_rows(
        self, matrix: sp.sparray, lower: np.ndarray, upper: np.ndarray, ids: np.ndarray | int = -1
    ) -> "Problem":
        return replace(
            self,
            matrix=sp.vstack([self.matrix, sp.csr_array(matrix)], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
            row_id=np.r_[self.row_id, np.broadcast_to(ids, len(lower))],
        )

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much x breaks each row."""
        activity = self.matrix @ x
        return np.abs(activity - np.clip(activity, self.row_lower, self.row_upper))

    def softened(self, price: np.ndarray) -> tuple["Problem", np.ndarray]:
        """Let each row with a price be broken at that price. Also returns each new column's row."""
        slack, rows = slack_columns(price > 0, self.row_lower, self.row_upper)
        step, scenario = self.row_maximum(self.step)[rows], self.row_maximum(self.scenario, empty=0)[rows]
        return self.with_columns(slack, cost=price[rows], step=step, scenario=scenario), rows

    def row_maximum(self, per_column: np.ndarray, empty: int = -1) -> np.ndarray:
        """For each row, the largest value among its columns."""
        matrix, result = self.matrix, np.full(self.matrix.shape[0], empty, dtype=per_column.dtype)
        filled = np.diff(matrix.indptr) > 0
        result[filled] = np.maximum.reduceat(per_column[matrix.indices], matrix.indptr[:-1][filled])
        return result


_COLUMN_FIELDS = ("cost", "lower", "upper", "integer", "step", "scenario", "series", "column_id", "origin", "guess")


@dataclass(frozen=True)
class Solution:
    """A point and the rows' duals, which may be empty. Only a certificate says what they are worth."""

    x: np.ndarray
    dual: np.ndarray
    integer_bound: float = np.nan
    """The bound over all choices of whole numbers, which no duals can show."""
    finished: bool = True
