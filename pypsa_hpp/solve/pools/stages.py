"""Plan on pooled problems first, and on the full one only if their plans cannot be sited."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pypsa_hpp.solve.benders import algorithm, start
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import OutOfTime, Stalled
from pypsa_hpp.solve.pools import aggregation
from pypsa_hpp.solve.pools.disaggregation import disaggregate

WarmStarts = Mapping[str, start.WarmStart]
"""What one solve leaves for the next, from each stage that ran."""

# Each pool, and the largest share of the equations at which it is worth the risk that its plan does not fit.
AGGREGATIONS = {"one bus": (aggregation.on_one_bus, 0.85), "grid": (aggregation.on_the_grid, 0.6)}


def _equations(p: Problem) -> int:
    """What a block's solve costs, roughly: its inequalities are mostly bounds, or never bind."""
    return int((p.row_lower == p.row_upper).sum())


def _pooled(
    p: Problem,
    grid: aggregation.Grid,
    settings: algorithm.Settings,
    starts: WarmStarts,
    kept: dict[str, start.WarmStart],
) -> Solution | None:
    with settings.stopwatch("splitting"):
        symmetry = aggregation.Symmetry(p, grid)
    for stage, (pooled, largest) in AGGREGATIONS.items():
        with settings.stopwatch("splitting"):
            pool = pooled(symmetry)
        if _equations(pool.problem) > largest * _equations(p):
            break
        guess = None if settings.guess is None else pool.column_sums @ settings.guess
        try:
            solution, kept[stage] = algorithm.solve(pool.problem, replace(settings, guess=guess), starts.get(stage))
        except (Stalled, OutOfTime):
            break
        with settings.stopwatch("writing back"):
            if (x := disaggregate(symmetry, pool, solution.x, settings.groups)) is not None:
                return replace(solution, x=x, dual=pool.copied(solution.dual))
        if not (solution.finished and np.any(grid.flows)):
            break
    return None


def solve(
    p: Problem, grid: aggregation.Grid, settings: algorithm.Settings, starts: WarmStarts
) -> tuple[Solution, WarmStarts]:
    """Raises what `algorithm.solve` raises."""
    kept: dict[str, start.WarmStart] = {}
    if (solution := _pooled(p, grid, settings, starts, kept)) is None:
        solution, kept["full"] = algorithm.solve(p, settings, starts.get("full"))
    return solution, kept
