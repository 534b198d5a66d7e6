"""Solve a built model by the method that suits it: as one monolithic problem, or by Benders decomposition."""

import logging
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pypsa_hpp.errors import InfeasibleError, SolverError, raise_errors
from pypsa_hpp.planning import diagnosis, unit_commitment, warm_starts
from pypsa_hpp.planning.context import WarmStart
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.planning.one_bus import controlled
from pypsa_hpp.planning.options import Options
from pypsa_hpp.progress import Task
from pypsa_hpp.solve import monolithic
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.certificate import Certificate
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.outcomes import GaveUp, Infeasible, OutOfTime, SeemsInfeasible
from pypsa_hpp.solve.pools import stages
from pypsa_hpp.solve.settings import Settings

logger = logging.getLogger(__name__)

# `auto` splits a model of this size. Few snapshots leave the blocks little, and the master nearly all.
SPLIT_FROM_VARIABLES = 5000
SPLIT_FROM_SNAPSHOTS = 72
# Where a limit leaves almost no plan, power can be worth a million times its fuel: beyond the penalty on slack.
SCARCITY = 4096
NO_COMMITTED_PLAN = (
    "There is no plan with whole units yet, since {}. That does not prove that there is none. Allow more storage, "
    "lower technical_minimum or set value_of_lost_load; or replay a plan with commitment='relaxed' to see what fails."
)


@dataclass(frozen=True)
class MethodResult:
    method: str
    solution: Solution
    certificate: Certificate
    warm_start: WarmStart | None = None
    """What the next solve can start from."""
    setpoint: float | None = None


def with_groups(planning: PlanningModel, settings: Settings) -> Settings:
    sizes = planning.sizes
    flows = np.flatnonzero(planning.grid.flows)
    return replace(
        settings, groups=sizes.groups(), counts=sizes.modules(), store_kinds=sizes.store_kinds(), flows=flows
    )


@dataclass(frozen=True)
class Methods:
    planning: PlanningModel
    options: Options
    settings: Settings
    task: Task
    explains: bool
    """Whether to seek the causes where there is no plan, which takes longer than a solve."""

    def solve(self) -> MethodResult:
        try:
            if self.planning.island.rules.controller:
                return self._under_controller()
            if self._searches_commitment():
                return self._with_unit_commitment()
            if self._splits():
                try:
                    return self._in_blocks()
                except GaveUp as reason:
                    logger.warning("Solving the model whole, since %s.", reason)
            return self._monolithic()
        except OutOfTime:
            hint = ", or use method='blocks'" if self.options.method == "whole" else ""
            raise SolverError(
                f"The solver stopped at the time limit, before any feasible plan. Allow more time{hint}."
            ) from None

    @property
    def _is_plain_highs(self) -> bool:
        return self.options.solver_name == "highs" and not self.options.solver_options

    @property
    def _has_integer_dispatch(self) -> bool:
        problem = self.planning.problem
        return bool((problem.integer & (problem.step >= 0)).any())

    def _searches_commitment(self) -> bool:
        """Whether our own search commits the units. Otherwise they are left to the solver, with all the model."""
        if not self.planning.island.rules.has_whole_units or self.options.method == "whole":
            return False
        return self._is_plain_highs and not linopy_io.obstacle(self.planning.model) and self._has_integer_dispatch

    def _splits(self) -> bool:
        if self.options.method != "auto":
            return self.options.method == "blocks"
        snapshots = sum(len(fleet.view.snapshots) for fleet in self.planning.island.fleets)
        is_large = self.planning.model.nvars >= SPLIT_FROM_VARIABLES and snapshots >= SPLIT_FROM_SNAPSHOTS
        return self._is_plain_highs and (is_large or self.options.block_length is not None)

    def _explain(self, settings: Settings, outcome: Exception) -> None:
        """Raises InfeasibleError, unless there is a plan after all."""
        if not self.explains:
            raise InfeasibleError("No plan was found.")
        diagnosis.explain(self.planning, settings, proved=isinstance(outcome, Infeasible))

    def _in_blocks(self) -> MethodResult:
        planning = self.planning
        is_warm = self.options.warm_start
        reason = linopy_io.obstacle(planning.model)
        if reason:
            raise GaveUp(reason)
        with self.settings.stopwatch("splitting"):
            if self._has_integer_dispatch:
                raise GaveUp("it has whole numbers in its dispatch")
            settings = with_groups(planning, self.settings)
            start = warm_starts.for_model(planning) if is_warm else None
            problem = replace(planning.problem, guess=start.values) if start else planning.problem
        if self.explains:
            seek_causes = cache(partial(diagnosis.explain, planning, settings, proved=False))
            settings = replace(settings, seek_causes=seek_causes)
        take_presolved = planning.cache.take if is_warm else lambda: None
        try:
            result = stages.solve(
                problem, planning.grid, settings, start.stage_states if start else None, take_presolved
            )
        except (Infeasible, SeemsInfeasible) as outcome:
            if self.explains and isinstance(outcome, SeemsInfeasible):
                settings.seek_causes()
            else:
                self._explain(settings, outcome)
            logger.info("There is a plan, but its prices are far above the fuel's. Counting money in a larger unit.")
            units = replace(settings.units, price=SCARCITY * settings.units.price)
            try:
                result = stages.solve(problem, planning.grid, replace(settings, units=units))
            except (Infeasible, SeemsInfeasible):
                raise GaveUp("the blocks found no feasible plan, though there seems to be one") from None
        if is_warm and result.setup:
            planning.cache.keep(result.setup)
        next_start = WarmStart(planning.columns, result.solution.x, result.stage_states)
        return MethodResult("blocks", result.solution, result.certificate, next_start)

    def _monolithic(self) -> MethodResult:
        planning = self.planning
        options = self.options
        self.task.say("Solving the whole model")
        try:
            with self.settings.stopwatch("solving whole"):
                counts = planning.sizes.modules() if planning.problem.integer.any() else ()
                settings = replace(self.settings, counts=counts)
                solution, certificate = monolithic.solve(
                    planning.model, planning.problem, settings, options.solver_name, options.solver_options
                )
        except (Infeasible, SeemsInfeasible) as outcome:
            self._explain(self.settings, outcome)
            raise SolverError(
                "The solver found no optimum, yet every rule can be kept. The cost may have no minimum: "
                "give a p_nom_max to whatever can grow at a profit."
            ) from None
        return MethodResult("whole", solution, certificate)

    def _with_unit_commitment(self) -> MethodResult:
        is_custom = self.options.extra_functionality is not None
        settings = with_groups(self.planning, self.settings)
        try:
            solution, certificate, is_short = unit_commitment.solve(self.planning, settings, is_custom, self.task.say)
        except (Infeasible, SeemsInfeasible) as outcome:
            self._explain(self.settings, outcome)
            raise SolverError(NO_COMMITTED_PLAN.format("its relaxation could not be solved")) from None
        except GaveUp as reason:
            raise SolverError(NO_COMMITTED_PLAN.format(reason)) from None
        return MethodResult("whole" if is_short and self.options.method == "auto" else "blocks", solution, certificate)

    def _under_controller(self) -> MethodResult:
        raise_errors(controlled.errors(self.planning, self.options))
        settings = with_groups(self.planning, self.settings)
        try:
            solution, certificate, setpoint = unit_commitment.under_controller(self.planning, settings, self.task.say)
        except (Infeasible, SeemsInfeasible, GaveUp) as outcome:
            self._explain(self.settings, outcome)
            raise SolverError(NO_COMMITTED_PLAN.format("its relaxation could not be solved")) from None
        return MethodResult("simulation", solution, certificate, setpoint=setpoint)
