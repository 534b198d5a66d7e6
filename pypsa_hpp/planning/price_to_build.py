"""How far the price of each unbuilt technology must fall before it is built."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InfeasibleError, InputError
from pypsa_hpp.island import state, terms
from pypsa_hpp.island.ports import has_losses
from pypsa_hpp.planning import warm_starts
from pypsa_hpp.planning.base_case import UNKNOWN_LOSSES
from pypsa_hpp.planning.model import SIZES, ExtraFunctionality
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.planning.plans import options_of
from pypsa_hpp.results import costs
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.solved import Solved

# The yearly spending that is forced on a technology, as a share of the total cost.
FORCED = 1e-3
# Tight, since the answer is a small difference of two totals.
GAP = 1e-6


def _solved_copy(n: pypsa.Network, options: Options) -> Solved:
    trial = state.bare_copy(n)
    warm_starts.keep(trial, warm_starts.of(n))
    return solve_network(trial, options)


def _spending(trial: Solved, technology: str) -> float:
    parts = costs.part_costs(trial.island.view)
    return float(parts["yearly_cost"][(parts["technology"] == technology) & ~parts["existing"]].sum())


def price_falls(n: pypsa.Network, plan: Plan, own: ExtraFunctionality | None = None) -> pd.Series:
    """The share by which all of a technology's prices must fall; NaN where it cannot be built at all.

    Forcing a sum of money, not a size, leaves the solver free to find the technology's best shape.
    """
    view = plan.solved.island.view
    existing = terms.existing_plants(view)
    offered = view.parts[~view.parts["plant"].isin(existing)]
    sizes = plan.capacities.drop(existing, level="plant").groupby("technology").sum()
    solved_with = options_of(n, plan.solved)
    own, losses = own or solved_with.extra_functionality, solved_with.transmission_losses
    if not losses and has_losses(view):
        raise InputError(UNKNOWN_LOSSES)
    options = Options(gap=GAP, extra_functionality=own, transmission_losses=losses)
    budget, falls = FORCED * abs(plan.total_cost), {}
    unbuilt = sizes.index[sizes == 0]
    best = plan.total_cost if plan.gap <= GAP or unbuilt.empty else _solved_copy(n, options).record["total_cost"]
    for technology in unbuilt:

        def force(trial: pypsa.Network, snapshots: pd.Index, technology: str = technology) -> None:
            if options.extra_functionality is not None:
                options.extra_functionality(trial, snapshots)
            terms = []
            for component, parts in offered[offered["technology"] == technology].groupby("component"):
                name = SIZES[component].variable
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
            loss = trial.record["total_cost"] - best
            falls[technology] = float(np.clip(loss / _spending(trial, technology), 0, 1))
    return pd.Series(falls, dtype=float, name="price_fall").rename_axis("technology")
