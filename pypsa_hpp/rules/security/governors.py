"""What the machines give after a trip, in the terms of `simulate.bearable_loss`: inertia, and gain in bands.

Σ bands ≤ online × allowed fall / (frequency × droop),  Σ band × its share of the fall ≤ headroom
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.rules.core.model import ScenarioModel, joined, name_index, renamed, totals
from pypsa_hpp.rules.security import headroom, spinning
from pypsa_hpp.simulate.trips import AfterTrip

NAME = "governors"
"""Of the rows here. They only define what the machines give, so none is ever broken."""

# Shares of the allowed fall: where the planes touch, and where a band has used up its headroom. A machine between two
# bands is underrated. Online shares are rougher than that anyway, so they get fewer planes and bands.
AIM = 0.955
AIM_OF_WHOLE_UNITS = 0.976
BANDS = (0.14, 0.3, 0.58)
BANDS_OF_WHOLE_UNITS = (0.11, 0.23, 0.4, 0.6, 0.8)
NEAR = 0.12
# Per second, the most gain that is expected for an island's inertia: of machines that bring none, and as a factor
# on that of the others, since the largest loss takes inertia from them and no gain.
MOST_GAIN = 200.0
MORE_GAIN = 1.5
# Of the headroom. A loss that takes all of it is on the brink of a collapse.
KEPT_BACK = 1e-4
INERTIA = -1
"""In place of a band's number."""


def _names(expressions: list[LinearExpression]) -> pd.Index:
    return pd.Index([name for expression in expressions for name in expression.indexes["name"]], dtype=object)


def _bands(fleet: Fleet) -> tuple[float, ...]:
    """With that of each inverter or cable that stands idle, as one built for this rule mostly does."""
    rules = fleet.rules
    droops = fleet.machines["droop"][~fleet.machines["spins"]].dropna()
    idle = {share for share in droops * rules.frequency / rules.allowed_fall if share < 1 - 1e-9}
    usual = BANDS_OF_WHOLE_UNITS if rules.has_whole_units else BANDS
    others = [band for band in usual if all(abs(band / share - 1) > NEAR for share in idle)]
    return tuple(sorted({*idle, *others, 1.0}))


@dataclass(frozen=True)
class Planes:
    lags: tuple[float, ...]
    slopes: np.ndarray
    """By plane, as `bearable_loss.tangent` gives them."""

    @property
    def index(self) -> pd.Index:
        return pd.RangeIndex(len(self.slopes), name="plane")


class Governors:
    """It adds its variables and rows to the model."""

    def __init__(self, s: ScenarioModel) -> None:
        self.s = s
        self.bands = _bands(s.fleet)
        self.per_mws = 2 * s.rules.allowed_fall / s.rules.frequency
        """The inertia for a MWs of kinetic energy."""
        machines = s.fleet.machines
        is_wanted = (machines["inertia"] > 0) | (machines["spins"] & machines["responds"])
        self._spinning = list(spinning.by_machine(s, NAME, is_wanted))
        of_gensets = headroom.of_thermal_units(s) if len(s.fleet.thermal) else None
        of_others = headroom.of_other_machines(s, NAME)
        of_stores = headroom.of_each_discharger(s, NAME, "hpp_governors_of_stores")
        spare = [part for part in (of_gensets, of_others, of_stores) if part is not None]
        self.responding = machines.loc[_names(spare)].query("responds")
        rows = [*product(_names(self._spinning), [INERTIA]), *product(self.responding.index, range(len(self.bands)))]
        self.parts = pd.DataFrame(rows, columns=["machine", "band"]).rename(str)
        """Each machine's inertia, and its gain in each band."""
        self.parts["lag"] = self.parts["machine"].map(self.responding["response_time"])
        of_inertia = self.parts.index[self.parts["band"] == INERTIA]
        self._given = []
        if len(of_inertia):
            energy = spinning.kinetic_energy(s, joined(self._spinning, _names(self._spinning)))
            self._given.append(renamed(energy * self.per_mws, of_inertia))
        if len(self.responding):
            self._given.append(self._add_gains(joined(spare, self.responding.index)))

    def _add_gains(self, spare: LinearExpression) -> LinearExpression:
        s = self.s
        parts = self.parts[self.parts["band"] != INERTIA]
        gains = s.own_variable("hpp_gain", parts.index)
        used = gains * s.data(parts["band"].map(pd.Series(self.bands)))
        s.add(NAME, totals(used, parts["machine"], self.responding.index) - spare * (1 - KEPT_BACK) <= 0, "headroom")
        per_mw = s.rules.allowed_fall / (s.rules.frequency * self.responding["droop"])
        for number, (names, online) in enumerate(self._online()):
            s.add(NAME, totals(gains, parts["machine"], names) - online * s.data(per_mw[names]) <= 0, f"droop_{number}")
        return gains

    def _online(self) -> Iterator[tuple[pd.Index, LinearExpression | xr.DataArray]]:
        """The responding machines in groups, with the MW that their droop is of."""
        s = self.s
        machines = self.responding
        spinners = machines.index[machines["spins"]]
        if len(spinners):
            yield spinners, joined(self._spinning, spinners)
        converted = machines[~machines["spins"]]
        for is_hosts, names in converted.groupby(converted["plant"] == "").groups.items():
            yield names, s.rating(names) if is_hosts else spinning.rating_of_dischargers(s, names)

    def planes(self, machines: pd.Index, deep_trips: list[AfterTrip]) -> Planes:
        """For an island of these machines, with one more for each of those trips."""
        from pypsa_hpp.simulate import bearable_loss

        responding = self.responding.filter(machines, axis=0)
        of_own_inertia = MORE_GAIN / (2 * responding["inertia"] * responding["droop"])
        most_gain = of_own_inertia.where(responding["spins"], MOST_GAIN).clip(upper=MOST_GAIN)
        by_lag = most_gain.groupby(responding["response_time"]).max()
        lags = tuple(by_lag.index)
        aim = AIM_OF_WHOLE_UNITS if self.s.rules.has_whole_units else AIM
        usual = bearable_loss.planes(lags, tuple(by_lag), self.bands, aim)
        own = [
            bearable_loss.tangent(trip, lags, self.bands, aim) for trip in deep_trips if np.isin(trip.lag, lags).all()
        ]
        return Planes(lags, np.vstack([usual, *own]))

    def parts_of(self, machines: pd.Index) -> pd.DataFrame:
        return self.parts[self.parts["machine"].isin(machines)]

    def borne(self, machines: pd.Index, planes: Planes, label: str) -> LinearExpression | None:
        """MW on each plane, before any of these machines trips. Sums of their own keep the rows short."""
        parts = self.parts_of(machines)
        if parts.empty:
            return None
        of_gains = 1 + np.searchsorted(planes.lags, parts["lag"]) * len(self.bands) + parts["band"]
        place = of_gains.where(parts["band"] != INERTIA, 0).astype(int)
        names = pd.Index(place.astype(str).unique())
        sums = self.s.own_variable(f"hpp_governors_{label}", names)
        given = self.given.sel(name=name_index(parts.index))
        self.s.add(NAME, sums - totals(given, place.astype(str), names) == 0, f"sums_{label}")
        return (sums * xr.DataArray(planes.slopes[:, place.unique()], [planes.index, name_index(names)])).sum("name")

    @cached_property
    def given(self) -> LinearExpression:
        """By part. There must be some."""
        return joined(self._given, self.parts.index)
