"""Read one synchronous island into arrays, at any sizes. What the controllers cannot run is left out."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.roles import buffers
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.tables import terms
from pypsa_hpp.island.tables.size_vector import SizeVector, plain_array
from pypsa_hpp.island.tables.view import LEVEL_RULES, NOMINAL
from pypsa_hpp.planning.one_bus import fit
from pypsa_hpp.rules.operator import must_run
from pypsa_hpp.rules.security import largest_loss, operating_reserve
from pypsa_hpp.simulate.microgrid import (
    MOST_GENSETS,
    Buffers,
    Farms,
    Gensets,
    Limits,
    Microgrid,
    Stores,
    sets_among,
)

# A store that only its own farms can fill is kept so far above its floor that it can leak for so long.
DARK_HOURS = 7 * 24


class OneBus:
    """`planned` is the island as it was planned, if that had other series: its settings are known beforehand."""

    def __init__(self, fleet: Fleet, island: str, planned: Fleet | None = None) -> None:
        self.fleet = fleet
        self.view = fleet.view
        self.island = island
        self._planned = planned or fleet
        self.vector = SizeVector(self.view)
        self._gensets_by_counts: dict[tuple[int, ...], Gensets] = {}

    def _is_here(self, buses: pd.Series) -> pd.Series:
        return buses.map(self.fleet.islands) == self.island

    def _has_size(self, component: str, names: Any) -> np.ndarray:
        static = self.view.static(component).loc[names]
        size = NOMINAL[component]
        return (static[f"{size}_extendable"].astype(bool) | (static[size] > 0)).to_numpy()

    @cached_property
    def units(self) -> pd.DataFrame:
        """The thermal units from the cheapest, each with the MW of `one` machine."""
        fleet = self.fleet
        table = fleet.units.table.loc[fleet.thermal].assign(one=gensets.mw_of_one(fleet, fleet.thermal))
        table = table[self._is_here(table["bus"]) & table["one"].notna()]
        table = table[(table["p_nom"] > 0) | table["p_nom_extendable"]]
        return table.loc[fleet.units.cost(table.index).mean().sort_values(kind="stable").index]

    @cached_property
    def _unit_sizes(self) -> np.ndarray:
        per_size = (self.units["rating"] / self.units["one"]).to_numpy()
        return self.vector.summing(self.units["component"], self.units["name"]) * per_size[:, None]

    @cached_property
    def _unit_series(self) -> list[np.ndarray]:
        fleet = self.fleet
        units = self.units.index
        own_least = gensets.by_step(fleet, units, "p_min_pu").clip(lower=0)
        never_stops = (own_least > 0) & ~self.units["committable"]
        figures = [
            own_least.clip(lower=fleet.rules.minimum),
            fleet.units.available(units),
            fleet.units.cost(units),
            gensets.by_step(fleet, units, "stand_by_cost"),
            gensets.by_step(fleet, units, "start_up_cost") + gensets.by_step(fleet, units, "shut_down_cost"),
        ]
        return [*map(plain_array, figures), plain_array(must_run.chosen_units(fleet)[units] | never_stops, bool)]

    def _gensets(self, counts: tuple[int, ...]) -> Gensets:
        fleet = self.fleet
        units = self.units
        unit = np.repeat(np.arange(len(units)), counts)[:MOST_GENSETS]
        up, down, up_before, down_before = (
            gensets.figure(fleet, units.index, name)
            for name in ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
        )
        # Only PyPSA's own committable units remember how long they have been so.
        wait = (up - up_before).where(up_before > 0, (down - down_before).where(down_before > 0, 0))
        by_unit = [
            (units["one"], float),
            (fleet.machines["responds"][units.index], bool),
            (up, np.int64),
            (down, np.int64),
            (up_before > 0, bool),
            (wait * units["committable"], np.int64),
        ]
        by_machine = [plain_array(values, dtype)[unit] for values, dtype in by_unit]
        return Gensets._make([plain_array(unit, np.int64), *by_machine, *self._unit_series, sets_among(len(unit))])

    def gensets(self, sizes: np.ndarray) -> Gensets:
        counts = tuple((self._unit_sizes @ sizes).round().astype(int).tolist())
        if counts not in self._gensets_by_counts:
            self._gensets_by_counts[counts] = self._gensets(counts)
        return self._gensets_by_counts[counts]

    @cached_property
    def stores(self) -> pd.DataFrame:
        """By discharger or StorageUnit, from the best round trip. `feed` is a DC bus's Link from the grid, or NaN."""
        view = self.view
        links = view.static("Link")
        rows = terms.stores(view).dropna(subset="charger")
        rows = rows[self._is_here(rows["bus"]).to_numpy() & self._has_size("Link", rows.index)]
        feeds = view.named("grid_feed").index
        # A limit on a year's share is kept by leaving the feed unused.
        feeds = feeds[view.extra("Link", terms.GRID_SHARE)[feeds] >= 1]
        inlet = pd.Series(links["bus0"][rows["charger"]].to_numpy(), rows.index, dtype=object)
        of_plants = {
            "component": "Store",
            "store": rows["store"],
            "charger": rows["charger"],
            "technology": rows["technology"],
            "dc_bus": inlet.mask(inlet.isin(self.fleet.grid_buses)),
            "feed": inlet.map(dict(zip(links["bus1"][feeds], feeds, strict=True))).astype(object),
            "efficiency_in": links["efficiency"][rows["charger"]].to_numpy(),
            "efficiency_out": rows["rating"],
        }
        own = fit.storage_units(self.fleet)
        names = pd.Index(own["name"][self._is_here(own["bus"]).to_numpy() & self._has_size("StorageUnit", own["name"])])
        static = view.static("StorageUnit").loc[names]
        of_host = {"component": "StorageUnit", "store": names, "technology": static["carrier"]}
        of_host |= {"efficiency_in": static["efficiency_store"], "efficiency_out": static["efficiency_dispatch"]}
        table = pd.concat([pd.DataFrame(of_plants, rows.index), pd.DataFrame(of_host, names)])
        round_trip = (table["efficiency_in"] * table["efficiency_out"]).to_numpy(dtype=float)
        return table.iloc[np.argsort(-round_trip, kind="stable")]

    @cached_property
    def dc_buses(self) -> pd.Index:
        return pd.Index(self.stores["dc_bus"].dropna().unique())

    def _by_store(self, of_plants: Any, of_host: Any) -> np.ndarray:
        """Each function takes the rows of its kind, and gives an array with them last."""
        is_plants = (self.stores["component"] == "Store").to_numpy()
        parts = [np.asarray(of_plants(self.stores[is_plants])), np.asarray(of_host(self.stores[~is_plants]))]
        return plain_array(np.concatenate(parts, axis=-1)[..., np.argsort(np.argsort(~is_plants, kind="stable"))])

    @cached_property
    def _store_sizes(self) -> np.ndarray:
        """For each of `Stores`' first seven fields, the matrix that gives it from a vector of sizes."""
        view = self.view.vintages
        hours = view.static("StorageUnit")["max_hours"]

        def level(bound: str | None, of_hours: float) -> np.ndarray:
            share = view.series("Store", bound).iloc[0] if bound else None
            return self._by_store(
                lambda rows: self.vector.summing("Store", rows["store"], share).T,
                lambda rows: self.vector.summing("StorageUnit", rows.index, hours * of_hours).T,
            )

        charger = self._by_store(
            lambda rows: self.vector.summing("Link", rows["charger"]).T,
            lambda rows: self.vector.summing("StorageUnit", rows.index).T,
        )
        discharger = self._by_store(
            lambda rows: self.vector.summing("Link", rows.index).T * rows["efficiency_out"].to_numpy(dtype=float),
            lambda rows: self.vector.summing("StorageUnit", rows.index).T,
        )
        bottom = level("e_min_pu", 0)
        is_plants = (self.stores["component"] == "Store").to_numpy()
        required = bottom + discharger * is_plants * (self.fleet.rules.autonomy_hours or 0)
        leak = self._standing_loss.max(axis=0) * ~self._takes_from_grid
        floor = required / (1 - leak.clip(max=0.01)) ** DARK_HOURS
        return np.stack([level(None, 1), bottom, required, floor, level("e_max_pu", 1), charger, discharger])

    @cached_property
    def _standing_loss(self) -> np.ndarray:
        series = self.view.series
        return self._by_store(
            lambda rows: series("Store", "standing_loss")[rows["store"]],
            lambda rows: series("StorageUnit", "standing_loss")[rows.index],
        )

    @cached_property
    def _takes_from_grid(self) -> np.ndarray:
        return plain_array(self.stores["dc_bus"].isna() | self.stores["feed"].notna(), bool)

    @cached_property
    def _store_data(self) -> list[np.ndarray]:
        fleet = self.fleet
        series = self.view.series
        stores = self.stores
        is_plants = (stores["component"] == "Store").to_numpy()
        # The host's own stores are losses to be covered, and a turbine holds reserve only while it runs.
        helpers = fleet.responding.index[~fleet.responding["spins"] & (not fleet.rules.largest_loss)]
        helpers = fleet.units.table["name"][helpers][fleet.units.table["component"][helpers] == "StorageUnit"]
        responds = self._by_store(
            lambda rows: fleet.machines["responds"][rows.index], lambda rows: rows.index.isin(helpers)
        )
        return [
            plain_array(stores["efficiency_in"]),
            plain_array(stores["efficiency_out"]),
            plain_array(np.where(is_plants, fleet.rules.usable, 1.0)),
            plain_array(self.dc_buses.get_indexer(stores["dc_bus"]), np.int64),
            self._takes_from_grid,
            plain_array(responds, bool),
            plain_array((1 - self._standing_loss) ** self.hours[:, None]),
            self._by_store(
                lambda rows: series("Link", "p_max_pu")[rows["charger"]],
                lambda rows: -series("StorageUnit", "p_min_pu")[rows.index],
            ),
            self._by_store(
                lambda rows: series("Link", "p_max_pu")[rows.index],
                lambda rows: series("StorageUnit", "p_max_pu")[rows.index],
            ),
        ]

    @cached_property
    def farms(self) -> pd.DataFrame:
        """By name. The dearest are curtailed first, then the new, then those that need most reserve."""
        fleet = self.fleet
        rows = fit.farms(fleet).set_index("name")
        rows = rows[
            (self._is_here(rows["bus"]) | rows["bus"].isin(self.dc_buses)) & self._has_size("Generator", rows.index)
        ]
        shares = operating_reserve.shares_of_farms(fleet)
        plant = self.view.named("direct", "storage_coupled")["plant"].astype(object).reindex(rows.index, fill_value="")
        rows = rows.assign(
            price=self.view.series("Generator", "marginal_cost")[rows.index].mean(),
            is_new=~plant.isin(["", *terms.existing_plants(self.view)]),
            risk=shares.reindex(rows.index, fill_value=0.0),
        )
        return rows.sort_values(["price", "is_new", "risk"], kind="stable")

    @cached_property
    def _farm_data(self) -> tuple[np.ndarray, list[np.ndarray]]:
        view = self.view.vintages
        farms = self.farms
        sizes, best = self.vector.farms(farms.index)
        data = [
            plain_array(self.dc_buses.get_indexer(farms["bus"]), np.int64),
            plain_array(farms["capped"], bool),
            plain_array(farms["risk"]),
            *(plain_array(view.series("Generator", end)[best]) for end in ("p_min_pu", "p_max_pu")),
        ]
        return sizes, data

    @cached_property
    def flexible(self) -> pd.DataFrame:
        table = buffers.flexible_loads(self.view)
        return table[self._is_here(table["bus"])]

    @cached_property
    def _buffers(self) -> Buffers:
        stores = self.flexible["store"]
        sizes = self.view.static("Store")["e_nom"][stores]
        figures = [sizes, buffers.shortest_buffers(self._planned.view)[stores]]
        return Buffers._make(
            map(
                plain_array,
                [*figures, buffers.need(self.view, self.flexible), buffers.most_drawn(self.view, self.flexible)],
            )
        )

    @cached_property
    def hours(self) -> np.ndarray:
        return plain_array(self.view.weightings["stores"]).clip(min=1e-9)

    @cached_property
    def _limits(self) -> Limits:
        rules = self.fleet.rules
        loss = largest_loss.loss(self.fleet).get(self.island, 0.0) if rules.largest_loss else 0.0
        return Limits(
            np.inf if rules.direct_penetration is None else float(rules.direct_penetration),
            float(rules.usable),
            float((rules.operating_reserve or {}).get("load", 0)),
            bool(rules.largest_loss),
            float(loss),
            float(rules.renewable_loss),
            float(rules.reserve_hours),
        )

    @cached_property
    def _load(self) -> np.ndarray:
        return plain_array(self.fleet.island_load[self.island])

    def at(self, sizes: np.ndarray) -> Microgrid:
        """`sizes` are by its `vector`."""
        sizes = np.where(np.isfinite(sizes), sizes, 0.0).clip(min=0)
        farm_sizes, farm_data = self._farm_data
        return Microgrid(
            self.hours,
            self._load,
            self.gensets(sizes),
            Farms._make([farm_sizes @ sizes, *farm_data]),
            Stores._make([*(sizes @ self._store_sizes), *self._store_data]),
            self._buffers,
            self._limits,
            len(self.dc_buses),
        )

    @cached_property
    def first_levels(self) -> np.ndarray:
        """Of the stores and the buffers, before the first step's leak; NaN for one that is cyclic."""
        kinds = [*self.stores["component"], *["Store"] * len(self.flexible)]
        levels = []
        for component, name in zip(kinds, [*self.stores["store"], *self.flexible["store"]], strict=True):
            cyclic, initial = self.view.static(component).loc[name, list(LEVEL_RULES[component])]
            levels.append(np.nan if cyclic else initial)
        retained = (1 - self._standing_loss[0]) ** self.hours[0]
        return plain_array(levels) / np.r_[retained, np.ones(len(self.flexible))]


def buses_of(fleet: Fleet, planned: Fleet | None = None) -> list[OneBus]:
    return [OneBus(fleet, island, planned) for island in fleet.islands.unique()]
