"""The MW of each machine that turn with the grid, or count as if they did, for the rules on the frequency.

Gensets spin as far as they are online. A steam, water or air turbine spins as far as its output reaches the
technical minimum. A grid-forming inverter counts only under max_rocof, and as far as it has the headroom to act.
"""

from collections.abc import Iterator

import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.security import online


def _of_turbines_and_inverters(
    s: ScenarioModel, rule: str, label: str, rating: LinearExpression | xr.DataArray, output: LinearExpression
) -> LinearExpression:
    names = output.indexes["name"]
    data = s.fleet.machines.loc[names]
    spinning = s.own_variable(f"hpp_{rule}_spinning_{label}", names)
    s.add(rule, spinning - rating <= 0, f"{label}_size")
    if data["spins"].any():
        s.add(rule, spinning * s.rules.minimum - output <= 0, f"{label}_turbine", s.data(data["spins"]))
    if not data["spins"].all():
        response = s.data(2 * data["inertia"] * s.rules.max_rocof / s.rules.frequency)
        s.add(rule, spinning * response + output - rating <= 0, f"{label}_inverter", s.data(~data["spins"]))
    return spinning


def rating_of_dischargers(s: ScenarioModel, names: pd.Index) -> LinearExpression | xr.DataArray:
    return s.size("Link", names) * s.data(s.view.dischargers["rating"][names])


def by_machine(s: ScenarioModel, rule: str, is_wanted: pd.Series) -> Iterator[LinearExpression]:
    """Of all gensets, and of the host's others and the dischargers that are wanted. The rows are the rule's."""
    fleet = s.fleet
    is_wanted = is_wanted & (fleet.machines["spins"] | bool(s.rules.max_rocof))
    if len(fleet.thermal):
        yield online.variable(s, fleet.thermal)
    others = fleet.other_machines.index[is_wanted[fleet.other_machines.index]]
    if len(others):
        yield _of_turbines_and_inverters(s, rule, "host", s.rating(others), s.output(others))
    dischargers = s.view.dischargers[is_wanted[s.view.dischargers.index]]
    if len(dischargers):
        output = s.variable("Link-p", dischargers.index) * s.data(dischargers["rating"])
        yield _of_turbines_and_inverters(s, rule, "Link", rating_of_dischargers(s, dischargers.index), output)


def kinetic_energy(s: ScenarioModel, spinning: LinearExpression) -> LinearExpression:
    """MWs."""
    return spinning * s.data(s.fleet.machines["inertia"][spinning.indexes["name"]])
