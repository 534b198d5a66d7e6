"""Where a second solve starts: the last plan by the model's own columns, with its cuts if they are at hand."""

import weakref
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.island.view import PART_KEY
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.solve.pools.setup import Setup
from pypsa_hpp.solve.pools.stages import Trail


@dataclass(frozen=True)
class WarmStart:
    columns: bytes
    """A digest of the model's variables and their names. The rest means nothing in a model with other columns."""
    values: np.ndarray
    trail: Trail = field(default_factory=Trail)


# By id, since a network cannot be hashed. Losing one costs time only.
_kept: dict[int, WarmStart | pd.Series] = {}
# One at most, since it is as large as the model.
_setups: dict[int, Setup] = {}


def keep(n: pypsa.Network, start: WarmStart | pd.Series | None) -> None:
    """A Series is a plan's `capacities`, where no more of it is left."""
    if start is not None:
        if id(n) not in _kept:
            weakref.finalize(n, _kept.pop, id(n), None)
        _kept[id(n)] = start


def keep_setup(n: pypsa.Network, setup: Setup | None) -> None:
    """In place of any other, and for as long as the network lives."""
    if setup is not None:
        _setups.clear()
        _setups[id(n)] = setup
        weakref.finalize(n, _setups.pop, id(n), None)


def take_setup() -> Setup | None:
    """The latest one. It may serve a copy of its network too."""
    with suppress(KeyError):
        return _setups.popitem()[1]
    return None


def of(n: pypsa.Network) -> WarmStart | None:
    return kept if isinstance(kept := _kept.get(id(n)), WarmStart) else None


def _sized(planning: PlanningModel, capacities: pd.Series) -> np.ndarray:
    parts, values = planning.sizes.added(), np.full(len(planning.problem.cost), np.nan)
    sizes = capacities.reindex(pd.MultiIndex.from_frame(parts[PART_KEY])).to_numpy()
    values[parts["column"]] = sizes / parts["rating"]
    return values


def for_model(planning: PlanningModel) -> WarmStart | None:
    """The kept one if it fits; else, as after a reload or a copy, the plan that the network's tables hold."""
    n = planning.island.n
    if (kept := of(n)) is not None and kept.columns == planning.columns:
        return kept
    if isinstance(capacities := _kept.get(id(n)), pd.Series) and not n.has_investment_periods:
        return WarmStart(planning.columns, _sized(planning, capacities))
    return WarmStart(planning.columns, planning.stored_plan()) if n.is_solved else None
