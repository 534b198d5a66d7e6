"""What the worst trip of a group takes from each plane of min_frequency, so that the group needs the planes once.

A trip takes its inertia, its output, and a share of each band's headroom that falls from band to band. That is a sum,
with weights of 0 or more, of these measures: the inertia, the output, and the output with the headroom of its first
bands. Each measure gets a variable, which is at least that of every trip. For like machines that is exact, and for
others it errs on the safe side.
"""

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_hpp.island.roles.machines import Trip
from pypsa_hpp.rules.core.model import name_index
from pypsa_hpp.rules.security import trips
from pypsa_hpp.rules.security.governors import INERTIA, NAME, Governors, Planes


def _weights(machines: Governors, planes: Planes, group: list[Trip]) -> np.ndarray:
    """By plane: of the inertia, and then of the output with none, one, two and more bands."""
    count = len(planes.slopes)
    shares = np.ones((count, len(machines.bands)))
    if machines.s.rules.has_whole_units:  # with online shares, a trip counts with all the reserve that it held
        lags = machines.parts_of(pd.Index([unit for trip in group for unit in trip.units]))["lag"]
        by_lag = planes.slopes[:, 1:].reshape(count, len(planes.lags), len(machines.bands)) / machines.bands
        shares = by_lag[:, np.isin(planes.lags, lags)].max(axis=1, initial=0)
        shares = np.maximum.accumulate(shares[:, ::-1], axis=1)[:, ::-1]
    return np.c_[planes.slopes[:, 0], -np.diff(shares, prepend=1, append=0).round(9)]


class WorstTrip:
    """It adds its variables and the trips' rows to the model."""

    def __init__(self, machines: Governors, planes: Planes, group: list[Trip], label: str) -> None:
        self._machines = machines
        self._label = label
        s = machines.s
        weights = _weights(machines, planes, group)
        used = np.flatnonzero(weights.any(axis=0))
        measures = pd.Index(used.astype(str), name="measure", dtype=object)
        self._bands = xr.DataArray(used - 1, [measures])
        """How many each measure counts; INERTIA for that one."""
        self._is_power = (self._bands != INERTIA) * 1.0
        self._worst = s.own_variable(f"hpp_worst_trip_{label}", measures).rename(name="measure")
        self.taken = (self._worst * xr.DataArray(weights[:, used], [planes.index, measures])).sum("measure")
        """MW, by plane."""
        for number, trip in enumerate(s.fleet.trips):
            if any(trip is member for member in group):
                by_module = self._measures(trips.by_snapshot(s, trip.one_machine), s.fleet.energy_of_module(trip))
                trips.cover_one(s, NAME, number, trip, self._worst, self._of_unit, by_module)

    def _measures(self, power: xr.DataArray | float, energy: float) -> xr.DataArray:
        return self._is_power * power + (1 - self._is_power) * self._machines.per_mws * energy

    def _of_unit(self, trip: Trip, output: LinearExpression) -> LinearExpression:
        machines = self._machines
        parts = machines.parts_of(trip.units)
        if parts.empty:
            return output * self._is_power
        band = machines.s.data(parts["band"])
        headroom = machines.s.data(parts["band"].map(pd.Series(machines.bands)).fillna(0.0))
        factors = xr.where(band == INERTIA, 1 - self._is_power, headroom * (band < self._bands))
        return output * self._is_power + (machines.given.sel(name=name_index(parts.index)) * factors).sum("name")

    def cover_machine(self, mw: float, energy: float) -> None:
        """One that is not in the model, with this kinetic energy in MWs."""
        self._machines.s.add(NAME, self._worst >= self._measures(mw, energy), f"machine_{self._label}")

    def cover_power(self, power: LinearExpression) -> None:
        self._machines.s.add(NAME, self._worst - power * self._is_power >= 0, f"power_{self._label}")
