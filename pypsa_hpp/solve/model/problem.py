"""A linear problem as plain arrays."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

_ROW_FIELDS = ("row_lower", "row_upper", "row_id")
_COLUMN_FIELDS = ("cost", "lower", "upper", "integer", "step", "scenario", "series", "column_id", "origin", "guess")


def checksums(arrays: Iterable[np.ndarray]) -> list[int]:
    return [zlib.crc32(array.ravel("K").data) for array in arrays]


def scatter(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    full = np.zeros(len(where))
    full[where] = values
    return full


def summing(target: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    """The matrix that adds each position to its target, unless that is −1; and the targets, one for each row."""
    leads = target == np.arange(len(target))
    added = target >= 0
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
class _Arrays:
    def _fields(self, kind: type) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(kind)}

    def _cut(self, names: Iterable[str], keep: np.ndarray) -> dict[str, Any]:
        return {name: getattr(self, name)[keep] for name in names if hasattr(self, name)}

    def rows(self, keep: np.ndarray) -> Self:
        return replace(self, **self._cut(("matrix", *_ROW_FIELDS), keep))

    def columns(self, keep: np.ndarray, **given: Any) -> Self:
        """What is `given` is taken as it is."""
        if isinstance(self, Structure) and "matrix" not in given:
            given["matrix"] = self.matrix[:, keep]
        return replace(self, **self._cut(set(_COLUMN_FIELDS) - set(given), keep), **given)


@dataclass(frozen=True, kw_only=True)
class Values(_Arrays):
    """A problem's limits and costs. A second question seldom changes more."""

    row_lower: np.ndarray
    row_upper: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    guess: np.ndarray
    """Where a search may start; NaN for no opinion."""
    offset: float = 0.0

    def summed(self, sums: sp.csr_array) -> Self:
        return replace(self, row_lower=sums @ self.row_lower, row_upper=sums @ self.row_upper)

    def shifted(self, rows: np.ndarray, by: np.ndarray) -> Self:
        """With so much of these rows' sums taken for granted."""
        lower = self.row_lower.copy()
        upper = self.row_upper.copy()
        lower[rows] -= by
        upper[rows] -= by
        return replace(self, row_lower=lower, row_upper=upper)

    def pattern(self) -> list[int]:
        """Equal where the same limits are absent, zero, or equal to their opposites."""
        masks = [self.lower < 0, self.upper > 0]
        for lower, upper in [(self.row_lower, self.row_upper), (self.lower, self.upper)]:
            masks += [lower == upper, lower == 0, upper == 0, np.isinf(lower), np.isinf(upper)]
        return checksums(map(np.packbits, masks))


@dataclass(frozen=True, kw_only=True)
class Structure(_Arrays):
    """A problem's matrix, and what its rows and columns stand for."""

    matrix: sp.csr_array
    row_id: np.ndarray
    """Equal for the rows of two models that limit the same thing; negative for a row of our own."""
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

    def summed(self, sums: sp.csr_array) -> Self:
        return replace(self, matrix=sums @ self.matrix, row_id=self.row_id[sums.indices[sums.indptr[:-1]]])

    def with_values(self, values: Values) -> "Problem":
        return Problem(**self._fields(Structure), **values._fields(Values))

    def rows_holding(self, columns: np.ndarray) -> np.ndarray:
        """The rows with an entry in any column of this mask."""
        rows = np.searchsorted(self.matrix.indptr, np.flatnonzero(columns[self.matrix.indices]), side="right") - 1
        return rows[np.diff(rows, prepend=-1) > 0]

    def row_maximum(self, per_column: np.ndarray, empty: int = -1) -> np.ndarray:
        """For each row, the largest value among its columns."""
        matrix = self.matrix
        result = np.full(self.matrix.shape[0], empty, dtype=per_column.dtype)
        filled = np.diff(matrix.indptr) > 0
        result[filled] = np.maximum.reduceat(per_column[matrix.indices], matrix.indptr[:-1][filled])
        return result


@dataclass(frozen=True, kw_only=True)
class Problem(Structure, Values):
    """Minimise cost·x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    @property
    def structure(self) -> Structure:
        return Structure(**self._fields(Structure))

    @property
    def values(self) -> Values:
        return Values(**self._fields(Values))

    def summed(self, sums: sp.csr_array) -> Self:
        """The problem whose rows are these sums of ours."""
        return Values.summed(Structure.summed(self, sums), sums)

    def relaxed(self) -> "Problem":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_fixed(self, x: np.ndarray, among: np.ndarray | bool = True) -> "Problem":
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

    def with_totals(self, groups: Sequence[np.ndarray]) -> "Problem":
        """Append each group's sum as a whole number of its own. HiGHS's presolve would take it away again.

        Among like sites, a branch on one site's count only moves the fraction to the next. A branch on the sum cannot.
        """
        sums = sp.lil_array((len(groups), len(self.cost)))
        zeros = np.zeros(len(groups))
        for row, group in enumerate(groups):
            sums[row, group] = 1
        wider = self.with_columns(sp.csr_array((len(self.row_id), len(groups))), lower=-np.inf, integer=True)
        return wider.with_rows(sp.hstack([sums, -sp.eye_array(len(groups))]), zeros, zeros)

    @property
    def is_share(self) -> np.ndarray:
        """Such as a relaxed status. Counted as MW, a large unit's would loosen its rows by that unit's size."""
        return (self.step >= 0) & ~self.integer & (self.lower == 0) & (self.upper == 1)

    def reach(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each row can be within the columns' bounds."""
        up = self.matrix.maximum(0)
        down = self.matrix.minimum(0)
        return up @ self.lower + down @ self.upper, up @ self.upper + down @ self.lower

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much x breaks each row."""
        activity = self.matrix @ x
        return np.abs(activity - np.clip(activity, self.row_lower, self.row_upper))

    def softened(self, price: np.ndarray) -> tuple["Problem", np.ndarray]:
        """Let each row with a price be broken at that price. Also returns each new column's row."""
        slack, rows = slack_columns(price > 0, self.row_lower, self.row_upper)
        step = self.row_maximum(self.step)[rows]
        scenario = self.row_maximum(self.scenario, empty=0)[rows]
        return self.with_columns(slack, cost=price[rows], step=step, scenario=scenario), rows


@dataclass(frozen=True)
class Solution:
    """A point and the rows' duals, which may be empty. Only a certificate says what they are worth."""

    x: np.ndarray
    dual: np.ndarray
    integer_bound: float = np.nan
    """The bound over all choices of whole numbers, which no duals can show."""
    finished: bool = True
