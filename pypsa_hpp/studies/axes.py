"""What a sweep can vary, and how each axis changes a network."""

import itertools
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from pypsa.costs import annuity

from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.gensets import IDLE_FUEL
from pypsa_hpp.island.ports import curves
from pypsa_hpp.island.terms import FOM, existing_plants
from pypsa_hpp.island.view import SIZED_PARTS, views
from pypsa_hpp.rules import Rules, presets
from pypsa_hpp.rules.emission_limits import set_co2_limit
from pypsa_hpp.rules.stored import change_rules, parse, plain

PRICE = "_price_scale"
RULE_AXES = (*Rules.model_fields, presets.KEY)
MOST_CASES = 100_000
Point = dict[str, Any]


def _names(n: pypsa.Network) -> list[str]:
    prices = [technology + PRICE for technology in views(n)[0].named(*SIZED_PARTS)["technology"].unique()]
    return [*RULE_AXES, "discount_rate", "load_scale", "thermal_cost_scale", "co2_limit", *prices]


def _faults(name: str, values: list) -> Iterator[str]:
    if not values:
        yield f"The axis {name} has no values. Give it a list."
    for position, value in enumerate(values):
        if value in values[:position]:
            yield f"The axis {name} has {value!r} twice. Keep one."
        elif name in RULE_AXES:
            yield from parse({name: value})[1]
        elif not (value is None and name == "co2_limit"):
            most = 1 if name == "discount_rate" else np.inf
            if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < most):
                yield f"The axis {name} has {value!r}. Give numbers of 0 or more" + (", below 1." if most == 1 else ".")


def checked(n: pypsa.Network, axes: Mapping[str, Any]) -> dict[str, list]:
    if not isinstance(axes, Mapping) or not axes:
        raise InputError("A sweep needs axes, such as {'autonomy_hours': [2, 4]}.")
    listed = {name: v if isinstance(v, list) else [v] for name, v in plain(axes).items()}
    known = _names(n)
    raise_faults(
        fault
        for name, values in listed.items()
        for fault in (_faults(name, values) if name in known else [unknown("axis", name, known)])
    )
    if np.prod([float(len(values)) for values in listed.values()]) > MOST_CASES:
        raise InputError(f"The axes make more than {MOST_CASES:,} cases. Use fewer axes or values.")
    return listed


def points(axes: Mapping[str, list]) -> list[Point]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def network_changes(point: Point) -> Point:
    """The values that may change PyPSA's own model. `thermal_cost_scale` acts on what the rules call thermal."""
    if "thermal_carriers" in point or "roles" in point:
        return point
    return {name: value for name, value in point.items() if name not in RULE_AXES}


def _scale(n: pypsa.Network, component: str, attribute: str, names: pd.Index, factor: float) -> None:
    c = n.components[component]
    c.static[attribute] = c.static[attribute] * np.where(c.static.index.get_level_values(-1).isin(names), factor, 1)
    if attribute in c.dynamic:
        varying = c.dynamic[attribute]
        c.dynamic[attribute] = varying * np.where(varying.columns.get_level_values(-1).isin(names), factor, 1)


def _scale_thermal_costs(fleet: Fleet, factor: float) -> None:
    """The units' own running costs, and the price of the fuel that is piped to them."""
    n, inlets = fleet.view.n, fleet.units.fuel_ports
    fuels = [row for bus in inlets["bus"][inlets["unit"].isin(fleet.thermal)] for row in fleet.ledger.feeds(bus)]
    rows = pd.concat([fleet.units.table.loc[fleet.thermal], fleet.ledger.ports.loc[fuels]])
    for component, own in rows[rows["component"] != "Load"].groupby("component"):
        for attribute in ("marginal_cost", "marginal_cost_quadratic"):
            _scale(n, component, attribute, pd.Index(own["name"]), factor)
        if component == "Generator":  # units with a fuel curve pay for fuel by the hour too
            _scale(n, component, "stand_by_cost", fleet.view.extra(component, IDLE_FUEL).dropna().index, factor)
        for name in set(own["name"]).intersection(curves(fleet.view, component, "marginal_cost")):
            n.components[component].piecewise["marginal_cost"][name, "marginal_cost"] *= factor


def _set_discount_rate(n: pypsa.Network, rate: float) -> None:
    for component, parts in views(n)[0].named(*SIZED_PARTS).groupby("component"):
        static = n.components[component].static
        own = static[static.index.get_level_values(-1).isin(parts.index)]
        # The upkeep sits in overnight_cost at its present value, which depends on the rate.
        before, after = (
            own[FOM] / annuity(rates, own["lifetime"])
            for rates in (own["discount_rate"], own["discount_rate"] * 0 + rate)
        )
        static.loc[own.index, "overnight_cost"] += after - before
        static.loc[own.index, "discount_rate"] = float(rate)


def apply(n: pypsa.Network, point: Point) -> None:
    fleet = change_rules(n, {name: value for name, value in point.items() if name in RULE_AXES}).fleet
    view, loads = fleet.view, fleet.view.static("Load")
    for name, value in point.items():
        if name == "discount_rate":
            _set_discount_rate(n, value)
        elif name == "co2_limit":
            set_co2_limit(n, value)
        elif name == "load_scale":
            _scale(n, "Load", "p_set", loads.index[loads["bus"].isin(fleet.grid_buses)], value)
        elif name == "thermal_cost_scale":
            if fleet.thermal.empty:
                raise InputError("thermal_cost_scale has no thermal unit to act on. Set thermal_carriers.")
            _scale_thermal_costs(fleet, value)
        elif name.endswith(PRICE):
            parts = view.named(*SIZED_PARTS)[lambda rows: ~rows["plant"].isin(existing_plants(view))]
            for component, own in parts[parts["technology"] == name.removesuffix(PRICE)].groupby("component"):
                for attribute in ("overnight_cost", FOM):
                    _scale(n, component, attribute, own.index, value)
