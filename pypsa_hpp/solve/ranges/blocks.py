"""The ends of ranges in blocks: each from the smallest pool whose plan fits the real sites."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pypsa_hpp.solve.benders.run import BendersState
from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.outcomes import GaveUp, OutOfTime
from pypsa_hpp.solve.pools import stages
from pypsa_hpp.solve.pools.aggregation import Aggregation
from pypsa_hpp.solve.pools.disaggregation import disaggregate
from pypsa_hpp.solve.pools.power_flow import FlowMasks
from pypsa_hpp.solve.ranges.claims import claims
from pypsa_hpp.solve.ranges.ends import Direction, End, kept
from pypsa_hpp.solve.settings import Settings


def _pooled(aim: Direction, pool: Aggregation) -> Direction | None:
    """The aim on the pool's columns; None if the pool merges what the aim tells apart."""
    direction = aim.direction(pool.column_sums.shape[1])
    columns = np.flatnonzero(pool.column_sums @ np.abs(direction))
    members = pool.column_sums[columns]
    weights = direction[members.indices[members.indptr[:-1]]]
    return replace(aim, columns=columns, weights=weights) if np.array_equal(members.T @ weights, direction) else None


def _stage(
    p: Problem,
    pool: Aggregation | None,
    aims: Mapping[int, Direction],
    limit: float,
    settings: Settings,
    saved: BendersState | None,
) -> Iterator[tuple[int, End]]:
    if pool is None:
        for number, claim in claims(p, aims, limit, settings, saved):
            yield from kept(number, p, aims[number], limit, claim, settings)
        return
    pooled = {number: on_pool for number, aim in aims.items() if (on_pool := _pooled(aim, pool)) is not None}
    sited: dict[bytes, np.ndarray | None] = {}  # one plan is often the end of several ranges
    for number, claim in claims(pool.problem, pooled, limit, settings, saved) if pooled else ():
        solution_found = claim.solution
        key = hashlib.blake2b(solution_found.x.tobytes()).digest()
        if key not in sited:
            with settings.stopwatch("writing back"):
                sited[key] = disaggregate(pool, solution_found.x, settings)
        x = sited[key]
        if x is not None:
            solution_found = replace(
                solution_found,
                x=x,
                dual=pool.copied(solution_found.dual) if len(solution_found.dual) else solution_found.dual,
            )
            yield from kept(number, p, aims[number], limit, replace(claim, solution=solution_found), settings)


def ends(
    p: Problem,
    grid: FlowMasks,
    aims: Sequence[Direction],
    limit: float,
    settings: Settings,
    stage_states: stages.StageStates,
) -> Iterator[tuple[int, End]]:
    """An aim's number with each end that is found for it. The last one is proven, unless none could be."""
    wanted = dict(enumerate(aims))

    def problems() -> Iterator[tuple[str, Aggregation | None]]:
        yield from stages.pools(p, grid, settings, stage_states)
        yield stages.FULL, None

    for stage, pool in problems():
        with suppress(GaveUp, OutOfTime):
            for number, end in _stage(p, pool, dict(wanted), limit, settings, stage_states.states.get(stage)):
                if end.is_proven:
                    del wanted[number]
                yield number, end
        if not wanted or settings.limits.are_reached():
            return
