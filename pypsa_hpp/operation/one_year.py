"""One period of a solved network, as a solved network of a single year."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.island import pypsa_private, state
from pypsa_hpp.island.fuel import limits
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.tables import horizon, vintages
from pypsa_hpp.island.tables.view import LEVEL_RULES, NOMINAL
from pypsa_hpp.rules.stored import BY_PERIOD, store_rules


def _yearly_limits(year: pypsa.Network, fleet: Fleet, island: Island) -> None:
    """Of a limit on several years, this one gets what the plan used in it, and its share of what the plan left."""
    view = fleet.view
    all_years = sum(other.view.limit_weight for other in island.fleets)
    static = year.c.global_constraints.static
    for name, limit in limits.energy_limits(view).iterrows():
        left = limit["constant"] - limits.use_over(island.fleets, limit)
        years = all_years if pd.isna(limit["investment_period"]) else view.limit_weight
        static.loc[name, "constant"] = limits.use_of(fleet, limit) + left / years
    static["investment_period"] = np.nan
    static = year.c.generators.static
    made = limits.energy_made(view)
    in_all = pd.concat([limits.energy_made(other.view) for other in island.fleets], axis=1).sum(axis=1)[made.index]
    for (end, column), tighter in zip(limits.EACH_PERIOD.items(), (np.fmax, np.fmin), strict=True):
        shared = made + (static[end][made.index] - in_all) / len(island.fleets)
        static.loc[made.index, end] = tighter(shared, view.extra("Generator", column))
    year.c.generators.static = static.drop(columns=list(limits.EACH_PERIOD.values()), errors="ignore")


def _without_standing_bounds(rows: pd.DataFrame) -> pd.DataFrame:
    """A plant's vintages are one row by now. The host's stay marked, since a cable or a genset goes by their name."""
    of_host = vintages.bases(rows, of_plants=False).index
    static = rows.drop(columns=[vintages.LEAST, vintages.MOST], errors="ignore").copy()
    if len(of_host):
        static.loc[of_host, [vintages.LEAST, vintages.MOST]] = [0.0, np.inf]
    return static


def one_year(island: Island, period: int) -> pypsa.Network:
    """The island has no scenarios."""
    n = island.n
    fleet = island.in_period(period).fleet
    view = fleet.view
    year = pypsa.Network(name=n.name)
    year.set_snapshots(view.snapshots)
    year.snapshot_weightings = view.weightings
    for c in (c for c in n.components.values() if len(c.static) and c.name != "SubNetwork"):
        target = year.components[c.name]
        rows = view.all_rows(c.name)
        target.static = _without_standing_bounds(rows)
        target.piecewise.update({name: curve.copy() for name, curve in c.piecewise.items()})
        base = vintages.bases(c.static, of_plants=True)
        for attribute, frame in c.dynamic.items():
            names = view.static(c.name).index.intersection([base.get(name, name) for name in frame.columns])
            target.dynamic[attribute] = (
                view.read(c.name, attribute)[names]
                if len(names)
                else pd.DataFrame(index=year.snapshots, columns=rows.index[:0])
            )
        if c.name in NOMINAL:
            target.static["build_year"] = 0
    for component, (cyclic, initial) in LEVEL_RULES.items():
        static = year.components[component].static
        carried = view.as_initial(component, view.carried(component).dropna())
        static.loc[carried.index, initial] = carried.where(
            ~view.static(component)[f"{cyclic}_per_period"].astype(bool), 0.0
        )
        static[cyclic] = static[f"{cyclic}_per_period"].astype(bool)
    _yearly_limits(year, fleet, island)
    pypsa_private.set_objective(year, n.objective)
    year.meta = {**n.meta}
    for entry in (BY_PERIOD, horizon.ENTRY):
        state.write(year, entry, None)
    store_rules(year, fleet.rules)
    return year
