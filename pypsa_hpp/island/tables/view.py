"""One scenario of a network as plain tables, with the plants' parts picked out."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.island.tables import weightings
from pypsa_hpp.island.tables.names import Quantity, tags

HOURS_A_YEAR = 8760
NOMINAL = {
    "Generator": "p_nom",
    "Link": "p_nom",
    "Store": "e_nom",
    "StorageUnit": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
    "Process": "p_nom",
}
LEVELS = (Quantity("Store", "e"), Quantity("StorageUnit", "state_of_charge"))
LEVEL_RULES = {"Store": ("e_cyclic", "e_initial"), "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial")}
PASSIVE_BRANCHES = ("Line", "Transformer")
SIZED_PARTS = ("direct", "storage_coupled", "charger", "discharger", "store")
PART_KEY = ["plant", "technology", "part"]


class View:
    """Read-only tables of one scenario, or of the network if it has none."""

    period: int | None = None
    """The year in which it starts. A single year is a horizon of one period, which has no date."""
    weight = 1.0
    """What its year counts for in the objective: with periods, the present worth of one in each of its years."""

    def __init__(self, n: pypsa.Network, scenario: str | None = None, probability: float = 1.0) -> None:
        self.n = n
        self.scenario = scenario
        self.probability = probability
        self.reread()

    @property
    def weightings(self) -> pd.DataFrame:
        return self.n.snapshot_weightings

    @cached_property
    def snapshots(self) -> pd.Index:
        return self.n.snapshots

    @cached_property
    def calendar_years(self) -> range:
        """Those that its one year stands for."""
        return range(1)

    @cached_property
    def positions(self) -> np.ndarray:
        """Of its snapshots among the network's."""
        return np.arange(len(self.snapshots))

    @property
    def all_periods(self) -> list["View"]:
        """Its scenario in each period."""
        return [self]

    def when(self, word: str = "in") -> str:
        """Such as " in 2030", for messages."""
        return "" if self.period is None else f" {word} {self.period}"

    def bases(self, component: str) -> pd.Series:
        """For each vintage of the plants that stands, the name of its part."""
        return pd.Series(dtype=object)

    def newest(self, component: str, of_plants: bool | None = True) -> pd.Series:
        """By the name of each part that has vintages, its latest that can be built by now, or else its first."""
        return pd.Series(dtype=object)

    def share_within_life(self, built: int, lifetime: float, rate: float) -> float:
        """The share of its `weight` that falls into the life of something. A single year is a typical one."""
        return 1.0

    @property
    def place(self) -> str | None:
        """Its scenario and its period, for messages."""
        return ", ".join(str(label) for label in (self.scenario, self.period) if label is not None) or None

    @property
    def vintages(self) -> "View":
        """A view with a row for each vintage of a plant's part. In a single year, a part is its only vintage."""
        return self

    def reread(self) -> None:
        """Forget the tables read so far, as after a solve."""
        self._static: dict[str, pd.DataFrame] = {}
        self._series: dict[tuple[str, str], pd.DataFrame] = {}
        self._derived: dict[Callable[[View], pd.DataFrame], pd.DataFrame] = {}

    def derived(self, table_of: Callable[["View"], pd.DataFrame]) -> pd.DataFrame:
        """What a function makes of its tables, kept as they are. For what every period asks of every other."""
        if table_of not in self._derived:
            self._derived[table_of] = table_of(self)
        return self._derived[table_of]

    def all_rows(self, component: str) -> pd.DataFrame:
        static = self.n.components[component].static
        if not isinstance(static.index, pd.MultiIndex):
            return static
        return static[static.index.get_level_values("scenario") == self.scenario].droplevel("scenario")

    def static(self, component: str) -> pd.DataFrame:
        """The active components' attributes."""
        if component not in self._static:
            static = self.all_rows(component)
            self._static[component] = static[static["active"].astype(bool)] if "active" in static else static
        return self._static[component]

    def branches(self) -> pd.DataFrame:
        """Lines and transformers in one table, each with its `component` and its `name`."""
        tables = {component: self.static(component) for component in PASSIVE_BRANCHES}
        return pd.concat(tables, names=["component", "name"]).reset_index()

    def series(self, component: str, attribute: str) -> pd.DataFrame:
        """An input or a result for every snapshot and active component. Files omit results of zero."""
        if (component, attribute) not in self._series:
            self._series[component, attribute] = self.read(component, attribute)
        return self._series[component, attribute]

    def read(self, component: str, attribute: str) -> pd.DataFrame:
        """An input or a result as `series` gives it, but read anew and not kept."""
        static = self.static(component)
        c = self.n.components[component]
        if attribute in static:
            default = static[attribute].to_numpy(dtype=float)
        else:
            default = np.full(len(static), 1.0 if attribute in ("status", "start_up", "shut_down") else 0)
        values = np.repeat(default.astype(float)[:, None], len(self.snapshots), axis=1).T
        varying = c.dynamic.get(attribute, pd.DataFrame())
        if isinstance(varying.columns, pd.MultiIndex):
            is_scenario = varying.columns.get_level_values(0) == self.scenario
            varying = varying.loc[:, is_scenario].droplevel(0, axis=1)
            if attribute not in static:  # a result that a file omits in only some scenarios comes back as NaN
                varying = varying.dropna(axis=1, how="all")
        names = static.index.intersection(varying.columns)
        if len(names):
            values[:, static.index.get_indexer(names)] = self.own_snapshots(varying[names])
        return pd.DataFrame(values, self.snapshots, static.index, copy=False)

    def own_snapshots(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Its rows of a frame on the network's snapshots."""
        return frame.reindex(self.snapshots)

    def carried(self, component: str) -> pd.Series:
        """The level that each store carries into the first snapshot; NaN for one that starts at its initial level."""
        last = self.series(component, dict(LEVELS)[component]).iloc[-1]
        return last.where(self.static(component)[LEVEL_RULES[component][0]].astype(bool))

    def as_initial(self, component: str, level: pd.Series, position: int = 0) -> pd.Series:
        """A level before this snapshot as an initial one, of which PyPSA takes no standing loss."""
        loss = self.series(component, "standing_loss").iloc[position][level.index]
        return level * (1 - loss) ** self.weightings["stores"].iloc[position]

    def size(self, component: str) -> pd.Series:
        """The solved size of what is extendable, and the given size of the rest."""
        static = self.static(component)
        nominal = NOMINAL[component]
        extendable = static[f"{nominal}_extendable"].astype(bool)
        return static[f"{nominal}_opt"].where(extendable, static[nominal]).astype(float)

    def committed(self, component: str) -> pd.DataFrame:
        """MW of nominal power that the results have switched on."""
        static = self.static(component)
        size = self.size(component)
        if "committable" not in static:
            return self.series(component, "status") * size
        step = static["p_nom_mod"].where(static["committable"] & (static["p_nom_mod"] > 0), size)
        status = self.series(component, "status").copy()
        status.loc[:, ~static["committable"].astype(bool)] = 1.0
        return status * step

    def extra(self, component: str, column: str) -> pd.Series:
        """A numeric column of the plugin's own; NaN where it is not set."""
        static = self.static(component)
        if column not in static:
            return pd.Series(np.nan, static.index, name=column)
        return pd.to_numeric(static[column].copy(), errors="coerce")

    @property
    def years(self) -> float:
        """The length of the horizon."""
        return float(self.weightings["objective"].sum()) / HOURS_A_YEAR

    @cached_property
    def hours(self) -> pd.Series:
        """The hours of the horizon that each snapshot's energy stands for."""
        return weightings.hours(self.weightings)

    @cached_property
    def repeats(self) -> pd.Series:
        """How often each snapshot occurs, and so a start in it: 365 times in a typical day that stands for a year."""
        return weightings.repeats(self.weightings)

    @property
    def limit_years(self) -> float:
        """The length of the horizon, as PyPSA's limits on energy count it."""
        return float(self.weightings["generators"].sum()) / HOURS_A_YEAR

    @property
    def limit_weight(self) -> float:
        """How many times those limits count the horizon: with periods, once for each of its years."""
        return 1.0

    @property
    def store_scale(self) -> float:
        """MWh over the horizon for each MWh by which a level changes. With typical periods it is above 1."""
        return float(self.hours.sum() / (self.weightings["stores"].sum() or self.hours.sum()))

    def yearly(self, power: pd.DataFrame | pd.Series) -> pd.Series:
        """MWh a year, from MW in each snapshot."""
        return self.hours @ power / self.years

    @cached_property
    def parts(self) -> pd.DataFrame:
        """The plants' active parts. `rating` turns PyPSA's nominal value into the reported size."""
        rows = []
        for component in ("Generator", "Link", "Store"):
            static = self.static(component)
            for name, tag in tags(static).items():
                rating = static.at[name, "efficiency"] if tag.part == "discharger" else 1.0
                rows.append((*tag, component, name, float(rating)))
        return pd.DataFrame(rows, columns=[*PART_KEY, "component", "name", "rating"], dtype=object).astype(
            {"rating": float}
        )

    def named(self, *parts: str) -> pd.DataFrame:
        """The parts of these kinds, indexed by component name."""
        return self.parts[self.parts["part"].isin(parts)].set_index("name")

    @cached_property
    def dischargers(self) -> pd.DataFrame:
        """The dischargers, each with its grid `bus` and its `store` (NaN if that is inactive)."""
        parts = self.named("discharger")
        links = self.static("Link")
        stores = self.static("Store")["bus"][self.named("store").index]
        store_at = {bus: store for store, bus in stores.items()}
        return parts.assign(bus=links["bus1"][parts.index], store=links["bus0"][parts.index].map(store_at))

    @cached_property
    def plant_buses(self) -> dict[str, str]:
        """Each plant's grid bus."""
        direct = self.named("direct")
        return {
            **dict(zip(self.dischargers["plant"], self.dischargers["bus"], strict=True)),
            **dict(zip(direct["plant"], self.static("Generator")["bus"][direct.index], strict=True)),
        }
