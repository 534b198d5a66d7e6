"""One solve: read the island, check it, build, solve, store, verify."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import NoneFound, SolverError, raise_errors
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.planning import cached_model, nadirs, standard
from pypsa_hpp.planning.checks import check, check_plan
from pypsa_hpp.planning.context import LastSolve, call_on
from pypsa_hpp.planning.methods import MethodResult, Methods
from pypsa_hpp.planning.model import PlanningModel, build
from pypsa_hpp.planning.options import ExtraFunctionality, Options, limits_of
from pypsa_hpp.planning.typical_scale import typical_scale
from pypsa_hpp.results import costs, last_years, losses, record, rule_values
from pypsa_hpp.results.horizon_results import HorizonResults
from pypsa_hpp.results.record import SolveRecord, Status
from pypsa_hpp.results.solved import Solved, solver_total
from pypsa_hpp.results.verify import breaches, verify_plan
from pypsa_hpp.rules.core import priority
from pypsa_hpp.rules.security import min_frequency
from pypsa_hpp.rules.stored import read_island, store_rules, stored_rules
from pypsa_hpp.rules.targets import max_lole
from pypsa_hpp.solve import memory
from pypsa_hpp.solve.settings import Limits, Settings
from pypsa_hpp.solve.stopwatch import Stopwatch

BLOCK_LENGTH = 168
# A tie-breaker is at most this share of the gap, so that it hides no real difference.
TIE_BREAKER_SHARE = 0.05
PLAIN_BAR = {"bar_format": "{desc} [{elapsed}]", "leave": False}
# Over all scenarios and periods. Two models of more snapshots than this may not fit in memory together.
MANY_SNAPSHOTS = 10_000


def is_large(n: pypsa.Network) -> bool:
    return len(n.snapshots) * max(len(n.scenarios), 1) > MANY_SNAPSHOTS


def bonus_of(options: Options) -> float:
    return min(priority.RELATIVE_BONUS, TIE_BREAKER_SHARE * options.gap)


def settings_of(island: Island, options: Options, limits: Limits, stopwatch: Stopwatch) -> Settings:
    fixed = sum(island.share(fleet.view) * costs.settled(fleet.view) for fleet in island.fleets)
    return Settings(
        typical_scale(island),
        options.gap,
        block_length=options.block_length or min(BLOCK_LENGTH, -(-len(island.view.snapshots) // 2)),
        limits=limits,
        periods=len(island.by_period),
        constant=fixed * island.years,
        stopwatch=stopwatch,
    )


def _status(island: Island, answer: MethodResult, options: Options) -> Status:
    """Only a solver that gives neither duals nor a bound is taken at its word."""
    gap = answer.certificate.gap
    if island.rules.controller:
        return "best found"
    if gap <= options.gap or (answer.solution.finished and np.isnan(gap)):
        return "optimal"
    return "best found" if island.rules.has_whole_units else "stopped early"


def model_for(island: Island, options: Options, own_rows: ExtraFunctionality | None = None) -> PlanningModel:
    return build(island, options.extra_functionality, bonus_of(options), options.transmission_losses, own_rows)


def _store(planning: PlanningModel, answer: MethodResult, settings: Settings, is_custom: bool) -> SolveRecord:
    """Move the answer into the network's tables, and return what the solver says of it."""
    island = planning.island
    planning.store(answer.solution, answer.certificate.cost - planning.tie_breakers(answer.solution.x))
    check_plan(island)
    gap = answer.certificate.gap
    total_cost = ((island.n.objective or 0.0) + settings.constant) / island.years
    return SolveRecord(
        method=answer.method,
        gap=None if np.isnan(gap) else gap,
        total_cost=total_cost,
        custom=is_custom,
        setpoint=answer.setpoint,
    )


def _verified(island: Island, facts: SolveRecord) -> pd.DataFrame:
    checks = verify_plan(HorizonResults(island), solver_total(island, facts))
    broken = breaches(checks)
    if broken and island.rules.controller:
        raise NoneFound(
            f"The controller takes the island as one bus, and at its best sizes {'; '.join(broken)}. "
            "Ease that limit, or plan with commitment='whole' and replay the plan with controller='forecast'."
        )
    if broken:
        raise SolverError(f"The solver's answer fails verification, and is not kept: {'; '.join(broken)}.")
    return checks


def _forget_found_rows(n: pypsa.Network) -> None:
    """So that a plan does not depend on the solves before it."""
    for entry in (max_lole.ENTRY, min_frequency.ENTRY):
        if state.read(n, entry):
            state.write(n, entry, None)


def solve_network(
    n: pypsa.Network,
    options: Options,
    own_rows: ExtraFunctionality | None = None,
    explains: bool = True,
    keeps_requirement: bool = False,
) -> Solved:
    """Solve, and store the results with their record. On failure nothing changes.

    `own_rows` are the package's own additions to the model. Without `explains`, no cause of infeasibility is sought.
    With `keeps_requirement`, the rows for max_lole and min_frequency are not sought anew, but only added to.
    """
    raise_errors(options.errors())
    stopwatch = Stopwatch()
    is_custom = options.extra_functionality is not None
    with (
        call_on(n, options.progress, options.cancel) as context,
        notes.collected() as warnings,
        context.monitor.task("Building the model", options.progress, **PLAIN_BAR) as task,
    ):
        limits = limits_of(options, context.monitor)
        with stopwatch("building"):
            store_rules(n, stored_rules(n))
            island = read_island(n)
            check(island, custom=is_custom or bool(options.transmission_losses))
            if not keeps_requirement:
                _forget_found_rows(n)
            settings = settings_of(island, options, limits, stopwatch)

        def show_gap(gap: float) -> None:
            task.say(f"Solving in blocks: gap {gap:.1e}, aim {options.gap:.0e}", gap)

        reliability = standard.Standard(island, limits, task.say)
        costs_of_solves = []
        while True:
            with stopwatch("building"):
                if is_large(n):
                    memory.hand_back()
                planning = model_for(island, options, own_rows)
                model_digest = cached_model.digest(planning.model) if is_custom else None
            task.say("Solving")
            answer = Methods(planning, options, replace(settings, progress=show_gap), task, explains).solve()
            costs_of_solves.append(answer.certificate.cost)
            if reliability.is_met(planning, answer.solution.x):
                task.say("Storing and verifying the results")
                with stopwatch("writing back"):
                    facts = _store(planning, answer, settings, is_custom)
                    if nadirs.hold(island):
                        break
            context.warm_start = answer.warm_start
            del planning, answer  # or two models are in memory at once
        with stopwatch("writing back"):
            checks = _verified(island, facts)
            shadow_prices = rule_values.from_duals(island)
        status = _status(island, answer, options)
        gap = answer.certificate.gap
        if status == "stopped early":
            notes.add(
                "The solver stopped early, as at a time limit. The plan is feasible, but not proven optimal: "
                f"its gap is {gap:.2e}, not {options.gap:g}."
            )
        for sentence in [*last_years.shortfalls(island), *losses.not_secured(island)]:
            notes.add(sentence)
        facts = replace(
            facts,
            status=status,
            values=shadow_prices,
            options=options.saved(),
            timings=dict(stopwatch.seconds),
            warnings=warnings,
            has_min_frequency=any(fleet.rules.min_frequency for fleet in island.by_period) or None,
        )
        if reliability.checked and facts.total_cost is not None:
            without = facts.total_cost - (costs_of_solves[-1] - costs_of_solves[0]) / island.years
            facts = replace(facts, standard=reliability.checked, cost_without_standard=without)
        stored = record.write(island, facts)
        context.last_solve = LastSolve(options.remembered(), stored.inputs, stored.objective, model_digest)
        context.warm_start = answer.warm_start
    return Solved(island, checks, stored)
