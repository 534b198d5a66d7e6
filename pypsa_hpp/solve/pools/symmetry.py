"""Find the parts of a problem that are copies of each other, such as candidate plants with the same weather."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pypsa_hpp.solve.model.hashing import mixed, row_kinds
from pypsa_hpp.solve.model.problem import Problem


class Series:
    """The rows or columns in a mask, grouped by their labels into series: one quantity at all times."""

    def __init__(self, label: np.ndarray, members: np.ndarray, seed: int) -> None:
        of, names = pd.factorize(label[members])
        by_series = np.argsort(of.astype(np.min_scalar_type(len(names))), kind="stable")
        order = np.flatnonzero(members).astype(np.int32)[by_series]
        lengths = np.bincount(of)
        start = np.r_[0, np.cumsum(lengths)].astype(np.int32)
        self.first = order[start[:-1]]
        self.lengths = lengths
        self._order = order
        self._start = start
        self._size = len(label)
        self._seed = seed

    def probe(self) -> sp.csr_array:
        """Sums each series with random weights, in one order: only equal series give equal sums."""
        weights = np.random.default_rng(self._seed).uniform(1, 2, self.lengths.max(initial=0))
        weights = np.concatenate([np.zeros(0), *(weights[:length] for length in self.lengths)])
        return sp.csr_array((weights, self._order, self._start), (len(self.lengths), self._size))

    def fingerprints(self, probe: sp.csr_array, *parts: np.ndarray) -> np.ndarray:
        # An infinite limit stands in as a number of no meaning, and of a size that drowns no other.
        return mixed(self.lengths, *(probe @ np.where(np.isinf(part), np.pi**0.5, part) for part in parts))

    def originals(self, colour: np.ndarray) -> np.ndarray:
        """For each member, the one at its place in the first series of its colour; −1 for all others."""
        _, first, group = np.unique(colour, return_index=True, return_inverse=True)
        members = np.split(self._order, self._start[1:-1])
        original = np.full(self._size, -1, dtype=np.int32)
        for group_members, leader in zip(members, first[group], strict=False):
            original[group_members] = members[leader]
        return original


class ColumnSeries(Series):
    def __init__(self, p: Problem, members: np.ndarray) -> None:
        super().__init__(p.series, members, seed=0)
        self.colour = self.fingerprints(self.probe(), p.cost, p.lower, p.upper, p.step, p.scenario, p.integer)


class Rows(Series):
    """None of them may hold a column that is not among the `columns`."""

    def __init__(self, p: Problem, columns: ColumnSeries, members: np.ndarray | None = None) -> None:
        super().__init__(row_kinds(p), np.ones(len(p.row_id), dtype=bool) if members is None else members, seed=1)
        first = p.rows(self.first)
        self.is_timed = first.row_maximum(p.step) >= 0
        probe = self.probe()
        self.meetings = probe @ p.matrix @ columns.probe().T
        self.meetings.data = mixed(self.meetings.data) | np.uint64(1)
        # Limits on sizes may differ, as land does: a larger site is still the same kind of site.
        sense = mixed(np.isinf(first.row_lower), np.isinf(first.row_upper), self.lengths)
        self.colour = np.where(self.is_timed, self.fingerprints(probe, p.row_lower, p.row_upper), sense)


def alike(
    sets: Sequence[Rows], columns: ColumnSeries, in_operation: bool = False
) -> tuple[list[np.ndarray], np.ndarray]:
    """The colours of each set of rows, and of the columns. `in_operation` leaves out the rows that hold sizes alone.

    This is colour refinement: two series are alike if their data are, and if they meet like series alike.
    """
    counts = np.concatenate([rows.is_timed | (not in_operation) for rows in sets]).astype(np.uint64)
    meetings = sp.csr_array(sp.vstack([rows.meetings for rows in sets]).multiply(counts[:, None]))
    row = np.concatenate([rows.colour + np.uint64(number) for number, rows in enumerate(sets)])
    column = columns.colour
    count = 0
    while count < (count := len(np.unique(row)) + len(np.unique(column))):
        row = mixed(row, meetings @ column)
        column = mixed(column, meetings.T @ row)
    return np.split(row, np.cumsum([len(rows.colour) for rows in sets])[:-1]), column
