"""How far the price of each unbuilt technology must fall before it is built."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import state
from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.planning.optimize import Options, keep_memory, memories, plan_of, solve_network
from pypsa_hpp.results import costs, record
from pypsa_hpp.view import NOMINAL, views

# The yearly spending that is forced on a technology, as a share of the total cost.
FORCED = 1e-3
# Tight, since the answer is a small difference of two totals.
GAP = 1e-6


def _solved_copy(n: pypsa.Network, options: Options) -> pypsa.Network:
    trial = state.bare_copy(n)
    if id(n) in memories:
        keep_memory(trial, memories[id(n)])
    solve_network(trial, options)
    return trial


def _spending(n: pypsa.Network, technology: str) -> float:
    parts = costs.part_costs(views(n)[0])
    return float(parts["yearly_cost"][parts["technology"] == technology].sum())


def price_to_build(n: pypsa.Network, options: Options) -> pd.Series:
    """The share by which all of a technology's prices must fall; NaN where it cannot be built at all.

    Forcing a sum of money, not a size, leaves the solver free to find the technology's best shape.
    """
    plan, view = plan_of(n), views(n)[0]
    sizes = plan.capacities.groupby("technology").sum()
    options, budget, falls = replace(options, gap=GAP), FORCED * abs(plan.total_cost), {}
    unbuilt = sizes.index[sizes == 0]
    best = plan.total_cost if plan.gap <= GAP or unbuilt.empty else record.read(_solved_copy(n, options))["total_cost"]
    for technology in unbuilt:

        def force(trial: pypsa.Network, snapshots: pd.Index, technology: str = technology) -> None:
            if options.extra_functionality is not None:
                options.extra_functionality(trial, snapshots)
            terms = []
            for component, parts in view.parts[view.parts["technology"] == technology].groupby("component"):
                name = f"{component}-{NOMINAL[component]}"
                chosen = trial.model[name].indexes["name"] if name in trial.model.variables else pd.Index([])
                price = costs.unit_prices(view, component)[chosen[chosen.isin(parts["name"])]] / view.years / budget
                if len(price):
                    terms.append((trial.model[name].sel(name=price.index) * price).sum())
            if not terms:
                raise InfeasibleError(f"No size of {technology} is extendable.")
            trial.model.add_constraints(sum(terms[1:], terms[0]) >= 1, name="forced spending")

        try:
            trial = _solved_copy(n, replace(options, extra_functionality=force))
        except InfeasibleError:
            falls[technology] = np.nan
        else:
            loss = record.read(trial)["total_cost"] - best
            falls[technology] = float(np.clip(loss / _spending(trial, technology), 0, 1))
    return pd.Series(falls, dtype=float, name="price_fall").rename_axis("technology")
