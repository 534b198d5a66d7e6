"""Smaller problems that can only be cheaper: like plants are one plant, and each grid may be one bus."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pypsa_hpp.solve.model.hashing import column_sums, mixed
from pypsa_hpp.solve.model.problem import Problem, Values, summing
from pypsa_hpp.solve.model.reduction import Outdated
from pypsa_hpp.solve.pools.power_flow import FlowMasks, PowerFlow
from pypsa_hpp.solve.pools.symmetry import ColumnSeries, Rows, alike


def _one_bus(p: Problem, grid: FlowMasks, on_grid: np.ndarray) -> sp.csr_array:
    """The matrix that adds up the balances of each island in each step."""
    balances = np.flatnonzero(grid.balances & on_grid)
    flows = p.matrix[balances][:, grid.flows]
    count, island = connected_components(abs(flows) @ abs(flows).T, directed=False)
    sums = sp.csr_array((np.ones(len(balances)), (island, balances)), (count, len(on_grid)))
    # The flows cancel in such a sum. Where they do not, it is left out too.
    return sums[np.diff((sums[:, balances] @ flows).indptr) == 0]


class Symmetry:
    """What is alike in a problem, once the grid is taken for one bus."""

    def __init__(self, p: Problem, grid: FlowMasks) -> None:
        if p.cost[grid.flows].any():  # without its flows, the problem would lose a term of its cost
            grid = replace(grid, flows=np.zeros_like(grid.flows))
        self.problem = p
        self.grid = grid
        self.on_grid = np.zeros(len(p.row_id), dtype=bool)
        self.on_grid[p.rows_holding(grid.flows)] = True
        islands = _one_bus(p, grid, self.on_grid)
        self._columns = ColumnSeries(p, ~grid.flows)
        self._rows = [Rows(p, self._columns, ~self.on_grid), Rows(p.summed(islands), self._columns)]
        of_rows, of_columns = alike(self._rows, self._columns)
        like_row, like_island = (rows.originals(colour) for rows, colour in zip(self._rows, of_rows, strict=True))
        balances = islands.indices
        like_row[balances] = np.repeat(balances[islands.indptr[like_island]], np.diff(islands.indptr))
        self.like_row = like_row
        """For each row, the first that is like it; −1 for the grid's own."""
        self.like_column = self._columns.originals(of_columns)
        """For each column, the first that is like it; −1 for the flows."""

    @cached_property
    def power_flow(self) -> PowerFlow:
        return PowerFlow(self.problem, self.grid)

    def like_in_operation(self) -> np.ndarray:
        """As `like_column`, whatever the rows say that hold sizes alone."""
        return self._columns.originals(alike(self._rows, self._columns, in_operation=True)[1])

    def revise(self, v: Values) -> None:
        """Take other values of the same pattern. Raises Outdated where they set like parts apart."""
        for names, like in [
            (("row_lower", "row_upper"), self.like_row),
            (("cost", "lower", "upper"), self.like_column),
        ]:
            for old, new in ((getattr(self.problem, name), getattr(v, name)) for name in names):
                if not np.array_equal(old, new) and ((new != new[like]) & (old == old[like]) & (like >= 0)).any():
                    raise Outdated
        if v.cost[self.grid.flows].any():
            raise Outdated
        self.problem = self.problem.with_values(v)
        if "power_flow" in vars(self):
            self.power_flow.take(self.problem)


@dataclass(frozen=True)
class Aggregation:
    """Its rows are sums of the original's, so its duals, copied back, prove a bound on the original too."""

    symmetry: Symmetry
    problem: Problem
    row_target: np.ndarray
    """For each of the original's rows, the one that it is added to, or −1."""
    column_sums: sp.csr_array
    broken_before: set[int] = field(default_factory=set)
    """The original's rows that stood in the way of sharing out an earlier plan."""

    def revised(self, values: Values) -> "Aggregation":
        """For other values of the original. Raises Outdated."""
        self.symmetry.revise(values)
        pooled = _merged(self.symmetry.problem.values.summed(summing(self.row_target)[0]), self.column_sums)
        return replace(self, problem=self.problem.with_values(pooled))

    def copied(self, per_row: np.ndarray) -> np.ndarray:
        """For each of the original's rows, the value of the row that it went into, or 0."""
        of_targets = np.zeros(len(self.row_target) + 1)
        of_targets[:-1][self.row_target == np.arange(len(self.row_target), dtype=np.int32)] = per_row
        return of_targets[self.row_target]

    def shared_out(self, x: np.ndarray) -> np.ndarray:
        """Values for the original's columns, with an equal share for each copy."""
        return self.column_sums.T @ (x / np.diff(self.column_sums.indptr))


def _merged(v: Values, columns: sp.csr_array) -> Values:
    summed = {name: columns @ getattr(v, name) for name in ("lower", "upper", "guess")}
    return v.columns(columns.indices[columns.indptr[:-1]], **summed)


def _pool(symmetry: Symmetry, row_target: np.ndarray, dropped: np.ndarray) -> Aggregation:
    """Sum the rows, and then merge the like columns that the sums cannot tell apart.

    Whatever the symmetry says, the first step can only relax the problem, and the second changes nothing.
    """
    p = symmetry.problem.summed(summing(row_target)[0])
    kind = pd.factorize(mixed(symmetry.like_column, column_sums(p.matrix), p.cost, p.integer))[0]
    leader = np.empty(len(kind), dtype=int)
    leader[kind[::-1]] = np.arange(len(kind))[::-1]
    target = np.where(symmetry.grid.flows, np.arange(len(kind)), leader[kind])
    columns, first = summing(np.where(dropped, -1, target))
    pooled = p.structure.columns(first, origin=columns @ p.origin).with_values(_merged(p.values, columns))
    return Aggregation(symmetry, pooled, row_target, columns)


def on_one_bus(symmetry: Symmetry) -> Aggregation:
    return _pool(symmetry, symmetry.like_row, dropped=symmetry.grid.flows)


def on_the_grid(symmetry: Symmetry) -> Aggregation:
    """The grid stays, and pooled plants feed in at whichever of their buses suits the hour."""
    p = symmetry.problem
    located = np.zeros(len(p.cost), dtype=bool)
    located[p.matrix[symmetry.on_grid].indices] = True
    # Summed, the bounds of located columns would let one go negative, and carry power past the grid.
    apart = symmetry.on_grid | ((np.diff(p.matrix.indptr) == 1) & p.row_maximum(located, empty=False))
    return _pool(symmetry, np.where(apart, np.arange(len(apart)), symmetry.like_row), dropped=np.zeros_like(located))
