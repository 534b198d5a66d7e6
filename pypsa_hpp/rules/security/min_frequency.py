"""After any one trip, the frequency stays above min_frequency.

loss ≤ plane · (the island's inertia and gains − those that trip),  for each plane of `simulate.bearable_loss`

The trips are those of each machine, at its own output, and of the renewable_loss. With online shares, the largest
loss is covered too, and stands for the gensets that are no larger. A trip that still falls too far in the simulation
is kept with the network, and adds its own plane.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from pydantic import Field

from pypsa_hpp.island import state
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.machines import Trip, without_response_time
from pypsa_hpp.island.settings import Positive, RuleSettings, measured
from pypsa_hpp.rules.core.model import ScenarioModel, name_index
from pypsa_hpp.rules.core.rule import RESERVE_BREACH, Infeasibility, Rule
from pypsa_hpp.rules.security import governors, largest_loss
from pypsa_hpp.rules.security.worst_trip import WorstTrip
from pypsa_hpp.simulate.trips import AfterTrip

NAME = "min_frequency"
ENTRY = "deep_trips"
"""In the stored state: a list, each with the fields of an `AfterTrip`, for an allowed fall of 1."""
# With more kinds of whole machine on an island, all that have inertia share their rows.
MOST_KINDS = 6


class MinFrequency(RuleSettings):
    min_frequency: Positive | None = Field(
        default=None, description="Hz, below the frequency", json_schema_extra=measured("Hz")
    )

    @property
    def allowed_fall(self) -> float:
        return self.frequency - self.min_frequency

    @property
    def covers_trips(self) -> bool:
        return bool(self.min_frequency) or super().covers_trips


def errors(fleet: Fleet) -> Iterator[str]:
    rules = fleet.rules
    if rules.min_frequency is None:
        return
    if rules.allowed_fall <= 0:
        yield (
            f"{NAME} is {rules.min_frequency:g} Hz, but the frequency is {rules.frequency:g} Hz. "
            "Give a limit below that, or set frequency to the island's own."
        )
    elif rules.allowed_fall > rules.frequency / 2:
        yield (
            f"{NAME} is {rules.min_frequency:g} Hz, on a frequency of {rules.frequency:g} Hz. "
            f"Give the lowest frequency and not the fall, as {rules.frequency - 1:g}."
        )
    yield from without_response_time(fleet.machines)


def _largest_genset(fleet: Fleet) -> pd.Series:
    """By island, the MW of the largest loss with the reserve that it held. Whole units have only their own trips."""
    return largest_loss.loss(fleet) / fleet.rules.usable * (not fleet.rules.has_whole_units)


def _is_within(fleet: Fleet, trip: Trip, largest: float) -> bool:
    """Whether it can take no more power and no more inertia than a genset of that size."""
    if not trip.is_standing_genset:
        return False
    size = fleet.units.table["p_nom"][trip.units]
    power = (fleet.units.available(trip.units) @ size).max()
    energy = size @ fleet.machines["inertia"][trip.units]
    return bool(max(power - largest, energy - largest * fleet.inertia_of_lost_genset) <= 1e-9 * largest)


def _groups(fleet: Fleet, island: str, largest: float) -> list[list[Trip]]:
    """The trips that share their rows. The first group is that of the renewable_loss and of the largest loss."""
    trips = [trip for trip in fleet.trips if trip.island == island and not _is_within(fleet, trip, largest)]
    if not fleet.rules.has_whole_units:
        return [trips]
    kinds: dict[str, list[Trip]] = {}
    without_inertia = []
    for trip in trips:
        data = fleet.machines.loc[trip.units]
        if not data["inertia"].any():
            without_inertia.append(trip)
            continue
        size = trip.module or fleet.units.table["p_nom"][trip.units].sum()
        kinds.setdefault(repr([size, *data[["inertia", "droop", "response_time"]].to_numpy()]), []).append(trip)
    groups = list(kinds.values())
    return [without_inertia, *(groups if len(groups) <= MOST_KINDS else [list(chain(*groups))])]


def _constrain_island(
    s: ScenarioModel, machines: governors.Governors, island: str, largest: float, missing: LinearExpression
) -> None:
    fleet = s.fleet
    label = str(fleet.live_islands.index(island))
    names = fleet.machines.index[fleet.machines["bus"].map(fleet.islands) == island]
    stored = state.read(s.view.n, ENTRY) or []
    planes = machines.planes(names, [AfterTrip(loss, inertia, *np.array(left)) for loss, inertia, *left in stored])
    borne = missing * xr.DataArray(np.ones(len(planes.index)), [planes.index])
    of_machines = machines.borne(names, planes, label)
    if of_machines is not None:
        borne = borne + of_machines
    direct = fleet.direct[(fleet.island_of(fleet.direct) == island) & (s.rules.renewable_loss > 0)]
    for number, group in enumerate(_groups(fleet, island, largest)):
        if not (group or largest or len(direct)):
            continue
        worst = WorstTrip(machines, planes, group, f"{label}_{number}")
        if number == 0 and largest:
            worst.cover_machine(largest, largest * fleet.inertia_of_lost_genset)
        if number == 0 and len(direct):
            worst.cover_power(s.output(direct).sum("name") * s.rules.renewable_loss)
        s.add(governors.NAME, borne - worst.taken >= 0, f"planes_{label}_{number}")


def constrain(s: ScenarioModel) -> None:
    if s.rules.min_frequency is None:
        return
    machines = governors.Governors(s)
    largest = _largest_genset(s.fleet)
    # One row for all trips and planes, so that a breach is counted and priced once.
    missing = s.own_variable("hpp_missing_response", largest.index)
    s.add(NAME, -missing >= 0)
    for island, mw in largest.items():
        _constrain_island(s, machines, island, mw, missing.sel(name=name_index(pd.Index([island]))))


def shown(rules: MinFrequency) -> dict[str, Any]:
    return rules.model_dump(include={NAME, "frequency", "renewable_loss"}) if rules.min_frequency else {}


RULE = Rule(
    NAME,
    MinFrequency,
    errors=errors,
    constrain=constrain,
    infeasibility=Infeasibility(
        "the frequency would fall too far after a trip",
        "MW more lost than can be borne",
        "Offer a battery or more units, or lower min_frequency or technical_minimum",
    ),
    breach_price=RESERVE_BREACH,
    shown=shown,
)
