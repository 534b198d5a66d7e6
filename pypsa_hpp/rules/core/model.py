"""What a rule needs to write its constraints for one scenario."""

from typing import TypeVar, cast

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from linopy.constraints import ConstraintBase

from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.names import constraint_name
from pypsa_hpp.island.view import NOMINAL

Terms = TypeVar("Terms", bound=LinearExpression | xr.DataArray)


def _names(names: pd.Index) -> pd.Index:
    return pd.Index(names, name="name", dtype=object)


class ScenarioModel:
    """The model of one scenario. Every expression has the dimension `name`, and most have `snapshot`."""

    def __init__(self, fleet: Fleet, snapshots: pd.Index) -> None:
        self.fleet, self.view, self.rules = fleet, fleet.view, fleet.rules
        self.model: linopy.Model = fleet.view.n.model
        self.snapshots = pd.Index(snapshots, name="snapshot")

    def data(self, values: pd.DataFrame | pd.Series) -> xr.DataArray:
        """A frame over snapshots and names, or a series over names, as an array that aligns."""
        if isinstance(values, pd.Series):
            return xr.DataArray(values.to_numpy(), [_names(values.index)])
        return xr.DataArray(values.loc[self.snapshots].to_numpy(), [self.snapshots, _names(values.columns)])

    def series(self, component: str, attribute: str, names: pd.Index) -> xr.DataArray:
        return self.data(self.view.series(component, attribute)[names])

    def variable(self, name: str, names: pd.Index) -> LinearExpression:
        variable = self.model[name]
        if "scenario" in variable.dims:
            variable = variable.sel(scenario=self.view.scenario, drop=True)
        return variable.sel(name=_names(names)).to_linexpr()

    def new_variable(self, name: str, names: pd.Index) -> LinearExpression:
        """A variable of 0 or more for each snapshot. PyPSA stores "Component-attribute" as a result."""
        if name not in self.model.variables:
            n = self.view.n
            scenarios = [n.scenarios] if n.has_scenarios else []
            self.model.add_variables(lower=0, coords=[*scenarios, self.snapshots, _names(names)], name=name)
        return self.variable(name, names)

    def size(self, component: str, names: pd.Index) -> LinearExpression | xr.DataArray:
        """The nominal size: a variable where it is extendable, and a number where it is not."""
        static, nominal = self.view.static(component).loc[names], NOMINAL[component]
        extendable = static[f"{nominal}_extendable"].astype(bool)
        fixed = self.data(static[nominal].where(~extendable, 0.0))
        if not extendable.any():
            return fixed
        chosen = self.variable(f"{component}-{nominal}", names[extendable])
        return chosen if extendable.all() else chosen.reindex(name=_names(names)).fillna(0) + fixed

    def add(self, rule: str, constraint: ConstraintBase, side: str = "", mask: xr.DataArray | None = None) -> None:
        self.model.add_constraints(constraint, name=constraint_name(rule, side, self.view.scenario), mask=mask)

    def add_cost(self, per_hour: LinearExpression) -> None:
        """Add a running cost, in EUR an hour, to the objective."""
        hours = self.view.n.snapshot_weightings["objective"].loc[self.snapshots] * self.view.probability
        cost = (per_hour * xr.DataArray(hours.to_numpy(), [self.snapshots])).sum()
        self.model.add_objective(self.model.objective.expression + cost, overwrite=True)

    def energy(self, power: LinearExpression) -> LinearExpression:
        """MWh over the horizon, for each name."""
        hours = self.view.n.snapshot_weightings["generators"].loc[self.snapshots]
        return (power * xr.DataArray(hours.to_numpy(), [self.snapshots])).sum("snapshot")


def renamed(expression: Terms, names: pd.Index) -> Terms:
    """Relabel, so that terms of different components pair by name and never by position."""
    return cast(Terms, expression.assign_coords(name=_names(names)))


def totals(expression: LinearExpression, group: pd.Series, groups: pd.Index) -> LinearExpression:
    """Sum the names into `groups`; `group` gives each name's. An empty group sums to zero."""
    present = group.isin(groups).to_numpy()
    members = expression.isel(name=np.flatnonzero(present))
    key = xr.DataArray(group.to_numpy(dtype=object)[present], [members.indexes["name"]], name="group")
    return members.groupby(key).sum().rename(group="name").reindex(name=_names(groups)).fillna(0)
