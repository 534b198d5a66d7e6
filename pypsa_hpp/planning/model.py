"""Build a network's model, and map between its columns and the network's tables."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import linopy
import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError
from pypsa_hpp.island import state
from pypsa_hpp.island.fingerprint import fingerprint
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.names import HAS_RULES, ConstraintName, Quantity
from pypsa_hpp.island.view import LEVELS, NOMINAL, PASSIVE_BRANCHES, View
from pypsa_hpp.rules import RULES, priority
from pypsa_hpp.rules.constraints import add_rules
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.pools.aggregation import Grid

ExtraFunctionality = Callable[[pypsa.Network, pd.Index], None]
Losses = bool | int | dict[str, Any] | None
SIZES = {component: Quantity(component, nominal) for component, nominal in NOMINAL.items()}
# The parameter in which a model notes the inputs that it was made from.
MADE_FROM = "hpp_inputs"
# A size below this share of the largest of its kind is the solver's rounding.
ROUNDING = 1e-9


def _untouched_levels(view: View) -> dict[Quantity, pd.DataFrame | pd.Series]:
    """The level that each store would have if nothing were drawn or added, and the size that it needs."""
    hours, tables = view.n.snapshot_weightings["stores"].to_numpy()[:, None], {}
    for level, cyclic in zip(LEVELS, ("e_cyclic", "cyclic_state_of_charge"), strict=True):
        static = view.static(level.component)
        lowest = (static["e_min_pu"] * static["e_nom"]).clip(lower=0) if level.component == "Store" else 0.0
        first = static[f"{level.attribute}_initial"].where(~static[cyclic].astype(bool), lowest)
        if first.any():
            tables[level] = ((1 - view.series(level.component, "standing_loss")) ** hours).cumprod() * first
            tables[SIZES[level.component]] = first / static.get("max_hours", 1.0)
    return tables


@dataclass(frozen=True)
class PlanningModel:
    """PyPSA's model of an island, with the rules and the user's own additions."""

    island: Island
    model: linopy.Model
    bonus: float
    """The relative size of the tie-breakers."""

    @cached_property
    def problem(self) -> Problem:
        n = self.island.n
        arrays = linopy_io.read(self.model, n.snapshots, n.scenarios if n.has_scenarios else None)
        return replace(arrays, origin=np.nan_to_num(self.values(_untouched_levels(self.island.view)), posinf=0))

    @cached_property
    def columns(self) -> bytes:
        """A digest that is equal for models whose columns mean the same."""
        described = [
            (name, variable.shape, list(variable.indexes.get("name", [])))
            for name, variable in self.model.variables.items()
        ]
        return hashlib.blake2b(repr(described).encode() + self.model.variables.label_index.vlabels.tobytes()).digest()

    def entries(self, quantity: Quantity) -> Iterator[tuple[View, pd.Index, np.ndarray]]:
        """For each scenario, a variable's names and its columns, with the names last."""
        if (name := quantity.variable) not in self.model.variables:
            return
        for fleet in self.island.fleets:
            labels = self.model[name].labels
            if "scenario" in labels.dims:
                labels = labels.sel(scenario=fleet.view.scenario)
            yield (
                fleet.view,
                labels.indexes["name"],
                linopy_io.columns_of(self.model, labels.transpose(..., "name").values),
            )

    def values(self, tables: Mapping[Quantity, pd.DataFrame | pd.Series | None]) -> np.ndarray:
        """One value for each column, from a table for each variable, or for None its stored results; else NaN."""
        values = np.full(len(self.model.variables.label_index.vlabels) + 1, np.nan)
        for quantity, table in tables.items():
            for view, names, columns in self.entries(quantity):
                found = view.series(*quantity) if table is None else table
                values[columns] = found.reindex(names, axis=found.ndim - 1).to_numpy(dtype=float)
        return values[:-1]

    def stored_plan(self) -> np.ndarray:
        """The sizes, levels and output that the network's tables hold."""
        sizes = {size: self.island.view.size(component) for component, size in SIZES.items()}
        return self.values(sizes | dict.fromkeys([*LEVELS, Quantity("Generator", "p")]))

    def _part_columns(self, quantity_of: Callable[[str], Quantity]) -> pd.DataFrame:
        """The plants' parts that have this variable of their component, each with its `column`."""
        parts = self.island.view.parts
        column = pd.Series(-1, parts.index)
        for component, own in parts.groupby("component"):
            for _, names, columns in self.entries(quantity_of(component)):
                column[own.index] = pd.Series(columns, names).reindex(own["name"], fill_value=-1).to_numpy()
        return parts.assign(column=column)[column >= 0]

    def size_columns(self) -> pd.Series:
        """The column of each extendable part's size, by its row in `view.parts`."""
        return self._part_columns(SIZES.__getitem__)["column"]

    def module_counts(self) -> list[np.ndarray]:
        """The columns that count the modules of one kind, such as direct wind turbines, at each plant."""
        parts = self._part_columns(lambda component: Quantity(component, "n_mod"))
        return [
            group["column"].to_numpy()
            for by in (["technology", "part"], "technology")
            for _, group in parts.groupby(by)
        ]

    def size_groups(self) -> list[list[np.ndarray]]:
        """The size columns of each plant, of its DC side, of each storage technology, and of each generator."""
        parts = self._part_columns(SIZES.__getitem__)
        generators, coupled = parts["component"] == "Generator", parts["part"] != "direct"
        tiers = [
            (parts, ["plant"]),
            (parts[coupled], ["plant"]),
            (parts[~generators], ["plant", "technology"]),
            (parts[generators], ["name"]),
        ]
        return [[group["column"].to_numpy() for _, group in rows.groupby(by, sort=False)] for rows, by in tiers]

    @cached_property
    def grid(self) -> Grid:
        flows = np.zeros(len(self.model.variables.label_index.vlabels) + 1, dtype=bool)
        # A grid that is itself being sized is never left out: its plan would not fit.
        sized = any(SIZES[component].variable in self.model.variables for component in PASSIVE_BRANCHES)
        for component in () if sized else PASSIVE_BRANCHES:
            for _, _, columns in self.entries(Quantity(component, "s")):
                flows[columns] = True
        return Grid(
            flows[:-1], linopy_io.row_values(self.model, lambda name: ConstraintName(name).is_balance).astype(bool)
        )

    def tie_breakers(self, x: np.ndarray) -> float:
        """What they add to the objective."""
        added, hours = 0.0, self.island.n.snapshot_weightings["objective"].to_numpy()
        for number, fleet in enumerate(self.island.fleets):
            for quantity, price in priority.prices(fleet, self.bonus).items():
                view, names, columns = list(self.entries(quantity))[number]
                values = np.where(columns >= 0, x[columns], 0)
                added += view.probability * hours @ values @ price.reindex(names, fill_value=0.0).to_numpy()
        return added

    def store(self, solution: Solution, objective: float) -> None:
        """Move a solution into the network's tables, as `n.optimize()` does."""
        n, model = self.island.n, self.model
        linopy_io.write(model, solution, objective)
        for result in (result for rule in RULES.values() for result in rule.results):
            c = n.components[result.component]
            c.dynamic.pop(result.attribute, None)
            if result.variable in model.variables:
                c.dynamic[result.attribute] = pd.DataFrame(index=n.snapshots, columns=c.static.index[:0])
        for variable in (size.variable for size in SIZES.values() if size.variable in model.variables):
            size = model[variable].solution
            model[variable].solution = size.where(abs(size) > ROUNDING * max(1.0, float(abs(size).max())), 0.0)
        n.optimize.assign_solution()
        n.optimize.assign_duals()
        n.optimize.post_processing()
        self.island.reread()


def _has_dead_buses(view: View) -> bool:
    """Whether some bus has only inactive components, as a plant's own have in the base case."""

    def buses(table_of: Callable[[str], pd.DataFrame]) -> set[str]:
        return {bus for kind in NOMINAL for bus in table_of(kind).filter(regex=r"^bus\d*$").to_numpy().ravel() if bus}

    return bool(buses(view.all_rows) - buses(view.static))


def _create_model(island: Island, losses: Losses = False) -> None:
    if losses and not isinstance(losses, bool | dict):
        losses = {"mode": "tangents", "segments": int(losses)}
    try:
        island.n.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
        island.n.optimize.create_model(
            include_objective_constant=False,
            consistency_check=False,
            transmission_losses=losses or False,
            # PyPSA writes its balances in groups of buses, and fails on a group that has only dead ones.
            meshed_thresholds=[] if _has_dead_buses(island.view) else None,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"PyPSA cannot build a model of this network: {error}") from error
    island.reread()  # PyPSA fills in what it derives, such as the lines' reactances


def prepare(island: Island) -> None:
    """Make PyPSA's own model ahead. No rule bears on it, so a copy of the network can be solved under any rules."""
    _create_model(island)
    island.n.model.parameters = island.n.model.parameters.assign({MADE_FROM: fingerprint(island, with_rules=False)})


def _is_prepared(island: Island) -> bool:
    model = state.model_of(island.n)
    if model is None or MADE_FROM not in model.parameters or HAS_RULES in model.parameters:
        return False
    return model.parameters[MADE_FROM].item() == fingerprint(island, with_rules=False)


def build(
    island: Island,
    extra: ExtraFunctionality | None = None,
    bonus: float = priority.RELATIVE_BONUS,
    losses: Losses = False,
) -> PlanningModel:
    n = island.n
    if losses or not _is_prepared(island):
        _create_model(island, losses)
    scenarios = add_rules(island, n.snapshots)
    if extra is not None:
        extra(n, n.snapshots)
    for scenario in scenarios:
        priority.add(scenario, bonus)
    return PlanningModel(island, n.model, bonus)
