"""After the largest loss, the frequency falls no faster than max_rocof.

Σ H × spinning MW − the lost unit's share ≥ frequency × loss / (2 × max_rocof)

Thermal units spin as far as they are online. A water or air turbine spins as far as its output
reaches the technical minimum. A grid-forming inverter counts as far as it has the headroom to act.
"""

import pandas as pd
from linopy import LinearExpression

from pypsa_hpp.constraints import online
from pypsa_hpp.constraints.scope import Scope, totals

RULE = "max_rocof"
TURBINES = ("pumped_hydro", "caes")


def _host_turbines(s: Scope, component: str, output: str, names: pd.Index) -> LinearExpression:
    spinning = s.new_variable(f"hpp_spinning_{component}", names)
    s.add(RULE, spinning - s.size(component, names) <= 0, f"{component}_size")
    s.add(RULE, spinning * s.rules.minimum - s.variable(output, names) <= 0, f"{component}_output")
    return spinning


def _dischargers(s: Scope, dischargers: pd.DataFrame, constant: pd.Series) -> LinearExpression:
    names, efficiency = dischargers.index, s.data(dischargers["rating"])
    rating, output = s.size("Link", names) * efficiency, s.variable("Link-p", names) * efficiency
    spinning = s.new_variable("hpp_spinning_Link", names)
    turbine = s.data(dischargers["technology"].isin(TURBINES))
    response = s.data(2 * constant * s.rules.max_rocof / s.rules.frequency)
    s.add(RULE, spinning - rating <= 0, "size")
    s.add(RULE, spinning * s.rules.minimum - output <= 0, "turbine", turbine)
    s.add(RULE, spinning * response + output - rating <= 0, "inverter", ~turbine)
    return spinning


def add(s: Scope) -> None:
    fleet, rules = s.fleet, s.rules
    if rules.max_rocof is None:
        return
    sources = []  # MW spinning, its inertia constant and its bus
    if len(units := fleet.units.loc[fleet.thermal]):
        constant = units["carrier"].map(lambda carrier: fleet.inertia_of(carrier, "thermal"))
        sources.append((s.variable(online.VARIABLE, units.index), constant, units["bus"]))
    for component, output in [("Generator", "Generator-p"), ("StorageUnit", "StorageUnit-p_dispatch")]:
        if len(hydro := fleet.hydro(component)):
            constant = hydro["carrier"].map(lambda carrier: fleet.inertia_of(carrier, "hydro"))
            sources.append((_host_turbines(s, component, output, hydro.index), constant, hydro["bus"]))
    constant = s.view.dischargers["technology"].map(rules.inertia).astype(float)
    if len(constant := constant[constant > 0]):
        dischargers = s.view.dischargers.loc[constant.index]
        sources.append((_dischargers(s, dischargers, constant), constant, dischargers["bus"]))

    loss = fleet.largest_loss
    needed = loss * (rules.frequency / (2 * rules.max_rocof) + rules.inertia["thermal"] / rules.usable)
    # A variable of its own keeps the row, and so the refusal, on an island with no source at all.
    stored = -s.new_variable("hpp_spare_inertia", loss.index)
    for spinning, seconds, bus in sources:
        stored += totals(spinning * s.data(seconds.astype(float)), bus.map(fleet.islands), loss.index)
    s.add(RULE, stored >= s.data(needed))
