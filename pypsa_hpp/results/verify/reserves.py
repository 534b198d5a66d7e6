"""What each machine holds in reserve, by the stored results: the MW that spin, headroom and kinetic energy."""

import numpy as np
import pandas as pd

from pypsa_hpp.island.tables.view import LEVELS
from pypsa_hpp.results.verify.margins import Results


def spinning(r: Results, output: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    """MW of turbines that turn for this output."""
    return (output / r.rules.minimum).clip(upper=size, axis=1) if r.rules.minimum else 0 * output + size


def _headroom_of_other_machines(r: Results) -> pd.DataFrame:
    machines = r.fleet.responding
    output = r.output[machines.index]
    if machines.empty:
        return output
    size = r.fleet.units.size()[machines.index]
    most = r.fleet.units.available(machines.index) * size
    turbines = machines.index[machines["spins"]]
    most[turbines] = np.minimum(most, spinning(r, output, size))[turbines]
    spare = most - output
    for name, machine in machines.dropna(subset="store").iterrows():
        level = r.series(machine["component"], dict(LEVELS)[machine["component"]])
        if machine["component"] == "Store":
            level = level - r.series("Store", "e_min_pu") * r.view.size("Store")
        energy = (level * r.fleet.ledger.worth(machine["component"]))[machine["store"]]
        spare[name] = np.minimum(spare[name], energy / r.rules.reserve_hours)
    return spare


def headroom(r: Results) -> pd.DataFrame:
    """MW that each machine could add."""
    spare = r.series("Link", "p_max_pu")[r.dischargers.index] * r.dischargers["size"] - r.discharge
    sustained = np.minimum(spare, (r.levels - r.floors) * r.dischargers["rating"] / r.rules.reserve_hours)
    of_gensets = r.online * r.available - r.output[r.fleet.thermal]
    by_machine = pd.concat([of_gensets, _headroom_of_other_machines(r), sustained], axis=1)
    return by_machine * r.fleet.machines["responds"][by_machine.columns]


def output(r: Results) -> pd.DataFrame:
    """MW from each machine."""
    return pd.concat([r.output[[*r.fleet.thermal, *r.fleet.other_machines.index]], r.discharge], axis=1)


def online(r: Results) -> pd.DataFrame:
    """MW of each machine that are on the grid. All of an inverter or a cable is."""
    size = pd.concat([r.fleet.units.size()[r.fleet.other_machines.index], r.dischargers["size"]])
    given = output(r)[size.index]
    power = 0 * given + size
    turbines = size.index[r.fleet.machines["spins"][size.index]]
    power[turbines] = spinning(r, given, size)[turbines]
    return pd.concat([r.online, power], axis=1)


def kinetic_energy(r: Results) -> pd.DataFrame:
    """MWs of each machine. An inverter has some only under max_rocof, and as far as its headroom lets it act."""
    machines = r.fleet.machines
    power = online(r)
    energy = power * machines["inertia"][power.columns]
    inverters = power.columns[~machines["spins"][power.columns]]
    seconds_needed = r.rules.frequency / (2 * r.rules.max_rocof) if r.rules.max_rocof else 0.0
    energy[inverters] = np.minimum((power - output(r)) * seconds_needed, energy)[inverters]
    return energy
