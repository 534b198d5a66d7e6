"""Solve a problem in blocks of time, with a proven gap. docs/solver.md explains the method."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from pypsa_hpp.solve.benders import start
from pypsa_hpp.solve.benders.decomposition import Decomposition, DualBound
from pypsa_hpp.solve.benders.master import Master, nearest
from pypsa_hpp.solve.benders.polish import Tiers, polish
from pypsa_hpp.solve.benders.search import FIRST_STEP, LARGEST_PENALTY, InOutSearch, Point, SearchContext
from pypsa_hpp.solve.benders.split import split
from pypsa_hpp.solve.model.presolve import presolve
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.model.scaling import scaled
from pypsa_hpp.solve.outcomes import Infeasible, OutOfTime, Stalled
from pypsa_hpp.solve.stopwatch import Stopwatch

# Rounds of proving and polishing: the in-out gap at which to polish, in tolerances; whether to gather ties;
# and the iterations allowed.
# The cuts may flatter a gathered plan; its own cuts then say so, and the next round knows better.
ROUNDS = ((0.5, True, 40), (0.25, True, 40), (0.1, True, 40), (0.02, False, 400), (0.002, False, 400))


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-5
    block_length: int = 168
    threads: int = 1
    deadline: float = np.inf
    """A reading of `time.monotonic`."""
    constant: float = 0.0
    """What the cost that the gap refers to holds beyond the objective."""
    groups: Tiers = ()
    rough: bool = False
    """Stop at the proof. The point is not polished, and may use slack that is worth about as much as the gap."""
    guess: np.ndarray | None = None
    progress: Callable[[float], None] = lambda gap: None
    price_level: float = 1.0
    """By how much the true prices may exceed the usual running cost, beyond what the penalty spans."""
    stopwatch: Stopwatch = field(default_factory=Stopwatch)


def _continuous(search: InOutSearch, groups: Tiers, cutoff: float = np.inf) -> tuple[Point | None, DualBound]:
    """The clean optimum within the master's bounds, unless it is proven to cost `cutoff` or more."""
    plan, tolerance = None, search.context.tolerance
    for share, gather, most in ROUNDS:
        proof = search.prove(share, cutoff if plan is None else min(cutoff, plan.cost - tolerance(plan.cost)))
        if proof.bound >= cutoff:
            return None, proof
        if plan is None or plan.cost - proof.bound > tolerance(plan.cost):
            give_up = max(search.merit(search.centre), proof.bound + tolerance(proof.bound))
            found = polish(search, groups if gather else [], proof.bound, give_up, most)
            if found is not None and (plan is None or found.cost < plan.cost):
                plan = found
        if plan is not None and plan.cost - proof.bound <= tolerance(plan.cost):
            return plan, proof
    # Sizes that cost nothing all look negligible, and no polished plan may be found. An unpolished one is as cheap.
    search.restart(search.centre.y)
    plan = search.settle(proof.bound + tolerance(proof.bound), np.inf, most)
    if plan is None or plan.cost - proof.bound > tolerance(plan.cost):
        raise Stalled("no plan without slack came within the gap")
    return plan, proof


def _integer(search: InOutSearch, groups: Tiers) -> tuple[Point, DualBound]:
    """Let the master choose whole numbers, solve for each choice, and stop when no choice can be better."""
    master, integer, tolerance = search.master, search.master.problem.integer, search.context.tolerance
    rough, tried = search.prove(share=100).bound, set()
    relaxed, penalty = search.centre.y, search.penalty
    search.context = replace(search.context, tolerance=lambda cost: 0.7 * tolerance(cost))
    best: tuple[Point, DualBound] | None = None
    while True:
        with search.context.stopwatch("master"):
            y, bound = master.integer_optimum(0.2 * tolerance(rough))
        search.integer_bound = bound
        if best is not None and best[0].cost - bound <= tolerance(best[0].cost):
            return best[0], replace(best[1], bound=min(bound, best[0].cost))
        if (choice := y[integer].tobytes()) in tried:
            raise Infeasible if best is None else Stalled("the master's whole numbers went in a circle")
        tried.add(choice)
        master.lower[integer] = master.upper[integer] = y[integer]
        near = nearest(replace(master.problem, lower=master.lower, upper=master.upper), relaxed)
        search.restart(y if near is None else near)
        try:
            cutoff = np.inf if best is None else best[0].cost - 0.7 * tolerance(best[0].cost)
            plan, proof = _continuous(search, groups, cutoff)
        except Infeasible:
            plan = None
        search.penalty = penalty
        if plan is not None and (best is None or plan.cost < best[0].cost):
            best = plan, proof


def _rough(search: InOutSearch) -> tuple[Point, DualBound]:
    proof = search.prove(share=0.5)
    return search.centre, proof


def _best_so_far(search: InOutSearch) -> tuple[Point, DualBound]:
    master = search.master
    search.context = replace(search.context, deadline=np.inf)
    master.lower, master.upper = master.problem.lower.copy(), master.problem.upper.copy()
    # Without duals, each block costs at least its cheapest bounds: that keeps the master bounded.
    trivial = (block.cut(np.zeros(0, dtype=int), np.zeros(0), search.centre.y[block.uses]) for block in master.blocks)
    master.add([cut for cut in trivial if cut is not None])
    proof = master.prove()
    if search.incumbent is None and master.problem.integer.any():
        search.centre = search.evaluate(master.integer_optimum(np.inf)[0])
    if search.incumbent is None:
        search.penalty = LARGEST_PENALTY
        search.evaluate(search.centre.y)
    if search.incumbent is None:
        raise OutOfTime
    return search.incumbent, replace(proof, bound=max(proof.bound, search.integer_bound))


def solve(
    problem: Problem, settings: Settings, warm: start.WarmStart | None = None
) -> tuple[Solution, start.WarmStart]:
    """Raises Infeasible, Stalled, or OutOfTime where time ran out before any feasible point was found."""
    with settings.stopwatch("splitting"):
        small, undo = presolve(problem)
        small, units = scaled(small, settings.price_level)
        parts = Decomposition(split(small, settings.block_length))
    ids, constant = parts.master.column_id, settings.constant / units.cost
    if not parts.blocks or (parts.master.integer.sum() < small.integer.sum()):
        raise Stalled("it has whole numbers in its dispatch" if parts.blocks else "it has no dispatch to split")
    unit = np.where(parts.master.integer, 1, units.quantity)
    groups = [[np.flatnonzero(np.isin(ids, group)) for group in tier] for tier in settings.groups]
    executor = ThreadPoolExecutor(settings.threads)
    context = SearchContext(
        executor,
        settings.stopwatch,
        settings.deadline,
        tolerance=lambda cost: max(settings.gap * abs(cost + constant), 1e-6),
        report=lambda cost, bound: settings.progress(max(cost - bound, 0) / max(abs(cost + constant), 1e-9)),
    )
    search, finished = InOutSearch(Master(parts.master, parts.blocks), context), True
    try:
        with settings.stopwatch("blocks"):
            guess = start.recall(warm, parts, search)
        step = FIRST_STEP if guess is None else 1.0  # restated cuts are good enough to follow all the way
        if guess is None and settings.guess is not None:
            guess = np.where(ids >= 0, settings.guess[ids], np.nan)  # budgets have no id
        if guess is None:
            search.restart(start.cold_start(parts, context))
        else:
            search.restart(start.warm_start(parts, search, guess / unit), step)
        plan: Point | None
        try:
            if small.integer.any():
                plan, proof = _integer(search, groups)
            else:
                plan, proof = _rough(search) if settings.rough else _continuous(search, groups)
        except OutOfTime:
            (plan, proof), finished = _best_so_far(search), False
    finally:
        executor.shutdown(cancel_futures=True)
    assert plan is not None
    with settings.stopwatch("writing back"):
        x = parts.values(plan.y, plan.dispatch)[: len(units.column)] * units.column
        x, dual = undo(x, parts.duals(proof)[: len(units.row)] * units.row * units.cost)
    solution = Solution(x, dual, plan.cost * units.cost, proof.bound * units.cost, finished)
    return solution, start.remember(parts, plan.y * unit, search)
