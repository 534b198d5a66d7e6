"""Plans of solved networks, each able to solve its base case as it was itself solved."""

import weakref
from dataclasses import replace
from functools import partial

import pypsa

from pypsa_hpp.island import state
from pypsa_hpp.planning import base_case
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.results import solved
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.solved import Solved

_last_options: dict[int, Options] = {}  # by id, since a network cannot be hashed. No file can hold a function.


def options_of(n: pypsa.Network, found: Solved) -> Options:
    """The options of the solve behind these results, as far as they are known."""
    if "options" in found.record and id(n) in _last_options:
        return _last_options[id(n)]
    return Options(**found.record.get("options", {}))


def _plan(n: pypsa.Network, found: Solved) -> Plan:
    options = replace(options_of(n, found), warm_start=False, progress=False)
    return Plan(n, partial(base_case.solve, options=options, record=found.record), just_solved=found)


def solved_plan(n: pypsa.Network, options: Options) -> Plan:
    found = solve_network(n, options)
    if id(n) not in _last_options:
        weakref.finalize(n, _last_options.pop, id(n), None)
    _last_options[id(n)] = options
    return _plan(n, found)


def plan_of(n: pypsa.Network) -> Plan:
    """The plan of a solved network whose results keep today's rules."""
    return _plan(n, solved.read(n))


def keep_base(n: pypsa.Network, plan: Plan) -> None:
    """Store the base case with the plan's results, so that a saved network need not solve it again."""
    if plan.status != "unproven":
        state.write(n, "solve", plan.solved.record | {"base": plan.base})
