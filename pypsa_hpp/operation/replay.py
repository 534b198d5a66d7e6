"""Run a fixed plan with whole units, by one of the policies, and judge what it did."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import raise_errors, unknown
from pypsa_hpp.island import state
from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.ports import CONVERTERS
from pypsa_hpp.island.settings import is_number
from pypsa_hpp.island.tables.view import HOURS_A_YEAR
from pypsa_hpp.operation.fixed_year import Case, FixedYear, fixed_year
from pypsa_hpp.operation.policies import forecast, foresight, simple
from pypsa_hpp.operation.replay_setup import set_series
from pypsa_hpp.planning.context import call_on
from pypsa_hpp.planning.known_options import known_options
from pypsa_hpp.planning.one_bus import fit
from pypsa_hpp.planning.options import Options, limits_of
from pypsa_hpp.planning.plans import plan_of
from pypsa_hpp.results import energy, equipment, frequency, operation
from pypsa_hpp.results.text import amounts
from pypsa_hpp.results.text.amounts import scale_of
from pypsa_hpp.results.verify import ALL_CHECKS, RULE_CHECKS, Finding, findings, physics, table_of
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.rules.unit_commitment.controller import CYCLE_CHARGING, SIMPLE

FORECAST = "forecast"
CONTROLLERS = (*SIMPLE, FORECAST)
USUAL_SETPOINT = 0.8
SOUND = "No load is unserved and no rule is broken."
HOURLY_CHECKS = {check.__name__ for check in (*RULE_CHECKS, physics.nodal_balance)}
# These get a column of `shortfalls` only where they are broken.
PHYSICAL_CHECKS = {check.__name__ for check in (physics.line_flows, physics.dispatch_limits, physics.store_levels)}


@dataclass(frozen=True)
class Replay:
    """What the plan did with whole units. Costs are yearly, scaled from the replayed snapshots."""

    planned_cost: float
    true_cost: float
    """With starts, with unserved load at its value, and with the stores' net draw bought back."""
    starts: pd.Series
    """For each thermal unit, over the replayed snapshots."""
    shortfalls: pd.DataFrame
    """The snapshots with a breach: MW of `unserved` load, and the worst breach of each rule."""
    checks: pd.DataFrame
    """`verify` on the replayed dispatch."""
    gap: float
    """The largest gap at which a window's search was left; NaN under a controller, which seeks no optimum."""
    network: pypsa.Network = field(repr=False)
    period: int | None = None
    """With investment periods, the one that was replayed."""
    controller: str | None = None
    setpoint: float | None = None
    litres: float = np.nan
    """Of fuel in a year; NaN unless all of it is a liquid that is burnt at a known efficiency."""
    unserved: float = 0.0
    """MWh a year."""
    what_if: tuple[str, ...] = ()
    """How it differs from the plan's own year, in words."""

    @property
    def assumptions(self) -> list[str]:
        return state.assumptions(self.network)

    @cached_property
    def _fleet(self) -> Fleet:
        return read_island(self.network).fleet

    @property
    def running_hours(self) -> pd.Series:
        """For each thermal unit, over the replayed snapshots."""
        return operation.running_hours(self._fleet)

    @property
    def hours_off(self) -> float:
        """Of the replayed hours, those in which no thermal unit runs."""
        return operation.hours_off(self._fleet)

    def frequency_response(self) -> pd.DataFrame:
        """The worst trip of each replayed snapshot, as `n.hpp.frequency_response` gives it for a plan."""
        return frequency.FrequencyResponse(read_island(self.network)).table

    def worst_hours(self, count: int = frequency.USUAL_HOURS) -> pd.DataFrame:
        """The replayed snapshots with the lowest nadirs, as `n.hpp.worst_hours` gives them for a plan.

        Parameters
        ----------
        count : int
            How many snapshots.
        """
        return frequency.FrequencyResponse(read_island(self.network)).worst_hours(count)

    def _over(self) -> tuple[float, str]:
        """A part of a year is shown as what it is: its share of the yearly figures, and its length."""
        hours = self._fleet.view.hours.sum()
        if not any(words.startswith("from ") for words in self.what_if):
            return 1.0, "a year"
        return hours / HOURS_A_YEAR, f"in these {hours / 24:g} days" if hours >= 48 else f"in these {hours:g} hours"

    def __repr__(self) -> str:
        money = scale_of(self._fleet).money
        hours = self._fleet.view.hours.sum()
        share, over = self._over()
        more = f" ({self.true_cost / self.planned_cost - 1:+z.2%})" if self.planned_cost else ""
        setpoint = "" if self.setpoint is None else f", to a setpoint of {self.setpoint:.0%}"
        lines = [
            *([f"Period        from {self.period}"] if self.period is not None else []),
            *([f"Controller    {self.controller.replace('_', ' ')}{setpoint}"] if self.controller else []),
            *([f"What if       {', '.join(self.what_if)}"] if self.what_if else []),
            f"Planned cost  {money(share * self.planned_cost)} {over}",
            f"True cost     {money(share * self.true_cost)} {over}{more}",
            *([f"Fuel          {amounts.litres(share * self.litres)} {over}"] if self.litres > 0 else []),
            *([f"Unserved      {amounts.megawatt_hours(share * self.unserved)} {over}"] if self.unserved else []),
            f"Starts        {self.starts.sum():,} in {len(self.network.snapshots):,} snapshots",
            f"Running       {self.running_hours.sum():,.0f} h, and none in {self.hours_off:,.0f} of {hours:,.0f} h",
            *([f"Short         {text}" for text in _in_words(self, self._fleet)] or [SOUND]),
            *([] if self.controller else [f"Each day is within {self.gap:.2%} of its own optimum."]),
        ]
        return "\n".join([*lines, *(f"Assumed: {note}" for note in self.assumptions)])


def _in_words(replay: Replay, fleet: Fleet) -> list[str]:
    """What fell short, and by how much."""
    scale = scale_of(fleet)
    checks = replay.checks

    def amount(name: str, value: float) -> str:
        unit = checks["unit"].get(name, "MW")
        return scale.size(value, "store" if unit == "MWh" else "") if unit in ("MW", "MWh") else f"{value:.3g} {unit}"

    hourly = [
        f"{name}: {len(short)} snapshots, up to {amount(name, short.max())} at {short.idxmax()}"
        for name, amounts in replay.shortfalls.items()
        if len(short := amounts[amounts > 0])
    ]
    return hourly + [
        f"{name}: {amount(name, size)}, over the whole replay"
        for name, size in checks["worst_violation"][~checks["holds"]].items()
        if name not in replay.shortfalls
    ]


def _shortfalls(fleet: Fleet, found: list[Finding]) -> pd.DataFrame:
    unserved = energy.unserved(fleet).sum(axis=1)
    table = unserved.where(unserved > fleet.negligible_power, 0.0).to_frame("unserved")
    for finding in (finding for finding in found if isinstance(finding.margins.room, pd.DataFrame)):
        if finding.check in HOURLY_CHECKS or (finding.check in PHYSICAL_CHECKS and not finding.worst()["holds"]):
            missed = -finding.room.to_numpy().min(axis=1, initial=0)
            breach = np.where(missed > finding.tolerance, missed, 0.0)
            table[finding.check] = np.maximum(table.get(finding.check, 0.0), breach)
    return table[(table > 0).any(axis=1)]


def _add_status(island: Island) -> None:
    """For each whole unit, as PyPSA's committable ones have it."""
    fleet = island.fleet
    for component, names in fleet.units.by_component(gensets.tracked_units(fleet)):
        if component in ("Generator", *CONVERTERS):
            set_series(island.n, component, "status", gensets.running(fleet, component)[names.to_numpy()].round())


def judged(year: FixedYear, controller: str | None, setpoint: float | None = None, gap: float = np.nan) -> Replay:
    """The dispatch that the year's island holds now."""
    island = year.island
    fleet = island.fleet
    _add_status(island)
    found = list(findings(island, ALL_CHECKS))
    shortfalls = _shortfalls(fleet, found)
    return Replay(
        planned_cost=year.planned_cost,
        true_cost=year.true_cost(),
        starts=operation.starts(fleet),
        shortfalls=shortfalls,
        checks=table_of(found),
        gap=gap,
        network=island.n,
        period=year.period,
        controller=controller,
        setpoint=setpoint,
        litres=equipment.litres(equipment.unit_use(fleet), energy.fuel_burnt(fleet)),
        unserved=float(fleet.view.yearly(shortfalls["unserved"].reindex(fleet.view.snapshots, fill_value=0.0))),
        what_if=tuple(year.changes),
    )


def summary_of(year: FixedYear, result: Replay) -> operation.CommittedYear:
    """While the year's island still holds its dispatch."""
    fleet = year.island.fleet
    what = f"The replay{year.place}" + (", on forecasts" if result.controller == FORECAST else "")
    return operation.run_of({fleet: 1.0}, what, result.planned_cost, result.true_cost, _in_words(result, fleet))


def _for_report(year: FixedYear, result: Replay) -> operation.CommittedYear:
    run = summary_of(year, result)
    if frequency.is_shown(year.island):
        limit = year.island.rules.min_frequency
        run["nadirs"] = {str(year.period): frequency.FrequencyResponse(year.island).nadirs(None, limit)}
    return run


def _errors(controller: str | None, setpoint: float | None) -> Iterator[str]:
    if controller is not None and controller not in CONTROLLERS:
        yield unknown("controller", controller, CONTROLLERS)
    if setpoint is not None and controller != CYCLE_CHARGING:
        yield "setpoint is for controller='cycle_charging'. Give that controller, or leave the setpoint out."
    if setpoint is not None and not is_number(setpoint, most=1):
        yield f"setpoint is {setpoint!r}. Give a share of the stores from 0 to 1, as 0.8 for 80 %."


def replay(
    n: pypsa.Network, case: Case, options: Options, controller: str | None = None, setpoint: float | None = None
) -> Replay:
    """The network keeps a summary for its report, unless this is a what-if or the report runs it anyway."""
    raise_errors([*options.errors(), *_errors(controller, setpoint)])
    with call_on(n, options.progress, options.cancel) as context:
        limits = limits_of(options, context.monitor)
        plan = plan_of(n)
        known = known_options(n)
        year = fixed_year(plan, case)
        if controller in SIMPLE:
            raise_errors(fit.refusal(controller, simple.misfits(year, known), "Use controller='forecast'."))
            if controller == CYCLE_CHARGING and setpoint is None:
                setpoint = USUAL_SETPOINT if plan.setpoint is None else plan.setpoint
            simple.SimpleYear(year).dispatch(setpoint)
            return judged(year, controller, setpoint)
        steps = len(year.island.view.snapshots)
        with context.monitor.task("Replaying", options.progress, total=steps, unit=" snapshots", leave=False) as task:
            policy = foresight if controller is None else forecast
            gap = policy.dispatch(year, known, limits, task.advance)
        result = judged(year, controller, gap=gap)
        if not year.changes:
            operation.remember(read_island(n), {year.place + (controller or ""): _for_report(year, result)})
        return result
