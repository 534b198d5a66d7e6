"""Build a network's model, and map between its columns and the network's tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.constraints import add_rules, lost_load, online, priority
from pypsa_hpp.constraints.scope import is_balance
from pypsa_hpp.errors import InputError
from pypsa_hpp.fleet import Fleet
from pypsa_hpp.solve import problem
from pypsa_hpp.solve.pooling import Grid
from pypsa_hpp.view import NOMINAL, PASSIVE_BRANCHES, View

ExtraFunctionality = Callable[[pypsa.Network, pd.Index], None]
LEVELS = {"Store-e": "e", "StorageUnit-state_of_charge": "state_of_charge"}


@dataclass(frozen=True)
class Built:
    model: linopy.Model
    fleets: list[Fleet]
    bonus: float
    """The relative size of the existing farms' tie-breaker."""

    def read(self) -> problem.Problem:
        n = self.fleets[0].view.n
        return problem.read(self.model, n.snapshots, n.scenarios if n.has_scenarios else None)

    def entries(self, name: str) -> Iterator[tuple[View, pd.Index, np.ndarray]]:
        """For each scenario, a variable's names and its columns, with the names last."""
        if name not in self.model.variables:
            return
        for fleet in self.fleets:
            labels = self.model[name].labels
            if "scenario" in labels.dims:
                labels = labels.sel(scenario=fleet.view.scenario)
            yield (
                fleet.view,
                labels.indexes["name"],
                problem.columns_of(self.model, labels.transpose(..., "name").values),
            )

    def values(self, tables: dict[str, Callable[[View], pd.DataFrame | pd.Series]]) -> np.ndarray:
        """One value for each column, from a table for each variable; NaN for the others."""
        values = np.full(len(self.model.variables.label_index.vlabels) + 1, np.nan)
        for name, table in tables.items():
            for view, names, columns in self.entries(name):
                found = table(view)
                values[columns] = found.reindex(names, axis=found.ndim - 1).to_numpy(dtype=float)
        return values[:-1]

    def stored_plan(self) -> np.ndarray:
        """The sizes and store levels that the network's tables hold."""
        sizes = {f"{c}-{nominal}": lambda view, c=c: view.size(c) for c, nominal in NOMINAL.items()}
        levels = {
            name: lambda view, name=name, level=level: view.series(name.split("-")[0], level)
            for name, level in LEVELS.items()
        }
        return self.values({**sizes, **levels})

    def size_groups(self) -> list[list[np.ndarray]]:
        """The size columns of each plant, of its DC side, of each storage technology, and of each generator."""
        parts = self.fleets[0].view.parts
        column = {
            (component, name): position
            for component in ("Generator", "Link", "Store")
            for _, names, columns in self.entries(f"{component}-{NOMINAL[component]}")
            for name, position in zip(names, columns, strict=True)
        }
        parts = parts.assign(
            column=[column.get(key, -1) for key in zip(parts["component"], parts["name"], strict=True)]
        )
        parts = parts[parts["column"] >= 0]
        generators, coupled = parts["component"] == "Generator", parts["part"] != "direct"
        tiers = [
            (parts, ["plant"]),
            (parts[coupled], ["plant"]),
            (parts[~generators], ["plant", "technology"]),
            (parts[generators], ["name"]),
        ]
        return [[group["column"].to_numpy() for _, group in rows.groupby(by, sort=False)] for rows, by in tiers]

    def grid(self) -> Grid:
        flows = np.zeros(len(self.model.variables.label_index.vlabels) + 1, dtype=bool)
        # A grid that is itself being sized is never left out: its plan would not fit.
        sized = any(f"{component}-s_nom" in self.model.variables for component in PASSIVE_BRANCHES)
        for component in () if sized else PASSIVE_BRANCHES:
            for _, _, columns in self.entries(f"{component}-s"):
                flows[columns] = True
        return Grid(flows[:-1], problem.row_values(self.model, is_balance).astype(bool))

    def bonus_paid(self, x: np.ndarray) -> float:
        """What the tie-breaker took off the objective."""
        paid = 0.0
        for fleet, (view, names, columns) in zip(self.fleets, self.entries("Generator-p"), strict=False):
            hours = view.n.snapshot_weightings["objective"].to_numpy() * view.probability
            rate = priority.bonus(fleet, self.bonus).reindex(names, fill_value=0.0).to_numpy()
            paid += hours @ np.where(columns >= 0, x[columns], 0) @ rate
        return paid


def create_model(n: pypsa.Network) -> None:
    """PyPSA's own model, which no rule bears on."""
    try:
        n.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
        n.optimize.create_model(include_objective_constant=False, consistency_check=False)
    except ValueError as error:
        raise InputError(f"PyPSA cannot build a model of this network: {error}") from error


def build(
    n: pypsa.Network,
    extra: ExtraFunctionality | None = None,
    bonus: float = priority.RELATIVE_BONUS,
    has_model: bool = False,
) -> Built:
    """PyPSA's model with the rules, and the user's own additions."""
    if not has_model:
        create_model(n)
    scopes = add_rules(n, n.snapshots)
    if extra is not None:
        extra(n, n.snapshots)
    for scope in scopes:
        priority.add(scope, bonus)
    return Built(n.model, [scope.fleet for scope in scopes], bonus)


def store_solution(n: pypsa.Network) -> None:
    """Move the model's solution into the network's tables, as `n.optimize()` does."""
    for variable in (lost_load.VARIABLE, online.VARIABLE):
        component, attribute = variable.split("-")
        dynamic = n.components[component].dynamic
        dynamic.pop(attribute, None)
        if variable in n.model.variables:
            dynamic[attribute] = pd.DataFrame(index=n.snapshots, columns=n.components[component].static.index[:0])
    for name in NOMINAL:
        if (variable := f"{name}-{NOMINAL[name]}") in n.model.variables:
            size = n.model[variable].solution
            n.model[variable].solution = size.where(abs(size) > 1e-9 * max(1.0, float(abs(size).max())), 0.0)
    n.optimize.assign_solution()
    n.optimize.assign_duals()
    n.optimize.post_processing()
