"""After any one trip, the frequency stays above min_frequency.

loss ≤ plane · (the island's inertia and gains − those that trip),  for each plane of `simulate.bearable_loss`

The trips are those of each machine, at its own output, and of the renewable_loss. With online shares, the largest
loss is covered too, and stands for the gensets that are no larger. A trip that still falls too far in the simulation
is kept with the network, and adds its own plane.
"""

from collections.abc import Iterator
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
from pypsa_hpp.rules.core.model import ScenarioModel, name_index, totals
from pypsa_hpp.rules.core.rule import RESERVE_BREACH, Infeasibility, Rule
from pypsa_hpp.rules.security import governors, largest_loss, trips
from pypsa_hpp.simulate.trips import AfterTrip

NAME = "min_frequency"
ENTRY = "deep_trips"
"""In the stored state: a list, each with the fields of an `AfterTrip`, for an allowed fall of 1."""
# Per second, the most gain that is expected for an island's inertia: of machines that bring none, and as a factor
# on that of the others, since the largest loss takes inertia from them and no gain.
MOST_GAIN = 200.0
MORE_GAIN = 1.5


class MinFrequency(RuleSettings):
    min_frequency: Positive | None = Field(
        default=None, description="Hz, below the frequency", json_schema_extra=measured("Hz")
    )

    @property
    def allowed_fall(self) -> float:
        return self.frequency - self.min_frequency

    @property
    def tracks_online(self) -> bool:
        return bool(self.min_frequency) or super().tracks_online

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


def _planes(s: ScenarioModel, responding: pd.DataFrame, bands: tuple[float, ...]) -> tuple[list[float], np.ndarray]:
    """The lags that the planes are of, and the planes."""
    from pypsa_hpp.simulate import bearable_loss

    of_own_inertia = MORE_GAIN / (2 * responding["inertia"] * responding["droop"])
    most_gain = of_own_inertia.where(responding["spins"], MOST_GAIN).clip(upper=MOST_GAIN)
    by_lag = most_gain.groupby(responding["response_time"]).max()
    lags = by_lag.index.tolist()
    stored = state.read(s.view.n, ENTRY) or []
    deep = [AfterTrip(loss, inertia, *np.array(machines)) for loss, inertia, *machines in stored]
    own = [bearable_loss.tangent(after, lags, bands) for after in deep if np.isin(after.lag, lags).all()]
    return lags, np.vstack([bearable_loss.planes(tuple(lags), tuple(by_lag), bands), *own])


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


def _constrain_island(
    s: ScenarioModel, machines: governors.Governors, island: str, largest: float, missing: LinearExpression
) -> None:
    fleet = s.fleet
    number = fleet.live_islands.index(island)
    names = fleet.machines.index[fleet.machines["bus"].map(fleet.islands) == island]
    lags, planes = _planes(s, machines.responding.filter(names, axis=0), machines.bands)
    plane = pd.RangeIndex(len(planes), name="plane")
    of_inertia = xr.DataArray(planes[:, 0], [plane])
    each = xr.ones_like(of_inertia)

    def on_planes(amounts: LinearExpression, places: pd.Series) -> LinearExpression:
        return (amounts * xr.DataArray(planes[:, places], [plane, name_index(places.index)])).sum("name")

    borne = missing * each
    places = machines.places(names, lags)
    if len(places):
        # Sums of their own keep the rows short.
        columns = pd.Series(places.unique(), places.astype(str).unique())
        sums = s.own_variable(f"hpp_governors_{number}", columns.index)
        parts = machines.given.sel(name=name_index(places.index))
        s.add(governors.NAME, sums - totals(parts, places.astype(str), columns.index) == 0, f"sums_{number}")
        borne = borne + on_planes(sums, columns)

    def of_unit(trip: Trip, output: LinearExpression) -> LinearExpression:
        own = machines.places(trip.units, lags)
        if own.empty:
            return output * each
        return output * each + on_planes(machines.given.sel(name=name_index(own.index)), own)

    if largest:
        inertia = machines.per_mws * fleet.inertia_of_lost_genset * largest
        s.add(governors.NAME, borne >= largest + of_inertia * inertia, f"largest_{number}")
    direct = fleet.direct[fleet.island_of(fleet.direct) == island]
    if len(direct) and s.rules.renewable_loss:
        dropping = s.output(direct).sum("name") * s.rules.renewable_loss
        s.add(governors.NAME, borne - dropping * each >= 0, f"renewables_{number}")
    for place, trip in enumerate(fleet.trips):
        if trip.island == island and not _is_within(fleet, trip, largest):
            inertia = machines.per_mws * fleet.energy_of_module(trip)
            by_module = trips.by_snapshot(s, trip.one_machine) + of_inertia * inertia
            trips.cover_one(s, governors.NAME, place, trip, borne, of_unit, by_module)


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
