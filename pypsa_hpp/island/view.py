"""One scenario of a network as plain tables, with the plants' parts picked out."""

from functools import cached_property

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError
from pypsa_hpp.island import weightings
from pypsa_hpp.island.names import Quantity, tags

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
PASSIVE_BRANCHES = ("Line", "Transformer")
SIZED_PARTS = ("direct", "storage_coupled", "charger", "discharger", "store")
PART_KEY = ["plant", "technology", "part"]


class View:
    """Read-only tables of one scenario, or of the network if it has none."""

    def __init__(self, n: pypsa.Network, scenario: str | None = None, probability: float = 1.0) -> None:
        self.n, self.scenario, self.probability = n, scenario, probability
        self.snapshots = n.snapshots
        self.reread()

    def reread(self) -> None:
        """Forget the tables read so far, as after a solve."""
        self._static: dict[str, pd.DataFrame] = {}
        self._series: dict[tuple[str, str], pd.DataFrame] = {}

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
            static, c = self.static(component), self.n.components[component]
            if attribute in static:
                default = static[attribute].to_numpy(dtype=float)
            else:
                default = np.full(len(static), 1.0 if attribute in ("status", "start_up", "shut_down") else 0)
            values = np.tile(default, (len(self.snapshots), 1)).astype(float)
            varying = c.dynamic.get(attribute, pd.DataFrame())
            if isinstance(varying.columns, pd.MultiIndex):
                own = varying.columns.get_level_values(0) == self.scenario
                varying = varying.loc[:, own].droplevel(0, axis=1)
            if len(names := static.index.intersection(varying.columns)):
                values[:, static.index.get_indexer(names)] = varying[names].reindex(self.snapshots)
            self._series[component, attribute] = pd.DataFrame(values, self.snapshots, static.index)
        return self._series[component, attribute]

    def size(self, component: str) -> pd.Series:
        """The solved size of what is extendable, and the given size of the rest."""
        static, nominal = self.static(component), NOMINAL[component]
        extendable = static[f"{nominal}_extendable"].astype(bool)
        return static[f"{nominal}_opt"].where(extendable, static[nominal]).astype(float)

    def committed(self, component: str) -> pd.DataFrame:
        """MW of nominal power that the results have switched on."""
        static, size = self.static(component), self.size(component)
        if "committable" not in static:
            return self.series(component, "status") * size
        step = static["p_nom_mod"].where(static["committable"] & (static["p_nom_mod"] > 0), size)
        status = self.series(component, "status").copy()
        status.loc[:, ~static["committable"].astype(bool)] = 1.0
        return status * step

    def extra(self, component: str, column: str) -> pd.Series:
        """A numeric column of the plugin's own; NaN where it is not set."""
        return pd.to_numeric(self.static(component).reindex(columns=[column])[column], errors="coerce")

    @property
    def years(self) -> float:
        """The length of the horizon."""
        return float(self.n.snapshot_weightings["objective"].sum()) / HOURS_A_YEAR

    @cached_property
    def hours(self) -> pd.Series:
        """The hours of the horizon that each snapshot's energy stands for."""
        return weightings.hours(self.n)

    @property
    def limit_years(self) -> float:
        """The length of the horizon, as PyPSA's limits on energy count it."""
        return float(self.n.snapshot_weightings["generators"].sum()) / HOURS_A_YEAR

    @property
    def store_scale(self) -> float:
        """MWh over the horizon for each MWh by which a level changes. With typical periods it is above 1."""
        return float(self.hours.sum() / (self.n.snapshot_weightings["stores"].sum() or self.hours.sum()))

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
        found, links = self.named("discharger"), self.static("Link")
        stores = self.static("Store")["bus"][self.named("store").index]
        store_at = {bus: store for store, bus in stores.items()}
        return found.assign(bus=links["bus1"][found.index], store=links["bus0"][found.index].map(store_at))

    @cached_property
    def plant_buses(self) -> dict[str, str]:
        """Each plant's grid bus."""
        direct = self.named("direct")
        return {
            **dict(zip(self.dischargers["plant"], self.dischargers["bus"], strict=True)),
            **dict(zip(direct["plant"], self.static("Generator")["bus"][direct.index], strict=True)),
        }


def views(n: pypsa.Network) -> list[View]:
    """One view for each scenario."""
    if n.has_investment_periods:
        raise InputError(
            "Networks with investment periods are not supported: a plan covers one typical year. "
            "Plan each period as a network of its own."
        )
    if not n.has_scenarios:
        return [View(n)]
    return [View(n, str(name), float(p)) for name, p in n.scenario_weightings["weight"].items()]
