"""Infeasibilities that sums alone can show, before any model is built. Each is a proof, never a guess."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_hpp.constraints.must_run import chosen_units
from pypsa_hpp.errors import InfeasibleError, raise_faults
from pypsa_hpp.fleet import Fleet
from pypsa_hpp.planning.shortfall import place, sentence
from pypsa_hpp.view import PASSIVE_BRANCHES, View


def _gaps_in_inputs(view: View) -> Iterator[str]:
    for component, attribute in [
        ("Load", "p_set"),
        ("Generator", "p_max_pu"),
        ("Generator", "marginal_cost"),
    ]:
        gaps = ~np.isfinite(view.series(component, attribute))
        for name in gaps.columns[gaps.any()]:
            if component != "Load" or not gaps[name].all():  # PyPSA reads a load never set as zero
                yield (
                    f"{component} {name!r} has {gaps[name].sum()} gaps in {attribute}, first at "
                    f"{gaps[name].idxmax()}. Fill them, for example with .interpolate()."
                )
    if not view.years > 0:
        yield "The snapshots' objective weightings sum to zero. Give each snapshot its hours."


def _open_buses(fleet: Fleet, giving: bool) -> set[str]:
    """Buses where storage or a link may give (or take) an amount that sums cannot bound."""
    view, buses = fleet.view, set()
    for component in ("Store", "StorageUnit", "Process"):
        buses |= set(view.static(component).filter(regex=r"^bus\d*$").to_numpy().ravel())
    for component in PASSIVE_BRANCHES:
        ends = view.static(component)[["bus0", "bus1"]]
        buses |= set(ends[~ends.isin(set(fleet.grid_buses)).all(axis=1)].to_numpy().ravel())
    links = view.static("Link")
    one_way = view.dischargers.index if not giving else view.named("grid_feed").index
    buses |= set(links.drop(one_way).filter(regex=r"^bus\d+$").to_numpy().ravel())
    generators = view.static("Generator")
    odd = (generators["sign"] != 1) | (view.series("Generator", "p_min_pu").min() < 0)
    return buses | set(generators["bus"][odd])


def _most_supply(fleet: Fleet, buses: pd.Index, island: str) -> pd.Series:
    view, rules, generators = fleet.view, fleet.rules, fleet.view.static("Generator")
    size = generators["p_nom_max"].where(generators["p_nom_extendable"], generators["p_nom"])
    most = (view.series("Generator", "p_max_pu") * size).fillna(0).loc[:, generators["bus"].isin(buses)]
    most.loc[:, most.columns.isin(fleet.thermal)] *= rules.usable
    direct = most.loc[:, most.columns.isin(fleet.direct)].sum(axis=1)
    if rules.direct_penetration is not None:
        direct = direct.clip(upper=rules.direct_penetration * fleet.island_load[island].clip(lower=0))
    return most.loc[:, ~most.columns.isin(fleet.direct)].sum(axis=1) + direct


def _forced_output(fleet: Fleet) -> pd.DataFrame:
    forced = chosen_units(fleet) * fleet.units["p_nom"][fleet.thermal] * fleet.rules.minimum
    forced.loc[:, fleet.units["p_nom_extendable"][fleet.thermal].astype(bool)] = 0.0
    return forced


def _share_out_of_reach(fleet: Fleet) -> Iterator[str]:
    view, share, counted = fleet.view, fleet.rules.renewable_share, fleet.units.index.drop(fleet.renewable)
    floors = [view.series("Generator", "p_min_pu")[counted], view.series("Link", "p_min_pu")[fleet.fuel_links]]
    if share is None or not fleet.rules.must_run or any((floor < 0).any(axis=None) for floor in floors):
        return
    hours = view.n.snapshot_weightings["generators"]
    forced, load = hours @ _forced_output(fleet).filter(counted).sum(axis=1), hours @ fleet.bus_load.sum(axis=1)
    if 0 < (1 - share + 1e-6) * load < forced <= load:
        where = f" in {view.scenario!r}" if view.scenario else ""
        yield (
            f"renewable_share{where}: the must-run units alone make {forced / load:.2%} of the load, so a share of "
            f"{share:g} is out of reach. Lower renewable_share, must_run or technical_minimum."
        )


def _shortfalls(fleet: Fleet) -> Iterator[tuple[str, str, pd.Series]]:
    rules, giving, taking = fleet.rules, _open_buses(fleet, True), _open_buses(fleet, False)
    forced = _forced_output(fleet)
    for island, members in fleet.islands.groupby(fleet.islands, sort=False):
        buses, load = members.index, fleet.island_load[island]
        if rules.must_run and taking.isdisjoint(buses):
            yield (
                "must_run",
                island,
                forced.loc[:, fleet.island_of(fleet.thermal) == island].sum(axis=1) - load,
            )
        if rules.value_of_lost_load is not None:
            continue
        if giving.isdisjoint(buses):
            yield "firm capacity", island, load - _most_supply(fleet, buses, island)
        for bus, limit in (rules.substation_limits or {}).items():
            if bus in buses and bus not in giving and len(buses) > 1:
                yield (
                    "substation_limits",
                    bus,
                    fleet.bus_load[bus] - _most_supply(fleet, pd.Index([bus]), island) - limit,
                )


def run(fleets: list[Fleet], custom: bool) -> None:
    """Raise for gaps in the inputs and for plain shortfalls. A user's own additions may mend the latter."""
    raise_faults(fault for fleet in fleets for fault in _gaps_in_inputs(fleet.view))
    found = []
    for fleet in [] if custom else fleets:
        tolerance = 1e-6 * fleet.bus_load.abs().sum(axis=1).max() + 1e-7
        for rule, where, amount in _shortfalls(fleet):
            if (amount > tolerance).any():
                found.append(sentence(rule, place(where, fleet.view.scenario), amount[amount > tolerance]))
        found += _share_out_of_reach(fleet)
    if found:
        raise InfeasibleError("\n".join(found))
