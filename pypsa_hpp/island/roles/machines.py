"""Machines: whatever gives the grid power and can spin, respond or trip, whether or not it burns fuel."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_hpp.errors import listing
from pypsa_hpp.island.roles import carriers, ports
from pypsa_hpp.island.roles.carriers import RENEWABLE, SHEDDING, STORAGE, has_word, weather_of
from pypsa_hpp.island.roles.units import Units
from pypsa_hpp.island.tables import terms, vintages
from pypsa_hpp.island.tables.view import View

FIGURES = ["inertia", "droop", "response_time", "outage_rate", "repair_hours"]
GENSET = "genset"
UNKNOWN = "other"
# All are our assumptions, but for the 3 s. docs/security.md has its source.
DEFAULTS = pd.DataFrame.from_dict(
    {
        GENSET: [3.0, 0.04, 2.0, 0.07, 70],
        "steam turbine": [3.0, 0.05, 8.0, 0.04, 100],
        "water turbine": [3.0, 0.04, 5.0, 0.02, 50],
        "air turbine": [3.0, 0.04, 5.0, 0.03, 50],
        "battery": [5.0, 0.02, 0.2, 0.02, 48],
        "inverter": [0.0, 0.02, 0.2, 0.02, 48],
        "cable": [0.0, 0.04, 0.2, 0.02, 1000],
        UNKNOWN: [0.0, np.nan, np.nan, 0.05, 70],
    },
    orient="index",
    columns=FIGURES,
    dtype=float,
)
# These act through power electronics. All other kinds spin.
CONVERTED = ("battery", "inverter", "cable")
OF_TECHNOLOGY = {"battery": "battery", "pumped_hydro": "water turbine", "caes": "air turbine"}
# The keys of inertia_constants that stand for a kind of the host's machines.
INERTIA_KEYS = {GENSET: "thermal", "water turbine": "hydro"}


def _kind(unit: Any, is_cable: bool) -> str | None:
    """None for a farm, or a stand-in for lost load."""
    if unit.thermal:
        return GENSET
    if is_cable:
        return "cable"
    if unit.hydro:
        return "water turbine"
    if unit.role == STORAGE:
        is_battery = has_word(unit.source, {"battery", "batteries", "bess", "ion"})
        return "battery" if is_battery else "air turbine" if has_word(unit.source, {"caes"}) else "inverter"
    if unit.role == SHEDDING or unit.variable or unit.capped or weather_of(unit.source):
        return None
    return "steam turbine" if unit.role == RENEWABLE and has_word(unit.source, carriers.STEAM_WORDS) else UNKNOWN


def _figures(units: Units, kind: str, carrier: str, names: list[str], is_plants: bool) -> dict[str, Any]:
    """`names` are what `set_machines` may call it, the closest last."""
    rules = units.ledger.rules
    constants = rules.inertia_constants or {}
    keys = [carrier] if is_plants else [carrier, INERTIA_KEYS.get(kind)]
    seconds = [constants[key] for key in keys if key in constants]
    given = {"inertia": seconds[0]} if seconds else {}
    for key in [carrier, *names]:
        given |= (rules.machines or {}).get(key, {})
    figures = DEFAULTS.loc[kind].to_dict() | given
    return figures | {"kind": kind, "carrier": carrier, "assumed": [name for name in FIGURES if name not in given]}


def figures_of_cable(units: Units, name: str, carrier: str) -> dict[str, Any]:
    """Of one between islands, which is no unit."""
    return _figures(units, "cable", carrier, [name], is_plants=False)


def table(units: Units) -> pd.DataFrame:
    """The host's machines by their rows of `units`, and then the plants' dischargers, which have a `plant`."""
    view = units.view
    base = units.by_name(lambda component: vintages.base_names(view.static(component)))
    is_cable = units.by_name(lambda component: terms.is_marked(view.static(component), terms.CABLE))
    rows = {}
    for unit in units.table[units.table["part"] == ""].itertuples():
        kind = _kind(unit, is_cable[unit.Index])
        if kind is not None:
            figures = _figures(units, kind, unit.source, [base[unit.Index], unit.name], is_plants=False)
            rows[unit.Index] = figures | {"bus": unit.bus, "plant": ""}
    for part in view.dischargers.itertuples():
        kind = OF_TECHNOLOGY.get(part.technology, "inverter")
        figures = _figures(units, kind, part.technology, [part.plant, part.Index], is_plants=True)
        rows[part.Index] = figures | {"bus": part.bus, "plant": part.plant}
    machines = pd.DataFrame.from_dict(
        rows, orient="index", columns=["kind", "carrier", "bus", "plant", *FIGURES, "assumed"]
    )
    machines = machines.astype(dict.fromkeys(FIGURES, float)).set_axis(pd.Index(list(rows), dtype=object, name="name"))
    return machines.assign(spins=~machines["kind"].isin(CONVERTED), responds=machines["droop"].notna())


def without_response_time(machines: pd.DataFrame) -> Iterator[str]:
    """The error, if any of this table has a droop and no response time."""
    names = machines.index[machines["responds"] & machines["response_time"].isna()]
    if len(names):
        yield f"{listing(names)} has a droop, but no response_time. Give it one with set_machines."


def stores_behind(units: Units, names: pd.Index) -> pd.DataFrame:
    """For those of these units that have a store to themselves: its `component` and `store`."""
    rows = units.ledger.ports
    takers = rows[rows["takes"] & ~rows["on_grid"] & rows["component"].isin(ports.CONVERTERS)]
    stores = rows[rows["component"] == "Store"]
    behind = {}
    for unit in units.table.loc[names].itertuples():
        inlets = takers["bus"][(takers["component"] == unit.component) & (takers["name"] == unit.name)]
        there = stores["name"][stores["bus"].isin(inlets)]
        if unit.component == "StorageUnit":
            behind[unit.Index] = ("StorageUnit", unit.name)
        elif len(there) == 1 and takers["bus"].isin(inlets).sum() == 1:
            behind[unit.Index] = ("Store", there.iloc[0])
    return pd.DataFrame.from_dict(behind, orient="index", columns=["component", "store"])


class Trip(NamedTuple):
    """What an island loses at once: one machine of a unit with all its vintages, or one circuit of a cable."""

    name: str
    island: str
    units: pd.Index
    """Its rows among the units; none for a cable between islands."""
    ports: pd.DataFrame
    """Through which it gives that island power."""
    component: str
    sized: pd.Index
    """The components whose sizes count its machines."""
    module: float
    """The p_nom of one machine; 0 if all of it is one."""
    one_machine: pd.Series
    """MW that one module can give, by snapshot."""
    is_standing_genset: bool = False
    per_unit: pd.Series | None = None
    """Of a cable between islands: MW that it can deliver for a unit of its size, by snapshot."""


def _module(view: View, component: str, names: pd.Index) -> float:
    static = view.static(component).loc[names]
    is_modular = static["p_nom_extendable"] | terms.is_marked(static, terms.BOUGHT) | static.get("committable", False)
    return float(static["p_nom_mod"].max()) if len(static) and is_modular.all() else 0.0


def trips_of_units(units: Units, machines: pd.Index, island: pd.Series) -> list[Trip]:
    """`island` is by bus."""
    view = units.view
    rows = units.table.loc[machines]
    rows = rows[(rows["p_nom"] > 0) | rows["p_nom_extendable"]]
    base = units.by_name(lambda component: vintages.base_names(view.static(component)))[rows.index]
    was_bought = units.by_name(lambda component: terms.is_marked(view.static(component), terms.BOUGHT))
    available = units.available(rows.index)
    trips = []
    for (component, name), members in rows.groupby([rows["component"], base], sort=False):
        sized = pd.Index(members["name"])
        module = _module(view, component, sized)
        one_machine = (available[members.index] * members["rating"]).max(axis=1) * module
        is_standing = not (members["p_nom_extendable"] | was_bought[members.index]).any()
        trip = Trip(
            name,
            island[members["bus"].iloc[0]],
            members.index,
            units.ports_of(members.index),
            component,
            sized,
            module,
            one_machine,
            is_standing and members["thermal"].all(),
        )
        trips.append(trip)
    return trips


def trips_of_cables(view: View, cables: pd.DataFrame, island: pd.Series) -> list[Trip]:
    """Each cable between islands, for each of them that it can feed."""
    rows = cables.assign(island=cables["bus"].map(island))
    is_between = rows.groupby(["component", "name"])["island"].transform("nunique") > 1
    trips = []
    for component, feeding in rows[is_between & rows["gives"]].groupby("component"):
        base = vintages.base_names(view.static(component))
        is_back = view.extra(component, terms.CABLE) < 0
        cable = base.mask(is_back, base.map(terms.cable_of))
        for (name, fed), members in feeding.groupby([feeding["name"].map(cable), "island"], sort=False):
            sized = cable.index[(cable == name) & ~is_back]
            module = _module(view, component, sized)
            per_unit = ports.reach(view, members)[1].max(axis=1)
            if is_back[members["name"]].any():  # it delivers the p_nom of the cable itself
                per_unit = pd.Series(1.0, view.snapshots)
            trips.append(
                Trip(name, fed, pd.Index([]), members, component, sized, module, per_unit * module, per_unit=per_unit)
            )
    return trips
