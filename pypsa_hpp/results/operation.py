"""How whole units ran, in a plan that has them or in a replay, and the replays that a network remembers."""

from collections.abc import Callable
from typing import Any, NotRequired, TypedDict

import pandas as pd

from pypsa_hpp.island import state
from pypsa_hpp.island.fingerprint import fingerprint
from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.results import record

ENTRY = "replays"
OWN_RUN = "The plan"


class CommittedYear(TypedDict):
    """A year with whole units, as the report shows it."""

    what: str
    planned_cost: float
    true_cost: float
    short: list[str]
    """What fell short, in words."""
    starts: dict[str, float]
    running_hours: dict[str, float]
    hours_off: float
    nadirs: NotRequired[dict[str, record.Nadirs]]
    """Of a replay, by its period; only where the report shows them."""
    is_own: NotRequired[bool]
    """Whether it is the plan's own dispatch, and no replay."""


def _online(fleet: Fleet) -> pd.DataFrame:
    return fleet.units.by_snapshot(fleet.thermal, lambda kind: gensets.running(fleet, kind)).round().dropna(axis=1)


def starts(fleet: Fleet) -> pd.Series:
    """Of each whole unit, over the horizon."""
    by_snapshot = gensets.changes(fleet, _online(fleet).columns).round().clip(lower=0)
    return (fleet.view.repeats @ by_snapshot).round().astype(int).rename("starts")


def running_hours(fleet: Fleet) -> pd.Series:
    return (fleet.view.hours @ _online(fleet)).rename("running_hours")


def hours_off(fleet: Fleet) -> float:
    """Those in which no thermal unit is online."""
    gives = (fleet.units.output(fleet.thermal) > fleet.negligible_power).any(axis=1)
    return float(fleet.view.hours @ ~(gives | _online(fleet).any(axis=1)))


def run_of(
    weights: dict[Fleet, float], what: str, planned_cost: float, true_cost: float, short: list[str]
) -> CommittedYear:
    """The hours and starts are the weighted mean over these fleets, scaled to a year."""
    shares = {fleet: weight / fleet.view.years for fleet, weight in weights.items()}

    def by_unit(figure: Callable[[Fleet], pd.Series]) -> dict[str, float]:
        return pd.concat([figure(fleet) * share for fleet, share in shares.items()], axis=1).sum(axis=1).to_dict()

    return CommittedYear(
        what=what,
        short=short,
        planned_cost=planned_cost,
        true_cost=true_cost,
        starts=by_unit(starts),
        running_hours=by_unit(running_hours),
        hours_off=sum(hours_off(fleet) * share for fleet, share in shares.items()),
    )


def _current(island: Island, entry: dict[str, Any] | None) -> dict[str, CommittedYear]:
    is_current = entry and record.is_of_results(island.n, entry) and entry["inputs"] == fingerprint(island)
    return entry["runs"] if entry and is_current else {}


def replays(island: Island) -> dict[str, CommittedYear]:
    """Those of the stored results on today's inputs, by their scenario and period."""
    return _current(island, state.read(island.n, ENTRY))


def remember(island: Island, runs: dict[str, CommittedYear]) -> None:
    stamp = {"inputs": fingerprint(island), "objective": island.n.objective}
    state.write(island.n, ENTRY, stamp | {"runs": replays(island) | runs})


def recall(island: Island, kept: dict[str, Any]) -> None:
    """`kept` is the entry as another copy of the network had it."""
    runs = _current(island, kept)
    if runs:
        remember(island, runs)
