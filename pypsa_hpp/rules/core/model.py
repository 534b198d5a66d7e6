"""What a rule needs to write its constraints for one scenario."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import Constraint, LinearExpression
from linopy.constraints import ConstraintBase

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.island.roles import ports
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.tables.names import Quantity, constraint_name
from pypsa_hpp.island.tables.view import NOMINAL, PASSIVE_BRANCHES

Terms = TypeVar("Terms", bound=LinearExpression | xr.DataArray)


def name_index(names: pd.Index) -> pd.Index:
    return pd.Index(names, name="name", dtype=object)


class ScenarioModel:
    """The model of one scenario. Every expression has the dimension `name`, and most have `snapshot`."""

    def __init__(self, fleet: Fleet, snapshots: pd.Index) -> None:
        self.fleet = fleet
        self.view = fleet.view
        self.rules = fleet.rules
        self.units = fleet.units
        self.model: linopy.Model = fleet.view.n.model
        self.snapshots = pd.Index(snapshots, name="snapshot")

    def data(self, values: pd.DataFrame | pd.Series) -> xr.DataArray:
        """A frame over snapshots and names, or a series over names, as an array that aligns."""
        if isinstance(values, pd.Series):
            return xr.DataArray(values.to_numpy(), [name_index(values.index)])
        return xr.DataArray(values.loc[self.snapshots].to_numpy(), [self.snapshots, name_index(values.columns)])

    def series(self, component: str, attribute: str, names: pd.Index) -> xr.DataArray:
        return self.data(self.view.series(component, attribute)[names])

    def variable(self, name: str, names: pd.Index) -> LinearExpression:
        variable = self.model[name]
        if "scenario" in variable.dims:
            variable = variable.sel(scenario=self.view.scenario, drop=True)
        chosen = variable.sel(name=name_index(names))
        # PyPSA leaves out some of a variable's places, as a spill where nothing flows in.
        return cast(LinearExpression, chosen.fillna(0)) if (chosen.labels.values < 0).any() else chosen.to_linexpr()

    def has(self, name: str, names: pd.Index) -> np.ndarray:
        """Whether a variable has each of these names."""
        return names.isin(self.model[name].indexes["name"])

    def add_variables(self, **arguments: Any) -> None:
        self.model.add_variables(**arguments)

    def new_variable(self, name: str, names: pd.Index) -> LinearExpression:
        """A variable of 0 or more for each snapshot. PyPSA stores "Component-attribute" as a result."""
        if name not in self.model.variables:
            n = self.view.n
            scenarios = [n.scenarios] if n.has_scenarios else []
            self.add_variables(lower=0, coords=[*scenarios, self.time, name_index(names)], name=name)
        return self.variable(name, names)

    @property
    def time(self) -> pd.Index:
        """Its snapshots as the model's variables have them."""
        return self.snapshots

    def declare_result(self, result: Quantity, names_of: Callable[[Fleet], pd.Index]) -> None:
        """Make a variable that PyPSA stores. `names_of` says which components have it in a fleet."""
        self.new_variable(result.variable, names_of(self.fleet))

    def own(self, name: str) -> str:
        """A name for a variable that each period has for itself."""
        return name

    def switches(self, name: str, names: pd.Index) -> LinearExpression:
        """A choice of 0 or 1 for each name, the same in every scenario."""
        return self.model.add_variables(binary=True, coords=[name_index(names)], name=self.own(name)).to_linexpr()

    def sized(self, component: str, names: pd.Index, per_unit: pd.Series) -> LinearExpression | xr.DataArray:
        """The size times a figure that is given by vintage."""
        return self.size(component, names) * self.data(per_unit[names])

    def chosen_sizes(self, component: str, per_unit: pd.Series) -> LinearExpression:
        """The sum of these extendable components' or vintages' sizes, each times its figure."""
        return (self.variable(f"{component}-{NOMINAL[component]}", per_unit.index) * self.data(per_unit)).sum()

    def size(self, component: str, names: pd.Index) -> LinearExpression | xr.DataArray:
        """The nominal size: a variable where it is extendable, and a number where it is not."""
        static = self.view.static(component).loc[names]
        nominal = NOMINAL[component]
        extendable = static[f"{nominal}_extendable"].astype(bool)
        fixed = self.data(static[nominal].where(~extendable, 0.0))
        if not extendable.any():
            return fixed
        chosen = self.variable(f"{component}-{nominal}", names[extendable])
        return chosen if extendable.all() else chosen.reindex(name=name_index(names)).fillna(0) + fixed

    def own_name(self, name: str) -> str:
        """A name for a variable that each scenario has for itself too."""
        scenario = self.view.scenario
        return self.own(name if scenario is None else f"{name}_{self.view.n.scenarios.get_loc(scenario)}")

    def own_variable(self, name: str, names: pd.Index, timed: bool = True, integer: bool = False) -> LinearExpression:
        """A helper variable of 0 or more, whose names may differ between scenarios."""
        scenario = [] if self.view.scenario is None else [pd.Index([self.view.scenario], name="scenario")]
        name = self.own_name(name)
        coords = [*scenario, *([self.time] if timed else []), name_index(names)]
        self.add_variables(lower=0, coords=coords, name=name, integer=integer)
        return self.variable(name, names)

    def flow(self, rows: pd.DataFrame) -> LinearExpression:
        """MW that these ports of the ledger give their buses. The names are the rows' own."""
        if rows["delayed"].any():
            raise InputError(
                f"{listing(rows['name'][rows['delayed']])} has a delay at a port that the rules count, "
                "which they cannot follow. Set that delay to 0."
            )
        parts = []
        for (component, port, curved), members in rows.groupby(["component", "port", "curved"], sort=False):
            names = pd.Index(members["name"])
            if curved:
                parts.append(renamed(self.variable(f"{component}-p{port}_piecewise", names), members.index))
                continue
            power = renamed(self.variable(ports.quantity(component, port).variable, names), members.index)
            rates = ports.rates(self.view, members)
            if not (rates == 1).all(axis=None):
                power = power * self.data(rates)
            if component in PASSIVE_BRANCHES and f"{component}-loss" in self.model.variables:
                power = power - renamed(self.variable(f"{component}-loss", names), members.index) / 2
            parts.append(power)
        return joined(parts, rows.index)

    def by_unit(self, units: pd.Index, of: Callable[[str, pd.Index], LinearExpression]) -> LinearExpression:
        """One expression over these units, from one over PyPSA's names for each component."""
        parts = [renamed(of(kind, pd.Index(names)), names.index) for kind, names in self.units.by_component(units)]
        return joined(parts, units)

    def output(self, units: pd.Index) -> LinearExpression:
        """MW that each unit gives the grid."""
        rows = self.units.ports_of(units)
        if len(rows) > len(units):
            return totals(self.flow(rows), rows["unit"], units)
        return joined([renamed(self.flow(rows), pd.Index(rows["unit"]))], units)

    def rating(self, units: pd.Index) -> LinearExpression | xr.DataArray:
        """Each unit's size in MW of output."""
        table = self.units.table.loc[units]
        extendable = units[table["p_nom_extendable"]]
        fixed = self.data(table["p_nom"].where(~table["p_nom_extendable"], 0.0))
        if extendable.empty:
            return fixed
        chosen = self.by_unit(extendable, lambda component, names: self.variable(f"{component}-p_nom", names))
        return (chosen * self.data(table["rating"][extendable])).reindex(name=name_index(units)).fillna(0) + fixed

    def load(self, fixed: pd.DataFrame, of_bus: pd.Series | None = None) -> LinearExpression | xr.DataArray:
        """MW of the Loads, and of what the demand ports draw. The columns are buses, or the groups in `of_bus`."""
        rows = self.fleet.demand_ports
        group = rows["bus"] if of_bus is None else rows["bus"].map(of_bus)
        if not group.isin(fixed.columns).any():
            return self.data(fixed)
        return -totals(self.flow(rows), group, fixed.columns) + self.data(fixed)

    def island_load(self, islands: pd.Index) -> LinearExpression | xr.DataArray:
        """What the operator's rules go by. Loads that sum to less than nothing count as none."""
        return self.load(self.fleet.island_load[islands].clip(lower=0), self.fleet.islands)

    def available(self, units: pd.Index) -> xr.DataArray:
        return self.data(self.units.available(units))

    def add(self, rule: str, constraint: ConstraintBase, side: str = "", mask: xr.DataArray | None = None) -> None:
        self.model.add_constraints(constraint, name=constraint_name(rule, side, self.view.place), mask=mask)

    def in_own_scenario(self, amount: LinearExpression) -> LinearExpression:
        """A sum as a term of one of PyPSA's rows, which stand for all scenarios at once."""
        if self.view.scenario is None:
            return amount
        return amount.expand_dims(scenario=[self.view.scenario]).reindex(scenario=self.view.n.scenarios).fillna(0)

    @property
    def share_of_horizon(self) -> float:
        """Below 1 in a window of PyPSA's rolling horizon."""
        return float(self.view.hours.loc[self.snapshots].sum() / self.view.hours.sum())

    def over_horizon(self, per_hour: LinearExpression, hours: pd.Series) -> LinearExpression:
        return (per_hour * xr.DataArray(hours.loc[self.snapshots].to_numpy(), [self.snapshots])).sum("snapshot")

    def add_cost(self, per_hour: LinearExpression, is_real: bool = True) -> None:
        """Add a running cost, in EUR an hour, to the objective. A real one enters PyPSA's CVaR too."""
        hours = self.view.weightings["objective"] * self.view.weight
        self.add_to_objective(self.over_horizon(per_hour, hours).sum(), is_real)

    def add_to_objective(self, cost: LinearExpression, is_real: bool = True) -> None:
        """Add a cost over the whole horizon to the objective. A real one enters PyPSA's CVaR too."""
        share = 1.0
        if is_real and (risk := self.view.n.risk_preference):
            excess = cast(Constraint, self.model.constraints[f"CVaR-excess-{self.view.scenario}"])
            excess.update(lhs=excess.lhs - cost)
            share -= risk["omega"]
        self.model.add_objective(self.model.objective.expression + cost * share * self.view.probability, overwrite=True)

    def energy(self, power: LinearExpression) -> LinearExpression:
        """MWh over the horizon, for each name."""
        return self.over_horizon(power, self.view.hours)


def joined(parts: Iterable[LinearExpression], names: pd.Index) -> LinearExpression:
    first, *rest = parts
    joined = linopy.merge([first, *rest], dim="name", cls=LinearExpression) if rest else first
    return joined if joined.indexes["name"].equals(name_index(names)) else joined.sel(name=name_index(names))


def renamed(expression: Terms, names: pd.Index) -> Terms:
    """Relabel, so that terms of different components pair by name and never by position."""
    return cast(Terms, expression.assign_coords(name=name_index(names)))


def totals(expression: LinearExpression, group: pd.Series, groups: pd.Index) -> LinearExpression:
    """Sum the names into `groups`; `group` gives each name's. An empty group sums to zero."""
    present = group.isin(groups).to_numpy()
    members = expression.isel(name=np.flatnonzero(present))
    key = xr.DataArray(group.to_numpy(dtype=object)[present], [members.indexes["name"]], name="group")
    return members.groupby(key).sum().rename(group="name").reindex(name=name_index(groups)).fillna(0)
