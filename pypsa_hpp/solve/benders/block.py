"""The dispatch of one block of time, for given values y of the master's columns."""

import itertools
from dataclasses import dataclass, replace

import highspy
import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve import highs
from pypsa_hpp.solve.benders.bounds import MovingBounds
from pypsa_hpp.solve.model.problem import Values, checksums, slack_columns
from pypsa_hpp.solve.model.scaling import PRICE
from pypsa_hpp.solve.outcomes import GaveUp, SeemsUnbounded

# The price of slack on a border starts low, since steep cuts say little, and rises only if it must.
FIRST_PENALTY = 3 * PRICE
# Slack on any other row stands in for capacity, which is paid for in a few hours of the year.
LEAST_HARD_PENALTY = 1000 * PRICE
# Values that miss the solver's own rows by more than this come from a worn factorisation.
DRIFT = 5 * highs.PRIMAL_TOLERANCE


def slack_prices(penalty: float) -> np.ndarray:
    return np.array([penalty, max(penalty, LEAST_HARD_PENALTY)])


@dataclass(frozen=True)
class Cut:
    """The block's cost is at least constant + slope @ y[uses], whatever y."""

    block: int
    constant: float
    of_bounds: float
    """The part of the constant that is not from the rows."""
    slope: np.ndarray
    rows: np.ndarray
    dual: np.ndarray
    """Of `rows`; the other rows' duals are zero."""
    at: np.ndarray


@dataclass(frozen=True)
class Basis:
    """Where a block's solver stands, as masks of its columns and of its rows."""

    basic: np.ndarray
    tight: np.ndarray
    """The rows that are not basic."""
    active: np.ndarray
    elastic: np.ndarray


@dataclass(frozen=True)
class BlockDispatch:
    x: np.ndarray
    cost: float
    slack: np.ndarray
    """In all on the borders, and on the other rows."""
    worst_slack: float
    cut: Cut

    def merit(self, penalty: float) -> float:
        return self.cost + float(slack_prices(penalty) @ self.slack)


class Block:
    """Minimise cost·x with row_lower ≤ own x + shared y[uses] ≤ row_upper, and slack at a penalty."""

    def __init__(
        self,
        number: int,
        local: sp.csr_array,
        shared: sp.csr_array,
        values: Values,
        border: np.ndarray,
        kind: np.ndarray,
    ) -> None:
        self.number = number
        self.uses = np.flatnonzero(np.bincount(shared.indices))
        shared = shared[:, self.uses]
        on_border = abs(shared) @ border[self.uses] > 0
        self.is_bound = (np.diff(local.indptr) == 1) & ~on_border
        single = np.flatnonzero(self.is_bound)
        real = np.flatnonzero(~self.is_bound)
        self.bounds = MovingBounds(local[single], shared[single])
        self.own = local[real]
        self.shared = shared[real]
        self.kind = kind[real]
        self.on_border = on_border[real]
        self.coupled = np.diff(self.shared.indptr) > 0
        self._own_t = self.own.T
        self._shared_t = self.shared.T
        self._bounds_t = self.bounds.slope.T
        self.elastic = self.on_border.copy()
        self.penalty = FIRST_PENALTY
        self.keeps_solver = True
        """From one solve to the next. Otherwise it keeps only the basis."""
        self._solver: highspy.Highs | None = None
        self._basis: Basis | None = None
        self._exact_basis: highspy.HighsBasis | None = None
        """Of a solver that was freed. Masks do not say at which bound a column is, which costs hundreds of steps."""
        self.take(values)
        # Most inequalities never bind. Each joins the solver's model when it is first broken.
        self.active = np.flatnonzero((self.lower == self.upper) | self.on_border)

    def take(self, v: Values) -> None:
        """Other values must have the same pattern. The solver keeps its basis."""
        self.cost, self.lower, self.upper = v.cost, v.row_lower[~self.is_bound], v.row_upper[~self.is_bound]
        self.bounds.take(v.row_lower[self.is_bound], v.row_upper[self.is_bound], v.lower, v.upper)
        if self._solver is not None:
            highs.set_values(
                self._solver, v.cost, (v.lower, v.upper), (self.lower[self.active], self.upper[self.active])
            )

    def digest(self) -> list[int]:
        """Equal for blocks that differ only in the finite limits of their rows."""
        matrices = [part for m in (self.own, self.shared) for part in (m.data, m.indices, m.indptr)]
        return self.bounds.digest() + checksums([self.cost, np.isfinite([self.lower, self.upper]), *matrices])

    def _new_solver(self) -> highspy.Highs:
        slack, self._slack_rows = slack_columns(self.elastic, self.lower, self.upper)
        count = len(self._slack_rows)
        self._matrix = sp.hstack([self.own, slack], format="csr")
        self._slack_kind = np.where(self.on_border[self._slack_rows], 0, 1)
        solver = highs.new(
            self._matrix[self.active],
            (self.lower[self.active], self.upper[self.active]),
            np.r_[self.cost, slack_prices(self.penalty)[self._slack_kind]],
            (np.r_[self.bounds.lower, np.zeros(count)], np.r_[self.bounds.upper, np.full(count, np.inf)]),
            presolve="off",  # keeps the basis from one solve to the next
            threads=1,  # the blocks themselves run side by side
            simplex_scale_strategy=0,
            simplex_dual_edge_weight_strategy=highs.DEVEX,
        )
        if self._exact_basis is not None:
            solver.setBasis(self._exact_basis)
        elif self._basis is not None:
            highs.set_basis(solver, np.pad(self._basis.basic, (0, count)), ~self._basis.tight[self.active])
        return solver

    def state(self) -> Basis | None:
        if self._solver is None or (variables := highs.basis(self._solver)) is None:
            return self._basis
        basic = np.zeros(self._matrix.shape[1], dtype=bool)
        active = np.zeros(len(self.lower), dtype=bool)
        basic[variables[variables >= 0]] = True
        active[self.active] = True
        tight = active.copy()
        tight[self.active[-1 - variables[variables < 0]]] = False
        tight[self._slack_rows[basic[len(self.cost) :]]] = False  # a row stands in for its slack
        return Basis(basic[: len(self.cost)], tight, active, self.elastic)

    def free_solver(self) -> None:
        if self._solver is not None:
            self._basis = self.state()
            self._exact_basis = self._solver.getBasis()
            self._solver = None

    def inherit(self, basis: Basis | None) -> None:
        """Start from a basis of the same shape, unless it has one."""
        is_new = self._solver is None and self._basis is None
        if is_new and basis is not None and (len(basis.active), len(basis.basic)) == self.own.shape:
            self.active = np.union1d(self.active, np.flatnonzero(basis.active))
            self.elastic = basis.elastic | self.on_border
            self._basis = basis

    def _move(self, solver: highspy.Highs, y: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        low, high, _, _ = self.bounds.at(y)
        columns = self.bounds.columns
        highs.set_bounds(solver, columns, np.minimum(low, high)[columns], high[columns])
        shift = self.shared @ y
        lower = self.lower - shift
        upper = self.upper - shift
        rows = np.flatnonzero(self.coupled[self.active]).astype(np.int32)
        solver.changeRowsBounds(len(rows), rows, lower[self.active[rows]], upper[self.active[rows]])  # type: ignore[attr-defined]
        if penalty != self.penalty:
            self.penalty, slack = penalty, np.arange(len(self._slack_kind), dtype=np.int32) + len(self.cost)
            solver.changeColsCost(len(slack), slack, slack_prices(penalty)[self._slack_kind])
        return lower, upper

    def _run(
        self, solver: highspy.Highs, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[highspy.HighsModelStatus, highspy.HighsSolution, np.ndarray, np.ndarray]:
        """The status, and at an optimum the solution, its values and how far they are beyond each row's limits."""
        solution = highspy.HighsSolution()
        x = excess = np.zeros(0)
        for run in (highs.run, highs.refactorised):
            status = run(solver)
            if status != highs.Status.kOptimal:
                break
            solution = solver.getSolution()
            x = highs.values(solution.col_value)
            activity = self._matrix @ x
            excess = np.maximum(lower - activity, activity - upper)
            if excess[self.active].max(initial=0) <= DRIFT:
                break
        return status, solution, x, excess

    def solve(self, master_values: np.ndarray, penalty: float) -> BlockDispatch:
        y = master_values[self.uses]
        solver = self._solver = self._solver or self._new_solver()
        lower, upper = self._move(solver, y, penalty)
        for attempt in itertools.count():
            status, solution, x, excess = self._run(solver, lower, upper)
            broken = np.ones(len(lower), dtype=bool)
            if status == highs.Status.kOptimal:
                broken = excess > highs.PRIMAL_TOLERANCE
            elif status != highs.Status.kUnbounded and not self.elastic.all():
                self.elastic = np.ones(len(lower), dtype=bool)
                self._solver = None
                self._basis = self._exact_basis = None
                return self.solve(master_values, penalty)
            broken[self.active] = False
            if not broken.any():
                break
            if attempt:  # a store would break the same rule in one hour after another
                broken = np.isin(self.kind, self.kind[broken])
                broken[self.active] = False
            rows = np.flatnonzero(broken)
            highs.add_rows(solver, self._matrix[rows], lower[rows], upper[rows])
            self.active = np.r_[self.active, rows]
        cut = None
        if status == highs.Status.kOptimal:
            cut = self.cut(self.active, highs.values(solution.row_dual), y)
            cut = cut or self.cut(self.active, highs.fresh_duals(solver), y)
        if cut is None:
            reason = SeemsUnbounded if status == highs.Status.kUnbounded else GaveUp
            raise reason(f"a block ended with the status {solver.modelStatusToString(status)!r}")
        if not self.keeps_solver:
            self.free_solver()
        x, slack = x[: len(self.cost)], np.maximum(x[len(self.cost) :], 0)
        return BlockDispatch(
            x,
            float((self.cost * x).sum()),
            np.bincount(self._slack_kind, slack, 2),
            slack.max(initial=0),
            cut,
        )

    def _reduced_costs(self, rows: np.ndarray, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The duals of all rows, and what they leave of the costs."""
        full = np.zeros(len(self.lower))
        full[rows] = dual
        return full, self.cost - self._own_t @ full

    def cut(self, rows: np.ndarray, dual: np.ndarray, y: np.ndarray) -> Cut | None:
        """The Lagrangian bound of any duals. It holds however they were found, for other data too."""
        side = np.where(dual > 0, self.lower[rows], self.upper[rows])
        # A search keeps thousands of cuts, and most rows have no dual.
        counts = np.isfinite(side) & (dual != 0)
        rows = rows[counts].astype(np.min_scalar_type(len(self.lower)))
        dual = dual[counts]
        full, reduced = self._reduced_costs(rows, dual)
        share, of_bounds = self.bounds.price(reduced, y)
        if np.isinf(of_bounds):
            return None
        slope = -(self._shared_t @ full) - self._bounds_t @ share
        return Cut(self.number, of_bounds + self._of_rows(rows, dual), of_bounds, slope, rows, dual, y)

    def shifted(self, cut: Cut) -> Cut:
        """The cut of a block with the same digest, at our rows' limits."""
        return replace(cut, constant=cut.of_bounds + self._of_rows(cut.rows, cut.dual))

    def _of_rows(self, rows: np.ndarray, dual: np.ndarray) -> float:
        return float((dual * np.where(dual > 0, self.lower[rows], np.where(dual < 0, self.upper[rows], 0))).sum())

    def row_duals(self, cuts: list[tuple[Cut, float]], of_implied: np.ndarray) -> np.ndarray:
        """The duals of all the block's rows: those behind the cuts, weighted as in the master."""
        real = np.zeros(len(self.lower))
        share = of_implied.copy()
        for cut, weight in cuts:
            full, reduced = self._reduced_costs(cut.rows, cut.dual)
            real += weight * full
            share += weight * self.bounds.price(reduced, cut.at)[0]
        duals = np.zeros(len(self.is_bound))
        duals[~self.is_bound], duals[self.is_bound] = real, share / self.bounds.entry
        return duals
