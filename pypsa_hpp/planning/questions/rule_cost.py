"""What min_frequency costs: the plan, against the same study without that rule."""

from dataclasses import replace

import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InfeasibleError, InputError, SolverError
from pypsa_hpp.planning.context import cold_copy, context_of
from pypsa_hpp.planning.known_options import known_options
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.plans import FINISHED
from pypsa_hpp.results import record
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.rules.stored import change_rules


def _cost_without(n: pypsa.Network) -> float | None:
    try:
        options = replace(known_options(n).changed({}), warm_start=False, progress=False)
        without = cold_copy(n, context_of(n).monitor)
        with notes.silenced():
            change_rules(without, {"min_frequency": None})
            solved = solve_network(without, options, explains=False)
    except (InputError, InfeasibleError, SolverError) as error:
        notes.add(f"The cost of min_frequency is not known, since there is no plan without it. {error}")
        return None
    return None if solved.record.status == "stopped early" else solved.record.total_cost


def cost_of_min_frequency(n: pypsa.Network, plan: Plan) -> float | None:
    """For a year; None without the rule, or for given sizes. It takes a solve, whose cost the network then keeps."""
    facts = record.stored(n)
    if facts is None or not facts.has_min_frequency or facts.given or plan.status not in FINISHED:
        return None
    if facts.cost_without_min_frequency is None:
        facts = record.add(n, cost_without_min_frequency=_cost_without(n))
    without = facts.cost_without_min_frequency
    return None if without is None else max(plan.total_cost - without, 0.0)
