"""Plans of solved networks, each able to solve its base case as it was itself solved."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pypsa

from pypsa_hpp.errors import InputError
from pypsa_hpp.planning import base_case
from pypsa_hpp.planning.context import call_on, context_of
from pypsa_hpp.planning.known_options import KnownOptions, known_options
from pypsa_hpp.planning.optimize import is_large, solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.results import base_settings, record, solved
from pypsa_hpp.results.plan import Plan, is_its_own_base
from pypsa_hpp.results.record import BaseCase
from pypsa_hpp.results.solved import Solved
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.side_jobs import beside

FINISHED = ("optimal", "best found")
# These options change how a solve runs, and not its optimum.
HARMLESS = ("progress", "cancel", "threads", "time_limit")


def plan_with(results: Solved, known: KnownOptions, today: pypsa.Network | None = None) -> Plan:
    """`today` is the network of its base case, if that is not its own."""
    n = results.island.n
    monitor = context_of(n).monitor

    def solve_base(own: pypsa.Network) -> BaseCase:
        return base_case.solve(own if today is None else today, known, monitor)

    return Plan(n, solve_base, just_solved=results)


def solved_plan(n: pypsa.Network, options: Options) -> Plan:
    with call_on(n):
        return plan_with(solve_network(n, options), known_options(n))


@contextmanager
def solved_beside_base(n: pypsa.Network, options: Options, may_fork: bool) -> Iterator[Plan]:
    """The plan, whose base case has been under way since the start. It must be asked for within the block."""
    known = KnownOptions(options.remembered(), lacks_function=False, lacks_losses=False, last_solve=None)

    def solve_base() -> BaseCase:
        return {} if base_settings.is_the_plan(read_island(n)) else base_case.solve(n, known, context_of(n).monitor)

    with beside(solve_base, may_fork and not is_large(n)) as wait_for_base:
        yield Plan(n, lambda _: wait_for_base(), just_solved=solve_network(n, options))


def plan_of(n: pypsa.Network) -> Plan:
    """The plan of a solved network whose results keep today's rules."""
    return plan_with(solved.read(n), known_options(n))


def refuse_unit_commitment(n: pypsa.Network, what: str) -> None:
    if read_island(n).rules.has_whole_units:
        raise InputError(
            f"{what} needs a proven optimum, which whole units seldom have. Use commitment='relaxed' and no "
            "controller for it, and evaluate single plans with whole units."
        )


def optimal_plan(n: pypsa.Network, changes: Mapping[str, Any]) -> Plan:
    """The stored plan if it is proven for today's inputs and these options; else the network is solved."""
    known = known_options(n)
    stored = record.read(read_island(n))
    is_finished = stored is not None and stored.status in FINISHED
    if is_finished and set(changes) <= set(HARMLESS) and not known.has_function_changed(n):
        return plan_of(n)
    return solved_plan(n, known.changed(changes))


def keep_base(n: pypsa.Network, plan: Plan) -> None:
    """Store the base case with the plan's results, so that a saved network need not solve it again."""
    if plan.solved.record.base is None and not is_its_own_base(plan):
        context_of(n).cache_of(n).solver.take()  # the base case needs that memory
    if plan.status != "unproven":
        record.add(n, base=plan.base, base_settings=base_settings.stored(plan.solved.island.n))
