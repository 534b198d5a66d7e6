"""A smaller problem that can only be cheaper: each grid is one bus, and like plants are one plant."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pypsa_hpp.solve.likeness import Likeness
from pypsa_hpp.solve.problem import Problem, summing


@dataclass(frozen=True)
class Grid:
    """Masks of the columns that are flows on passive branches, and of the rows that balance a bus."""

    flows: np.ndarray
    balances: np.ndarray


def _one_bus(p: Problem, grid: Grid) -> tuple[sp.csr_array, np.ndarray]:
    """Sum the balances that flows join, in which the flows cancel, and leave out every other row with a flow."""
    flows, balances = p.matrix[:, grid.flows], np.flatnonzero(grid.balances)
    ends = abs(flows[balances])
    _, island = connected_components(ends @ ends.T, directed=False)
    target = np.arange(len(grid.balances))
    target[balances] = balances[np.unique(island, return_index=True)[1]][island]
    sums, first = summing(target)
    kept = np.diff((sums @ flows).indptr) == 0
    return sums[kept], first[kept]


class Pool:
    """Its rows are sums of the original's, so its duals, copied back, prove a bound on the original too."""

    def __init__(self, p: Problem, grid: Grid) -> None:
        self.original, self.grid = p, grid
        buses, first = _one_bus(p, grid)
        plate = p.columns(~grid.flows).summed(buses, first)
        self.likeness = likeness = Likeness(plate)
        copies = likeness.copies()
        rows, first_row = summing(likeness.rows.originals(copies.rows))
        self._columns, first_column = summing(likeness.columns.originals(copies.columns))
        plate = replace(
            plate,
            lower=self._columns.T @ (self._columns @ plate.lower),
            upper=self._columns.T @ (self._columns @ plate.upper),
        )
        self.problem = plate.columns(first_column).summed(rows, first_row)
        self._rows = rows, buses

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """The original's values, summed over each set of copies."""
        return self._columns @ values[~self.grid.flows]

    def shared_out(self, x: np.ndarray) -> np.ndarray:
        """Values for the original's columns but the flows: an equal share for each copy."""
        return self._columns.T @ (x / np.diff(self._columns.indptr))

    def copied(self, per_row: np.ndarray) -> np.ndarray:
        """For each of the original's rows, the value of the row that it went into, or 0."""
        for sums in self._rows:
            per_row = sums.T @ per_row
        return per_row
