"""Where a model switches its thermal units, and which of them are alike."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
from linopy import LinearExpression

from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.fuel.limits import EACH_PERIOD
from pypsa_hpp.island.roles.carriers import RENEWABLE
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.state import outputs_of
from pypsa_hpp.island.tables import vintages
from pypsa_hpp.island.tables.names import ConstraintName, Quantity
from pypsa_hpp.island.tables.view import View
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.rules import rule_behind
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.operator import must_run
from pypsa_hpp.rules.unit_commitment import whole_units
from pypsa_hpp.solve.commitment.counting import Counted, LikeUnits
from pypsa_hpp.solve.commitment.switches import Switches
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Problem

WINDOW_HOURS = 24
LOOK_AHEAD_HOURS = 12
# A store that ends below the plan pays more than its energy would save, so that later windows find it there.
SHORT_STORE_FACTOR = 1.5
# With any of these, it matters which of two like units runs.
OWN_HISTORY = (
    "ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down", "p_set", "e_sum_min",
    "e_sum_max", "maintainable", "p_nom_extendable", "p_nom_mod",
)  # fmt: skip


def _spans_horizon(constraint: str) -> bool:
    rule = rule_behind(constraint)
    return rule.spans_horizon if rule else ConstraintName(constraint).is_energy_limit


def long_rows(planning: PlanningModel) -> np.ndarray:
    """Those of the yearly limits and targets."""
    return linopy_io.row_values(planning.model, _spans_horizon).astype(bool)


def window_steps(view: View) -> tuple[int, int]:
    """The snapshots that a window keeps, and those that it looks ahead."""
    step = view.weightings["stores"].mean()
    keep, ahead = (max(1, round(hours / step)) for hours in (WINDOW_HOURS, LOOK_AHEAD_HOURS))
    return keep, ahead


def _like_units(fleet: Fleet, units: pd.Index) -> Iterator[pd.Index]:
    """Groups of two or more that are alike in every input, and to every rule."""
    view = fleet.view
    named = fleet.rules.model_dump_json()
    table = fleet.units.table.loc[units]
    table = table[~table["takes"]]
    chosen = must_run.chosen_units(fleet)
    for component, names in fleet.units.by_component(table.index[table["component"] != "StorageUnit"]):
        c = view.n.components[component]
        apart = vintages.having(view.n, component, OWN_HISTORY)
        names = names[[name not in apart and json.dumps(name, ensure_ascii=False) not in named for name in names]]
        outputs = outputs_of(c)
        static = view.static(component).loc[names].drop(columns=[*outputs, "control"], errors="ignore")
        limited = static.reindex(columns=list(EACH_PERIOD.values())).notna().any(axis=1)
        series = [view.series(component, name) for name, frame in c.dynamic.items() if frame.size and name in static]
        groups: dict[tuple, list[str]] = {}
        for unit, name in names[~limited.to_numpy()].items():
            hourly = (values.to_numpy().tobytes() for values in [chosen[unit], *(frame[name] for frame in series)])
            groups.setdefault((*map(str, static.loc[name]), *hourly), []).append(unit)
        yield from (pd.Index(group) for group in groups.values() if len(group) > 1)


def terms(s: ScenarioModel, expression: LinearExpression) -> tuple[np.ndarray, np.ndarray]:
    """The columns and the factors of an expression with one term, by snapshot and name."""
    labels, factors = (
        array.transpose("snapshot", "name", ...).values[..., 0] for array in (expression.vars, expression.coeffs)
    )
    return linopy_io.columns_of(s.model, labels), factors


def flows_at(s: ScenarioModel, ports: pd.DataFrame, x: np.ndarray) -> np.ndarray:
    """MW that these ports give their buses at these values, by snapshot and port."""
    if ports.empty:
        return np.zeros((len(s.snapshots), 0))
    flow = s.flow(ports)
    labels, factors = (part.transpose("snapshot", "name", ...).to_numpy() for part in (flow.vars, flow.coeffs))
    return (np.r_[x, 0.0][linopy_io.columns_of(s.model, labels)] * np.nan_to_num(factors)).sum(axis=-1)


def counts(s: ScenarioModel) -> pd.DataFrame:
    """By step and unit, the columns that count how many are on."""
    table = s.units.table.loc[s.fleet.thermal]
    tables = [pd.DataFrame(index=range(len(s.snapshots)))]
    units = table.index[table["committable"]]
    if len(units):
        status = s.by_unit(units, lambda component, names: s.variable(f"{component}-status", names))
        tables.append(pd.DataFrame(terms(s, status)[0], columns=units))
    if s.rules.has_whole_units and len(units := gensets.tracked_units(s.fleet)):
        tables.append(pd.DataFrame(terms(s, whole_units.count(s, units))[0], columns=units))
    columns = pd.concat(tables, axis=1)
    return columns[table.index.intersection(columns.columns)]


def _columns_of_group(s: ScenarioModel, units: pd.Index, on: np.ndarray) -> LikeUnits:
    component, names = next(s.units.by_component(units))

    def columns_named(attributes: list[str], helpers: list[str]) -> list[np.ndarray]:
        variables = [(Quantity(component, name).variable, pd.Index(names)) for name in attributes]
        variables += [(s.own_name(name), units) for name in helpers]
        return [
            terms(s, s.variable(name, labels))[0]
            for name, labels in variables
            if name in s.model.variables and labels[0] in s.model[name].indexes["name"]
        ]

    starts = columns_named(["start_up"], [whole_units.STARTS])
    stops = columns_named(["shut_down"], [whole_units.STOPS])
    were_on = bool(gensets.figure(s.fleet, units, "up_time_before").iloc[0] > 0)
    return LikeUnits(on, columns_named(["p", gensets.ONLINE], []), starts, stops, were_on)


def counted(planning: PlanningModel, is_custom: bool = False) -> Counted:
    """A user's own rows may tell like units apart, and the rules on trips ask for the headroom of each."""
    groups = []
    for s in (s for s in planning.scenarios if not (is_custom or s.rules.covers_trips)):
        on = counts(s)
        groups += [_columns_of_group(s, units, on[units].to_numpy()) for units in _like_units(s.fleet, on.columns)]
    kinds = {name: number for number, name in enumerate(planning.model.constraints)}
    return Counted(planning.problem, groups, linopy_io.row_values(planning.model, kinds.__getitem__))


def switches_of(planning: PlanningModel, problem: Problem, keeps_reserve: bool) -> Switches:
    """A spinning reserve that may give way limits no output."""
    none = np.zeros(0, dtype=int)
    units = [(none, none, none, none)]
    free = [none]
    for s in planning.scenarios:
        table = s.units.table
        on = counts(s)
        one = gensets.mw_of_one(s.fleet, on.columns).dropna()
        is_plain = ~table["curved"] & (s.units.ports.groupby("unit").size()[table.index] == 1)
        plain_units = one.index[is_plain[one.index]]
        if len(plain_units):
            most = s.units.available(plain_units) * one[plain_units] * (s.rules.usable if keeps_reserve else 1)
            units.append((on[plain_units].to_numpy(), *terms(s, s.output(plain_units)), most.to_numpy()))
        farms = table.index[is_plain & ~table["thermal"] & (table["role"] == RENEWABLE) & table["variable"]]
        if len(farms):
            free.append(terms(s, s.output(farms))[0].ravel())
    count, output, rate, most = (
        np.concatenate([part.ravel() for part in arrays]) for arrays in zip(*units, strict=True)
    )
    return Switches(problem, planning.grid, count, output, rate, most, np.concatenate(free))
