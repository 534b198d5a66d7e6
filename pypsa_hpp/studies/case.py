"""One case of a sweep, as a worker runs it. All that it needs comes in its arguments."""

import json
import logging
import pickle
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pypsa

from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.planning.model import create_model
from pypsa_hpp.planning.optimize import Options, keep_memory, memories, solved_plan
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.rule_values import POINT
from pypsa_hpp.rules import stored_rules
from pypsa_hpp.studies import axes

FIGURES = ("status", "total_cost", "gap", "investment", "load", "renewable_share", "co2")


def failed(status: str, reason: object) -> dict[str, Any]:
    return {"status": status, "reason": " ".join(str(reason).split())}


def _result(plan: Plan, has_target: bool) -> dict[str, Any]:
    row = {name: getattr(plan, name) for name in FIGURES} | {
        "unserved": float(plan.unserved.sum()),
        "reason": "",
    }
    worth = plan.rule_values["worth"].groupby("rule").sum(min_count=1) if has_target else {}
    if "renewable_share" in worth:
        row["marginal_eur_per_mwh"] = worth["renewable_share"] / (POINT * plan.load)
    if "emission_limits" in worth:
        row["marginal_eur_per_t"] = worth["emission_limits"]
    return row | {"capacities": [[*key, size] for key, size in plan.capacities.items()]}


@lru_cache(maxsize=1)
def _modelled(network: bytes, changes: str) -> pypsa.Network:
    """Cases that differ only in their rules share PyPSA's model, which takes a fifth of a case to build."""
    n = pickle.loads(network)
    axes.apply(n, json.loads(changes))
    create_model(n)
    return n


def release() -> None:
    _modelled.cache_clear()


def run(
    network: bytes, point: axes.Point, options: Options, start: bytes | None
) -> tuple[dict[str, Any], bytes | None]:
    """Return the case's result, and what a neighbour can start from."""
    for name, level in [("pypsa", logging.ERROR), ("linopy", logging.ERROR), ("pypsa_hpp", logging.WARNING)]:
        logging.getLogger(name).setLevel(level)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the sweep gives the network's own once
            changes = axes.network_changes(point)
            n = _modelled(network, json.dumps(changes)).copy()
            axes.apply(n, {name: value for name, value in point.items() if name not in changes})
            if start is not None:
                keep_memory(n, pickle.loads(start))
            plan = solved_plan(n, replace(options, has_model=True))
            has_target = stored_rules(n).renewable_share is not None or not n.global_constraints.empty
            return _result(plan, has_target), pickle.dumps(memories[id(n)]) if id(n) in memories else None
    except InfeasibleError as error:
        return failed("infeasible", error), None
    except Exception as error:  # whatever it is, it is this case's alone
        return failed("failed", f"{type(error).__name__}: {error}"), None
