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
from pypsa_hpp.solve.pools.power_flow import Grid, PowerFlow
from pypsa_hpp.solve.pools.symmetry import ColourRefinement

ROW_LIMITS = ("row_lower", "row_upper")


class Symmetry:
    """What is alike in a problem, once the grid is taken for one bus. The `limits` on its flows still hold."""

    def __init__(self, p: Problem, grid: Grid, limits: np.ndarray | None = None) -> None:
        if p.cost[grid.flows].any():  # without its flows, the problem would lose a term of its cost
            grid = replace(grid, flows=np.zeros_like(grid.flows))
        self.added = sp.csr_array((0, len(p.row_id)))
        """Our problem has more rows than the one given. Each is a sum of its rows."""
        if limits is not None and len(limits):
            rows, self.added = PowerFlow(p, grid).without_flows(limits)
            p = p.with_rows(rows.matrix, rows.row_lower, rows.row_upper, rows.row_id)
            grid = replace(grid, balances=np.pad(grid.balances, (0, len(rows.row_id))))
        self.problem, self.grid = p, grid
        flows = p.matrix[:, grid.flows]
        self.on_grid = np.diff(flows.indptr) > 0
        balances = np.flatnonzero(grid.balances & self.on_grid)
        ends = abs(flows[balances])
        island = connected_components(ends @ ends.T, directed=False)[1]
        bus = np.where(self.on_grid, -1, np.arange(len(self.on_grid), dtype=np.int32))
        bus[balances] = balances[np.unique(island, return_index=True)[1]][island]
        # The flows cancel in the sum of an island's balances. Where they do not, the sum is left out too.
        sums, first = summing(bus)
        bus[np.isin(bus, first[np.diff((sums @ flows).indptr) > 0])] = -1
        sums, first = summing(bus)
        self._columns = np.flatnonzero(~grid.flows)
        self._colours = ColourRefinement(p.columns(self._columns).summed(sums))
        like = np.full(len(bus) + 1, -1, dtype=np.int32)
        like[first] = first[self._colours.like_rows()]
        self.like_row = like[bus]
        """For each row, the first that is like it; −1 for the grid's own."""
        self.like_column = self._like_columns(in_operation=False)
        """For each column, the first that is like it; −1 for the flows."""

    @cached_property
    def power_flow(self) -> PowerFlow:
        return PowerFlow(self.problem, self.grid)

    @cached_property
    def like_in_operation(self) -> np.ndarray:
        """As `like_column`, whatever the rows say that hold sizes alone."""
        return self._like_columns(in_operation=True)

    def _like_columns(self, in_operation: bool) -> np.ndarray:
        like = np.full(len(self.grid.flows), -1, dtype=np.int32)
        like[self._columns] = self._columns[self._colours.like_columns(in_operation)]
        return like

    def revise(self, v: Values) -> None:
        """Take other values of the same pattern. Raises Outdated where they set like parts apart."""
        if self.added.shape[0]:
            v = replace(v, **{name: np.r_[getattr(v, name), self.added @ getattr(v, name)] for name in ROW_LIMITS})
        for names, like in [(ROW_LIMITS, self.like_row), (("cost", "lower", "upper"), self.like_column)]:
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
    row_sums: sp.csr_array
    column_sums: sp.csr_array
    broken_before: set[int] = field(default_factory=set)
    """The original's rows that stood in the way of sharing out an earlier plan."""
    in_the_way: set[int] = field(default_factory=set)
    """Those of them that no shares could keep together."""

    def revised(self, values: Values) -> "Aggregation":
        """For other values of the problem as it was given. Raises Outdated."""
        self.symmetry.revise(values)
        pooled = _merged(self.symmetry.problem.values.summed(self.row_sums), self.column_sums)
        return replace(self, problem=self.problem.with_values(pooled), in_the_way=set())

    def copied(self, per_row: np.ndarray) -> np.ndarray:
        """For each of the original's rows, the value of the row that it went into, or 0."""
        return self.row_sums.T @ per_row

    def duals(self, dual: np.ndarray) -> np.ndarray:
        """Of the problem as it was given."""
        own, of_added = np.split(self.copied(dual), [self.symmetry.added.shape[1]])
        return own + self.symmetry.added.T @ of_added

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
    rows, _ = summing(row_target)
    p = symmetry.problem.summed(rows)
    kind = pd.factorize(mixed(symmetry.like_column, column_sums(p.matrix), p.cost, p.integer))[0]
    leader = np.empty(len(kind), dtype=int)
    leader[kind[::-1]] = np.arange(len(kind))[::-1]
    target = np.where(symmetry.grid.flows, np.arange(len(kind)), leader[kind])
    columns, first = summing(np.where(dropped, -1, target))
    pooled = p.structure.columns(first, origin=columns @ p.origin).with_values(_merged(p.values, columns))
    return Aggregation(symmetry, pooled, rows, columns)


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
