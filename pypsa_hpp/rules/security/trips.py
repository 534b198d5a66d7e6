"""What an island holds, of headroom or of inertia, covers what any one machine takes with it when it trips.

held ≥ what the unit takes,  if it is one machine
held ≥ what one module takes at full power,  if it is several

Where a solve chooses how many there are, a switch says which of the two holds.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.machines import Trip
from pypsa_hpp.island.tables import vintages
from pypsa_hpp.rules.core.model import ScenarioModel, name_index
from pypsa_hpp.rules.core.sums import CEILING_IN_PEAKS, peak_of_loads


def own_trips(fleet: Fleet) -> list[Trip]:
    """Those that have rows of their own. A loss that is given in MW stands for all, and the largest for the gensets."""
    given = fleet.rules.largest_loss
    return [] if given and given is not True else [trip for trip in fleet.trips if not trip.is_standing_genset]


def _most_machines(s: ScenarioModel, trip: Trip) -> float:
    static = s.view.static(trip.component).loc[trip.sized]
    most = static["p_nom_max"].where(static["p_nom_extendable"], static["p_nom"]).sum()
    most = np.fmin(most, s.view.extra(trip.component, vintages.MOST)[trip.sized].iloc[-1])
    ceiling = max(2 * trip.module, CEILING_IN_PEAKS * peak_of_loads(s.view))
    return float(np.floor((ceiling if np.isinf(most) else most) / trip.module + 1e-6))


def _is_several(s: ScenarioModel, trip: Trip, most: float) -> LinearExpression:
    """1 if two or more are built. All rules share it."""
    number = next(number for number, other in enumerate(s.fleet.trips) if other is trip)
    label = f"{s.own_name('hpp_several')}_{number}"
    names = pd.Index([trip.name])
    if s.own(label) in s.model.variables:
        return s.variable(s.own(label), names).sum()
    several = s.switches(label, names).sum()
    count = s.size(trip.component, trip.sized).sum() * (1 / trip.module)
    s.add("online", -several * (most - 1) + count <= 1, f"several_{number}")
    s.add("online", -several * 2 + count >= 0, f"one_{number}")
    return several


def own_parts(by_unit: Iterable[LinearExpression | None], trip: Trip) -> Iterator[LinearExpression]:
    """Of each expression, the sum over those of the trip's units that it has."""
    for expression in (expression for expression in by_unit if expression is not None):
        names = trip.units.intersection(expression.indexes["name"])
        if len(names):
            yield expression.sel(name=name_index(names)).sum("name")


def by_snapshot(s: ScenarioModel, values: pd.Series) -> xr.DataArray:
    return xr.DataArray(values.loc[s.snapshots].to_numpy(), [s.snapshots])


def cover_one(
    s: ScenarioModel,
    rule: str,
    number: int,
    trip: Trip,
    held: LinearExpression,
    of_unit: Callable[[Trip, LinearExpression], LinearExpression],
    by_module: xr.DataArray,
) -> None:
    """`held` is of its island. `of_unit` gives what a whole unit takes, from its output; `by_module` what one does."""
    most = _most_machines(s, trip) if trip.module else 1
    is_chosen = s.view.static(trip.component)["p_nom_extendable"][trip.sized].any()
    if most > 1 and not is_chosen:
        s.add(rule, held >= by_module, f"trip_{number}")
        return
    left = held - of_unit(trip, s.flow(trip.ports).sum("name"))
    if most > 1:
        several = _is_several(s, trip, most)
        s.add(rule, held - several * by_module >= 0, f"module_{number}")
        left = left + several * (by_module * (most - 1))
    s.add(rule, left >= 0, f"trip_{number}")


def cover(
    s: ScenarioModel,
    rule: str,
    held: LinearExpression,
    of_unit: Callable[[Trip, LinearExpression], LinearExpression],
    of_module: Callable[[Trip], pd.Series],
) -> None:
    """Each of the `own_trips`. `held` is by island."""
    for number, trip in enumerate(own_trips(s.fleet)):
        here = held.sel(name=name_index(pd.Index([trip.island])))
        cover_one(s, rule, number, trip, here, of_unit, by_snapshot(s, of_module(trip)))
