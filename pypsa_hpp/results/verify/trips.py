"""Each island's trips in the stored results, with what is left to meet them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_hpp.island.roles import ports
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.machines import Trip
from pypsa_hpp.results.verify import reserves, security
from pypsa_hpp.results.verify.margins import Results
from pypsa_hpp.simulate.trips import Trips

RENEWABLE_LOSS = "renewable_loss"
LARGEST_LOSS = "largest_loss"
# Kinetic energy is rounding below the rounding of a power for so many seconds.
ROUNDING_SECONDS = 1.0


class RunningResults(Results):
    """Where no rule has chosen which gensets are online, each that gives power spins as a turbine would."""

    @cached_property
    def online(self) -> pd.DataFrame:
        stored = Results(self.fleet).online
        if self.rules.tracks_online:
            return stored
        output = self.output[self.fleet.thermal]
        running = reserves.spinning(self, output, self.fleet.units.size()[self.fleet.thermal])
        needed = (output / self.available).fillna(0)
        running = np.maximum(running, needed).where(output > self.fleet.negligible_power, 0.0)
        return stored.where(self.units["committable"][stored.columns] & stored.notna(), running)


@dataclass(frozen=True)
class IslandTrips:
    island: str
    names: list[str]
    """Of its trips."""
    arrays: Trips
    machines: pd.DataFrame
    online: pd.DataFrame
    output: pd.DataFrame
    is_missing: np.ndarray
    """The snapshots that lack a result."""


def _share(r: Results, trip: Trip, online: pd.DataFrame) -> pd.Series:
    """Of a unit of several machines, one trips. Those that run share its output equally."""
    if not trip.module:
        return pd.Series(1.0, online.index)
    if trip.units.empty:
        count = pd.Series(r.view.size(trip.component)[trip.sized].sum() / trip.module, online.index)
    else:
        count = online[trip.units] @ (1 / r.units["rating"][trip.units]) / trip.module
    return 1 / count.clip(lower=1)


def under_the_rule(fleet: Fleet) -> Iterator[IslandTrips]:
    """Those that min_frequency covers. A genset that runs in part loses too little, so a whole one trips as well."""
    return of_islands(fleet, with_largest_loss=not fleet.rules.has_whole_units)


def of_islands(fleet: Fleet, with_largest_loss: bool = False) -> Iterator[IslandTrips]:
    r = RunningResults(fleet)
    rules = fleet.rules
    online, output, energy = (of(r) for of in (reserves.online, reserves.output, reserves.kinetic_energy))
    headroom = reserves.headroom(r).reindex(columns=online.columns, fill_value=0.0)
    dropping = rules.renewable_loss * r.units_by_island(r.output[fleet.direct])
    for island, largest in security.genset_losses(r)["mw"].items():
        machines = fleet.machines[fleet.machines["bus"].map(r.island) == island]
        names = machines.index
        trip_of = pd.Series(-1, names)
        # For each trip: its MW, its share of its machines, and its kinetic energy.
        taken = []
        trips = [trip for trip in fleet.trips if trip.island == island]
        for number, trip in enumerate(trips):
            share = _share(r, trip, online)
            given = ports.flows(r.view, trip.ports).sum(axis=1, skipna=False)
            taken.append((given * share, share, energy[trip.units].sum(axis=1, skipna=False) * share))
            trip_of[trip.units] = number
        labels = [*(trip.name for trip in trips), RENEWABLE_LOSS]
        none = pd.Series(0.0, online.index)
        taken.append((dropping[island], none, none))
        if with_largest_loss:
            size = largest / rules.usable
            labels.append(LARGEST_LOSS)
            taken.append((none + size, none, none + size * fleet.inertia_of_lost_genset))
        loss, shares, lost_energy = (np.column_stack(columns).astype(float) for columns in zip(*taken, strict=True))
        left = energy[names].to_numpy(dtype=float).sum(axis=1, keepdims=True) - lost_energy
        inertia = 2 * left * (left > ROUNDING_SECONDS * fleet.negligible_power) / rules.frequency
        gain = online[names].to_numpy(dtype=float) / (rules.frequency * machines["droop"].fillna(np.inf).to_numpy())
        parts = [loss, inertia, shares, gain, headroom[names].to_numpy(dtype=float)]
        is_missing = np.isnan(np.hstack(parts)).any(axis=1)
        loss, inertia, shares, gain, spare = (np.ascontiguousarray(np.nan_to_num(part).clip(min=0)) for part in parts)
        lag = np.array(machines["response_time"].fillna(1.0), dtype=float)
        arrays = Trips(loss, inertia, shares, np.array(trip_of, dtype=int), gain, spare, lag, fleet.negligible_power)
        yield IslandTrips(island, labels, arrays, machines, online[names], output[names], is_missing)
