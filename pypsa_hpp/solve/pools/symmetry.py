"""Find the parts of a problem that are copies of each other, such as candidate plants with the same weather."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pypsa_hpp.solve.model.hashing import mixed, row_kinds
from pypsa_hpp.solve.model.problem import Problem


class Series:
    """Rows or columns, grouped into series: one quantity at all times."""

    def __init__(self, label: np.ndarray, random: np.random.Generator) -> None:
        self.of, names = pd.factorize(label)
        self._order = np.argsort(self.of.astype(np.min_scalar_type(len(names))), kind="stable").astype(np.int32)
        lengths = np.bincount(self.of)
        self._start = np.r_[0, np.cumsum(lengths)].astype(np.int32)
        self.first = self._order[self._start[:-1]]
        self._place = np.arange(len(label), dtype=np.int32) - np.repeat(self._start[:-1], lengths)
        weights = random.uniform(1, 2, lengths.max(initial=0))[self._place]
        self.probe = sp.csr_array((weights, self._order, self._start), (len(names), len(label)))
        """Sums each series with random weights, in one order: only equal series give equal sums."""

    def fingerprints(self, *parts: np.ndarray) -> np.ndarray:
        sums = []
        for part in parts:
            sums += [self.probe @ np.where(np.isinf(part), 0, part), self.probe @ np.isinf(part)]
        return mixed(self.probe.sum(axis=1), *sums)

    def originals(self, colour: np.ndarray) -> np.ndarray:
        """For each member, the one at its place in the first series of its colour."""
        _, first, group = np.unique(colour, return_index=True, return_inverse=True)
        original = np.empty_like(self._order)
        original[self._order] = self._order[np.repeat(self._start[first[group]], np.diff(self._start)) + self._place]
        return original


class ColourRefinement:
    """Colour refinement on the series: two are alike if their data are, and if they meet like series alike."""

    def __init__(self, p: Problem) -> None:
        random = np.random.default_rng(0)
        self._rows, self._columns = rows, columns = Series(row_kinds(p), random), Series(p.series, random)
        self._timed = p.rows(rows.first).row_maximum(p.step) >= 0
        self._meetings = rows.probe @ p.matrix @ columns.probe.T
        self._meetings.data = mixed(self._meetings.data) | np.uint64(1)
        # Limits on sizes may differ, as land does: a larger site is still the same kind of site.
        sense = mixed(np.isinf(p.row_lower[rows.first]), np.isinf(p.row_upper[rows.first]), rows.probe.sum(axis=1))
        self._row_colour = np.where(self._timed, rows.fingerprints(p.row_lower, p.row_upper), sense)
        self._column_colour = columns.fingerprints(p.cost, p.lower, p.upper, p.step, p.scenario, p.integer)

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
