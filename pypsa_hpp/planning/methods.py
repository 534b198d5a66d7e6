"""Solve a built model by the method that suits it."""

import logging
from collections.abc import Callable
from dataclasses import replace

from pypsa_hpp.errors import SolverError
from pypsa_hpp.planning import diagnosis, warm_starts
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.planning.options import Options
from pypsa_hpp.solve import whole
from pypsa_hpp.solve.benders.algorithm import Settings
from pypsa_hpp.solve.benders.search import PENALTY_RANGE
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.outcomes import Infeasible, OutOfTime, Stalled
from pypsa_hpp.solve.pools import stages

logger = logging.getLogger(__name__)

# `auto` splits a model of this size. Few snapshots leave the blocks little, and the master nearly all.
SPLIT_FROM_VARIABLES, SPLIT_FROM_SNAPSHOTS = 5000, 72
# Each is PENALTY_RANGE times the last, so three span every price that floating point can tell apart.
PRICE_LEVELS = 3


def _splits(planning: PlanningModel, options: Options) -> bool:
    if options.method != "auto":
        return options.method == "blocks"
    if options.solver_name != "highs" or options.solver_options:
        return False
    snapshots = len(planning.island.n.snapshots) * len(planning.island.fleets)
    large = planning.model.nvars >= SPLIT_FROM_VARIABLES and snapshots >= SPLIT_FROM_SNAPSHOTS
    return large or options.block_length is not None


def _in_blocks(planning: PlanningModel, settings: Settings, warm: bool) -> Solution:
    n = planning.island.n
    if reason := linopy_io.obstacle(planning.model):
        raise Stalled(reason)
    with settings.stopwatch("splitting"):
        problem, grid = planning.problem, planning.grid
        if (problem.integer & (problem.step >= 0)).any():
            raise Stalled("it has whole numbers in its dispatch")
        guess = planning.stored_plan() if warm and n.is_solved else None
        settings = replace(settings, groups=planning.size_groups(), guess=guess)
    starts = warm_starts.of(n) if warm else {}
    for level in range(PRICE_LEVELS):
        try:
            solution, starts = stages.solve(problem, grid, replace(settings, price_level=PENALTY_RANGE**level), starts)
        except OutOfTime:
            raise SolverError("The time limit came before any feasible plan. Allow more time.") from None
        except Infeasible:
            # Slack that will not go away: either there is no plan, or its prices dwarf the running costs.
            if not level:
                diagnosis.explain(planning, settings, certain=False)
            starts = {}
        else:
            warm_starts.keep(n, starts)
            return solution
    raise Stalled("the blocks found no feasible plan, though there is one")


def solve(
    planning: PlanningModel, options: Options, settings: Settings, say: Callable[[str], object]
) -> tuple[Solution, str]:
    """The solution, and the method that found it."""
    if _splits(planning, options):
        try:
            return _in_blocks(planning, settings, warm=options.warm_start), "blocks"
        except Stalled as reason:
            logger.warning("Solving the model whole, since %s.", reason)
    say("Solving the whole model")
    try:
        with settings.stopwatch("solving whole"):
            limits = (options.solver_name, settings.gap, settings.deadline, options.solver_options)
            return whole.solve(planning.model, planning.problem, *limits), "whole"
    except Infeasible:
        diagnosis.explain(planning, settings, certain=True)
        raise
