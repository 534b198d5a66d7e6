"""Benders iterations: in-out steps from the best point towards the master's proposal."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from pypsa_hpp.solve.benders.block import FIRST_PENALTY, slack_prices
from pypsa_hpp.solve.benders.decomposition import DualBound
from pypsa_hpp.solve.benders.master import Master
from pypsa_hpp.solve.model.scaling import QUANTITY
from pypsa_hpp.solve.outcomes import Infeasible, OutOfTime, Stalled
from pypsa_hpp.solve.stopwatch import Stopwatch

MOST_ITERATIONS = 3000
NO_SLACK = 1e-6
PENALTY_RANGE = 4**6
LARGEST_PENALTY = FIRST_PENALTY * PENALTY_RANGE
FIRST_STEP, SHORTEST_STEP = 0.1, 0.05
# The master may move each value by this many times its size, or times LEAST_SIZE. Tight boxes stall.
FIRST_RADIUS, LEAST_SIZE = 2.0, QUANTITY / 4


@dataclass(frozen=True)
class Point:
    y: np.ndarray
    cost: float
    slack: np.ndarray
    feasible: bool
    dispatch: list[np.ndarray] = field(repr=False)


@dataclass(frozen=True)
class SearchContext:
    """What every search of one solve shares."""

    executor: Executor
    stopwatch: Stopwatch
    deadline: float
    tolerance: Callable[[float], float]
    """The absolute gap that is good enough at a given cost."""
    report: Callable[[float, float], None]


class InOutSearch:
    def __init__(self, master: Master, context: SearchContext, penalty: float = FIRST_PENALTY) -> None:
        self.master, self.context, self.penalty = master, context, penalty
        self.best: Point | None = None
        """The cheapest point without slack since the last restart."""
        self.incumbent: Point | None = None
        """The cheapest of all those that could be a plan."""
        self.iterations = 0
        self.integer_bound = -np.inf

    def merit(self, point: Point) -> float:
        return point.cost + self._penalty_cost(point)

    def _penalty_cost(self, point: Point) -> float:
        return 0.0 if point.feasible else float(slack_prices(self.penalty) @ point.slack)

    def evaluate(self, y: np.ndarray) -> Point:
        master, problem = self.master, self.master.problem
        self.iterations += 1
        if self.iterations > MOST_ITERATIONS:
            raise Stalled(f"there was no proof after {MOST_ITERATIONS} iterations")
        values = master.spread @ y
        with self.context.stopwatch("blocks"):
            results = list(self.context.executor.map(lambda block: block.solve(values, self.penalty), master.blocks))
        with self.context.stopwatch("master"):
            master.shelve_idle()
            master.add([result.cut for result in results])
        point = Point(
            y,
            cost=problem.offset + problem.cost @ y + master.weight * sum(result.cost for result in results),
            slack=master.weight * np.sum([result.slack for result in results], axis=0),
            feasible=all(result.worst_slack <= NO_SLACK for result in results),
            dispatch=[result.x for result in results],
        )
        if point.feasible:
            if self.best is None or point.cost < self.best.cost:
                self.best = point
            whole = np.array_equal(y[problem.integer], np.round(y[problem.integer]))
            if whole and (self.incumbent is None or point.cost < self.incumbent.cost):
                self.incumbent = point
        return point

    def restart(self, y: np.ndarray, step: float = FIRST_STEP) -> None:
        self.best, self.step, self.radius = None, step, FIRST_RADIUS
        self.centre = self.evaluate(y)

    def _propose(self) -> tuple[np.ndarray, float]:
        y = self.centre.y
        with self.context.stopwatch("master"):
            return self.master.propose(y, self.radius * np.maximum(np.abs(y), LEAST_SIZE))

    def _advance(self, proposal: np.ndarray, value: float) -> None:
        """Try part of the way. The step grows where the cuts foretold the gain, and shrinks where not."""
        if time.monotonic() > self.context.deadline:
            raise OutOfTime
        before = self.merit(self.centre)
        point = self.evaluate(self.centre.y + self.step * (proposal - self.centre.y))
        gain = before - self.merit(point)
        if gain > 0.5 * self.step * (before - value):
            self.step = min(1.0, 2 * self.step)
        elif gain <= 0:
            self.step = max(SHORTEST_STEP, self.step / 2)
        if gain > 0:
            self.centre = point

    def _raise_penalty(self) -> None:
        if self.penalty >= LARGEST_PENALTY:
            raise Infeasible
        self.penalty *= 4
        if self.best is not None and self.best.cost < self.merit(self.centre):
            self.centre = self.best

    def _mend_slack(self, value: float) -> bool:
        """Slack that outweighs the gap is no passing error: the penalty is too low, or the trust region too small."""
        merit, penalty_cost = self.merit(self.centre), self._penalty_cost(self.centre)
        if self.centre.feasible or penalty_cost <= 5 * (merit - value):
            return False
        with self.context.stopwatch("master"):
            bound = self.master.optimum()[1]
        if penalty_cost > 5 * (merit - bound):
            self._raise_penalty()
        else:
            self._widen()
        return True

    def approach(self, relative: float, most: int) -> None:
        """Find the neighbourhood of the optimum, with no proof."""
        for _ in range(most):
            proposal, value = self._propose()
            if self.merit(self.centre) - value <= relative * abs(value):
                return
            self._advance(proposal, value)

    def prove(self, share: float, cutoff: float = np.inf) -> DualBound:
        """Go on until the cuts' bound is within this share of the tolerance of the centre, or at `cutoff`."""
        while True:
            proposal, value = self._propose()
            merit, allowed = self.merit(self.centre), share * self.context.tolerance(self.centre.cost)
            self.context.report(merit, value)
            if value < cutoff and self._penalty_cost(self.centre) > allowed and self._mend_slack(value):
                continue
            if value >= min(merit - allowed, cutoff):
                with self.context.stopwatch("master"):
                    proof = self.master.prove()
                if proof.bound >= min(merit - allowed, cutoff):
                    return proof
                self._widen()
                continue
            self._advance(proposal, value)

    def _widen(self) -> None:
        self.radius *= 4
        if self.radius > 1e12:
            raise Stalled("the problem seems unbounded")

    def settle(self, target: float, give_up: float, most: int) -> Point | None:
        """Seek a point without slack that costs at most `target`, or as good as any within the master's bounds.

        Returns the best one found, and stops early once the cuts rule out a cost of `give_up`.
        """
        for _ in range(most):
            if self.best is not None and self.best.cost <= target:
                break
            proposal, value = self._propose()
            enough = max(target, value + self.context.tolerance(value) / 4)
            if value > give_up:
                if self.master.optimum()[1] > give_up:
                    break
                self._widen()
            elif self.best is not None and self.best.cost <= enough:
                break
            elif self._mend_slack(value):
                continue
            elif self.merit(self.centre) <= enough:  # only its slack keeps it from being a plan
                self.penalty, self.step = min(4 * self.penalty, LARGEST_PENALTY), 1.0
                self._advance(*self._propose())
            else:
                self._advance(proposal, value)
        return self.best
