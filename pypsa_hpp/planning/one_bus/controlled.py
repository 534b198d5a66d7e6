"""Sizing for a controller: the sizes, and the setpoint, whose simulated years cost least and keep every rule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pypsa_hpp.errors import InputError, NoneFound
from pypsa_hpp.island.tables.names import Quantity
from pypsa_hpp.island.tables.view import LEVEL_RULES
from pypsa_hpp.island.tables.views import goes_on
from pypsa_hpp.planning import switches
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.planning.one_bus import tables
from pypsa_hpp.planning.one_bus.columns import BusColumns, columns_of
from pypsa_hpp.planning.one_bus.moves import SizeMoves
from pypsa_hpp.planning.options import Options
from pypsa_hpp.rules.unit_commitment.controller import CYCLE_CHARGING
from pypsa_hpp.solve.commitment.sizing import Effort, Sizes, SizeSearch
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.settings import Limits, Settings

EFFORT = Effort(tries=40, rounds=10, least_gain=2e-4, idle_rounds=2)
FIRST_SETPOINT = 0.5
# A plan that misses a rule costs so much more, as a share; and each MW that it misses so many times the price of power.
ANY_BREACH = 0.02
BREACH_FACTOR = 100
# Of the unit of power
ROUNDING = 1e-8


@dataclass(frozen=True)
class ControlledPlan:
    x: np.ndarray
    setpoint: float | None


def errors(planning: PlanningModel, options: Options) -> Iterator[str]:
    island = planning.island
    start = f"The controller {island.rules.controller!r} cannot"
    for name in ("extra_functionality", "transmission_losses", "solver_options"):
        if getattr(options, name):
            yield f"{start} be sized with {name}. Leave it out, or use commitment='whole' instead."
    if any(fleet.rules.min_frequency for fleet in island.by_period):
        yield f"{start} be sized with min_frequency. Use commitment='whole', and replay that plan with the controller."
    if options.solver_name != "highs":
        yield f"{start} be sized with another solver than HiGHS. Leave solver_name out."
    if island.n.has_risk_preference:
        yield f"{start} be sized with a risk preference. Use commitment='whole' instead."
    if (
        island.is_staged
        and planning.shared is None
        and any(len(fleet.view.bases("Generator")) for fleet in island.fleets)
    ):
        yield f"{start} run vintages that differ in more than their age. Use commitment='whole' instead."
    for component in LEVEL_RULES if island.is_staged else ():
        for fleet in island.by_period:
            static = fleet.view.static(component)
            for name in static.index[goes_on(static, component)]:
                yield f"{start} carry {name!r} from one period into the next. Make it cyclic in each."


class ControlledBus:
    def __init__(self, columns: BusColumns) -> None:
        self.columns = columns
        self._tables = tables.Tables(columns.bus)
        self._places: list[np.ndarray] = []
        self._may_shed = columns.bus.fleet.rules.value_of_lost_load is not None
        self.values: list[tables.Values] = []

    def run(self, x: np.ndarray, setpoint: float | None) -> float:
        """At the sizes in x, into which the dispatch is written. Returns the sum of the MW that are missed."""
        from pypsa_hpp.simulate import controllers

        bus = self.columns.bus
        grid = bus.at(self.columns.sizes(x))
        run, lost_level = controllers.repeating(grid, bus.first_levels, setpoint)
        counts = tables.switched(grid.gensets, len(bus.units), run.on)
        self.values = list(self._tables.values(grid, run, counts))
        self._places = self._places or [self.columns.of(quantity, names) for quantity, names, _ in self.values]
        for places, values in zip(self._places, self.values, strict=True):
            x[places] = values.by_step
        self.columns.switch(x, counts)
        return float(run.breach.sum() + (0 if self._may_shed else run.shed.sum())) + lost_level


class Simulation:
    """Every period and scenario, with the model's own costs and yearly limits."""

    def __init__(self, planning: PlanningModel, settings: Settings, sizes: Sizes, bound: float) -> None:
        self._planning = planning
        self._settings = settings
        self._columns = sizes.columns
        self._unit = settings.gap_unit(bound)
        self._yearly = planning.problem.rows(switches.long_rows(planning))
        self._buses = [ControlledBus(columns) for columns in columns_of(planning)]
        self._x = np.zeros(len(planning.problem.cost) + 1)
        self.best: tuple[float, np.ndarray] | None = None
        """Of the points that keep every rule."""

    def setpoint(self, point: np.ndarray) -> float | None:
        return float(point[-1]) if len(point) > len(self._columns) else None

    def _missed(self, point: np.ndarray) -> float:
        self._x[self._columns] = point[: len(self._columns)]
        missed = sum(bus.run(self._x, self.setpoint(point)) for bus in self._buses)
        return missed + float(self._yearly.excess(self._x[:-1]).sum())

    def cost(self, point: np.ndarray) -> float:
        missed = self._missed(point)
        p = self._planning.problem
        cost = float(np.einsum("i,i", p.cost, self._x[:-1]) + p.offset)
        units = self._settings.units
        if missed > ROUNDING * units.power:
            return cost + ANY_BREACH * self._unit + BREACH_FACTOR * units.price * missed
        if self.best is None or cost < self.best[0]:
            self.best = cost, point
        return cost

    def with_round_setpoint(self, cost: float, point: np.ndarray) -> np.ndarray:
        """One that an operator would dial, if that keeps the rules and costs next to nothing more."""
        setpoint = self.setpoint(point)
        for rounded in () if setpoint is None else (0.0, round(20 * setpoint) / 20, round(setpoint, 2)):
            other = np.r_[point[:-1], rounded]
            if self.cost(other) <= cost + EFFORT.least_gain * self._unit:
                return other
        return point

    def values(self, point: np.ndarray) -> np.ndarray:
        """With the flows on the lines. The rules' helpers, which cost nothing and are not stored, stay 0."""
        self._missed(point)
        for s in self._planning.scenarios:
            buses = [bus for bus in self._buses if bus.columns.s is s]
            frames = tables.as_frames(s.fleet, [values for bus in buses for values in bus.values])
            frames[Quantity("StorageUnit", "spill")] = s.view.series("StorageUnit", "inflow")
            for quantity in (quantity for quantity in frames if quantity.attribute in ("s", "spill")):
                self._x[buses[0].columns.of(quantity, frames[quantity].columns)] = frames[quantity]
        return self._x[:-1].copy()


def best_plan(
    planning: PlanningModel, settings: Settings, relaxed: np.ndarray, bound: float, say: Callable[[str], object]
) -> ControlledPlan:
    """The search starts from the relaxed plan's sizes."""
    controller = planning.island.rules.controller
    reason = linopy_io.obstacle(planning.model)
    if reason:
        raise InputError(f"The controller {controller!r} cannot be sized, since {reason}. Make the costs linear.")
    say(f"Trying sizes under {controller.replace('_', ' ')}")
    sizes = Sizes(planning.problem)
    simulation = Simulation(planning, settings, sizes, bound)
    start = sizes.nearest(relaxed[sizes.columns], np.zeros(len(sizes.columns)))
    start = np.r_[start, [FIRST_SETPOINT] * (controller == CYCLE_CHARGING)]
    moves = SizeMoves(planning, sizes)

    def search_within(limits: Limits) -> None:
        SizeSearch(sizes, simulation.cost, start, limits).run(moves, EFFORT, settings.gap_unit(bound))

    search_within(settings.limits)
    if simulation.best is None and settings.limits.are_reached():  # the first plan is always finished
        search_within(replace(settings.limits, deadline=np.inf))
    if simulation.best is None:
        raise NoneFound(
            f"No sizes were found at which the controller {controller!r} serves the load and keeps every rule, though "
            "there are some for a plan with foresight. Allow more storage or more time, lower technical_minimum, or "
            f"set value_of_lost_load. To see what fails, plan without it, and replay with controller={controller!r}."
        )
    point = simulation.with_round_setpoint(*simulation.best)
    return ControlledPlan(simulation.values(point), simulation.setpoint(point))
