"""The paper's rules, and those on whole plants and years, recomputed from stored results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.roles import ports
from pypsa_hpp.island.tables.terms import FOOTPRINT, GRID_SHARE, LAND, SMALLEST
from pypsa_hpp.island.tables.view import HOURS_A_YEAR
from pypsa_hpp.results import energy
from pypsa_hpp.results.verify.margins import Margins, Results, sum_by


def _unless_idle(room: pd.DataFrame, size: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """What has no size is not held back by a rule, unless it breaks it."""
    return room.mask((room >= 0) & (room * 0 + size <= 0), np.inf)


def direct_penetration(r: Results) -> Iterator[Margins]:
    if r.rules.direct_penetration is not None:
        direct = r.units_by_island(r.output[r.fleet.direct])
        yield Margins(_unless_idle(r.rules.direct_penetration * r.ruling_load - direct, r.load))


def autonomy_hours(r: Results) -> Iterator[Margins]:
    if r.rules.autonomy_hours:
        size = r.dischargers["size"].dropna()
        yield Margins(_unless_idle(r.levels - r.floors - r.rules.autonomy_hours * size, size), "MWh")


def spinning_reserve(r: Results) -> Iterator[Margins]:
    if r.rules.spinning_reserve:
        units = r.online * r.available
        yield Margins(_unless_idle(r.rules.usable * units - r.output[r.fleet.thermal], units))
        links = r.series("Link", "p_max_pu")[r.dischargers.index] * r.dischargers["size"]
        yield Margins(_unless_idle(r.rules.usable * links - r.discharge, links))


def must_run(r: Results) -> Iterator[Margins]:
    asked = r.rules.must_run
    snapshots = r.view.snapshots
    if not asked:
        return
    units = r.sized_thermal
    size = r.fleet.units.size()[units.index]
    room = r.output[units.index] - r.rules.minimum * size
    # What was bought in modules is that many units. What has no size is none, however it is dispatched.
    was_bought = units["p_nom_extendable"] | gensets.was_bought(r.fleet, units.index)
    modules = (size / units["p_nom_mod"]).round().where(was_bought & (units["p_nom_mod"] > 0), 1.0)
    real_units = (modules * (size > 1e-6 * r.peak)).to_numpy()
    running = real_units * (room.to_numpy() >= -2e-6 * r.peak - 1e-6)
    able = r.available[units.index].to_numpy() * r.rules.usable >= r.rules.minimum - 1e-9
    cost = r.fleet.units.cost(units.index).to_numpy()
    bound = np.zeros(room.shape, dtype=bool)
    # Ties go by table order. With scenarios a file loses that order, so any of the tied units will do.
    ties = (room.to_numpy() < -1e-6 * r.peak) & (r.view.scenario is not None)
    missing = pd.DataFrame(np.inf, snapshots, r.islands)
    for season, wanted in asked.items() if isinstance(asked, dict) else [(None, asked)]:
        during = np.arange(len(snapshots))
        if season is not None:
            during = during[snapshots.month.isin(r.rules.season_months[season])]
        for island in r.islands:
            here = (units["bus"].map(r.island) == island).to_numpy()
            named = here & units.index.isin(wanted if isinstance(wanted, list) else [])
            count = named.sum() if isinstance(wanted, list) else wanted
            eligible = able[during] & here
            merit = np.where(eligible, np.where(named, -np.inf, cost[during]), np.inf)
            first = np.lexsort((ties[during], merit))[:, :count]
            # The merit order cannot tell what will be built, nor how many of a unit's modules are needed.
            if (units["p_nom_extendable"] | (modules > 1))[here].any():
                bound[during] |= eligible & named
                count = min(count, max(1, (named & (real_units > 0)).sum())) if named.any() else count
                standing = (eligible * running[during]).sum(axis=1)
            else:
                bound[during[:, None], first] |= np.take_along_axis(eligible, first, axis=1)
                standing = eligible.sum(axis=1)
            if here.any() or r.load[island].any():
                lacking = count - standing
                missing.loc[snapshots[during], island] = np.where(lacking > 0, -lacking, np.inf)
    yield Margins(room.where(bound, np.inf))
    yield Margins(missing, "units")


def substation_limits(r: Results) -> Iterator[Margins]:
    limits = r.rules.substation_limits
    if limits:
        buses = pd.Index(list(limits))
        cables = r.fleet.substation_cables
        export = -sum_by(ports.flows(r.view, cables), cables["bus"], buses)
        export += sum(sum_by(r.branch_end(end), r.branches[f"bus{end}"], buses) for end in "01")
        yield Margins(pd.Series(limits) - abs(export))


def land_km2(r: Results) -> Iterator[Margins]:
    plant = r.view.named("direct", "storage_coupled")["plant"]
    land = r.view.extra("Generator", LAND)[plant.index].groupby(plant).min().dropna()
    if len(land):
        used = (r.view.size("Generator") * r.view.extra("Generator", FOOTPRINT))[plant.index].groupby(plant).sum()
        yield Margins(land - used[land.index], "km²", scale=float(used.max()))


def optional(r: Results) -> Iterator[Margins]:
    smallest = r.view.extra("Store", SMALLEST).dropna()
    if len(smallest):
        stores = r.static("Store")
        links = r.static("Link")
        size = r.view.size("Store")[smallest.index]
        power = {
            name: r.view.size("Link")[(links["bus0"] == bus) | (links["bus1"] == bus)].max()
            for name, bus in stores["bus"][smallest.index].items()
        }
        # The distance to whichever is nearer: built in full, or not at all.
        nearest = np.maximum(size - smallest, -np.maximum(size, pd.Series(power).fillna(0)))
        yield Margins(nearest.mask(nearest >= 0, np.inf), "MWh")


def grid_charging(r: Results) -> Iterator[Margins]:
    feeds = r.view.named("grid_feed")["plant"]
    chargers = r.view.named("charger")["plant"]
    if len(feeds):
        taken = r.view.yearly(r.series("Link", "p0"))
        allowed = r.view.extra("Link", GRID_SHARE)[feeds.index] * feeds.map(taken.groupby(chargers).sum())
        yield Margins((allowed.fillna(0) - taken[feeds.index]).set_axis(feeds), "MWh a year", HOURS_A_YEAR * r.peak)


def renewable_share(r: Results) -> Iterator[Margins]:
    if r.rules.renewable_share is not None:
        room = (1 - r.rules.renewable_share) * r.view.yearly(r.load).sum() - energy.yearly_not_renewable(r.fleet)
        yield Margins(pd.Series({"all islands": room}), "MWh a year", HOURS_A_YEAR * r.peak)


CHECKS = (
    direct_penetration,
    autonomy_hours,
    spinning_reserve,
    must_run,
    substation_limits,
    land_km2,
    optional,
    grid_charging,
    renewable_share,
)
