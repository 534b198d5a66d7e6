"""The report's section on how to run the plan: the controllers' costs, their settings in words, and the fuel."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.operation.running import TANK_DAYS, Outcome, Running, how_to_run
from pypsa_hpp.planning.known_options import KnownOptions
from pypsa_hpp.report import style
from pypsa_hpp.report.answer import Tile
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.text.amounts import Scale, litres, megawatt_hours, per_cent, rounded, scale_of
from pypsa_hpp.results.text.wording import joined
from pypsa_hpp.rules.security.operating_reserve import weather_of_farms

FUEL_COLOUR = "#6b5b4e"


@dataclass(frozen=True)
class AsRun:
    """All that the page and the files say of it."""

    lead: str | None
    tile: Tile | None
    """These two are None for a plan that was sized for its controller, whose own figures say the same."""
    content: dict[str, Any]
    summary: dict[str, Any]


def _name(outcome: Outcome) -> str:
    return (outcome.controller or "perfect foresight").replace("_", " ")


def _more(running: Running, outcome: Outcome) -> float:
    return outcome.cost / running.foresight.cost - 1 if running.foresight.cost > 0 else np.nan


def _lead(running: Running, scale: Scale, is_building: bool) -> str:
    """For a plan that was made with foresight."""
    best = running.best
    more = _more(running, best)
    where = f" ({running.place.removeprefix(', ')})" if running.place else ""
    cost = f"the island's power costs {scale.money(best.cost)} a year{where}"
    paid = ", with what is built paid off over its life" if is_building else ""
    against = f"{per_cent(more)} more than" if more >= 5e-4 else "no more than"
    return (
        f"Run by {_name(best)}, as a real controller would, {cost}{paid}. "
        f"That is {against} with perfect foresight, which the figures below assume."
    )


def _gensets(running: Running, scale: Scale) -> Iterator[str]:
    fleet = running.fleet
    units = fleet.thermal[(fleet.units.size()[fleet.thermal] > fleet.negligible_power).to_numpy()]
    order = fleet.units.cost(units).mean().sort_values(kind="stable").index
    yield "When they cannot cover the load and the reserve, start the gensets that do so most cheaply."
    if len(order) > 1:
        yield f"Of those that run, load them in this order: {joined(list(order))}."
    if fleet.rules.minimum:
        least = fleet.rules.minimum * gensets.mw_of_one(fleet, order).dropna()
        each = f": {joined([f'{scale.size(mw)} for {name}' for name, mw in least.items()])}" * (0 < len(least) <= 4)
        yield f"Run none below {fleet.rules.minimum:.0%} of its size{each}."
    if fleet.rules.must_run:
        yield "Keep the must-run units on at all times."


def _reserves(fleet: Fleet) -> dict[str, float]:
    """Those that are held for something that the island has."""
    is_standing = fleet.units.size() > fleet.negligible_power
    kinds = {"load", *weather_of_farms(fleet)[lambda kinds: is_standing[kinds.index]]}
    return {kind: share for kind, share in (fleet.rules.operating_reserve or {}).items() if share and kind in kinds}


def _settings(running: Running, scale: Scale) -> Iterator[str]:
    rules = running.fleet.rules
    cap = (
        ""
        if rules.direct_penetration is None
        else f", with direct renewables at most {rules.direct_penetration:.0%} of it"
    )
    yield f"Serve the load from the renewables first{cap}, and then from the stores."
    yield from _gensets(running, scale)
    setpoint = running.best.setpoint
    if setpoint is None:
        yield "Let the gensets give only what is lacking, and stop each as soon as it is not needed."
    else:
        until = (
            f"Keep it on until they are {setpoint:.0%} full."
            if round(setpoint, 2)
            else "Stop it as soon as it is not needed."
        )
        yield f"Let a genset that runs give all that the load and the stores can take. {until}"
    reserves = _reserves(running.fleet)
    if reserves:
        shares = joined([f"{share:.0%} of the {kind}" for kind, share in reserves.items()])
        minutes = 60 * rules.reserve_hours
        yield f"Hold a reserve of {shares}, and leave in the stores what lasts for {minutes:g} minutes of it."
    if rules.autonomy_hours and len(running.fleet.view.dischargers):
        yield f"Leave in each store {rules.autonomy_hours:g} hours of its discharger."
    for name, level in running.buffers[running.buffers > 0].items():
        yield f"Keep {name} at {scale.size(level, 'store')} or more."
    flexible = "the flexible loads and then to " if len(running.buffers) else ""
    yield f"Give any surplus to {flexible}the stores, and curtail the rest."


def _monthly(outcome: Outcome) -> go.Figure | None:
    by_month = outcome.litres_by_month
    if by_month is None:
        return None
    months = [calendar.month_abbr[month] for month in by_month.index]
    bars = go.Bar(
        x=months, y=by_month.round().tolist(), marker_color=FUEL_COLOUR, hovertemplate="%{y:,} litres<extra></extra>"
    )
    return style.figure("litres", 280).add_trace(bars)


def _content(running: Running, scale: Scale) -> dict[str, Any]:
    def row(outcome: Outcome) -> list[str]:
        name = _name(outcome)
        if outcome.setpoint is not None:
            name += f", setpoint {outcome.setpoint:.0%}"
        elif outcome.controller is None and running.fleet.rules.controller:
            name += ", at least"
        more = f"{_more(running, outcome):+z.1%}" if outcome.controller and running.foresight.cost > 0 else ""
        unserved = megawatt_hours(outcome.unserved) if np.isfinite(outcome.unserved) else "–"
        return [name, scale.money(outcome.cost), more, rounded(outcome.litres), rounded(outcome.starts), unserved]

    best = running.best
    return {
        "place": running.place,
        "rows": [row(outcome) for outcome in [*running.controllers, running.foresight]],
        "short": [(_name(outcome), outcome.short) for outcome in running.controllers if outcome.short],
        "best": _name(best),
        "is_sound": not best.short,
        "is_one": len(running.controllers) == 1,
        "settings": list(_settings(running, scale)),
        "monthly": _monthly(best),
        "tank": f"The worst {TANK_DAYS} days burn {litres(best.tank)}, and so need a tank of that size.",
    }


def _summary(running: Running) -> dict[str, Any]:
    figures = ("cost", "litres", "starts", "unserved", "setpoint", "short", "tank")
    outcomes = [running.foresight, *running.controllers]
    return {
        outcome.controller or "foresight": {name: getattr(outcome, name) for name in figures} for outcome in outcomes
    }


def for_report(plan: Plan, known: KnownOptions) -> AsRun | None:
    running = how_to_run(plan, known)
    if running is None:
        return None
    scale = scale_of(plan.solved.island.fleet)
    lead = tile = None
    if not plan.solved.island.rules.controller:
        lead = _lead(running, scale, is_building=len(plan.purchases) > 0)
        tile = ("As really run", scale.money(running.best.cost), f"a year, by {_name(running.best)}{running.place}")
    return AsRun(lead, tile, _content(running, scale), _summary(running))
