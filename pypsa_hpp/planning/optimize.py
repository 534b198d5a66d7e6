"""Solve a network under its rules, by the method that suits it."""

import logging
import os
import time
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pypsa
from tqdm.auto import tqdm

from pypsa_hpp import state
from pypsa_hpp.constraints import checked_fleets, priority
from pypsa_hpp.errors import InfeasibleError, SolverError, raise_faults, unknown
from pypsa_hpp.fleet import Fleet
from pypsa_hpp.planning import diagnosis, quick_checks
from pypsa_hpp.planning.model import Built, ExtraFunctionality, build, store_solution
from pypsa_hpp.plant import plant_names, remove_plant
from pypsa_hpp.results import costs, record, rule_values
from pypsa_hpp.results.plan import BaseCase, Plan
from pypsa_hpp.results.verify import breaches, verify
from pypsa_hpp.rules import store_rules
from pypsa_hpp.solve import benders, problem, staged, whole
from pypsa_hpp.solve.block import Stalled
from pypsa_hpp.solve.clock import Clock
from pypsa_hpp.solve.presolve import Infeasible
from pypsa_hpp.solve.search import PENALTY_RANGE, OutOfTime
from pypsa_hpp.solve.staged import Memory
from pypsa_hpp.view import views

logger = logging.getLogger(__name__)

METHODS = ("auto", "whole", "blocks")
BLOCK_LENGTH = 168
# `auto` splits a model of this size. Few snapshots leave the blocks little, and the master nearly all.
SPLIT_FROM_VARIABLES, SPLIT_FROM_SNAPSHOTS = 5000, 72

# Cuts and bases of each live network's last solve. Losing them costs time only.
memories: dict[int, Memory] = {}


def keep_memory(n: pypsa.Network, memory: Memory) -> None:
    if id(n) not in memories:
        weakref.finalize(n, memories.pop, id(n), None)
    memories[id(n)] = memory


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    gap: float = 1e-5
    block_length: int | None = None
    solver_name: str = "highs"
    extra_functionality: ExtraFunctionality | None = None
    threads: int | None = None
    time_limit: float | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    warm_start: bool = True
    progress: bool | None = None
    has_model: bool = False
    """`n.model` is fresh from `model.create_model`, so only the rules are left to add."""

    def faults(self) -> Iterator[str]:
        if self.method not in METHODS:
            yield unknown("method", self.method, METHODS)
        if not (isinstance(self.gap, Real) and 0 < self.gap < 1):
            yield f"gap is {self.gap!r}. Give a share above 0 and below 1, such as 1e-5."
        for name, count in [("block_length", self.block_length), ("threads", self.threads)]:
            if count is not None and not (isinstance(count, Integral) and count >= 1):
                yield f"{name} is {count!r}. Give a whole number of 1 or more."
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            yield f"time_limit is {self.time_limit!r}. Give seconds, above 0."
        if self.extra_functionality is not None and not callable(self.extra_functionality):
            yield "extra_functionality is not a function. Pass one that takes (n, snapshots)."
        if self.method == "blocks" and (self.solver_name != "highs" or self.solver_options):
            yield "method='blocks' runs on HiGHS with its own options. Use method='whole' for another solver."


def _splits(n: pypsa.Network, options: Options) -> bool:
    if options.method != "auto":
        return options.method == "blocks"
    if options.solver_name != "highs" or options.solver_options:
        return False
    large = n.model.nvars >= SPLIT_FROM_VARIABLES and len(n.snapshots) * len(views(n)) >= SPLIT_FROM_SNAPSHOTS
    return large or options.block_length is not None


@contextmanager
def _progress(shown: bool | None) -> Iterator[tqdm]:
    disable = None if shown is None else not shown
    with tqdm(desc="Building the model", bar_format="{desc} [{elapsed}]", disable=disable, leave=False) as bar:
        yield bar


def _in_blocks(built: Built, settings: benders.Settings, warm: bool) -> problem.Answer:
    n = built.fleets[0].view.n
    if reason := problem.obstacle(built.model):
        raise Stalled(reason)
    with settings.clock("splitting"):
        arrays = built.read()
        if (arrays.integer & (arrays.step >= 0)).any():
            raise Stalled("it has whole numbers in its dispatch")
        grid, guess = built.grid(), built.stored_plan() if warm and n.is_solved else None
        settings = replace(settings, groups=built.size_groups(), guess=guess)
    memory = memories.get(id(n), {}) if warm else {}
    for attempt in range(3):
        try:
            answer, memory = staged.solve(arrays, grid, replace(settings, price_level=PENALTY_RANGE**attempt), memory)
            break
        except OutOfTime:
            raise SolverError("The time limit came before any feasible plan. Allow more time.") from None
        except Infeasible:
            # Slack that will not go away: either there is no plan, or its prices dwarf the running costs.
            if not attempt:
                diagnosis.explain(built, settings, certain=False)
            memory = {}
    else:
        raise Stalled("the blocks found no feasible plan, though there is one")
    with settings.clock("writing back"):
        problem.write(built.model, answer)
    keep_memory(n, memory)
    return answer


def _solve(built: Built, options: Options, settings: benders.Settings, bar: tqdm) -> tuple[problem.Answer, str]:
    n = built.fleets[0].view.n
    if _splits(n, options):
        try:
            return _in_blocks(built, settings, warm=options.warm_start), "blocks"
        except Stalled as reason:
            logger.warning("Solving the model whole, since %s.", reason)
    bar.set_description_str("Solving the whole model")
    try:
        with settings.clock("solving whole"):
            arguments = (options.solver_name, settings.gap, settings.deadline, options.solver_options)
            return whole.solve(built.model, n.snapshots, *arguments), "whole"
    except Infeasible:
        diagnosis.explain(built, settings, certain=True)
        raise


def solve_network(n: pypsa.Network, options: Options) -> None:
    """Solve, store the results and their record, and check them. On failure nothing changes."""
    raise_faults(options.faults())
    whole.check_solver(options.solver_name, options.time_limit)
    deadline, clock = time.monotonic() + (options.time_limit or np.inf), Clock()
    with state.restored_on_failure(n), _progress(options.progress) as bar:
        with clock("building"):
            fleets = checked_fleets(n)
            quick_checks.run(fleets, custom=options.extra_functionality is not None)
            bonus = min(priority.RELATIVE_BONUS, options.gap / 20)
            built = build(n, options.extra_functionality, bonus, options.has_model)
            years = fleets[0].view.years
            fixed = sum(fleet.view.probability * costs.fixed_costs(fleet.view).sum() for fleet in fleets)
        settings = benders.Settings(
            gap=0.9 * options.gap,  # the rest is for the tie-breaker
            block_length=options.block_length or min(BLOCK_LENGTH, -(-len(n.snapshots) // 2)),
            threads=options.threads or cores(),
            deadline=deadline,
            constant=fixed * years,
            progress=lambda gap: bar.set_description_str(f"Solving in blocks: gap {gap:.1e}, aim {options.gap:.0e}"),
            clock=clock,
        )
        bar.set_description_str("Solving")
        answer, method = _solve(built, options, settings, bar)
        bar.set_description_str("Storing and verifying the results")
        with clock("writing back"):
            objective = answer.objective + built.bonus_paid(answer.x)
            built.model.objective.set_value(objective)
            store_solution(n)
            if broken := breaches(verify(n)):
                raise SolverError(f"The solver's answer fails verification, and is not kept: {'; '.join(broken)}.")
            total = objective / years + fixed
            gap = float(np.maximum(objective - answer.bound, 0)) / years / max(abs(total), 1e-300)
            finished = answer.finished and not gap > options.gap
            store_rules(n, fleets[0].rules)
            values = rule_values.from_duals([Fleet(view) for view in views(n)])
        record.write(
            n,
            method=method,
            status="optimal" if finished or gap <= options.gap else "stopped early",
            gap=None if np.isnan(gap) else gap,
            total_cost=total,
            values=values,
            custom=options.extra_functionality is not None,
            timings=dict(clock.seconds),
        )
    if not (finished or gap <= options.gap):
        warnings.warn(
            f"The solver stopped early, as at a time limit. The plan is feasible, but not proven optimal: "
            f"its gap is {gap:.2e}, not {options.gap:g}.",
            stacklevel=4,
        )


def solved_plan(n: pypsa.Network, options: Options) -> Plan:
    solve_network(n, options)
    return Plan(n, solve_base)


def solve_base(n: pypsa.Network) -> BaseCase:
    """Plan the island without its plants."""
    base = state.bare_copy(n)
    for name in plant_names(views(base)[0]):
        remove_plant(base, name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the plan's own solve gave them
            plan = solved_plan(base, Options(warm_start=False, progress=False))
    except InfeasibleError as error:
        return {"failure": f"Without the plants the island is infeasible. {error}"}
    except ValueError as error:
        return {"failure": f"The island cannot be planned without its plants. {error}"}
    return plan.base


def plan_of(n: pypsa.Network) -> Plan:
    """The plan of a solved network whose results keep today's rules."""
    if broken := breaches(verify(n)):
        raise InfeasibleError(
            f"The stored results are no plan under today's rules: {'; '.join(broken)}. "
            "Solve again with n.hpp.optimize(); n.hpp.verify() has the details."
        )
    return Plan(n, solve_base)


def keep_base(n: pypsa.Network, plan: Plan) -> None:
    """Store the base case with the results, so that a saved network need not solve it again."""
    if record.read(n):
        record.amend(n, base=plan.base)
