"""Build a network's model, and map between its columns and the network's tables."""

import hashlib
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import linopy
import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, raise_errors
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables.names import ConstraintName, Quantity, standing_variable, vintage_variable
from pypsa_hpp.island.tables.view import LEVELS, NOMINAL, PASSIVE_BRANCHES, View
from pypsa_hpp.planning import tanks
from pypsa_hpp.planning.cached_model import CachedModel
from pypsa_hpp.planning.columns import SizeColumns
from pypsa_hpp.planning.context import ModelCache, SolverCache, context_of
from pypsa_hpp.planning.options import ExtraFunctionality, Losses
from pypsa_hpp.planning.shared_dispatch import SharedDispatch
from pypsa_hpp.rules import RULES
from pypsa_hpp.rules.constraints import add_rules
from pypsa_hpp.rules.core import priority
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.period_model import labels_of, size_labels
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.pools.power_flow import FlowMasks

SIZES = {component: Quantity(component, nominal) for component, nominal in NOMINAL.items()}
LOSSES = [Quantity(component, "loss") for component in PASSIVE_BRANCHES]
# A size below this share of the largest of its kind is the solver's rounding.
ROUNDING = 1e-9
NO_COSTS = "Objective function could not be created"
# PyPSA swaps the process's warning filters while it builds, which two threads at once would leave mixed up.
_BUILDING = threading.Lock()


def _untouched_levels(view: View) -> dict[Quantity, pd.DataFrame | pd.Series]:
    """The level that each store would have if nothing were drawn or added, and the size that it needs."""
    hours = view.weightings["stores"].to_numpy()[:, None]
    tables = {}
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
    scenarios: list[ScenarioModel]
    shared: SharedDispatch | None
    cache: SolverCache

    @cached_property
    def problem(self) -> Problem:
        n = self.island.n
        arrays = linopy_io.read(self.model, n.snapshots, n.scenarios if n.has_scenarios else None, self.cache.matrices)
        raise_errors(
            f"The model's {name!r} has a value that is not a number. Look for NaN in the inputs that it is named after."
            for name in linopy_io.with_nan(self.model, arrays)
        )
        views = [fleet.view if self.shared else fleet.view.vintages for fleet in self.island.by_period]
        origin = reduce(np.fmax, (self.values(_untouched_levels(view), view.period) for view in views))
        return replace(arrays, origin=np.nan_to_num(origin, posinf=0))

    @cached_property
    def columns(self) -> bytes:
        """A digest that is equal for models whose columns mean the same."""
        described = [
            (name, variable.shape, list(variable.indexes.get("name", [])))
            for name, variable in self.model.variables.items()
        ]
        return hashlib.blake2b(repr(described).encode() + self.model.variables.label_index.vlabels.tobytes()).digest()

    def entries(self, quantity: Quantity, period: int | None = None) -> Iterator[tuple[View, pd.Index, np.ndarray]]:
        """For each scenario and period, or this one, a variable's names and its columns, with the names last."""
        name = quantity.variable
        if name not in self.model.variables:
            return
        for view in (fleet.view for fleet in self.island.fleets if period in (None, fleet.view.period)):
            labels = self.model[name].labels
            if "scenario" in labels.dims:
                labels = labels.sel(scenario=view.scenario)
            values = labels.transpose(..., "name").values
            if "snapshot" in labels.dims and len(values) > len(view.snapshots):
                values = values[view.positions]
            yield (
                view if self.shared else view.vintages,
                labels.indexes["name"],
                linopy_io.columns_of(self.model, values),
            )

    def values(
        self, tables: Mapping[Quantity, pd.DataFrame | pd.Series | None], period: int | None = None
    ) -> np.ndarray:
        """One value for each column, from a table for each variable, or for None its stored results; else NaN."""
        values = np.full(len(self.model.variables.label_index.vlabels) + 1, np.nan)
        for quantity, table in tables.items():
            for view, names, columns in self.entries(quantity, period):
                frame = view.series(*quantity) if table is None else table
                values[columns] = frame.reindex(names, axis=frame.ndim - 1).to_numpy(dtype=float)
        return values[:-1]

    def stored_plan(self) -> np.ndarray:
        """The sizes, levels and output that the network's tables hold."""
        values = self.values(dict.fromkeys([*LEVELS, Quantity("Generator", "p")]))
        for view, component in product((fleet.view for fleet in self.island.by_period), SIZES):
            standing = labels_of(self.model, standing_variable(component, view.period or 0))
            for labels, sized_view in [(size_labels(self.model, component), view.vintages), (standing, view)]:
                labels, sizes = labels.align(sized_view.size(component), join="inner")
                values[linopy_io.columns_of(self.model, labels.to_numpy(dtype=int))] = sizes
        return values

    @cached_property
    def sizes(self) -> SizeColumns:
        return SizeColumns(self.island, self.model)

    @cached_property
    def grid(self) -> FlowMasks:
        flows = np.zeros(len(self.model.variables.label_index.vlabels) + 1, dtype=bool)
        # A grid that is itself being sized is never left out: its plan would not fit.
        sized = any(SIZES[component].variable in self.model.variables for component in PASSIVE_BRANCHES)
        for component in () if sized else PASSIVE_BRANCHES:
            for _, _, columns in self.entries(Quantity(component, "s")):
                flows[columns] = True
        return FlowMasks(
            flows[:-1], linopy_io.row_values(self.model, lambda name: ConstraintName(name).is_balance).astype(bool)
        )

    def tie_breakers(self, x: np.ndarray) -> float:
        """What they add to the objective."""
        added = 0.0
        for s in self.scenarios:
            hours = s.view.weightings["objective"].to_numpy() * s.view.weight * s.view.probability
            for quantity, price in priority.prices(s.fleet, self.bonus).items():
                labels = s.variable(quantity.variable, price.index).vars.transpose("snapshot", "name", ...).values
                columns = linopy_io.columns_of(self.model, labels)
                added += hours @ np.where(columns >= 0, x[columns], 0).sum(axis=-1) @ price.to_numpy()
        return added

    def store(self, solution: Solution, objective: float) -> None:
        """Move a solution into the network's tables, as `n.optimize()` does."""
        n = self.island.n
        model = self.model
        linopy_io.write(model, solution, objective)
        for component, size in SIZES.items():
            for variable in (name for name in (size.variable, vintage_variable(component)) if name in model.variables):
                sizes = model[variable].solution
                model[variable].solution = sizes.where(abs(sizes) > ROUNDING * max(1.0, float(abs(sizes).max())), 0.0)
        results = [result for rule in RULES.values() for result in rule.results]
        state.clear_outputs(n)
        for result in [*results, *LOSSES]:
            n.components[result.component].dynamic.pop(result.attribute, None)
        with ExitStack() as stack:
            merged = stack.enter_context(self.shared.merged()) if self.shared else {}
            for result in (result for result in results if result.variable in model.variables):
                c = n.components[result.component]
                c.dynamic[result.attribute] = pd.DataFrame(index=n.snapshots, columns=c.static.index[:0])
            n.optimize.assign_solution()
            n.optimize.assign_duals()
            n.optimize.post_processing()
        if self.shared:
            self.shared.share_out(merged)
        self.island.reread()


def _has_dead_buses(n: pypsa.Network) -> bool:
    """Whether some bus has only inactive components, as a plant's own have in the base case."""
    tables = [n.components[kind].static for kind in NOMINAL]

    def buses(rows: Iterable[pd.DataFrame]) -> set[str]:
        return {bus for table in rows for bus in table.filter(regex=r"^bus\d*$").to_numpy().ravel() if bus}

    return bool(buses(tables) - buses(table[table["active"].astype(bool)] for table in tables))


def _pypsa_model(n: pypsa.Network, losses: Losses) -> None:
    try:
        n.optimize.create_model(
            multi_investment_periods=n.has_investment_periods,
            include_objective_constant=False,
            consistency_check=False,
            transmission_losses=losses or False,
            # PyPSA writes its balances in groups of buses, and fails on a group that has only dead ones.
            meshed_thresholds=[] if _has_dead_buses(n) else None,
        )
    except ValueError as error:
        # The objective is PyPSA's last step, and it refuses one of zero. A risk preference's rows come with it.
        if NO_COSTS not in str(error) or n.has_risk_preference or not n.model.nvars:
            raise
        variable = next(variable for _, variable in n.model.variables.items() if (variable.labels >= 0).any())
        n.model.add_objective((0 * variable).sum())


def _create_model(island: Island, losses: Losses = False, shared: SharedDispatch | None = None) -> None:
    n = island.n
    if losses and not isinstance(losses, bool | dict):
        losses = {"mode": "tangents", "segments": int(losses)}
    try:
        with _BUILDING, shared.merged() if shared else nullcontext():
            n.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
            with tanks.hidden_from_limits(island):
                _pypsa_model(n, losses)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"PyPSA cannot build a model of this network: {error}") from error
    island.reread()  # PyPSA fills in what it derives, such as the lines' reactances
    tanks.add_to_limits(island)
    if shared:
        shared.add_sizes()


def prepare(island: Island, losses: Losses = False, for_user: bool = False) -> SharedDispatch | None:
    """Give the network PyPSA's own model, which it may have from an earlier solve."""
    shared = None if for_user else SharedDispatch.of(island)
    n = island.n
    options = (repr(losses), shared is None)
    context = context_of(n)
    cache = context.cache_of(n)
    cached = cache.without_rules.restore(n, options) if cache.without_rules else None
    if cached is None:
        _create_model(island, losses, shared)
        cached = CachedModel.of(n, options)
    context.caches[n.model] = ModelCache(cache.solver, cached)
    return shared


def build(
    island: Island,
    extra: ExtraFunctionality | None = None,
    bonus: float = priority.RELATIVE_BONUS,
    losses: Losses = False,
    own_rows: ExtraFunctionality | None = None,
) -> PlanningModel:
    """`extra` is the user's, who expects PyPSA's variables for each vintage. `own_rows` can do without them."""
    n = island.n
    shared = prepare(island, losses, for_user=extra is not None)
    scenarios = add_rules(island, n.snapshots)
    for function in filter(None, [own_rows, extra]):
        function(n, n.snapshots)
    for scenario in scenarios:
        priority.add(scenario, bonus)
    island.reread()  # the series that the rules have read are not needed while it is solved
    return PlanningModel(island, n.model, bonus, scenarios, shared, context_of(n).cache_of(n).solver)
