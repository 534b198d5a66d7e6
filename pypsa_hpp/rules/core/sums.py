"""Bounds on what can reach a bus, with which rules prove a shortfall before any model is built."""

import pandas as pd

from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.view import PASSIVE_BRANCHES


def open_buses(fleet: Fleet, giving: bool) -> set[str]:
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


def most_supply(fleet: Fleet, buses: pd.Index, island: str) -> pd.Series:
    """MW that the generators at these buses of an island could give at most, in each snapshot."""
    view, rules, generators = fleet.view, fleet.rules, fleet.view.static("Generator")
    size = generators["p_nom_max"].where(generators["p_nom_extendable"], generators["p_nom"])
    most = (view.series("Generator", "p_max_pu") * size).fillna(0).loc[:, generators["bus"].isin(buses)]
    most.loc[:, most.columns.isin(fleet.thermal)] *= rules.usable
    direct = most.loc[:, most.columns.isin(fleet.direct)].sum(axis=1)
    if rules.direct_penetration is not None:
        direct = direct.clip(upper=rules.direct_penetration * fleet.island_load[island].clip(lower=0))
    return most.loc[:, ~most.columns.isin(fleet.direct)].sum(axis=1) + direct
