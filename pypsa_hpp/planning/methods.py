"""Solve a built model by the method that suits it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pypsa_hpp.errors import InfeasibleError, SolverError
from pypsa_hpp.planning import diagnosis, warm_starts, whole_units
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.planning.options import Options
from pypsa_hpp.solve import whole
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.certificate import Certificate
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.outcomes import GaveUp, Infeasible, OutOfTime, SeemsInfeasible
from pypsa_hpp.solve.pools import stages
from pypsa_hpp.solve.settings import Settings

logger = logging.getLogger(__name__)

# `auto` splits a model of this size. Few snapshots leave the blocks little, and the master nearly all.
SPLIT_FROM_VARIABLES, SPLIT_FROM_SNAPSHOTS = 5000, 72
# Where a limit leaves almost no plan, power can be worth a million times its fuel: beyond the penalty on slack.
SCARCITY = 4096
NO_WHOLE_PLAN = (
    "There is no plan with whole units yet, since {}. That does not prove that there is none. Allow more storage, "
    "lower technical_minimum or set value_of_lost_load; or replay a plan with commitment='relaxed' to see what fails."
)


def _splits(planning: PlanningModel, options: Options) -> bool:
    if options.method != "auto":
        return options.method == "blocks"
    if options.solver_name != "highs" or options.solver_options:
        return False
    snapshots = sum(len(fleet.view.snapshots) for fleet in planning.island.fleets)
    large = planning.model.nvars >= SPLIT_FROM_VARIABLES and snapshots >= SPLIT_FROM_SNAPSHOTS
    return large or options.block_length is not None


def with_groups(planning: PlanningModel, settings: Settings) -> Settings:
    sizes, flows = planning.sizes, np.flatnonzero(planning.grid.flows)
    return replace(
        settings, groups=sizes.groups(), counts=sizes.modules(), store_kinds=sizes.store_kinds(), flows=flows
    )


def _explain(planning: PlanningModel, settings: Settings, options: Options, outcome: Exception) -> None:
    if not options.explains:
        raise InfeasibleError("No plan was found.")
    diagnosis.explain(planning, settings, proved=isinstance(outcome, Infeasible))


def _in_blocks(planning: PlanningModel, settings: Settings, options: Options) -> tuple[Solution, Certificate]:
    if reason := linopy_io.obstacle(planning.model):
        raise GaveUp(reason)
    with settings.stopwatch("splitting"):
        problem, grid = planning.problem, planning.grid
        settings = with_groups(planning, settings)
        if (problem.integer & (problem.step >= 0)).any():
            raise GaveUp("it has whole numbers in its dispatch")
        if start := warm_starts.for_model(planning) if options.warm_start else None:
            problem = replace(problem, guess=start.values)
    if options.explains:
        settings = replace(settings, seek_causes=cache(partial(diagnosis.explain, planning, settings, proved=False)))
    try:
        take_setup = warm_starts.take_setup if options.warm_start else lambda: None
        found = stages.solve(problem, grid, settings, start.trail if start else None, take_setup)
    except (Infeasible, SeemsInfeasible) as outcome:
        if options.explains and isinstance(outcome, SeemsInfeasible):
            settings.seek_causes()
        else:
            _explain(planning, settings, options, outcome)
        logger.info("There is a plan, but its prices are far above the fuel's. Counting money in a larger unit.")
        units = replace(settings.units, price=SCARCITY * settings.units.price)
        try:
            found = stages.solve(problem, grid, replace(settings, units=units))
        except (Infeasible, SeemsInfeasible):
            raise GaveUp("the blocks found no feasible plan, though there seems to be one") from None
    warm_starts.keep(planning.island.n, warm_starts.WarmStart(planning.columns, found.solution.x, found.trail))
    if options.warm_start:
        warm_starts.keep_setup(planning.island.n, found.setup)
    return found.solution, found.certificate


def _whole(planning: PlanningModel, settings: Settings, options: Options) -> tuple[Solution, Certificate]:
    try:
        with settings.stopwatch("solving whole"):
            settings = replace(settings, counts=planning.sizes.modules() if planning.problem.integer.any() else ())
            return whole.solve(planning.model, planning.problem, settings, options.solver_name, options.solver_options)
    except (Infeasible, SeemsInfeasible) as outcome:
        _explain(planning, settings, options, outcome)
        raise SolverError(
            "The solver found no optimum, yet every rule can be kept. The cost may have no minimum: "
            "give a p_nom_max to whatever can grow at a profit."
        ) from None


def _is_searched(planning: PlanningModel, options: Options) -> bool:
    """Whether our own search finds the whole units. Otherwise they are left to the solver, with all the model."""
    if planning.island.rules.commitment != "whole" or options.method == "whole" or linopy_io.obstacle(planning.model):
        return False
    p = planning.problem
    return options.solver_name == "highs" and not options.solver_options and bool((p.integer & (p.step >= 0)).any())


def _with_whole_units(
    planning: PlanningModel, settings: Settings, options: Options, say: Callable[[str], object]
) -> tuple[str, Solution, Certificate]:
    is_custom = options.extra_functionality is not None
    try:
        solution, certificate, is_short = whole_units.solve(planning, with_groups(planning, settings), is_custom, say)
    except (Infeasible, SeemsInfeasible) as outcome:
        _explain(planning, settings, options, outcome)
        raise SolverError(NO_WHOLE_PLAN.format("its relaxation could not be solved")) from None
    except GaveUp as reason:
        raise SolverError(NO_WHOLE_PLAN.format(reason)) from None
    return "whole" if is_short and options.method == "auto" else "blocks", solution, certificate


def solve(
    planning: PlanningModel, options: Options, settings: Settings, say: Callable[[str], object]
) -> tuple[str, Solution, Certificate]:
    """The method that found the solution, the solution, and its certificate."""
    try:
        if _is_searched(planning, options):
            return _with_whole_units(planning, settings, options, say)
        if _splits(planning, options):
            try:
                return "blocks", *_in_blocks(planning, settings, options)
            except GaveUp as reason:
                logger.warning("Solving the model whole, since %s.", reason)
        say("Solving the whole model")
        return "whole", *_whole(planning, settings, options)
    except OutOfTime:
        hint = ", or use method='blocks'" if options.method == "whole" else ""
        raise SolverError(
            f"The solver stopped at the time limit, before any feasible plan. Allow more time{hint}."
        ) from None
