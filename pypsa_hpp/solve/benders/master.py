"""The master problem: sizes and borders, with each block's cost known only by its cuts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve import highs, milp
from pypsa_hpp.solve.benders.block import Block, Cut
from pypsa_hpp.solve.benders.decomposition import DualBound
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.model.scaling import QUANTITY
from pypsa_hpp.solve.outcomes import GaveUp, Infeasible, OutOfTime
from pypsa_hpp.solve.settings import Limits

# A cut sums a week of costs, so the master counts in a larger unit than the blocks.
COST_UNIT = 1024.0
# A cut that has been slack for this many solves leaves the solver, until it is broken again.
MOST_IDLE_SOLVES = 5
SHELVED_AT_ONCE = 0.2  # of the cuts at least, since each removal costs HiGHS a new factorisation
CUT_TOLERANCE = 10 * highs.PRIMAL_TOLERANCE
# Shelved cuts cannot change these. They can where the rest are unbounded, on which HiGHS may also fail.
NO_OPTIMUM = (highs.Status.kInfeasible, *highs.GAVE_UP)
# What HiGHS leaves of a reduced cost here, or drops from a cut as too small, is COST_UNIT times as large in the
# certificate.
PRECISION: dict[str, Any] = {"dual_feasibility_tolerance": 1e-9, "small_matrix_value": 1e-12}
# For each column. A cold solve takes about four.
STEPS_IN_A_CIRCLE = 20
# Presolve would substitute the totals away. With few whole numbers and dense cuts, heuristics cost more than they save.
MILP = {"mip_rel_gap": 0.0, "presolve": "off", "mip_heuristic_effort": 0.0, "mip_allow_cut_separation_at_nodes": False}
MILP |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}
# At the root, HiGHS does not limit the simplex's steps, and it can go in a circle among nearly equal cuts.
# Yet only the simplex proves that there is no point.
ROOT_METHODS = ("ipx", "simplex")
# The largest factor that a cut keeps in the MILP. HiGHS would drop the block's own 1 if it were scaled much further.
STEEPEST_CUT = 16
MOST_FLATTENING = 2**20
# The boxes around zero, smallest first, in which a first point is sought.
START_BOXES = QUANTITY * np.array([1, 30, 1e3, 1e5, np.inf])


def tied(p: Problem, label: np.ndarray) -> tuple[Problem, sp.csr_array]:
    """The problem in which columns of one label are equal, and the map back: y = spread @ its y."""
    _, first, group = np.unique(label, return_index=True, return_inverse=True)
    spread = sp.csr_array((np.ones(len(group)), (np.arange(len(group)), group)), (len(group), len(first)))
    lower = np.full(len(first), -np.inf)
    upper = np.full(len(first), np.inf)
    np.maximum.at(lower, group, p.lower)
    np.minimum.at(upper, group, p.upper)
    matrix = sp.csr_array(p.matrix @ spread)
    return replace(p.columns(first), matrix=matrix, cost=p.cost @ spread, lower=lower, upper=upper), spread


def interior(p: Problem) -> np.ndarray | None:
    """A modest point well inside the master's rows: cuts made at a size of zero are weak."""
    if (p.lower > p.upper).any():
        return None
    anchor = np.clip(0, p.lower, p.upper)
    for radius in START_BOXES:
        box = np.maximum(p.lower, anchor - radius), np.minimum(p.upper, anchor + radius)
        rows = (p.row_lower, p.row_upper)
        h = highs.new(p.matrix, rows, 0 * p.cost, box, solver="ipx", run_crossover="off", presolve="off")
        h.run()
        guess = highs.values(h.getSolution().col_value)
        if h.getModelStatus() != highs.Status.kInfeasible and np.isfinite(guess).all():
            return nearest(p, guess)
    return nearest(p, anchor)


def nearest(p: Problem, guess: np.ndarray) -> np.ndarray | None:
    """The feasible point closest to the guess, or None if there is none."""
    guess, count = np.clip(guess, p.lower, p.upper), len(guess)
    shift = p.matrix @ guess
    h = highs.new(
        sp.hstack([p.matrix, -p.matrix], format="csr"),
        (p.row_lower - shift, p.row_upper - shift),
        np.ones(2 * count),
        (np.zeros(2 * count), np.r_[p.upper - guess, guess - p.lower]),
        primal_feasibility_tolerance=highs.PRIMAL_TOLERANCE / 100,  # the blocks must find it feasible too
    )
    if highs.run(h) != highs.Status.kOptimal:
        return None
    move = highs.values(h.getSolution().col_value)
    return guess + move[:count] - move[count:]


def flattened(cuts: sp.csr_array, least: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    """The same cuts, with the steep ones scaled down by powers of two.

    HiGHS's search holds every row to one absolute tolerance. It takes a node for infeasible where rounding breaks a
    steep cut, and then proves a bound that is false.
    """
    steepness = abs(cuts).max(axis=1).toarray() / STEEPEST_CUT
    factor = np.exp2(-np.ceil(np.log2(np.clip(steepness, 1, MOST_FLATTENING))))
    return sp.csr_array(sp.diags_array(factor) @ cuts), factor * least


class Master:
    """`spread` maps this master's columns to those that the blocks know; `weight` counts each block."""

    def __init__(
        self, problem: Problem, blocks: Sequence[Block], weight: float = 1, spread: sp.csr_array | None = None
    ) -> None:
        self.problem = problem
        self.blocks = blocks
        self.weight = weight
        self.width = len(problem.cost)
        self._frame = self._without_cuts()
        self.height = self._frame.matrix.shape[0]
        self.spread = sp.eye_array(self.width, format="csr") if spread is None else spread
        self.release()
        self.integer_bound = -np.inf
        self._enough = np.full(self.width, np.inf)
        self._cuts: list[Cut] = []
        self._rows = sp.csr_array((0, self.width + len(blocks)))
        self._least = np.zeros(0)
        self._places = np.zeros(0, dtype=int)
        self._active = np.zeros(0, dtype=int)
        self._idle = np.zeros(0)
        self._place = {block.number: place for place, block in enumerate(blocks)}
        self._solver = highs.of_problem(
            self._frame.relaxed(),
            presolve="off",
            simplex_scale_strategy=0,  # it would magnify the cuts' rounding, until a costless size seems to gain
            simplex_dual_edge_weight_strategy=highs.DEVEX,
            simplex_iteration_limit=highs.LEAST_STEPS + STEPS_IN_A_CIRCLE * len(self._frame.cost),
            **PRECISION,
        )

    def _without_cuts(self) -> Problem:
        """The master's own rows, with a column for each block's cost, in COST_UNIT."""
        p = self.problem
        costs = sp.csr_array((self.problem.matrix.shape[0], len(self.blocks)))
        return replace(p, cost=p.cost / COST_UNIT).with_columns(costs, cost=self.weight, lower=-np.inf)

    def add(self, cuts: Sequence[Cut], are_old: bool = False) -> None:
        """Old cuts are shelved as soon as they are slack."""
        if not cuts:
            return
        places = [self._place[cut.block] for cut in cuts]
        uses = [self.blocks[place].uses for place in places]
        slopes = sp.csr_array(
            (
                np.concatenate([cut.slope for cut in cuts]),
                np.concatenate(uses),
                np.cumsum([0, *map(len, uses)]),
            ),
            shape=(len(cuts), self.spread.shape[0]),
        )
        costs = sp.csr_array((np.ones(len(cuts)), (np.arange(len(cuts)), places)), (len(cuts), len(self.blocks)))
        rows = sp.hstack([slopes @ self.spread / -COST_UNIT, costs], format="csr")
        self._rows = sp.vstack([self._rows, rows], format="csr")
        self._least = np.r_[self._least, [cut.constant / COST_UNIT for cut in cuts]]
        self._cuts, self._places = [*self._cuts, *cuts], np.r_[self._places, places]
        self._activate(np.arange(len(self._cuts) - len(cuts), len(self._cuts)), MOST_IDLE_SOLVES * are_old)

    def add_least_costs(self, y: np.ndarray) -> None:
        """Without duals, each block costs at least its cheapest bounds: that keeps the master bounded."""
        trivial = (block.cut(np.zeros(0, dtype=int), np.zeros(0), y[block.uses]) for block in self.blocks)
        self.add([cut for cut in trivial if cut is not None])

    def release(self) -> None:
        """Undo every choice of whole numbers, and open what was closed."""
        self.lower, self.upper = self.problem.lower.copy(), self.problem.upper.copy()

    def cuts(self, passes: int) -> list[Cut]:
        """Those that the solver holds now, and all those of the last passes."""
        latest = np.arange(max(len(self._cuts) - passes * len(self.blocks), 0), len(self._cuts))
        return [self._cuts[number] for number in np.union1d(self._active, latest)]

    def _activate(self, numbers: np.ndarray, age: float = 0) -> None:
        highs.add_rows(self._solver, self._rows[numbers], self._least[numbers], np.full(len(numbers), np.inf))
        self._active, self._idle = np.r_[self._active, numbers], np.r_[self._idle, np.full(len(numbers), age)]

    def shelve_idle(self) -> None:
        stale = self._idle > MOST_IDLE_SOLVES
        if stale.sum() > SHELVED_AT_ONCE * len(stale):
            self._solver.deleteRows(int(stale.sum()), (self.height + np.flatnonzero(stale)).astype(np.int32))
            self._active, self._idle = self._active[~stale], self._idle[~stale]

    def _needed(self, values: np.ndarray | None) -> np.ndarray:
        """The shelved cuts that these values break, or without values all of them."""
        needed = np.ones(len(self._cuts), bool) if values is None else self._rows @ values < self._least - CUT_TOLERANCE
        needed[self._active] = False
        return np.flatnonzero(needed)

    def _solve(
        self, lower: np.ndarray, upper: np.ndarray, feasible: bool = True, is_bound: bool = True
    ) -> tuple[np.ndarray, float]:
        """The optimum within these bounds; its value is +inf if there is none, and −inf if unbounded.

        Among nearly equal cuts, HiGHS may reach the optimum and not settle its last digits. Only a bound needs them.
        """
        self._solver.changeColsBounds(self.width, np.arange(self.width, dtype=np.int32), lower, upper)
        while (status := highs.run(self._solver, feasible, restart=highs.INTERIOR_POINT)) not in NO_OPTIMUM:
            solution = self._solver.getSolution()
            values = highs.values(solution.col_value)
            breach = self._solver.getInfo().max_primal_infeasibility
            is_unsettled = status == highs.Status.kUnknown and breach <= CUT_TOLERANCE
            serves = status == highs.Status.kOptimal or (is_unsettled and not is_bound)
            needed = self._needed(values if serves else None)
            if len(needed):
                self._activate(needed)
            elif not serves:
                break
            else:
                self._values = values
                self._dual = highs.values(solution.row_dual)
                self._idle[self._dual[self.height :] != 0] = 0
                y = np.clip(values[: self.width], lower, upper)
                return y, self._solver.getObjectiveValue() * COST_UNIT + self.problem.offset
        return lower, np.inf if status == highs.Status.kInfeasible else -np.inf

    def cost(self, y: np.ndarray, of_blocks: float) -> float:
        return self.problem.offset + self.problem.cost @ y + self.weight * of_blocks

    def foretold(self, y: np.ndarray) -> np.ndarray:
        """What each block costs at least, by all its cuts."""
        costs = np.full(len(self.blocks), -np.inf)
        np.maximum.at(costs, self._places, self._least - self._rows @ np.r_[y, np.zeros(len(costs))])
        return COST_UNIT * costs

    def propose(self, centre: np.ndarray, radius: np.ndarray, age: float = 1) -> tuple[np.ndarray, float]:
        """The cuts' optimum near the centre, and its value. The cuts that it does not need grow older by `age`."""
        self._idle += age
        upper = np.clip(self._enough, centre, centre + radius)
        y, value = self._solve(np.maximum(self.lower, centre - radius), np.minimum(self.upper, upper), is_bound=False)
        if np.isinf(value):
            raise GaveUp("the master has no optimum")
        # A size without a cost would else stay at the region's edge, and drift with it for ever.
        free = np.flatnonzero((self.problem.cost == 0) & (self.problem.step < 0))
        if len(free):
            gains = highs.values(self._solver.getSolution().col_dual)[free] < -PRECISION["dual_feasibility_tolerance"]
            self._enough[free] = np.where((y == upper)[free] & ~gains, y[free], np.inf)
        return y, value

    def optimum(self) -> tuple[np.ndarray, float]:
        return self._solve(self.lower, self.upper)

    def stays_below(self, ceiling: float) -> bool:
        """Whether the optimum is at most the ceiling. The dual simplex gives up as soon as it is not, and goes back."""
        basis = self._solver.getBasis()
        with highs.giving_up_at(self._solver, (ceiling - self.problem.offset) / COST_UNIT):
            is_below = bool(-np.inf < self._solve(self.lower, self.upper, feasible=False)[1] <= ceiling)
        if not is_below:
            highs.go_back(self._solver, basis)
        return is_below

    def prove(self) -> DualBound:
        """The bound that the cuts give everywhere."""
        _, bound = self.optimum()
        if np.isinf(bound):
            return DualBound(-np.inf, np.zeros(self.height), [])
        weights = zip((self._cuts[number] for number in self._active), self._dual[self.height :], strict=True)
        return DualBound(bound, self._dual[: self.height] * COST_UNIT, [(cut, w) for cut, w in weights if w > 0])

    def integer_optimum(self, gap: float, limits: Limits, totals: Sequence[np.ndarray]) -> np.ndarray:
        """The cuts' optimum with whole numbers, within this absolute gap. It raises `integer_bound`, in time or not."""

        def solved(p: Problem) -> Solution:
            for method in ROOT_METHODS:
                h = highs.of_problem(p, mip_abs_gap=gap / COST_UNIT, mip_lp_solver=method, **MILP)
                status = highs.run_within(h, replace(limits, threads=1))  # more would make the choice among ties vary
                if status != highs.Status.kInfeasible:
                    break
            else:
                raise Infeasible
            if status not in (highs.Status.kOptimal, highs.Status.kTimeLimit):
                raise GaveUp("its master has no optimum in whole numbers")
            x = highs.values(h.getSolution().col_value) if highs.has_point(h) else np.zeros(len(p.cost))
            return Solution(x, np.zeros(0), h.getInfo().mip_dual_bound, status == highs.Status.kOptimal)

        cuts, least = flattened(self._rows, self._least)
        problem_with_cuts = self._frame.with_rows(cuts, least, least + np.inf)
        optimum = milp.without_leaks(problem_with_cuts.with_totals(totals), solved)
        self.integer_bound = max(self.integer_bound, optimum.integer_bound * COST_UNIT + self.problem.offset)
        if not optimum.finished:
            raise OutOfTime
        return np.where(self.problem.integer, optimum.x[: self.width].round(), optimum.x[: self.width])
