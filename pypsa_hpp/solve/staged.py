"""Plan on a pooled problem first, and on the full one only if that plan cannot be sited."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pypsa_hpp.solve import benders, start
from pypsa_hpp.solve.block import Stalled
from pypsa_hpp.solve.pooling import Grid, Pool
from pypsa_hpp.solve.problem import Answer, Problem, scatter
from pypsa_hpp.solve.search import OutOfTime
from pypsa_hpp.solve.siting import sited

# A larger pool saves too little for the risk that its plan does not fit the grid.
LARGEST_POOL = 0.6


@dataclass(frozen=True)
class Memory:
    """What one solve leaves for the next, from each stage that ran."""

    pooled: start.Memory | None = None
    full: start.Memory | None = None


def _equations(p: Problem) -> int:
    """What a block's solve costs, roughly: its inequalities are mostly bounds, or never bind."""
    return int((p.row_lower == p.row_upper).sum())


def solve(p: Problem, grid: Grid, settings: benders.Settings, memory: Memory) -> tuple[Answer, Memory]:
    """Raises what `benders.solve` raises."""
    with settings.clock("splitting"):
        pool = Pool(p, grid)
    if _equations(pool.problem) <= LARGEST_POOL * _equations(p):
        guess = None if settings.guess is None else pool.gathered(settings.guess)
        with suppress(Stalled, OutOfTime):
            answer, kept = benders.solve(pool.problem, replace(settings, guess=guess), memory.pooled)
            memory = replace(memory, pooled=kept)
            with settings.clock("writing back"):
                x = sited(pool, answer.x, settings.groups)
            if x is not None:
                return replace(answer, x=x, dual=pool.copied(answer.dual)), Memory(kept)
            settings = replace(settings, guess=scatter(pool.shared_out(answer.x), ~grid.flows))
    del pool
    answer, kept = benders.solve(p, settings, memory.full)
    return answer, replace(memory, full=kept)
