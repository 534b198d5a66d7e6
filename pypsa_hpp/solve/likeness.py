"""Find the parts of a problem that are copies of each other, such as candidate plants with the same weather."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pypsa_hpp.solve.hashing import mixed
from pypsa_hpp.solve.problem import Problem


class Series:
    """Rows or columns, grouped into series: one quantity at all times."""

    def __init__(self, label: np.ndarray) -> None:
        self.of, names = pd.factorize(label)
        self.count = len(names)
        self._order = np.argsort(self.of.astype(np.min_scalar_type(self.count)), kind="stable")
        self._start = np.searchsorted(self.of[self._order], np.arange(self.count))
        self.first = self._order[self._start]
        self.place = np.empty(len(label), dtype=np.int32)
        self.place[self._order] = np.arange(len(label)) - self._start[self.of[self._order]]

    def fingerprints(self, *parts: np.ndarray) -> np.ndarray:
        return np.add.reduceat(mixed(self.place, *parts)[self._order], self._start)

    def originals(self, colour: np.ndarray) -> np.ndarray:
        """For each member, the one at its place in the first series of its colour."""
        _, first, group = np.unique(colour, return_index=True, return_inverse=True)
        return self._order[self._start[first[group]][self.of] + self.place]


def row_kinds(p: Problem) -> np.ndarray:
    """Equal for the rows that hold the same series in the same sense."""
    ones = np.ones(p.matrix.nnz, dtype=np.uint64)
    return sp.csr_array((ones, p.matrix.indices, p.matrix.indptr), p.matrix.shape) @ mixed(p.series) + _sense(p)


def _sense(p: Problem) -> np.ndarray:
    return np.isinf(p.row_lower) + np.uint64(2) * np.isinf(p.row_upper)


class Likeness:
    """Colour refinement on the series: two are alike if their data are, and if they meet like series alike."""

    def __init__(self, p: Problem) -> None:
        self._columns = columns = Series(p.series)
        self._rows = rows = Series(row_kinds(p))
        self._timed = p.rows(rows.first).row_maximum(p.step) >= 0

        entries = p.matrix.tocoo()
        pair, pairs = pd.factorize(rows.of[entries.row] * columns.count + columns.of[entries.col])
        meeting = np.zeros(len(pairs), dtype=np.uint64)
        places = (rows.place[entries.row].astype(np.int64) << 32) + columns.place[entries.col]
        np.add.at(meeting, pair, mixed(places, entries.data))
        self._meetings = sp.csr_array(
            (meeting | np.uint64(1), np.divmod(pairs, columns.count)), (rows.count, columns.count)
        )
        # Limits on sizes may differ, as land does: a larger site is still the same kind of site.
        limit = np.where(self._timed[rows.of], np.where(np.isinf(p.row_upper), p.row_lower, p.row_upper), 0)
        sense = _sense(p)
        self._row_colour = rows.fingerprints(sense, limit, np.where(sense == 0, p.row_upper - p.row_lower, 0))
        single = np.where(p.integer, np.arange(len(p.cost)), -1)
        self._column_colour = columns.fingerprints(p.cost, p.lower, p.upper, p.step, p.scenario, single)

    def _colours(self, meetings: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
        row, column, count = self._row_colour, self._column_colour, 0
        while count < (count := len(np.unique(row)) + len(np.unique(column))):
            row = mixed(row, meetings @ column)
            column = mixed(column, meetings.T @ row)
        return row, column

    def like_rows(self) -> np.ndarray:
        """For each row, the first that is like it."""
        return self._rows.originals(self._colours(self._meetings)[0])

    def like_columns(self, in_operation: bool) -> np.ndarray:
        """For each column, the first that is like it. `in_operation` leaves out the rows that hold sizes alone."""
        counts = (self._timed | (not in_operation)).astype(np.uint64)
        return self._columns.originals(self._colours(sp.csr_array(self._meetings.multiply(counts[:, None])))[1])
