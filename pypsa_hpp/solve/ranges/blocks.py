"""The ends of ranges in blocks: each from the smallest pool whose plan fits the real sites."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pypsa_hpp.solve.benders import algorithm
from pypsa_hpp.solve.benders.decomposition import DualBound
from pypsa_hpp.solve.benders.master import nearest
from pypsa_hpp.solve.benders.search import Point
from pypsa_hpp.solve.benders.start import REMEMBERED_PASSES, SavedCuts
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import GaveUp, OutOfTime
from pypsa_hpp.solve.pools import stages
from pypsa_hpp.solve.pools.aggregation import Aggregation, Grid
from pypsa_hpp.solve.pools.disaggregation import disaggregate
from pypsa_hpp.solve.ranges.ends import Aim, Claim, End, kept
from pypsa_hpp.solve.ranges.search import BudgetMaster, EndSearch
from pypsa_hpp.solve.settings import Settings

logger = logging.getLogger(__name__)


class Ranges:
    """One problem's searches. Each starts from the cuts and the plans of all those before it."""

    def __init__(self, run: algorithm.Run, ids: np.ndarray, limit: float, settings: Settings) -> None:
        self.ids = ids
        """The `column_id` of the problem as it was given."""
        self.run, first, limit = run, run.search, limit / run.scale.cost
        context = first.context
        optimum, proof = algorithm.optimum(first, settings)
        self.plans = [optimum] if optimum.cost <= limit else []
        self.room = limit - min(proof.bound, optimum.cost)
        # Aimed a little inside the limit, the points come to lie within it.
        self.master = BudgetMaster(run.parts.master, run.parts.blocks, limit - context.tolerance(limit) / 2)
        self.master.add(first.master.cuts(REMEMBERED_PASSES))
        self.master.add_least_costs(optimum.y)
        self.totals = algorithm.module_totals(self.master, settings)
        self.search, self.penalty = EndSearch(self.master, context, limit, first.penalty), first.penalty
        self.search.centre = optimum

    def _scaled(self, aim: Aim) -> tuple[Aim, float]:
        """The aim on the master's columns, and its top price. The columns that presolve fixed drop out."""
        own, ids = self.master.problem.column_id, self.ids[aim.columns]
        place = {name: position for position, name in enumerate(own)}
        is_free = np.isin(ids, own)
        columns = np.array([place[name] for name in ids[is_free]], dtype=int)
        scaled = Aim(columns, aim.weights[is_free] * self.run.scale.quantity, aim.resolution)
        return scaled, scaled.top_price(self.room)

    def _in_whole_numbers(self) -> None:
        """Let the master choose them, seek the end of each choice, and stop when no choice can go further."""
        master, search, aim, tried = self.master, self.search, self.master.aim, set()
        integer, strict, best = master.problem.integer, search.limit - search.tolerance, search.found
        try:
            search.run()  # the relaxation gives the first cuts
            relaxed = search.centre.y
            while True:
                with search.context.stopwatch("master"):
                    y = master.whole_choice(strict, search.context.limits, self.totals)
                furthest = (master.whole_bound - strict) / master.top_price
                if best is not None and aim.at(best.y) - furthest <= algorithm.AIM * aim.resolution:
                    return
                if (choice := (y[integer] + 0.0).tobytes()) in tried:
                    raise GaveUp("its master's whole numbers went in a circle")
                tried.add(choice)
                master.lower[integer] = master.upper[integer] = y[integer]
                search.begin([plan for plan in self.plans if np.array_equal(plan.y[integer], y[integer])])
                near = nearest(master.problem.with_whole_numbers(y), relaxed)
                search.centre = search.evaluate(y if near is None else near)
                search.run()
                if search.found is not None and (best is None or aim.at(search.found.y) < aim.at(best.y)):
                    best = search.found
        finally:
            search.found = best

    def claim(self, aim: Aim) -> Claim | None:
        """The furthest plan that was found, with whatever proves it."""
        master, search, is_whole = self.master, self.search, self.master.problem.integer.any()
        master.aim_at(*self._scaled(aim))
        search.penalty, proof = self.penalty, None
        search.begin(self.plans)
        try:
            self._in_whole_numbers() if is_whole else search.run()
            proof = None if is_whole else master.priced_proof()
        except OutOfTime:
            pass
        except GaveUp as reason:
            logger.info("The end of a range is not proven here, since %s.", reason)
        return None if search.found is None else self._restated(search.found, proof, aim)

    def _restated(self, plan: Point, proof: DualBound | None, aim: Aim) -> Claim:
        master, cost = self.master, self.run.scale.cost
        if not any(plan is known for known in self.plans):
            self.plans.append(plan)
        surcharge = cost * master.price * replace(aim, columns=self.ids[aim.columns]).direction(self.ids.max() + 1)
        x, dual = self.run.restated(plan, proof or DualBound(np.nan, np.zeros(master.height - 1), []), surcharge)
        if not master.problem.integer.any():
            return Claim(Solution(x, dual if proof else np.zeros(0)), cost * master.price)
        fixed = aim.at(x) - master.aim.at(plan.y)
        bound = cost * (master.whole_bound + master.top_price * fixed)
        return Claim(Solution(x, np.zeros(0), bound), cost * master.top_price)


def _pooled(aim: Aim, pool: Aggregation) -> Aim | None:
    """The aim on the pool's columns; None if the pool merges what the aim tells apart."""
    direction = aim.direction(pool.column_sums.shape[1])
    columns = np.flatnonzero(pool.column_sums @ np.abs(direction))
    members = pool.column_sums[columns]
    weights = direction[members.indices[members.indptr[:-1]]]
    return replace(aim, columns=columns, weights=weights) if np.array_equal(members.T @ weights, direction) else None


def _stage(
    p: Problem,
    pool: Aggregation | None,
    aims: Mapping[int, Aim],
    limit: float,
    settings: Settings,
    saved: SavedCuts | None,
) -> Iterator[tuple[int, End]]:
    problem = pool.problem if pool else p
    with algorithm.started(problem, settings, saved, -np.inf) as run:
        ranges = Ranges(run, problem.column_id, limit, settings)
        for number, aim in aims.items():
            own = _pooled(aim, pool) if pool else aim
            if own is None or (claim := ranges.claim(own)) is None:
                continue
            if pool:
                with settings.stopwatch("writing back"):
                    x, dual = disaggregate(pool, claim.solution.x, settings), claim.solution.dual
                if x is None:
                    continue
                claim = replace(
                    claim, solution=replace(claim.solution, x=x, dual=pool.copied(dual) if len(dual) else dual)
                )
            yield from kept(number, p, aim, limit, claim, settings)


def ends(
    p: Problem, grid: Grid, aims: Sequence[Aim], limit: float, settings: Settings, saved: Mapping[str, SavedCuts]
) -> Iterator[tuple[int, End]]:
    """An aim's number with each end that is found for it. The last one is proven, unless none could be."""
    wanted = dict(enumerate(aims))

    def problems() -> Iterator[tuple[str, Aggregation | None]]:
        yield from stages.pools(p, grid, settings)
        yield stages.FULL, None

    # Where the optimum did not fit the sites, the plans around it will hardly do so.
    order = [*stages.POOLS, stages.FULL]
    too_small = order[: max(map(order.index, saved), default=0)]
    for stage, pool in problems():
        if stage not in too_small:
            with suppress(GaveUp, OutOfTime):
                for number, end in _stage(p, pool, dict(wanted), limit, settings, saved.get(stage)):
                    if end.is_proven:
                        del wanted[number]
                    yield number, end
        if not wanted or not settings.limits.seconds_left:
            return
