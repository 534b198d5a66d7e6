"""Add a candidate hybrid power plant to a network as ordinary PyPSA components, or remove it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from pypsa.costs import annuity

from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.island import prices, state
from pypsa_hpp.island.names import TAG, Tag, tags
from pypsa_hpp.island.profiles import Profile, checked
from pypsa_hpp.island.view import View, views

Storage = Mapping[str, Sequence[float | None] | None] | Sequence[str]

# Numeric columns on a plant's components.
FOM, LAND, FOOTPRINT = "hpp_fom_cost", "hpp_land_km2", "hpp_km2_per_mw"
SMALLEST, GRID_SHARE = "hpp_e_nom_min_if_built", "hpp_grid_share"
TAGGED = ("Generator", "Link", "Store", "Bus", "Carrier")
DC_CARRIER = "plant DC"
COLOURS = {
    "wind": "#2f7fc1",
    "solar": "#e9b21b",
    "battery": "#3fa66a",
    "pumped_hydro": "#27b1b8",
    "caes": "#c9733a",
    "hydrogen": "#a65fbf",
}


def _is_number(value: object, least: float = 0, most: float = np.inf) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most


def _bounds(technology: str, given: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if given is None else given
    except (TypeError, ValueError):
        low = high = np.nan
    low, high = 0 if low is None else low, np.inf if high is None else high
    if not (_is_number(low) and _is_number(high) and np.isfinite(low)):
        raise InputError(f"storage: {technology} is {given!r}. Give None or (min, max) in MWh, 0 or more.")
    if low > high:
        raise InputError(
            f"storage: the minimum of {technology}, {low:g} MWh, is above its maximum, {high:g} MWh. Give (min, max)."
        )
    return float(low), float(high)


@dataclass(frozen=True)
class _Candidate:
    name: str
    bus: str
    profiles: dict[str, pd.DataFrame]
    storage: dict[str, tuple[float, float]]
    land_km2: float | None
    costs: pd.DataFrame
    discount_rate: float
    optional: Sequence[str]
    grid_charging: bool | float

    def faults(self, view: View) -> Iterator[str]:
        if not isinstance(self.name, str) or not self.name.strip():
            yield f"The plant's name is {self.name!r}. Give it a name as text."
        elif self.name in plant_names(view):
            yield f"There is already a plant {self.name!r}. Choose another name, or remove_plant it first."
        buses = view.all_rows("Bus")
        if self.bus not in (grid := list(buses.index.drop(list(tags(buses))))):
            yield unknown("bus", self.bus, grid)
        if self.land_km2 is not None and not _is_number(self.land_km2):
            yield f"land_km2 is {self.land_km2!r}. Give km², 0 or more, or None for no limit."
        if not _is_number(self.discount_rate, most=1 - 1e-12):
            yield f"discount_rate is {self.discount_rate!r}. Give a share from 0 to below 1, as 0.05 for 5 %."
        if not isinstance(self.grid_charging, bool) and not _is_number(self.grid_charging, most=1):
            yield f"grid_charging is {self.grid_charging!r}. Give True, False or a yearly share from 0 to 1."
        for technology in self.optional:
            if technology not in self.storage:
                yield f"optional: {unknown('storage of this plant,', technology, self.storage)}"
            elif np.isinf(self.storage[technology][1]):
                yield f"optional: {technology} has no maximum. Give its storage as (min, max) in MWh."

    def _priced(self, technology: str, part: str, per_nominal: float = 1) -> dict[str, Any]:
        # PyPSA scales overnight_cost to the horizon but not fom_cost. With the upkeep's present value
        # inside overnight_cost, the sizes do not depend on when the snapshots are cut.
        row = self.costs.loc[technology, part]
        upkeep = row["fom_cost"] / annuity(float(self.discount_rate), float(row["lifetime"]))
        return {
            "overnight_cost": (row["overnight_cost"] + upkeep) * per_nominal,
            FOM: row["fom_cost"] * per_nominal,
            "lifetime": row["lifetime"],
            "discount_rate": float(self.discount_rate),
            "e_nom_extendable" if part == "store" else "p_nom_extendable": True,
        }

    def components(self) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """Yield the kind, the name and the attributes of each component."""

        def part(kind: str, technology: str, role: str, label: str, **attributes: Any) -> Any:
            marks = {"carrier": technology, TAG: str(Tag(self.name, technology, role))}
            return kind, f"{self.name} {label}", marks | attributes

        dc = f"{self.name} DC"
        if self.storage:
            yield part("Bus", DC_CARRIER, "bus", "DC")
        for source in self.profiles:
            common = self._priced(source, "generator") | {
                LAND: np.nan if self.land_km2 is None else float(self.land_km2),
                FOOTPRINT: self.costs.at[(source, "generator"), "km2_per_mw"],
            }
            yield part("Generator", source, "direct", f"{source} direct", bus=self.bus, **common)
            if self.storage:
                yield part("Generator", source, "storage_coupled", f"{source} storage", bus=dc, **common)
        for technology, (low, high) in self.storage.items():
            bus = f"{self.name} {technology}"
            yield part("Bus", technology, "bus", technology)
            for role, ends in [("charger", (dc, bus)), ("discharger", (bus, self.bus))]:
                efficiency = self.costs.at[(technology, role), "efficiency"]
                # A Link is rated on its input, and a discharger is priced on its output.
                link = self._priced(technology, role, efficiency if role == "discharger" else 1)
                link |= {"bus0": ends[0], "bus1": ends[1], "efficiency": efficiency}
                yield part("Link", technology, role, f"{technology} {role}", **link)
            store = self._priced(technology, "store") | {"bus": bus, "e_cyclic": True, "e_nom_max": high}
            store[SMALLEST if technology in self.optional else "e_nom_min"] = low
            yield part("Store", technology, "store", f"{technology} store", **store)
        if self.grid_charging and self.storage:
            feed = {"bus0": self.bus, "bus1": dc, "p_nom": np.inf, GRID_SHARE: float(self.grid_charging)}
            yield part("Link", DC_CARRIER, "grid_feed", "grid feed", **feed)


def plant_names(view: View) -> list[str]:
    marks = [tag for kind in ("Generator", "Store") for tag in tags(view.all_rows(kind)).values()]
    return list(dict.fromkeys(tag.plant for tag in marks))


def add_plant(
    n: pypsa.Network,
    name: str,
    bus: str,
    wind: Profile | None = None,
    solar: Profile | None = None,
    land_km2: float | None = None,
    storage: Storage | None = None,
    costs: pd.DataFrame | None = None,
    discount_rate: float = 0.05,
    optional: Sequence[str] | None = None,
    grid_charging: bool | float = False,
) -> None:
    view, faults = views(n)[0], []

    def attempt(check: Any, *arguments: Any) -> Any:
        try:
            return check(*arguments)
        except InputError as error:
            faults.extend(error.faults)
            return None

    sources = {source: given for source, given in [("wind", wind), ("solar", solar)] if given is not None}
    if not isinstance(storage, Mapping):
        storage = dict.fromkeys([storage] if isinstance(storage, str) else storage or [])
    if not sources and not (storage and grid_charging):
        faults.append(f"The plant {name!r} has no source. Give wind, solar, or storage with grid_charging.")
    table = attempt(prices.normalised, prices.costs() if costs is None else costs)
    if table is not None:
        for technology in [*sources, *storage]:
            parts = prices.STORAGE_PARTS if technology in storage else ("generator",)
            faults += prices.row_faults(table, technology, parts, land=land_km2 is not None)
    candidate = _Candidate(
        name,
        str(bus),
        {source: attempt(checked, given, n, source) for source, given in sources.items()},
        {technology: attempt(_bounds, technology, given) or (0, 0) for technology, given in storage.items()},
        land_km2,
        table,
        discount_rate,
        [optional] if isinstance(optional, str) else optional or [],
        bool(grid_charging) if isinstance(grid_charging, np.bool_) else grid_charging,
    )
    raise_faults([*candidate.faults(view), *faults])
    components = list(candidate.components())
    raise_faults(
        f"The plant needs the name {label!r}, which a {kind} already has. Choose another name for the plant."
        for kind, label, _ in components
        if label in view.all_rows(kind).index
    )
    with state.restored_on_failure(n):
        _insert(n, candidate, components)


def _insert(n: pypsa.Network, plant: _Candidate, components: list[tuple[str, str, dict[str, Any]]]) -> None:
    view = views(n)[0]
    used = dict.fromkeys(attributes["carrier"] for _, _, attributes in components)
    if new := [carrier for carrier in used if carrier not in view.all_rows("Carrier").index]:
        colours = [COLOURS.get(carrier, "#8a8f98") for carrier in new]
        marks: dict[str, Any] = {TAG: str(Tag("", "", "carrier"))}
        n.add("Carrier", new, color=colours, **marks)
    place = view.all_rows("Bus").loc[plant.bus, ["x", "y"]].to_dict()
    for kind in ("Bus", "Generator", "Link", "Store"):
        rows = {label: attributes for of, label, attributes in components if of == kind}
        if not rows:
            continue
        table, defaults = pd.DataFrame.from_dict(rows, orient="index"), n.components[kind].defaults["default"]
        columns: dict[str, Any] = {
            column: [row.get(column, defaults.get(column, np.nan)) for row in rows.values()] for column in table
        }
        n.add(kind, list(rows), **columns, **(place if kind == "Bus" else {}))
    profiles = {}
    for label, attributes in ((label, row) for kind, label, row in components if kind == "Generator"):
        frame = plant.profiles[attributes["carrier"]]
        for scenario in n.scenarios if n.has_scenarios else [None]:
            column = frame.iloc[:, 0] if frame.shape[1] == 1 else frame[scenario]
            profiles[label if scenario is None else (scenario, label)] = column
    if profiles:
        dynamic = n.c.generators.dynamic
        added = pd.DataFrame(profiles).rename_axis(columns=n.c.generators.static.index.names)
        dynamic["p_max_pu"] = pd.concat([dynamic["p_max_pu"], added], axis=1) if dynamic["p_max_pu"].size else added
    for kind in TAGGED:
        if TAG in (static := n.components[kind].static):
            static[TAG] = static[TAG].fillna("")


def remove_plant(n: pypsa.Network, name: str) -> None:
    view = views(n)[0]
    if name not in plant_names(view):
        raise InputError(unknown("plant", name, plant_names(view)))
    with state.restored_on_failure(n):
        for kind in TAGGED:
            marks = tags(view.all_rows(kind))
            if kind == "Carrier":
                used = {carrier for c in n.components.values() for carrier in c.static.get("carrier", [])}
                doomed = [carrier for carrier in marks if carrier not in used]
            else:
                doomed = [label for label, tag in marks.items() if tag.plant == name]
            if doomed:
                n.remove(kind, doomed)
            c = n.components[kind]
            if not tags(c.static):
                c.static = c.static.drop(columns=[TAG, FOM, LAND, FOOTPRINT, SMALLEST, GRID_SHARE], errors="ignore")


def plant_table(view: View) -> pd.DataFrame:
    """One row for each plant: its bus, land, sources and storage technologies."""
    rows = {}
    for name, parts in view.parts.groupby("plant", sort=False):
        generators = parts[parts["component"] == "Generator"]
        rows[name] = {
            "bus": view.plant_buses.get(name),
            "land_km2": view.extra("Generator", LAND)[generators["name"]].min(),
            "sources": list(generators["technology"].unique()),
            "storage": list(parts["technology"][parts["part"] == "store"]),
        }
    columns = ["bus", "land_km2", "sources", "storage"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("plant")
