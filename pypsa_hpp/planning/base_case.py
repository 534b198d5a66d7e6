"""The base case: today's island, without the new plants and without the targets that only they can meet."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InfeasibleError, SolverError
from pypsa_hpp.island import state, terms, vintages
from pypsa_hpp.island.names import tags
from pypsa_hpp.island.ports import has_losses
from pypsa_hpp.island.view import NOMINAL
from pypsa_hpp.island.views import views
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.results.plan import BaseCase, Plan, as_base
from pypsa_hpp.results.staged_plan import plan_from
from pypsa_hpp.rules.stored import change_rules, understand

CUSTOM = None
"""Among the names of the limits, the user's own extra_functionality."""
# A limit that adds this share of the load to what goes unserved is not met, only evaded.
EVASION = 1e-4
UNKNOWN_LOSSES = (
    "The results have transmission losses, whose settings are not known. "
    "Solve with n.hpp.optimize(transmission_losses=...)."
)


def _without_plants(n: pypsa.Network, keep_variables: bool) -> None:
    """The new plants stay in the tables, so that the grid and the roles stay as they are."""
    existing = {plant for view in views(n) for plant in terms.existing_plants(view)}
    for component in ("Generator", "Link", "Store"):
        static, size = n.components[component].static, NOMINAL[component]
        parts = [name for name, tag in tags(static).items() if tag.plant not in existing]
        if keep_variables:  # a user's own constraints may name them
            static.loc[parts, [size, f"{size}_min", f"{size}_max"]] = 0.0
            static.loc[parts, static.columns.intersection([f"{size}_set", terms.LEAST_TOTAL])] = np.nan
            static.loc[parts, static.columns.intersection([vintages.LEAST])] *= 0.0
        else:
            static.loc[parts, "active"] = False


def _targets(n: pypsa.Network) -> list[str]:
    """The GlobalConstraints that limit emissions, or ask for at least so much."""
    limits = pd.concat([view.static("GlobalConstraint") for view in views(n)])
    return list(limits.index[(limits["type"] == "primary_energy") | (limits["sense"] != "<=")].unique())


def _solved(n: pypsa.Network, options: Options, dropped: list[str | None]) -> Plan:
    base = state.bare_copy(n)
    options = replace(options, extra_functionality=None) if CUSTOM in dropped else options
    _without_plants(base, keep_variables=options.extra_functionality is not None)
    change_rules(base, {"renewable_share": None})
    if limits := [name for name in dropped if name is not CUSTOM]:
        base.remove("GlobalConstraint", limits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the plan's own solve gave them
        return plan_from(base, lambda _: {}, solve_network(base, options))


def _attempt(n: pypsa.Network, options: Options, dropped: list[str | None]) -> Plan | None:
    try:
        return _solved(n, options, dropped)
    except InfeasibleError:
        return None
    except SolverError:
        raise
    except Exception:  # the user's own function may raise anything on an island that it was not written for
        if options.extra_functionality is None or CUSTOM in dropped:
            raise
        return None


def _most_kept(n: pypsa.Network, options: Options) -> tuple[Plan, list[str | None]]:
    """The base case under as many of the targets as it can meet, and the others."""
    targets: list[str | None] = [*_targets(n), *[CUSTOM] * (options.extra_functionality is not None)]
    strict = _attempt(n, options, []) if targets else None
    if strict is not None and strict.unserved.sum() <= EVASION * strict.load:
        return strict, []
    best, dropped = _solved(n, options, targets), targets
    allowed = best.unserved.sum() + EVASION * best.load
    for target in targets:
        others = [other for other in dropped if other != target]
        trial = _attempt(n, options, others) if others else strict
        if trial is not None and trial.unserved.sum() <= allowed:
            best, dropped = trial, others
    return best, dropped


def solve(n: pypsa.Network, options: Options, record: dict[str, Any]) -> BaseCase:
    """Plan the island as it stands, with the options of the plan whose record this is."""
    if not options.transmission_losses and any(has_losses(view) for view in views(n)):
        return {"failure": UNKNOWN_LOSSES}
    try:
        plan, dropped = _most_kept(n, options)
    except InfeasibleError as error:
        return {"failure": f"Without the plants the island is infeasible. {error}"}
    except (ValueError, SolverError) as error:
        return {"failure": f"The island cannot be planned without its plants. {error}"}
    left_out = ["the renewable target"] * any(fleet.rules.renewable_share is not None for fleet in understand(n).fleets)
    left_out += [f"the limit {name!r}, which it cannot meet" for name in dropped if name is not CUSTOM]
    if CUSTOM in dropped or (record.get("custom") and options.extra_functionality is None):
        why = "cannot be met or applied without the plants" if CUSTOM in dropped else "is not at hand any more"
        left_out.append(f"your own extra_functionality, which {why}")
        warnings.warn(f"The base case leaves out {left_out[-1]}.", stacklevel=4)
    notes: BaseCase = {"left_out": left_out, "status": plan.status if plan.status != "optimal" else None}
    notes["gap"] = plan.gap if plan.status == "best found" else None
    return as_base(plan) | {key: note for key, note in notes.items() if note}
