"""Smaller problems that can only be cheaper: like plants are one plant, and each grid may be one bus."""

from copy import copy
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
        self._given = p
        self.grid = grid
        self._on_grid = np.zeros(len(p.row_id), dtype=bool)
        self._on_grid[p.rows_holding(grid.flows)] = True
        self._islands = _one_bus(p, grid, self._on_grid)
        self._columns = ColumnSeries(p, ~grid.flows)
        self._rows = [Rows(p, self._columns, ~self._on_grid), Rows(p.summed(self._islands), self._columns)]
        self._refine(p, sp.csr_array((0, len(p.row_id))), self._rows)

    def _refine(self, p: Problem, added: sp.csr_array, sets: list[Rows]) -> None:
        self.problem, self._sets, self.on_grid = p, sets, np.pad(self._on_grid, (0, added.shape[0]))
        self.added = added
        """Our problem may have more rows than the one given. Each is a sum of its rows."""
        of_rows, of_columns = alike(sets, self._columns)
        of_problem, of_islands, *of_added = (rows.originals(colour) for rows, colour in zip(sets, of_rows, strict=True))
        balances = self._islands.indices
        ends = self._islands.indptr
        of_problem[balances] = np.repeat(balances[ends[of_islands]], np.diff(ends))
        self.like_row = np.concatenate([of_problem, *(len(of_problem) + like for like in of_added)])
        """For each row, the first that is like it; −1 for the grid's own."""
        self.like_column = self._columns.originals(of_columns)
        """For each column, the first that is like it; −1 for the flows."""

    def with_limits(self, limits: np.ndarray) -> "Symmetry":
        """The symmetry that is left where these limits on the flows hold, and no others."""
        p = self._given
        added = self.added[:0]
        sets = self._rows
        if len(limits):
            rows, added = self.power_flow.without_flows(limits)
            p = p.with_rows(rows.matrix, rows.row_lower, rows.row_upper, rows.row_id)
            sets = [*sets, Rows(rows, self._columns)]
        elif not self.added.shape[0]:
            return self
        other = copy(self)
        other._refine(p, added, sets)
        return other

    @cached_property
    def power_flow(self) -> PowerFlow:
        return PowerFlow(self._given, self.grid)

    def like_in_operation(self) -> np.ndarray:
        """As `like_column`, whatever the rows say that hold sizes alone."""
        return self._columns.originals(alike(self._sets, self._columns, in_operation=True)[1])

    def revise(self, v: Values) -> None:
        """Take other values of the same pattern. Raises Outdated where they set like parts apart."""
        self._given = self._given.with_values(v)
        if self.added.shape[0]:
            lower, upper = (np.r_[limit, self.added @ limit] for limit in (v.row_lower, v.row_upper))
            v = replace(v, row_lower=lower, row_upper=upper)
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
            self.power_flow.take(self._given)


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
    in_the_way: set[int] = field(default_factory=set)
    """Those of them that no shares could keep together."""

    def revised(self, values: Values) -> "Aggregation":
        """For other values of the problem as it was given. Raises Outdated."""
        self.symmetry.revise(values)
        pooled = _merged(self.symmetry.problem.values.summed(summing(self.row_target)[0]), self.column_sums)
        return replace(self, problem=self.problem.with_values(pooled), in_the_way=set())

    def copied(self, per_row: np.ndarray) -> np.ndarray:
        """For each of the original's rows, the value of the row that it went into, or 0."""
        of_targets = np.zeros(len(self.row_target) + 1)
        of_targets[:-1][self.row_target == np.arange(len(self.row_target), dtype=np.int32)] = per_row
        return of_targets[self.row_target]

    def duals(self, dual: np.ndarray) -> np.ndarray:
        """Of the problem as it was given."""
        of_problem, of_added = np.split(self.copied(dual), [self.symmetry.added.shape[1]])
        return of_problem + self.symmetry.added.T @ of_added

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
