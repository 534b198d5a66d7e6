"""What the machines give after a trip, in the terms of `simulate.bearable_loss`: inertia, and gain in bands.

Σ bands ≤ online × allowed fall / (frequency × droop),  Σ band × its share of the fall ≤ headroom
"""

from collections.abc import Iterator

import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.machines import Trip
from pypsa_hpp.rules.core.model import ScenarioModel, joined, name_index
from pypsa_hpp.rules.security import headroom, spinning

NAME = "governors"
"""Of the rows here. They only define what the machines give, so none is ever broken."""

# The shares of the allowed fall at which a band has used up its headroom. A machine between two is underrated.
# Online shares are rougher than that, and make the larger model, so they get fewer.
BANDS = (0.14, 0.3, 0.58)
BANDS_OF_WHOLE_UNITS = (0.11, 0.23, 0.4, 0.6, 0.8)
NEAR = 0.12


def _bands(fleet: Fleet) -> tuple[float, ...]:
    """With that of each inverter or cable that stands idle, as one built for this rule mostly does."""
    rules = fleet.rules
    droops = fleet.machines["droop"][~fleet.machines["spins"]].dropna()
    idle = {share for share in droops * rules.frequency / rules.allowed_fall if share < 1 - 1e-9}
    usual = BANDS_OF_WHOLE_UNITS if rules.has_whole_units else BANDS
    others = [band for band in usual if all(abs(band / share - 1) > NEAR for share in idle)]
    return tuple(sorted({*idle, *others, 1.0}))


class Governors:
    """It adds its variables and rows to the model."""

    def __init__(self, s: ScenarioModel) -> None:
        self.s = s
        self.bands = bands = _bands(s.fleet)
        machines = s.fleet.machines
        self.per_mws = 2 * s.rules.allowed_fall / s.rules.frequency
        """The inertia for a MWs of kinetic energy."""
        is_wanted = (machines["inertia"] > 0) | (machines["spins"] & machines["responds"])
        self._spinning = list(spinning.by_machine(s, NAME, is_wanted))
        spare = [headroom.of_thermal_units(s)] if len(s.fleet.thermal) else []
        others = [headroom.of_other_machines(s, NAME), headroom.of_each_discharger(s, NAME, "hpp_governors_of_stores")]
        spare += [part for part in others if part is not None]
        names = pd.Index([name for part in spare for name in part.indexes["name"] if machines.at[name, "responds"]])
        self.responding = machines.loc[names]
        self._gains_by_band = [
            s.own_variable(f"hpp_gain_{number}", names) for number in range(len(bands)) if len(names)
        ]
        if len(names):
            used = [gain * band for gain, band in zip(self._gains_by_band, bands, strict=True)]
            s.add(NAME, sum(used, -joined(spare, names)) <= 0, "headroom")
        for number, (own, online) in enumerate(self._online()):
            per_mw = s.rules.allowed_fall / (s.rules.frequency * machines["droop"][own])
            first, *rest = (gain.sel(name=name_index(own)) for gain in self._gains_by_band)
            s.add(NAME, sum(rest, first) - online * s.data(per_mw) <= 0, f"droop_{number}")

    def _online(self) -> Iterator[tuple[pd.Index, LinearExpression | xr.DataArray]]:
        """The responding machines in groups, with the MW that their droop is of."""
        s = self.s
        machines = self.responding
        for power in self._spinning:
            names = machines.index[machines["spins"]].intersection(power.indexes["name"])
            if len(names):
                yield names, power.sel(name=name_index(names))
        converted = machines[~machines["spins"]]
        for is_hosts, names in converted.groupby(converted["plant"] == "").groups.items():
            yield names, s.rating(names) if is_hosts else spinning.rating_of_dischargers(s, names)

    def _inertias(self, names: pd.Index) -> Iterator[LinearExpression]:
        for power in self._spinning:
            own = names.intersection(power.indexes["name"])
            if len(own):
                yield spinning.kinetic_energy(self.s, power.sel(name=name_index(own))).sum("name") * self.per_mws

    def _gains(self, names: pd.Index, lags: list[float]) -> Iterator[tuple[int, LinearExpression]]:
        """Each with its place in a plane."""
        lag_of = self.responding["response_time"].filter(names)
        for lag, own in lag_of.groupby(lag_of).groups.items():
            for band, gain in enumerate(self._gains_by_band):
                yield 1 + lags.index(lag) * len(self._gains_by_band) + band, gain.sel(name=name_index(own)).sum("name")

    def parts(self, names: pd.Index, lags: list[float]) -> Iterator[tuple[int, LinearExpression]]:
        """What these machines give together, each part with its place in a plane."""
        inertias = list(self._inertias(names))
        if inertias:
            yield 0, sum(inertias[1:], inertias[0])
        yield from self._gains(names, lags)

    def inertia_of_module(self, trip: Trip) -> float:
        return self.per_mws * self.s.fleet.energy_of_module(trip)
