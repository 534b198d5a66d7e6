"""Solve ever larger problems, from the smallest pool to the full one, until an answer passes its certificate."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pypsa_hpp.solve import memory
from pypsa_hpp.solve.benders import algorithm
from pypsa_hpp.solve.benders.run import BendersState
from pypsa_hpp.solve.model.certificate import Certificate, Refused, certify
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import GaveUp, OutOfTime, SeemsInfeasible, SeemsUnbounded
from pypsa_hpp.solve.pools.aggregation import Aggregation, Symmetry, on_one_bus, on_the_grid
from pypsa_hpp.solve.pools.disaggregation import disaggregate
from pypsa_hpp.solve.pools.power_flow import FlowMasks
from pypsa_hpp.solve.pools.setup import Setup
from pypsa_hpp.solve.settings import Settings

logger = logging.getLogger(__name__)

ONE_BUS, GRID, FULL = STAGES = ("one bus", "grid", "full")
POOLED = {ONE_BUS: on_one_bus, GRID: on_the_grid}
# The largest share of the equations at which a pool is worth the risk that its plan does not fit. Unlike sites are
# built where the weather is best, and there the grid often binds.
LARGEST = {ONE_BUS: 0.85, GRID: 0.6}
LARGEST_OF_UNLIKE_SITES = 0.5
# What does not pool over so many steps will not over all, which takes longer to see.
GLANCE = 72
# With more entries in its matrix than this, a problem is large.
MOST_KEPT_ENTRIES = 15_000_000


@dataclass(frozen=True)
class StageStates:
    """What the stages of one solve leave for the next."""

    states: Mapping[str, BendersState] = field(default_factory=dict)
    """From each stage that ran."""

    @property
    def stages(self) -> tuple[str, ...]:
        """Where a plan did not fit the sites, one near it will hardly do so."""
        return STAGES[max(map(STAGES.index, self.states), default=0) :]

    def ends_in(self, setup: Setup) -> bool:
        return setup.stage in self.states and setup.stage == self.stages[0]


@dataclass(frozen=True)
class StagesResult:
    solution: Solution
    certificate: Certificate
    stage_states: StageStates
    setup: Setup | None


def _equations(p: Problem) -> int:
    """What a block's solve costs, roughly: its inequalities are mostly bounds, or never bind."""
    return int((p.row_lower == p.row_upper).sum())


def _pays(pool: Aggregation, stage: str) -> bool:
    p = pool.symmetry.problem
    is_risky = pool.symmetry.grid.flows.any() and (pool.problem.step < 0).sum() == (p.step < 0).sum()
    return _equations(pool.problem) <= (LARGEST_OF_UNLIKE_SITES if is_risky else LARGEST[stage]) * _equations(p)


def _may_pay(p: Problem, grid: FlowMasks) -> bool:
    if p.step.max(initial=0) < 10 * GLANCE:
        return True
    columns = p.step < GLANCE
    rows = ~np.isnan(p.matrix @ np.where(columns, 0, np.nan))
    symmetry = Symmetry(p.rows(rows).columns(columns), FlowMasks(grid.flows[columns], grid.balances[rows]))
    return _pays(on_one_bus(symmetry), ONE_BUS)


def pools(
    p: Problem, grid: FlowMasks, settings: Settings, stage_states: StageStates, first: Aggregation | None = None
) -> Iterator[tuple[str, Aggregation]]:
    """Each with its stage. `first` is that of the first stage, where it is at hand."""
    with settings.stopwatch("splitting"):
        if FULL in stage_states.states or not (first or _may_pay(p, grid)):
            return
        symmetry = first.symmetry if first else Symmetry(p, grid)
    for stage in stage_states.stages[:-1]:
        with settings.stopwatch("splitting"):
            pool = first or POOLED[stage](symmetry)
            first = None
        if not _pays(pool, stage):  # the next is larger still
            return
        yield stage, pool
        if not symmetry.grid.flows.any():  # the next would be the same
            return


def _certified(p: Problem, solution: Solution, bound: float, settings: Settings) -> Certificate:
    if settings.rough:  # it is no plan, and only points to a cause
        cost = float(p.cost @ solution.x)
        return Certificate(cost, (cost - bound) / settings.gap_unit(cost))
    with settings.stopwatch("certifying"):
        certificate = certify(p, solution, settings)
    if solution.finished and not certificate.gap <= settings.gap:
        raise Refused(f"its duals prove a gap of {certificate.gap:.1e} only")
    return certificate


def solve(
    p: Problem,
    grid: FlowMasks,
    settings: Settings,
    earlier: StageStates | None = None,
    take_setup: Callable[[], Setup | None] = lambda: None,
) -> StagesResult:
    """Raises what `algorithm.solve` raises. A pool is a relaxation: if it has no plan, the problem has none.

    An earlier setup is taken, not given, so that its memory is free as soon as it does not serve.
    """
    earlier = earlier or StageStates()
    states = {}
    bound = -np.inf
    settings = replace(settings, is_large=p.matrix.nnz > MOST_KEPT_ENTRIES)
    with settings.stopwatch("splitting"):
        setup = take_setup()
        setup = setup.revised(p, grid, settings) if setup and earlier.ends_in(setup) else None
    for stage, pool in pools(p, grid, settings, earlier, setup.pool if setup else None):
        try:
            with suppress(SeemsUnbounded, OutOfTime):
                setup = setup if setup and setup.pool is pool else Setup.of(p, grid, stage, pool, settings)
                if settings.is_large:
                    memory.hand_back()
                result = algorithm.solve(setup.prepared, settings, earlier.states.get(stage), bound)
                states[stage] = result.memory
                if settings.is_large:
                    setup = None
                    memory.hand_back()
                with settings.stopwatch("writing back"):
                    x = disaggregate(pool, result.solution.x, settings)
                if x is not None:
                    solution = replace(result.solution, x=x, dual=pool.copied(result.solution.dual))
                    certificate = _certified(p, solution, result.bound, settings)
                    return StagesResult(solution, certificate, StageStates(states), setup)
                bound = max(bound, result.bound)
                p = replace(p, guess=pool.shared_out(result.solution.x))
        except SeemsInfeasible:
            raise
        except GaveUp as reason:
            logger.info("Going on from the pool %r to a larger problem, since %s.", stage, reason)
        setup = None
    setup = setup if setup and setup.pool is None else Setup.of(p, grid, FULL, None, settings)
    result = algorithm.solve(setup.prepared, settings, earlier.states.get(FULL), bound)
    certificate = _certified(p, result.solution, result.bound, settings)
    kept = None if settings.is_large else setup
    return StagesResult(result.solution, certificate, StageStates(states | {FULL: result.memory}), kept)
