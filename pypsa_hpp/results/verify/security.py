"""Losses of units and lines, and inertia, recomputed from stored results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.roles import ports
from pypsa_hpp.island.roles.carriers import STORAGE, weather_of
from pypsa_hpp.island.roles.machines import Trip
from pypsa_hpp.results.verify import reserves
from pypsa_hpp.results.verify.margins import Margins, Results
from pypsa_hpp.results.verify.physics import reactance, redistribution

# Inertia is judged against this many seconds of the peak load: what losing it all needs at 50 Hz and 1 Hz/s.
SECONDS_OF_PEAK = 25


def online_units(r: Results) -> Iterator[Margins]:
    if r.rules.tracks_online:
        output = r.output[r.fleet.thermal]
        available = r.available
        yield Margins(np.minimum(output - r.rules.minimum * r.online, available * r.online - output))
        yield Margins(r.fleet.units.committed(r.fleet.thermal) - r.online)


def whole_units(r: Results) -> Iterator[Margins]:
    if not r.rules.has_whole_units or (one := gensets.mw_of_one(r.fleet, r.fleet.thermal).dropna()).empty:
        return
    units = one.index
    online = r.online[one.index]
    yield Margins(-(online - (online / one).round() * one).abs())
    change = gensets.changes(r.fleet, units) * one
    resting = r.fleet.units.size()[units] - online
    for name, events, allowed in [("min_up_time", change, online), ("min_down_time", -change, resting)]:
        for unit, span in gensets.figure(r.fleet, units, name)[lambda spans: spans > 1].items():
            room = allowed[[unit]] - events[[unit]].clip(lower=0).rolling(int(span), min_periods=1).sum()
            yield Margins(room.mask(r.available[[unit]] <= 0, np.inf))  # an outage waits for no up time


def _is_given(r: Results) -> bool:
    return bool(r.rules.largest_loss) and r.rules.largest_loss is not True


def genset_losses(r: Results) -> pd.DataFrame:
    """For each island with load or units, the `mw` that it must be able to lose, and the `unit` behind them."""
    units = r.sized_thermal.assign(island=r.sized_thermal["bus"].map(r.island))
    live = [island for island in r.islands if r.load[island].any() or (units["island"] == island).any()]
    losses = pd.DataFrame({"mw": r.rules.largest_loss if _is_given(r) else 0.0, "unit": ""}, live)
    if _is_given(r):
        return losses
    units = units[units.index.isin(r.fleet.standing_gensets.index)]
    units = units.assign(
        cost=r.fleet.units.cost(units.index).mean(),
        most=r.available[units.index].max() * units["p_nom"] * r.rules.usable,
    )
    for island in live:
        peak = r.fixed_load[island].max() + r.fleet.most_drawn.get(island, 0.0)
        covered = 0.0
        for unit in units[units["island"] == island].sort_values("cost", kind="stable").itertuples():
            if covered < peak * (1 - 1e-9) and unit.most > losses.at[island, "mw"]:
                losses.loc[island] = [unit.most, unit.Index]
            covered += unit.most
    return losses


def _of_islands(r: Results, by_machine: pd.DataFrame) -> pd.DataFrame:
    return r.by_island(by_machine, r.fleet.machines["bus"])


def lost_power(r: Results, trip: Trip) -> pd.Series:
    """MW that one of its machines gives, at most."""
    output = ports.flows(r.view, trip.ports).sum(axis=1, skipna=False)
    return np.minimum(output, trip.one_machine) if trip.module else output


def _left_after(r: Results, trip: Trip, by_machine: pd.DataFrame, per_mw: float, own_share: float = 0) -> pd.Series:
    """What its island has to spare once it has tripped. One of several machines takes no more than at full power."""
    output = ports.flows(r.view, trip.ports).sum(axis=1, skipna=False)
    taken = output * per_mw + by_machine.filter(trip.units).sum(axis=1, skipna=False)
    if trip.module:
        taken = np.minimum(taken, trip.one_machine * per_mw + own_share)
    return _of_islands(r, by_machine)[trip.island] - taken


def _own_trips(r: Results) -> list[Trip]:
    return [] if _is_given(r) else [trip for trip in r.fleet.trips if not trip.is_standing_genset]


def uncovered(r: Results) -> Iterator[tuple[Trip, pd.Series]]:
    """Each machine, with the MW of its output that the others could not take over."""
    by_machine = reserves.headroom(r)
    for trip in r.fleet.trips:
        yield trip, np.minimum(-_left_after(r, trip, by_machine, 1.0), lost_power(r, trip))


def operating_reserve(r: Results) -> Iterator[Margins]:
    if not r.rules.keeps_reserve:
        return
    shares = r.rules.operating_reserve
    farms = r.units[~r.units["thermal"] & (r.units["role"] != STORAGE)]
    at_risk = r.output[farms.index] * [shares.get(weather_of(carrier), 0.0) for carrier in farms["source"]]
    room = _of_islands(r, reserves.headroom(r)) - shares.get("load", 0) * r.ruling_load - r.units_by_island(at_risk)
    is_live = r.load.any() | r.islands.isin(r.sized_thermal["bus"].map(r.island))
    yield Margins(room.loc[:, is_live])


def largest_loss(r: Results) -> Iterator[Margins]:
    if not r.rules.largest_loss:
        return
    loss = genset_losses(r)["mw"]
    by_machine = reserves.headroom(r)
    of_host = r.fleet.machines.index[r.fleet.machines["plant"] == ""]
    losable = by_machine.filter(of_host if _is_given(r) else r.fleet.standing_gensets.index)
    of_units = losable.T.groupby(r.fleet.first_vintage(losable.columns)).sum(skipna=False)
    largest_headroom = of_units.groupby(r.units["bus"].map(r.island)).max().T
    dropping = r.rules.renewable_loss * r.units_by_island(r.output[r.fleet.direct])
    cover = _of_islands(r, by_machine) - largest_headroom.reindex(columns=r.islands, fill_value=0.0) - dropping
    yield Margins(cover[loss.index] - loss)
    for trip in _own_trips(r):
        yield Margins((_left_after(r, trip, by_machine, 1.0) - dropping[trip.island]).to_frame(trip.name))


def max_rocof(r: Results) -> Iterator[Margins]:
    rules = r.rules
    fleet = r.fleet
    if rules.max_rocof is None:
        return
    seconds_needed = rules.frequency / (2 * rules.max_rocof)
    by_machine = reserves.kinetic_energy(r)
    loss = genset_losses(r)["mw"]
    left = _of_islands(r, by_machine)[loss.index] - fleet.inertia_of_lost_genset * loss / rules.usable
    yield Margins(left - seconds_needed * loss, "MWs", scale=SECONDS_OF_PEAK * r.peak)
    for trip in _own_trips(r):
        room = _left_after(r, trip, by_machine, seconds_needed, fleet.energy_of_module(trip))
        yield Margins(room.to_frame(trip.name), "MWs", scale=SECONDS_OF_PEAK * r.peak)


def _outages(r: Results) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Yield each asked line, which branches are left without it, and whether they still join up."""
    asked = r.rules.line_outages
    rank = np.linalg.matrix_rank
    for line in r.static("Line").index:
        if asked is True or (isinstance(asked, list) and line in asked):
            left = ((r.branches["component"] != "Line") | (r.branches["name"] != line)).to_numpy()
            yield line, left, bool(left.any()) and rank(r.incidence[left]) == rank(r.incidence)


def unsecurable_lines(r: Results) -> list[str]:
    return [line for line, _, joined in _outages(r) if not joined]


def line_outages(r: Results) -> Iterator[Margins]:
    if not r.rules.line_outages:
        return
    room = {}
    flow = r.branch_flow.to_numpy(dtype=float)
    for line, left, joined in _outages(r):
        if joined:
            after = flow @ redistribution(r, left / reactance(r))
            room[f"without {line}"] = (r.branch_limit - np.abs(after)).min(axis=1, skipna=False)
    yield Margins(pd.DataFrame(room, index=r.view.snapshots))


CHECKS = (online_units, whole_units, operating_reserve, largest_loss, max_rocof, line_outages)
