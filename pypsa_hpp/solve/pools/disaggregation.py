"""Share a pool's plan out among the real sites, so that it keeps every row of the original problem."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pypsa_hpp.solve import highs
from pypsa_hpp.solve.model.hashing import row_kinds
from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.model.scaling import QUANTITY
from pypsa_hpp.solve.pools.aggregation import Aggregation, Symmetry
from pypsa_hpp.solve.pools.power_flow import PowerFlow
from pypsa_hpp.solve.settings import Settings, Tiers

# Each round adds the worst rows of each kind; a siting that needs more rounds is not near.
WORST_ROWS = 12
MOST_ROUNDS = 30
NO_SHARE = 1e-9
# Stricter than the test of the rows that follows. Sharing out whole numbers is a MILP, kept short by a node limit.
SITING = {
    "primal_feasibility_tolerance": highs.PRIMAL_TOLERANCE / 4,
    "mip_feasibility_tolerance": highs.PRIMAL_TOLERANCE / 4,
    "mip_max_nodes": 200,
}


class CopyShares:
    """Each copy takes one share of its kind's size and dispatch, at all times: x = fixed + totals @ shares."""

    def __init__(self, symmetry: Symmetry, x: np.ndarray) -> None:
        like = symmetry.like_in_operation()
        (series, _) = pd.factorize(symmetry.problem.series)
        like = np.where(symmetry.problem.integer, -1, like)
        total = np.bincount(like + 1, x)[like + 1]
        has_copies = (np.bincount(like + 1) > 1)[like + 1] & (like >= 0)
        kind = np.full(series.max() + 1, -1)
        kind[series] = series[like]
        shared = np.bincount(series, np.abs(total) * has_copies) > 0
        moves = np.flatnonzero(shared[series])
        self.count = int(shared.sum())
        self.of = np.where(shared, np.cumsum(shared) - 1, -1)[series]
        self.fixed = np.where((self.of >= 0) | symmetry.problem.integer, 0, x)
        self.totals = sp.csr_array(
            (total[moves], self.of[moves], np.r_[0, np.cumsum(self.of >= 0)]), (len(x), self.count)
        )
        self.kinds = sp.csr_array(kind[shared] == np.unique(kind[shared])[:, None], dtype=float)

    def to_close(self, tiers: Tiers, cost: np.ndarray) -> list[np.ndarray]:
        """The shares of each group: the later groups first, and those that are built anyway last."""
        ranked = (sorted(tier, key=lambda group: -cost[group] @ self.fixed[group]) for tier in tiers)
        return [self.of[group][self.of[group] >= 0] for tier in ranked for group in reversed(tier)]


def _gathered(rows: Problem, shares: CopyShares, flows: PowerFlow, groups: list[np.ndarray]) -> np.ndarray | None:
    """Values that keep these rows, if any do, with as many groups at zero as a greedy pass finds.

    The unknowns are the shares, the whole numbers, and the flows that the rows hold.
    """
    integers = np.flatnonzero(rows.integer)
    used = np.unique(rows.matrix.indices)
    needed = np.r_[integers, used[flows.is_flow[used]]]
    shift = rows.matrix @ shares.fixed
    ones = np.ones(shares.kinds.shape[0])
    zeros = np.zeros(shares.count)
    matrix = sp.block_array([[rows.matrix @ shares.totals, rows.matrix[:, needed]], [shares.kinds, None]], format="csr")
    lower = np.r_[zeros, rows.lower[needed]]
    upper = np.r_[zeros + 1, rows.upper[needed]]
    limits = np.r_[rows.row_lower - shift, ones], np.r_[rows.row_upper - shift, ones]
    integer = np.r_[zeros > 0, rows.integer[needed]]
    solver = highs.new(matrix, limits, np.r_[zeros, rows.cost[needed]], (lower, upper), integer, **SITING)
    values_found = None
    for group in [np.zeros(0, dtype=int), *(group for group in groups if len(group))]:
        solver.changeColsBounds(len(group), group.astype(np.int32), lower[group], lower[group])
        if (values_found is not None and not values_found[group].any()) or highs.run(solver) == highs.Status.kOptimal:
            upper[group] = 0
            if values_found is None or values_found[group].any():
                values_found = np.clip(highs.values(solver.getSolution().col_value), lower, upper)
        elif values_found is None:
            return None
        else:
            solver.changeColsBounds(len(group), group.astype(np.int32), lower[group], upper[group])
    assert values_found is not None
    share = np.where(values_found < NO_SHARE, 0, values_found)[: shares.count]
    x = shares.fixed + shares.totals @ (share / (shares.kinds.T @ (shares.kinds @ share)))
    x[integers] = values_found[integer].round()
    return x


def broken_rows(p: Problem, x: np.ndarray, tolerance: float) -> pd.Series:
    """The excess of the rows that x breaks, by more than the rounding of their sums, which a year's terms pile up."""
    activity = p.matrix @ x
    rows = np.flatnonzero(~((activity >= p.row_lower) & (activity <= p.row_upper)))
    excess = np.maximum(p.row_lower[rows] - activity[rows], activity[rows] - p.row_upper[rows])
    rows = rows[~(excess <= tolerance)]
    excess = excess[~(excess <= tolerance)]
    terms = abs(p.matrix[rows])
    rounding = np.finfo(float).eps * np.diff(terms.indptr) * (terms @ np.abs(x))
    return pd.Series(excess, rows)[~(excess <= tolerance + rounding)]


class RowsToKeep:
    """The original's rows, and after them those that only the shares need. The original's are too many to copy."""

    def __init__(self, pool: Aggregation, pooled: np.ndarray, moves: np.ndarray) -> None:
        self._given = p = pool.symmetry.problem
        self.first_added = len(p.row_id)
        # No share can mend what the pool's own rounding leaves.
        self._rounding = pool.copied(pool.problem.excess(pooled))
        bounded = np.flatnonzero((np.isfinite(p.lower) | np.isfinite(p.upper)) & moves)
        bounds = sp.csr_array((np.ones(len(bounded)), bounded, np.arange(len(bounded) + 1)), (len(bounded), len(moves)))
        integers = pool.problem.integer  # the pool's duals hold for its own choice of them
        self._added = (
            p.rows(bounded[:0])
            .with_rows(bounds, p.lower[bounded], p.upper[bounded])
            .with_rows(pool.column_sums[integers], pooled[integers], pooled[integers])
        )

    def rows(self, numbers: np.ndarray) -> Problem:
        """The numbers must be in order."""
        given, added = np.split(numbers, [np.searchsorted(numbers, self.first_added)])
        rows = self._given.rows(given)
        rounding = self._rounding[given]
        rows = replace(rows, row_lower=rows.row_lower - rounding, row_upper=rows.row_upper + rounding)
        more = self._added.rows(added - self.first_added)
        return rows.with_rows(more.matrix, more.row_lower, more.row_upper)

    def broken(self, x: np.ndarray, tolerance: float) -> pd.Series:
        """As `broken_rows`, in the order of their numbers."""
        suspects = broken_rows(self._given, x, tolerance).index.to_numpy()
        given = broken_rows(self.rows(suspects), x, tolerance)
        added = broken_rows(self._added, x, tolerance)
        return pd.Series(np.r_[given, added], np.r_[suspects[given.index], added.index + self.first_added])


def disaggregate(pool: Aggregation, pooled: np.ndarray, settings: Settings) -> np.ndarray | None:
    """The original's values at the pool's cost, at few sites; None if the grid or the land stands in the way.

    A row joins the search for the shares when it is first broken. They all stay for the pool's next plan.
    """
    symmetry = pool.symmetry
    pooled = np.clip(pooled, pool.problem.lower, pool.problem.upper)  # no share of a value below zero would fit
    shares = CopyShares(symmetry, pool.shared_out(pooled))
    flows = symmetry.power_flow
    unit = settings.units.power / QUANTITY
    groups = shares.to_close(settings.groups, symmetry.problem.cost)
    to_keep = RowsToKeep(pool, pooled, moves=(shares.of >= 0) | symmetry.grid.flows)
    watched = np.array([row for row in sorted(pool.broken_before) if row < to_keep.first_added], dtype=int)
    for _ in range(MOST_ROUNDS):
        rows = to_keep.rows(watched)
        rows = replace(
            rows, matrix=rows.matrix / unit, row_lower=rows.row_lower / unit, row_upper=rows.row_upper / unit
        )
        x = _gathered(rows, shares, flows, groups)
        if x is None:
            return None
        flows.settle(x)
        broken = to_keep.broken(x, highs.PRIMAL_TOLERANCE * unit)
        if broken.empty:
            return x
        kinds = pd.Series(row_kinds(to_keep.rows(broken.index.to_numpy())), broken.index)
        worst = broken.sort_values(ascending=False, kind="stable").groupby(kinds).head(WORST_ROWS).index.to_numpy()
        if np.isin(worst, watched).all():
            return None
        watched = np.union1d(watched, flows.with_their_hours(worst))
        pool.broken_before.update(watched)
    return None
