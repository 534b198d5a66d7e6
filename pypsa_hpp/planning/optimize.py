"""One solve: understand the island, check it, build, solve, store, verify."""

import warnings
from dataclasses import replace

import numpy as np
import pypsa

from pypsa_hpp.errors import SolverError, raise_faults
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.planning import methods
from pypsa_hpp.planning.checks import check
from pypsa_hpp.planning.model import build
from pypsa_hpp.planning.options import Options, limits_of
from pypsa_hpp.planning.units import units_of
from pypsa_hpp.progress import progress_bar
from pypsa_hpp.results import costs, record, rule_values
from pypsa_hpp.results.solved import Solved
from pypsa_hpp.results.verify import breaches, verify
from pypsa_hpp.rules import priority
from pypsa_hpp.rules.stored import store_rules, understand
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.settings import Limits, Settings
from pypsa_hpp.solve.stopwatch import Stopwatch

BLOCK_LENGTH = 168
# A tie-breaker is at most this share of the gap, so that it hides no real difference.
TIE_BREAKER_SHARE = 0.05


def bonus_of(options: Options) -> float:
    return min(priority.RELATIVE_BONUS, TIE_BREAKER_SHARE * options.gap)


def settings_of(island: Island, options: Options, limits: Limits, stopwatch: Stopwatch) -> Settings:
    fixed = sum(island.share(fleet.view) * costs.fixed_costs(fleet.view).sum() for fleet in island.fleets)
    return Settings(
        units_of(island),
        options.gap,
        block_length=options.block_length or min(BLOCK_LENGTH, -(-len(island.view.snapshots) // 2)),
        limits=limits,
        periods=len(island.by_period),
        constant=fixed * island.years,
        stopwatch=stopwatch,
    )


def _proof(island: Island, solution: Solution, gap: float, options: Options) -> dict[str, object]:
    """Only a solver that gives neither duals nor a bound is taken at its word."""
    optimal = gap <= options.gap or (solution.finished and np.isnan(gap))
    otherwise = "best found" if island.rules.commitment == "whole" else "stopped early"
    return {"status": "optimal" if optimal else otherwise, "gap": None if np.isnan(gap) else gap}


def solve_network(n: pypsa.Network, options: Options) -> Solved:
    """Solve, and store the results with their record. On failure nothing changes."""
    raise_faults(options.faults())
    limits, stopwatch = limits_of(options), Stopwatch()
    custom, bonus = options.extra_functionality, bonus_of(options)
    style = {"desc": "Building the model", "bar_format": "{desc} [{elapsed}]", "leave": False}
    with state.restored_on_failure(n), progress_bar(options.progress, **style) as bar:
        with stopwatch("building"):
            island = understand(n)
            check(island, custom=custom is not None or bool(options.transmission_losses))
            planning = build(island, custom, bonus, options.transmission_losses, options.own_rows)
            settings = replace(
                settings_of(island, options, limits, stopwatch),
                progress=lambda gap: bar.set_description_str(
                    f"Solving in blocks: gap {gap:.1e}, aim {options.gap:.0e}"
                ),
            )
        bar.set_description_str("Solving")
        method, solution, certificate = methods.solve(planning, options, settings, bar.set_description_str)
        bar.set_description_str("Storing and verifying the results")
        with stopwatch("writing back"):
            objective = certificate.cost - planning.tie_breakers(solution.x)
            planning.store(solution, objective)
            if broken := breaches(checks := verify(island)):
                raise SolverError(f"The solver's answer fails verification, and is not kept: {'; '.join(broken)}.")
            store_rules(n, island.rules)
            facts = _proof(island, solution, certificate.gap, options) | {"values": rule_values.from_duals(island)}
            facts["options"] = options.saved()
            facts["total_cost"] = (objective + settings.constant) / island.years
        kept = record.write(island, method=method, **facts, custom=custom is not None, timings=dict(stopwatch.seconds))
    if kept["status"] == "stopped early":
        warnings.warn(
            f"The solver stopped early, as at a time limit. The plan is feasible, but not proven optimal: "
            f"its gap is {certificate.gap:.2e}, not {options.gap:g}.",
            stacklevel=4,
        )
    return Solved(island, checks, kept)
