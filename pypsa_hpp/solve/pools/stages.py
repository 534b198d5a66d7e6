"""Solve ever larger problems, from the smallest pool to the full one, until an answer passes its certificate."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pypsa_hpp.solve.benders import algorithm
from pypsa_hpp.solve.benders.start import SavedCuts
from pypsa_hpp.solve.model.certificate import Certificate, Refused, certify
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import GaveUp, OutOfTime, SeemsInfeasible, SeemsUnbounded
from pypsa_hpp.solve.pools import aggregation
from pypsa_hpp.solve.pools.disaggregation import disaggregate
from pypsa_hpp.solve.settings import Settings

logger = logging.getLogger(__name__)

# Each pool, and the largest share of the equations at which it is worth the risk that its plan does not fit.
POOLS = {"one bus": (aggregation.on_one_bus, 0.85), "grid": (aggregation.on_the_grid, 0.6)}
FULL = "full"


@dataclass(frozen=True)
class Result:
    solution: Solution
    certificate: Certificate
    saved: dict[str, SavedCuts]
    """From each stage that ran."""


def _equations(p: Problem) -> int:
    """What a block's solve costs, roughly: its inequalities are mostly bounds, or never bind."""
    return int((p.row_lower == p.row_upper).sum())


def pools(p: Problem, grid: aggregation.Grid, settings: Settings) -> Iterator[tuple[str, aggregation.Aggregation]]:
    with settings.stopwatch("splitting"):
        symmetry = aggregation.Symmetry(p, grid)
    for stage, (pooled, largest) in POOLS.items():
        with settings.stopwatch("splitting"):
            pool = pooled(symmetry)
        if _equations(pool.problem) > largest * _equations(p):
            return
        yield stage, pool
        if not symmetry.grid.flows.any():  # the next pool would be the same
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


def solve(p: Problem, grid: aggregation.Grid, settings: Settings, earlier: Mapping[str, SavedCuts]) -> Result:
    """Raises what `algorithm.solve` raises. A pool is a relaxation: if it has no plan, the problem has none."""
    saved, bound = {}, -np.inf
    for stage, pool in pools(p, grid, settings):
        try:
            with suppress(SeemsUnbounded, OutOfTime):
                found = algorithm.solve(pool.problem, settings, earlier.get(stage), bound)
                saved[stage] = found.saved
                with settings.stopwatch("writing back"):
                    x = disaggregate(pool, found.solution.x, settings)
                if x is not None:
                    solution = replace(found.solution, x=x, dual=pool.copied(found.solution.dual))
                    return Result(solution, _certified(p, solution, found.bound, settings), saved)
                bound = max(bound, found.bound)
        except SeemsInfeasible:
            raise
        except GaveUp as reason:
            logger.info("Going on from the pool %r to a larger problem, since %s.", stage, reason)
    found = algorithm.solve(p, settings, earlier.get(FULL), bound)
    return Result(found.solution, _certified(p, found.solution, found.bound, settings), saved | {FULL: found.saved})
