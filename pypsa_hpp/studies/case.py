"""One case of a sweep, as a worker runs it. All that it needs comes in its arguments."""

import json
import logging
import pickle
import warnings
from functools import lru_cache
from typing import Any

import pandas as pd
import pypsa

from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.planning import kept_model, warm_starts
from pypsa_hpp.planning.model import prepare
from pypsa_hpp.planning.options import Options
from pypsa_hpp.planning.plans import solved_plan
from pypsa_hpp.results import rule_values
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.rules import RULES
from pypsa_hpp.rules.core.duals import POINT
from pypsa_hpp.rules.stored import understand
from pypsa_hpp.studies import axes, cluster

FIGURES = ("status", "total_cost", "gap", "investment", "load", "renewable_share", "co2")


def failed(status: str, reason: object) -> dict[str, Any]:
    return {"status": status, "reason": " ".join(str(reason).split())}


def _level_load(plan: Plan) -> float:
    periods = plan.periods
    return float(periods["load"] @ periods["weight"] / periods["weight"].sum()) if len(periods) else plan.load


def _result(plan: Plan) -> dict[str, Any]:
    row = {name: getattr(plan, name) for name in FIGURES} | {
        "unserved": float(plan.unserved.sum()),
        "reason": "",
    }
    targets = [rule for rule in RULES.values() if rule.is_target]
    values = rule_values.table(plan.solved.island, plan.solved.record["values"], targets)
    worth = values["worth"].groupby("rule").sum(min_count=1)
    if "renewable_share" in worth:
        row["marginal_eur_per_mwh"] = worth["renewable_share"] / (POINT * _level_load(plan))
    if "emission_limits" in worth:
        row["marginal_eur_per_t"] = worth["emission_limits"]
    if len(plan.periods):
        row["net_present_cost"] = plan.net_present_cost
    return row | {"capacities": [[*key, size] for key, size in plan.capacities.items()]}


def start_from(result: dict[str, Any]) -> bytes:
    """What a neighbour can start from, where only the case's saved result is left."""
    return pickle.dumps(pd.Series({tuple(key): size for *key, size in result["capacities"]}, dtype=float))


@lru_cache(maxsize=1)
def _modelled(network: bytes, changes: str) -> pypsa.Network:
    n = pickle.loads(network)
    axes.apply(n, json.loads(changes))
    prepare(understand(n))
    return n


@lru_cache(maxsize=1)
def _has_prices_in_rows(network: bytes) -> bool:
    return kept_model.has_prices_in_rows(pickle.loads(network))


def model_changes(network: bytes, point: axes.Point) -> axes.Point:
    """Cases that agree in these share PyPSA's model, which takes a fifth of a case to build."""
    return axes.network_changes(point, with_prices=_has_prices_in_rows(network))


def release() -> None:
    _has_prices_in_rows.cache_clear()
    _modelled.cache_clear()
    warm_starts.take_setup()


def run(
    network: bytes, point: axes.Point, options: Options, start: bytes | None, version: str
) -> tuple[dict[str, Any], bytes | None]:
    """Return the case's result, and what a neighbour can start from."""
    if cluster.version() != version:  # the worker joined after the sweep's own check
        return failed("failed", cluster.other_version("A worker", cluster.version(), version)), None
    for name, level in [("pypsa", logging.ERROR), ("linopy", logging.ERROR), ("pypsa_hpp", logging.WARNING)]:
        logging.getLogger(name).setLevel(level)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the sweep gives the network's own once
            changes = model_changes(network, point)
            n = kept_model.copy_of(modelled := _modelled(network, json.dumps(changes)))
            axes.apply(n, {name: value for name, value in point.items() if name not in changes})
            if start is not None:
                warm_starts.keep(n, pickle.loads(start))
            result = _result(solved_plan(n, options))
            warm_starts.keep_setup(modelled, warm_starts.take_setup())  # for this worker's next case
            return result, pickle.dumps(left) if (left := warm_starts.of(n)) is not None else None
    except InfeasibleError as error:
        return failed("infeasible", error), None
    except Exception as error:  # whatever it is, it is this case's alone
        return failed("failed", f"{type(error).__name__}: {error}"), None
