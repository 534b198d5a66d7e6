"""Plan on pooled problems first, and on the full one only if their plans cannot be sited."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pypsa_hpp.solve import benders, pooling, start
from pypsa_hpp.solve.block import Stalled
from pypsa_hpp.solve.problem import Answer, Problem
from pypsa_hpp.solve.search import OutOfTime
from pypsa_hpp.solve.siting import sited

Memory = Mapping[str, start.Memory]
"""What one solve leaves for the next, from each stage that ran."""

# Each pool, and the largest share of the equations at which it is worth the risk that its plan does not fit.
POOLS = {"one bus": (pooling.on_one_bus, 0.85), "grid": (pooling.on_the_grid, 0.6)}


def _equations(p: Problem) -> int:
    """What a block's solve costs, roughly: its inequalities are mostly bounds, or never bind."""
    return int((p.row_lower == p.row_upper).sum())


def _pooled(
    p: Problem, grid: pooling.Grid, settings: benders.Settings, memory: Memory, kept: dict[str, start.Memory]
) -> Answer | None:
    with settings.clock("splitting"):
        sites = pooling.Sites(p, grid)
    for stage, (pooled, largest) in POOLS.items():
        with settings.clock("splitting"):
            pool = pooled(sites)
        if _equations(pool.problem) > largest * _equations(p):
            break
        guess = None if settings.guess is None else pool.column_sums @ settings.guess
        try:
            answer, kept[stage] = benders.solve(pool.problem, replace(settings, guess=guess), memory.get(stage))
        except (Stalled, OutOfTime):
            break
        with settings.clock("writing back"):
            if (x := sited(sites, pool, answer.x, settings.groups)) is not None:
                return replace(answer, x=x, dual=pool.copied(answer.dual))
        if not (answer.finished and np.any(grid.flows)):
            break
    return None


def solve(p: Problem, grid: pooling.Grid, settings: benders.Settings, memory: Memory) -> tuple[Answer, Memory]:
    """Raises what `benders.solve` raises."""
    kept: dict[str, start.Memory] = {}
    if (answer := _pooled(p, grid, settings, memory, kept)) is None:
        answer, kept["full"] = benders.solve(p, settings, memory.get("full"))
    return answer, kept
