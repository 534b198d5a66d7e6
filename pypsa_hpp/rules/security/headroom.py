"""The power that units could add at once, for the rules that ask for a reserve.

A thermal unit's is p_max_pu × online − output. A discharger's is rating − output, and at most what its
store holds above its floor, spread over reserve_hours. So is that of the host's other machines, and a turbine
gives no more than it could with the part that spins for its output. A machine without droop gives none.
"""

import pandas as pd
from linopy import LinearExpression

from pypsa_hpp.island.tables import terms
from pypsa_hpp.island.tables.names import Quantity
from pypsa_hpp.island.tables.view import LEVELS
from pypsa_hpp.rules.core.model import ScenarioModel, name_index, renamed, totals
from pypsa_hpp.rules.security import online


def usable_level(s: ScenarioModel, stores: pd.DataFrame) -> LinearExpression:
    """MWh above the depth of discharge, for rows of `terms.stores`."""
    names = pd.Index(stores["store"])
    level = renamed(s.variable("Store-e", names), stores.index)
    if not stores["floor"].any():
        return level
    return level - renamed(s.size("Store", names), stores.index) * s.data(stores["floor"])


def of_thermal_units(s: ScenarioModel) -> LinearExpression:
    thermal = s.fleet.thermal
    spare = online.variable(s, thermal) * s.available(thermal) - s.output(thermal)
    responds = s.fleet.machines["responds"][thermal]
    return spare if responds.all() else spare * s.data(responds.astype(float))


def _stored_behind(s: ScenarioModel, component: str, stores: pd.Series) -> LinearExpression:
    """MWh that each unit can give from its own store."""
    names = pd.Index(stores)
    level = s.variable(Quantity(component, dict(LEVELS)[component]).variable, names)
    if component == "Store":
        level = level - s.size(component, names) * s.series(component, "e_min_pu", names)
    return renamed(level * s.data(s.fleet.ledger.worth(component)[names]), stores.index)


def of_other_machines(s: ScenarioModel, rule: str) -> LinearExpression | None:
    """By unit, for those that respond. The rows go under the name of the rule that asks."""
    machines = s.fleet.responding
    if machines.empty:
        return None
    names = machines.index
    offered = s.own_variable(f"hpp_{rule}_of_machines", names)
    output = s.output(names)
    s.add(rule, offered + output - s.rating(names) * s.available(names) <= 0, "machine_power")
    minimum = s.rules.minimum
    if minimum and machines["spins"].any():
        s.add(rule, offered * minimum - output * (1 - minimum) <= 0, "machine_spin", s.data(machines["spins"]))
    for component, stores in machines.groupby("component")["store"]:
        needed = offered.sel(name=name_index(stores.index)) * s.rules.reserve_hours
        s.add(rule, needed - _stored_behind(s, component, stores) <= 0, f"machine_{component}")
    return offered


def of_each_discharger(s: ScenarioModel, rule: str, variable: str) -> LinearExpression | None:
    """For those that respond. The rows go under the name of the rule that asks."""
    stores = terms.stores(s.view)
    stores = stores[s.fleet.machines["responds"][stores.index]]
    if stores.empty:
        return None
    names = stores.index
    efficiency = s.data(stores["rating"])
    spare = s.size("Link", names) * s.series("Link", "p_max_pu", names)
    offered = spare = (-s.variable("Link-p", names) + spare) * efficiency
    # A long enough autonomy already holds the energy.
    if (s.rules.autonomy_hours or 0) * stores["rating"].min() < s.rules.reserve_hours:
        offered = s.new_variable(variable, names)
        s.add(rule, offered - spare <= 0, "power")
        s.add(rule, offered * s.rules.reserve_hours - usable_level(s, stores) * efficiency <= 0, "energy")
    return offered


def of_dischargers(s: ScenarioModel, rule: str, variable: str, islands: pd.Index) -> LinearExpression | None:
    """Summed by island."""
    offered = of_each_discharger(s, rule, variable)
    if offered is None:
        return None
    return totals(offered, s.fleet.machines["bus"][offered.indexes["name"]].map(s.fleet.islands), islands)
