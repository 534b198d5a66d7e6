"""How whole units ran, in a plan that has them or in a replay, and the replays that a network remembers."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_hpp.island import gensets, state
from pypsa_hpp.island.fingerprint import fingerprint
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.island import Island

ENTRY = "replays"
Run = dict[str, Any]
"""In a year: planned_cost, true_cost, hours_off, and starts and running_hours by unit. Also what, and short."""


def _online(fleet: Fleet) -> pd.DataFrame:
    return fleet.units.by_snapshot(fleet.thermal, lambda kind: gensets.running(fleet, kind)).round().dropna(axis=1)


def starts(fleet: Fleet) -> pd.Series:
    """Of each whole unit, over the horizon."""
    return gensets.changes(fleet, _online(fleet).columns).round().clip(lower=0).sum().astype(int).rename("starts")


def running_hours(fleet: Fleet) -> pd.Series:
    return (fleet.view.hours @ _online(fleet)).rename("running_hours")


def hours_off(fleet: Fleet) -> float:
    """Those in which no thermal unit is online."""
    gives = (fleet.units.output(fleet.thermal) > fleet.negligible_power).any(axis=1)
    return float(fleet.view.hours @ ~(gives | _online(fleet).any(axis=1)))


def in_a_year(weights: dict[Fleet, float]) -> Run:
    """The weighted mean over these fleets."""
    shares = {fleet: weight / fleet.view.years for fleet, weight in weights.items()}
    by_unit = {
        of.__name__: pd.concat([of(fleet) * share for fleet, share in shares.items()], axis=1).sum(axis=1).to_dict()
        for of in (starts, running_hours)
    }
    return by_unit | {"hours_off": sum(hours_off(fleet) * share for fleet, share in shares.items())}


def _current(island: Island, kept: dict[str, Any] | None) -> dict[str, Run]:
    if not kept or not np.isclose(kept["objective"], island.n.objective or 0, rtol=1e-12, atol=0):
        return {}
    return kept["runs"] if kept["inputs"] == fingerprint(island) else {}


def replays(island: Island) -> dict[str, Run]:
    """Those of the stored results on today's inputs, by their scenario and period."""
    return _current(island, state.read(island.n, ENTRY))


def remember(island: Island, runs: dict[str, Run]) -> None:
    stamp = {"inputs": fingerprint(island), "objective": island.n.objective}
    state.write(island.n, ENTRY, stamp | {"runs": replays(island) | runs})


def recall(island: Island, kept: dict[str, Any]) -> None:
    """`kept` is the entry as another copy of the network had it."""
    if runs := _current(island, kept):
        remember(island, runs)
