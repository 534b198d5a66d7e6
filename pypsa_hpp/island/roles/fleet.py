"""One scenario as the rules see it: its islands, their load, and their units by role."""

from functools import cached_property

import networkx as nx
import numpy as np
import pandas as pd

from pypsa_hpp.island.roles import machines, ports
from pypsa_hpp.island.roles.carriers import BUFFER, DEMAND, SHEDDING, STORAGE, TRANSPORT
from pypsa_hpp.island.roles.grid import within
from pypsa_hpp.island.roles.ledger import LOAD, OTHER_DEMAND, Ledger
from pypsa_hpp.island.roles.machines import Trip
from pypsa_hpp.island.roles.units import Units, grouped
from pypsa_hpp.island.settings import RuleSettings
from pypsa_hpp.island.tables import terms
from pypsa_hpp.island.tables.view import PASSIVE_BRANCHES, View


class Fleet:
    """Everything here is read from the ledger, when it is first asked for."""

    def __init__(self, view: View, rules: RuleSettings) -> None:
        self.view = view
        self.rules = rules

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.view, self.rules)

    @cached_property
    def units(self) -> Units:
        return Units(self.ledger)

    @property
    def grid_buses(self) -> pd.Index:
        return self.ledger.grid.buses

    def _units(self, flag: str) -> pd.Index:
        return self.units.table.index[self.units.table[flag]]

    @cached_property
    def thermal(self) -> pd.Index:
        return self._units("thermal")

    @cached_property
    def direct(self) -> pd.Index:
        """Everything under the cap: the host's capped units and the plants' direct generators."""
        return self._units("capped")

    @cached_property
    def machines(self) -> pd.DataFrame:
        return machines.table(self.units)

    @cached_property
    def other_machines(self) -> pd.DataFrame:
        """The host's that are no gensets."""
        return self.machines[(self.machines["plant"] == "") & (self.machines["kind"] != machines.GENSET)]

    @cached_property
    def responding(self) -> pd.DataFrame:
        """Those of them that can add power at once, each with the `component` and the name of any `store` behind it.

        What a converter is fed from elsewhere is not known to last.
        """
        names = self.other_machines.index[self.other_machines["responds"]]
        stores = machines.stores_behind(self.units, names)
        is_fed = (self.units.table["component"][names] == "Generator") | names.isin(stores.index)
        return self.other_machines.loc[names[is_fed]].join(stores)

    @cached_property
    def trips(self) -> list[Trip]:
        of_host = self.machines.index[self.machines["plant"] == ""]
        trips = machines.trips_of_units(self.units, of_host, self.islands)
        trips += machines.trips_of_cables(self.view, self.cables, self.islands)
        return [trip for trip in trips if trip.island in self.live_islands]

    def carried(self, component: str) -> pd.Series:
        """As the view's. A controller's year may end higher than it began, so its first step says what that was."""
        view = self.view
        last = view.carried(component)
        if not self.rules.controller:
            return last
        attributes = ["e", "p"] if component == "Store" else ["state_of_charge", "p_dispatch", "p_store"]
        level, drawn, *stored = (view.series(component, attribute).iloc[0] for attribute in attributes)
        if stored:
            static = view.static(component)
            drawn = drawn / static["efficiency_dispatch"] - stored[0] * static["efficiency_store"]
        hours = view.weightings["stores"].iloc[0]
        retained = (1 - view.series(component, "standing_loss").iloc[0]) ** hours
        return np.minimum(last, (level + drawn * hours) / retained)

    def first_vintage(self, units: pd.Index) -> pd.Series:
        """For each unit, the first of those that trip with it."""
        first = {unit: trip.units[0] for trip in self.trips for unit in trip.units}
        return pd.Series([first.get(unit, unit) for unit in units], units, dtype=object)

    def energy_of_module(self, trip: Trip) -> float:
        """MWs that one of several machines takes with it."""
        per_unit = (self.machines["inertia"][trip.units] * self.units.table["rating"][trip.units]).max()
        return float(np.nan_to_num(per_unit)) * trip.module

    @cached_property
    def inertia_of_lost_genset(self) -> float:
        """The most seconds of any, once `set_machines` has given an inertia; else the constant for thermal units."""
        is_set = any("inertia" in figures for figures in (self.rules.machines or {}).values())
        seconds = self.machines["inertia"][self.thermal]
        return float(seconds.max()) if is_set and len(seconds) else self.rules.inertia["thermal"]

    @cached_property
    def standing_gensets(self) -> pd.Series:
        """The `running_units` whose size no solve has chosen."""
        return self.running_units[[unit for trip in self.trips if trip.is_standing_genset for unit in trip.units]]

    @cached_property
    def host_units(self) -> pd.DataFrame:
        """The rows of the units that make power and are no plant's."""
        table = self.units.table
        return table[(table["part"] == "") & ~table["role"].isin([STORAGE, SHEDDING])]

    @cached_property
    def cables(self) -> pd.DataFrame:
        """The ports of the Links and Processes that carry power between buses of the grid."""
        rows = self.ledger.ports
        return rows[rows["component"].isin(ports.CONVERTERS) & (rows["role"] == TRANSPORT) & rows["on_grid"]]

    @cached_property
    def substation_cables(self) -> pd.DataFrame:
        """The `cables`, without a feeder's end at the bus whose own load it serves."""
        outer = self.ledger.grid.outer
        rows = self.cables
        served = rows["bus"].isin(outer) & rows["bus"].isin(self.feeders)
        is_feeder = served.groupby([rows["component"], rows["name"]]).transform("any")
        return rows[~is_feeder | rows["bus"].isin(outer)]

    def _groups(self, ways: pd.DataFrame, buses: pd.Index) -> pd.Series:
        """For each bus, the first bus of those that the ways join it to."""
        graph = nx.Graph(zip(ways["start"], ways["end"], strict=True))
        graph.add_nodes_from(buses)
        first: dict[str, str] = {}
        for bus in buses:
            if bus not in first:
                first |= dict.fromkeys(nx.node_connected_component(graph, bus), bus)
        return pd.Series(first, dtype=object).reindex(buses)

    @cached_property
    def _synchronous(self) -> pd.Series:
        ways = within(self.ledger.grid.ways, self.grid_buses)
        return self._groups(ways[ways["component"].isin(PASSIVE_BRANCHES)], self.grid_buses)

    @cached_property
    def feeders(self) -> dict[str, str]:
        """For each bus that cannot stand alone and hangs by Links on one island, that island.

        To stand alone, buses need a thermal unit, or both a load and a source.
        """
        grid = self.ledger.grid
        group = self._synchronous
        host = self.host_units

        def having(buses: pd.Series | set[str]) -> set[str]:
            return set(group[group.index.isin(buses)])

        loaded = having(self.ledger.of(LOAD)["bus"]) | having(self.demand_ports["bus"])
        sourced = having(host["bus"]) | having(grid.sites)
        alone = (having(host["bus"][host["thermal"]]) | (loaded & sourced)) & having(set(group.index) - grid.outer)
        ways = within(grid.ways, group.index)
        hanging = group.index[~group.isin(alone)]
        cluster = self._groups(within(ways, hanging), hanging)
        neighbours: dict[str, set[str]] = {}
        for start, end in zip(ways["start"], ways["end"], strict=True):
            for near, other in [(start, end), (end, start)]:
                if near in cluster and group[other] in alone:
                    neighbours.setdefault(cluster[near], set()).add(group[other])
        # Where nothing can stand alone, as with a farm, a cable and a load, the parts make one island.
        ends = {first: neighbours.get(first, {first}) for first in cluster.unique()}
        return {bus: next(iter(ends[first])) for bus, first in cluster.items() if len(ends[first]) == 1}

    def with_cabled_loads_apart(self) -> "Fleet":
        """In which loads that hang on a cable from `add_cable` are an island, so that the cable can fail."""
        links = self.view.static("Link")
        cables = links[terms.is_marked(links, terms.CABLE)]
        group = self._synchronous
        loaded = set(group[group.index.isin(self.ledger.of(LOAD)["bus"])])
        apart = loaded & set(group[group.index.isin([*cables["bus0"], *cables["bus1"]])])
        if not any(group[bus] in apart for bus in self.feeders):
            return self
        fleet = Fleet(self.view, self.rules)
        fleet.ledger = self.ledger
        fleet.feeders = {bus: island for bus, island in self.feeders.items() if group[bus] not in apart}
        return fleet

    @cached_property
    def islands(self) -> pd.Series:
        """For each grid bus its synchronous island, named after the island's first bus."""
        return pd.Series({**self._synchronous.to_dict(), **self.feeders}, dtype=object).reindex(self.grid_buses)

    @cached_property
    def bus_load(self) -> pd.DataFrame:
        """MW of the Loads at each grid bus. What the `demand_ports` draw comes on top."""
        loads = self.ledger.of(LOAD)
        return grouped(-ports.flows(self.view, loads), loads["bus"]).reindex(columns=self.grid_buses, fill_value=0.0)

    @cached_property
    def demand_ports(self) -> pd.DataFrame:
        """Where the grid serves a demand through a converter, as a flexible load or a heat pump."""
        rows = self.ledger.of(OTHER_DEMAND, *ports.CONVERTERS)
        return rows[rows["on_grid"] & (rows["role"] == DEMAND)]

    @cached_property
    def electric_loads(self) -> pd.Index:
        """The Loads on the grid, and the flexible ones."""
        bus = self.view.static("Load")["bus"]
        return bus.index[bus.isin(self.grid_buses) | (bus.map(self.view.static("Bus")["carrier"]) == BUFFER)]

    def drawn_load(self) -> pd.DataFrame:
        """MW of all load at each grid bus, by the stored results."""
        rows = self.demand_ports
        if rows.empty:
            return self.bus_load
        drawn = grouped(-ports.flows(self.view, rows), rows["bus"])
        return self.bus_load + drawn.reindex(columns=self.grid_buses, fill_value=0.0)

    @cached_property
    def most_drawn(self) -> pd.Series:
        """MW that each island's demand ports can take at most."""
        rows = self.demand_ports
        tables = [self.view.static(port.component).loc[port.name] for port in rows.itertuples()]
        size = [row["p_nom_max" if row["p_nom_extendable"] else "p_nom"] for row in tables]
        return (rows["mw_per_unit"].abs() * size).groupby(rows["bus"].map(self.islands)).sum()

    @cached_property
    def drawing_islands(self) -> set[str]:
        """Those whose load is not known before a solve."""
        return set(self.demand_ports["bus"].map(self.islands))

    @cached_property
    def island_load(self) -> pd.DataFrame:
        return grouped(self.bus_load, self.islands)

    @cached_property
    def negligible_power(self) -> float:
        """MW that is only rounding: a millionth of the peak load, and a solver's own tolerance."""
        return 1e-6 * float(self.bus_load.abs().sum(axis=1).max()) + 1e-7

    def island_of(self, units: pd.Index) -> pd.Series:
        return self.units.table["bus"][units].map(self.islands)

    @cached_property
    def running_units(self) -> pd.Series:
        """For each thermal unit that has or may get a size, its island."""
        units = self.units.table.loc[self.thermal]
        return self.island_of(units.index[(units["p_nom"] > 0) | units["p_nom_extendable"]])

    @cached_property
    def live_islands(self) -> list[str]:
        """The islands with load or thermal units: a bare bus needs no units running."""
        loaded = (self.island_load.abs().max() > 0) | self.island_load.columns.isin(self.drawing_islands)
        return [name for name in loaded.index if loaded[name] or name in set(self.running_units)]
