"""The roles in one scenario: which buses are the grid, and which units are thermal, capped or renewable."""

import re
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from pypsa_hpp.island.names import tags
from pypsa_hpp.island.settings import Settings
from pypsa_hpp.island.view import PASSIVE_BRANCHES, View

THERMAL_WORDS = {"oil", "diesel", "gas", "gasoil", "ocgt", "ccgt", "coal", "lignite", "mazut", "hfo", "lfo"}
THERMAL_WORDS |= {"lng", "lpg", "fuel", "thermal", "genset", "petroleum", "kerosene", "nuclear"}
HYDRO_WORDS = {"hydro", "ror", "phs", "hydropower", "hydroelectric", "river", "reservoir"}
RENEWABLE_WORDS = {"wind", "onwind", "offwind", "solar", "pv", "photovoltaic", "geothermal", "biomass"}
RENEWABLE_WORDS |= {"biogas", "bagasse", "wave", "tidal", "csp"} | HYDRO_WORDS
SHEDDING_WORDS = {"load", "shedding", "unserved", "slack", "voll"}


def has_word(carrier: str, words: set[str]) -> bool:
    return not words.isdisjoint(re.findall(r"[a-z]+", carrier.lower()))


def _where(names: pd.Index, chosen: Any) -> pd.Index:
    return names[np.asarray(chosen, dtype=bool)]


class Fleet:
    """The host's units on the grid, sorted by what the rules ask of them."""

    def __init__(self, view: View, rules: Settings) -> None:
        self.view, self.rules = view, rules
        buses = view.static("Bus")
        self.grid_carriers = {"AC", *buses["carrier"].reindex(list(view.plant_buses.values())).dropna()}
        self.grid_buses = _where(buses.index, buses["carrier"].isin(self.grid_carriers))
        generators = view.static("Generator")
        generators = generators.drop(list(tags(generators)))
        self.units = generators[generators["bus"].isin(self.grid_buses) & (generators["sign"] > 0)]

    @cached_property
    def islands(self) -> pd.Series:
        """For each grid bus its synchronous island, named after the island's first bus."""
        graph = nx.Graph()
        graph.add_nodes_from(self.grid_buses)
        for component in PASSIVE_BRANCHES:
            graph.add_edges_from(self.view.static(component)[["bus0", "bus1"]].itertuples(index=False))
        island: dict[str, str] = {}
        for bus in self.grid_buses:
            if bus not in island:
                island |= dict.fromkeys(nx.node_connected_component(graph, bus), bus)
        return pd.Series(island, dtype=object).reindex(self.grid_buses)

    def is_fuel(self, carrier: str) -> bool:
        if self.rules.thermal_carriers is not None:
            return carrier in self.rules.thermal_carriers
        if carrier in (self.rules.capped_carriers or []):
            return False
        emits = self.view.static("Carrier")["co2_emissions"].get(carrier, 0) > 0
        return emits or (has_word(carrier, THERMAL_WORDS) and not has_word(carrier, RENEWABLE_WORDS))

    @cached_property
    def thermal(self) -> pd.Index:
        return _where(self.units.index, self.units["carrier"].map(self.is_fuel))

    @cached_property
    def variable(self) -> pd.Index:
        """The host's units that follow the weather, hydro aside."""
        others = self.units.drop(self.thermal)
        others = others[[not has_word(c, HYDRO_WORDS | SHEDDING_WORDS) for c in others["carrier"]]]
        if others.empty:
            return self.units.index[:0]
        profiles = self.view.series("Generator", "p_max_pu")[others.index]
        varies = profiles.max() > profiles.min()
        # Units without a carrier have nothing in common, so each stands for itself.
        return _where(others.index, varies | others["carrier"].isin(set(others["carrier"][varies]) - {""}))

    @cached_property
    def capped(self) -> pd.Index:
        """The host's units under the cap."""
        if self.rules.capped_carriers is None:
            return self.variable
        return _where(self.units.index, self.units["carrier"].isin(self.rules.capped_carriers))

    @cached_property
    def direct(self) -> pd.Index:
        """Everything under the cap: the host's capped units and the plants' direct generators."""
        return self.capped.append(self.view.named("direct").index)

    @cached_property
    def renewable(self) -> pd.Index:
        """The host's renewable units."""
        named = [has_word(carrier, RENEWABLE_WORDS) for carrier in self.units["carrier"]]
        known = self.units.index.isin(self.variable) | self.units.index.isin(self.capped)
        return _where(self.units.index, known | np.array(named, dtype=bool))

    @cached_property
    def fuel_links(self) -> pd.Index:
        """Links that feed the grid from a fuel bus."""
        links, generators = self.view.static("Link"), self.view.static("Generator")
        carriers = self.view.static("Bus")["carrier"].drop(self.grid_buses)
        fuel_buses = {bus for bus, carrier in carriers.items() if self.is_fuel(carrier)}
        fuel_buses |= set(generators["bus"][_where(generators.index, generators["carrier"].map(self.is_fuel))])
        fuel_buses -= set(self.grid_buses)
        return _where(links.index, links["bus0"].isin(fuel_buses) & links["bus1"].isin(self.grid_buses))

    @cached_property
    def grid_links(self) -> pd.DataFrame:
        """Links that carry power between two buses of the grid, such as HVDC cables."""
        carriers, links = self.view.static("Bus")["carrier"], self.view.static("Link")
        electric = _where(carriers.index, carriers.isin({"DC", *self.grid_carriers}))
        return links[links["bus0"].isin(electric) & links["bus1"].isin(electric)]

    @cached_property
    def bus_load(self) -> pd.DataFrame:
        """MW of load at each grid bus."""
        loads = self.view.static("Load")
        demand = self.view.series("Load", "p_set").fillna(0) * -loads["sign"]
        return demand.T.groupby(loads["bus"]).sum().reindex(self.grid_buses, fill_value=0.0).T

    @cached_property
    def island_load(self) -> pd.DataFrame:
        return self.bus_load.T.groupby(self.islands, sort=False).sum().T

    @cached_property
    def negligible_power(self) -> float:
        """MW that is only rounding: a millionth of the peak load, and a solver's own tolerance."""
        return 1e-6 * float(self.bus_load.abs().sum(axis=1).max()) + 1e-7

    def island_of(self, generators: pd.Index) -> pd.Series:
        return self.view.static("Generator")["bus"][generators].map(self.islands)

    @cached_property
    def running_units(self) -> pd.Series:
        """For each thermal unit that has or may get a size, its island."""
        units = self.units.loc[self.thermal]
        return self.island_of(_where(units.index, (units["p_nom"] > 0) | units["p_nom_extendable"]))

    @cached_property
    def live_islands(self) -> list[str]:
        """The islands with load or thermal units: a bare bus needs no units running."""
        loaded = self.island_load.abs().max() > 0
        return [name for name in loaded.index if loaded[name] or name in set(self.running_units)]

    def hydro(self, component: str) -> pd.DataFrame:
        """The host's water turbines among its generators or storage units."""
        static = self.units.drop(self.thermal) if component == "Generator" else self.view.static(component)
        named = static["carrier"].map(lambda carrier: has_word(carrier, HYDRO_WORDS)).astype(bool)
        return static[named & static["bus"].isin(self.grid_buses)]
