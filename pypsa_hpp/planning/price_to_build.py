"""How far the price of each unbuilt technology must fall before it is built."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InfeasibleError, InputError
from pypsa_hpp.island import state, terms
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.ports import has_losses
from pypsa_hpp.planning import warm_starts
from pypsa_hpp.planning.base_case import UNKNOWN_LOSSES
from pypsa_hpp.planning.columns import size_variable
from pypsa_hpp.planning.model import ExtraFunctionality
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.planning.plans import options_of, refuse_whole_units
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
    total = 0.0
    for fleet in trial.island.fleets:
        parts = costs.part_costs(fleet.view)[lambda rows: (rows["technology"] == technology) & ~rows["existing"]]
        total += trial.island.share(fleet.view) * parts["yearly_cost"].sum()
    return total


def _force(island: Island, offered: pd.DataFrame, budget: float, trial: pypsa.Network, _: pd.Index) -> None:
    """Spend the budget on these parts."""
    spent = []
    for component, parts in offered.groupby("component"):
        if (size := size_variable(trial.model, component, parts["name"])) is not None:
            price = costs.objective_prices(island, component)[size.indexes["name"]] / island.years / budget
            spent.append((size * price.to_numpy()).sum())
    if not spent:
        raise InfeasibleError("None of its sizes is extendable.")
    trial.model.add_constraints(sum(spent[1:], spent[0]) >= 1, name="forced spending")


def price_falls(n: pypsa.Network, plan: Plan, own: ExtraFunctionality | None = None) -> pd.Series:
    """The share by which all of a technology's prices must fall; NaN where it cannot be built at all.

    Forcing a sum of money, not a size, leaves the solver free to find the technology's best shape.
    """
    refuse_whole_units(n, "price_to_build")
    island = plan.solved.island
    existing = terms.existing_plants(island.view)
    offered = pd.concat([fleet.view.vintages.parts for fleet in island.by_period]).drop_duplicates()
    offered = offered[~offered["plant"].isin(existing)]
    sizes = (plan.capacities + plan.stages.sum(axis=1)).drop(existing, level="plant").groupby("technology").sum()
    solved_with = options_of(n, plan.solved)
    own, losses = own or solved_with.extra_functionality, solved_with.transmission_losses
    if not losses and has_losses(island.view):
        raise InputError(UNKNOWN_LOSSES)
    options = Options(gap=GAP, extra_functionality=own, transmission_losses=losses)
    budget, falls = FORCED * abs(plan.total_cost), {}
    unbuilt = sizes.index[sizes == 0]
    best = plan.total_cost if plan.gap <= GAP or unbuilt.empty else _solved_copy(n, options).record["total_cost"]
    for technology in unbuilt:
        force = partial(_force, island, offered[offered["technology"] == technology], budget)
        try:
            trial = _solved_copy(n, replace(options, own_rows=force))
        except InfeasibleError:
            falls[technology] = np.nan
        else:
            loss = trial.record["total_cost"] - best
            falls[technology] = float(np.clip(loss / _spending(trial, technology), 0, 1))
    return pd.Series(falls, dtype=float, name="price_fall").rename_axis("technology")
