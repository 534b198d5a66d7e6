"""How much of each thermal unit is online, for the rules that count headroom and inertia.

technical_minimum × online ≤ output ≤ p_max_pu × online,  0 ≤ online ≤ p_nom

`online` is in MW, the share online times p_nom, so that it stays linear for an extendable unit. A
committable unit is online whole or not at all.
"""

import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.names import Quantity
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.rule import Rule

ONLINE = Quantity("Generator", "p_online")
VARIABLE = ONLINE.variable


def _steps(s: ScenarioModel) -> pd.Series:
    """The MW that one step of `status` brings online, for the committable units where it is known."""
    units = s.fleet.units.loc[s.fleet.thermal]
    units = units[units["committable"] & ((units["p_nom_mod"] > 0) | ~units["p_nom_extendable"])]
    return units["p_nom_mod"].where(units["p_nom_mod"] > 0, units["p_nom"])


def power(s: ScenarioModel) -> LinearExpression | xr.DataArray:
    """The thermal units' nominal power that can give output."""
    thermal = s.fleet.thermal
    if s.rules.tracks_online:
        return s.variable(VARIABLE, thermal)
    size, steps = s.size("Generator", thermal), _steps(s)
    if steps.empty:
        return size
    committed = s.variable("Generator-status", steps.index) * s.data(steps)
    others = s.data(pd.Series(~thermal.isin(steps.index), thermal, dtype=float))
    return committed.reindex(name=others.indexes["name"]).fillna(0) + size * others


def declare(s: ScenarioModel) -> None:
    thermal = s.fleet.thermal
    if not s.rules.tracks_online or thermal.empty:
        return
    online, output = s.new_variable(VARIABLE, thermal), s.variable("Generator-p", thermal)
    s.add("online", online - s.size("Generator", thermal) <= 0, "size")
    s.add("online", output - online * s.rules.minimum >= 0, "minimum")
    if not s.rules.spinning_reserve:  # the reserve's own row is the tighter one
        s.add("online", output - online * s.series("Generator", "p_max_pu", thermal) <= 0, "maximum")
    if len(steps := _steps(s)):
        committed = s.variable("Generator-status", steps.index) * s.data(steps)
        s.add("online", s.variable(VARIABLE, steps.index) - committed == 0, "status")


def solved_power(fleet: Fleet) -> pd.DataFrame:
    """The same as `power`, from the stored results."""
    stored = fleet.view.series(*ONLINE) if fleet.rules.tracks_online else fleet.view.committed("Generator")
    return stored[fleet.thermal]


RULE = Rule("online", declare=declare, results=(ONLINE,))
