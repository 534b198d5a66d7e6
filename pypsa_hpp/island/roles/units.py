"""Whatever gives the grid power and has a size, in one form: rated in MW of output, be it a Generator or a Link."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pypsa_hpp.island.roles import ports
from pypsa_hpp.island.roles.carriers import FUEL, TRANSPORT
from pypsa_hpp.island.roles.ledger import Ledger
from pypsa_hpp.island.roles.origins import running_cost
from pypsa_hpp.island.roles.ports import CONVERTERS, STORE
from pypsa_hpp.island.tables import terms

COMPONENTS = ("Generator", *CONVERTERS, "StorageUnit")
SIZES = ("p_nom", "p_nom_max", "p_nom_mod")
BOUNDS = ("p_max_pu", "p_min_pu")
FLAGS = ("p_nom_extendable", "committable", "maintainable")


def grouped(frame: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Sum the columns that `labels` lists, by their label. NaN stays NaN."""
    return frame[labels.index].T.groupby(labels, sort=False).sum(skipna=False).T


class Units:
    """`table` has a row for each unit, under its name. Where two components share one, the later is "Link name".

    `rating` is MW of output for each unit of PyPSA's p_nom, and `p_nom` here is already in MW of output.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.view = ledger.view
        rows = ledger.ports
        rows = rows[rows["component"].isin(COMPONENTS) & rows["on_grid"] & rows["part"].isin(["", "direct"])]
        rows = rows[(rows["role"] != TRANSPORT) & (rows["port"] != STORE)]
        table = rows[rows["gives"]].drop_duplicates(["component", "name"])
        labels = table["name"].mask(table["name"].duplicated(), table["component"] + " " + table["name"])
        table = table.set_axis(pd.Index(labels, dtype=object, name="name"))
        label_of = dict(zip(zip(table["component"], table["name"], strict=True), table.index, strict=True))
        unit = [label_of.get(key) for key in zip(rows["component"], rows["name"], strict=True)]
        self.ports = rows.assign(unit=pd.Series(unit, rows.index, dtype=object)).dropna(subset="unit")
        """Their ports on the grid. A unit's own consumption is one, so its output is net."""
        self.table = table.assign(rating=self.ports.groupby("unit")["mw_per_unit"].sum().abs())
        for column in (*SIZES, *FLAGS):
            self.table[column] = self._static(column)
        is_candidate = self.by_name(lambda component: terms.is_candidate(self.view.static(component), component))
        self.table["is_candidate"] = is_candidate.astype(bool)

    def _static(self, column: str) -> pd.Series:
        values = self.by_name(lambda component: self.view.static(component).reindex(columns=[column])[column])
        return values.fillna(0).astype(bool) if column in FLAGS else values.astype(float) * self.table["rating"]

    def by_component(self, units: pd.Index) -> Iterator[tuple[str, pd.Series]]:
        """Each component among these units, with the PyPSA name of each unit."""
        kinds = self.table["component"].loc[units]
        names = self.table["name"].loc[units]
        yield from ((kind, names[kinds.to_numpy() == kind]) for kind in dict.fromkeys(kinds))

    @cached_property
    def _by_component(self) -> list[tuple[str, pd.Series]]:
        return list(self.by_component(self.table.index))

    def by_name(self, table_of: Callable[[str], pd.Series]) -> pd.Series:
        """A value for each unit, from a series by name for each component."""
        index = self.table.index
        parts = [table_of(kind).loc[names.to_numpy()].set_axis(names.index) for kind, names in self._by_component]
        if len(parts) > 1:
            return pd.concat(parts).loc[index]
        return parts[0] if parts else pd.Series(index=index, dtype=float)

    def by_snapshot(self, units: pd.Index, table_of: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
        """A frame over snapshots and these units, from a frame for each component."""
        return ports.by_port(self.view, self.table.loc[units], lambda component, _: table_of(component))

    def ports_of(self, units: pd.Index) -> pd.DataFrame:
        return self.ports[self.ports["unit"].isin(units)]

    def _summed(self, units: pd.Index, of_ports: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        rows = self.ports_of(units)
        values = of_ports(rows)
        values = grouped(values, rows["unit"]) if len(rows) > len(units) else values.set_axis(rows["unit"], axis=1)
        return values[units]

    def output(self, units: pd.Index) -> pd.DataFrame:
        """MW, by the stored results."""
        return self._summed(units, lambda rows: ports.flows(self.view, rows))

    def output_at(self, units: pd.Index, level: pd.DataFrame) -> pd.DataFrame:
        """Output as a share of the rating, where each unit's variable is at this share of its size."""

        def of_ports(rows: pd.DataFrame) -> pd.DataFrame:
            return ports.at_level(self.view, rows, level[rows["unit"]].set_axis(rows.index, axis=1))

        return self._summed(units, of_ports) / self.table["rating"][units]

    def available(self, units: pd.Index) -> pd.DataFrame:
        """The most output, as a share of the rating: a Generator's p_max_pu."""
        high, low = (self.by_snapshot(units, partial(self.view.series, attribute=end)) for end in BOUNDS)
        forwards = self.direction(units) > 0
        return self.output_at(units, high * forwards + low * ~forwards)

    def direction(self, units: pd.Index) -> pd.Series:
        """−1 for a unit that gives while its variable is below zero, as a Link run backwards does."""
        return np.sign(self.ports_of(units).groupby("unit")["mw_per_unit"].sum())[units]

    def size(self) -> pd.Series:
        """MW, as solved."""
        return self.by_name(self.view.size) * self.table["rating"]

    def committed(self, units: pd.Index) -> pd.DataFrame:
        """MW that the results have switched on."""
        return self.by_snapshot(units, self.view.committed) * self.table["rating"][units]

    @cached_property
    def fuel_ports(self) -> pd.DataFrame:
        """The ports through which the converters among the units take their fuel, each with its `unit`."""
        rows = self.ledger.ports
        rows = rows[rows["takes"] & ~rows["on_grid"] & rows["component"].isin(CONVERTERS)]
        units = self.table[["component", "name"]].rename_axis("unit").reset_index()
        rows = rows.rename_axis("row").reset_index().merge(units, on=["component", "name"]).set_index("row")
        return rows[rows["bus"].map(self.ledger.feeds).astype(bool)]

    def _price_at(self, bus: str) -> pd.Series | float:
        """EUR for a MWh at a bus off the grid. A supply sets the price ahead of a tank, which runs out."""
        origins = self.ledger.ports.loc[self.ledger.feeds(bus)][lambda rows: rows["component"] != "Load"]
        supplies = origins[origins["component"] == "Generator"]
        origins = supplies if len(supplies) else origins
        if origins.empty:
            return 0.0
        cost = ports.by_port(self.view, origins, lambda component, _: running_cost(self.view, component))
        # A refinery on the way makes each MWh dearer by its losses.
        share = (origins["weight"] / self.ledger.yields[bus]).replace(0, 1.0)
        return (cost / origins["mw_per_unit"] / share).min(axis=1)

    def cost(self, units: pd.Index) -> pd.DataFrame:
        """EUR for a MWh of output at full power, with its fuel."""
        cost = self.by_snapshot(units, lambda component: running_cost(self.view, component))
        inlets = self.fuel_ports[self.fuel_ports["unit"].isin(units)]
        for row, rate in ports.rates(self.view, inlets).items():
            cost[inlets.at[row, "unit"]] -= rate * self._price_at(inlets.at[row, "bus"])
        rate = self._summed(units, lambda rows: ports.rates(self.view, rows))
        return cost / rate.where(rate != 0, self.table["rating"][units], axis=1)

    @property
    def burning(self) -> pd.Index:
        """The units whose intake is fuel."""
        return self.table.index[self.table["thermal"] | (self.table["role"] == FUEL)]
