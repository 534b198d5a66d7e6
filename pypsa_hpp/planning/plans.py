"""Plans of solved networks, each able to solve its base case as it was itself solved."""

import warnings
import weakref
from dataclasses import fields, replace
from functools import partial
from typing import Any

import pypsa

from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.island import state
from pypsa_hpp.island.ports import has_losses
from pypsa_hpp.island.views import views
from pypsa_hpp.planning import base_case
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.results import last_years, record, solved
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.solved import Solved
from pypsa_hpp.results.staged_plan import plan_from
from pypsa_hpp.rules.stored import understand

FINISHED = ("optimal", "best found")
_last_options: dict[int, Options] = {}  # by id, since a network cannot be hashed. No file can hold a function.


def options_of(n: pypsa.Network, found: Solved) -> Options:
    """The options of the solve behind these results, as far as they are known."""
    if "options" in found.record and id(n) in _last_options:
        return _last_options[id(n)]
    return Options(**found.record.get("options", {}))


def last_options(n: pypsa.Network, changes: dict[str, Any]) -> Options:
    """The options of the network's last solve with these changes, so that like is compared with like."""
    known, facts = (
        [field.name for field in fields(Options) if field.name not in ("explains", "own_rows")],
        state.read(n, "solve") or {},
    )
    raise_faults(unknown("option", name, known) for name in changes if name not in known)
    last = _last_options.get(id(n)) or Options(**facts.get("options", {}))
    is_external = n.is_solved and facts.get("objective") != n.objective
    is_custom = solved.has_users_rows(n) if is_external else facts.get("custom")
    if is_custom and last.extra_functionality is None and "extra_functionality" not in changes:
        raise InputError(
            "The network was solved with an extra_functionality, which is not at hand any more. "
            "Pass it again, or pass extra_functionality=None."
        )
    if not last.transmission_losses and "transmission_losses" not in changes and any(map(has_losses, views(n))):
        raise InputError(base_case.UNKNOWN_LOSSES)
    return replace(last, **changes)


def plan_with(n: pypsa.Network, found: Solved, options: Options) -> Plan:
    options = replace(options, warm_start=False, progress=False)
    return plan_from(n, partial(base_case.solve, options=options, record=found.record), found)


def solved_plan(n: pypsa.Network, options: Options) -> Plan:
    found = solve_network(n, options)
    if id(n) not in _last_options:
        weakref.finalize(n, _last_options.pop, id(n), None)
    _last_options[id(n)] = options
    for sentence in last_years.shortfalls(found.island):
        warnings.warn(sentence, stacklevel=3)
    return plan_with(n, found, options)


def plan_of(n: pypsa.Network) -> Plan:
    """The plan of a solved network whose results keep today's rules."""
    found = solved.read(n)
    return plan_with(n, found, options_of(n, found))


def refuse_whole_units(n: pypsa.Network, what: str) -> None:
    if understand(n).rules.commitment == "whole":
        raise InputError(
            f"{what} needs a proven optimum, which commitment='whole' seldom has. Use commitment='relaxed' for it, "
            "and evaluate single plans with whole units."
        )


def optimal_plan(n: pypsa.Network, changes: dict[str, Any]) -> Plan:
    """The stored plan if it is proven for today's inputs and these options; else the network is solved."""
    facts = record.read(understand(n)) if n.is_solved else {}
    is_other = any(name not in ("progress", "threads", "time_limit") for name in changes)
    return solved_plan(n, last_options(n, changes)) if facts.get("status") not in FINISHED or is_other else plan_of(n)


def keep_base(n: pypsa.Network, plan: Plan) -> None:
    """Store the base case with the plan's results, so that a saved network need not solve it again."""
    if plan.status != "unproven":
        state.write(n, "solve", plan.solved.record | {"base": plan.base})
