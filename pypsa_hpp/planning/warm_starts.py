"""Where a second solve starts: the last plan by the model's own columns, with its cuts if they are at hand."""

import weakref
from dataclasses import dataclass, field

import numpy as np
import pypsa

from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.solve.benders.start import SavedCuts


@dataclass(frozen=True)
class WarmStart:
    columns: bytes
    """A digest of the model's variables and their names. The rest means nothing in a model with other columns."""
    values: np.ndarray
    cuts: dict[str, SavedCuts] = field(default_factory=dict)


_kept: dict[int, WarmStart] = {}  # by id, since a network cannot be hashed. Losing one costs time only.


def keep(n: pypsa.Network, start: WarmStart | None) -> None:
    if start is not None:
        if id(n) not in _kept:
            weakref.finalize(n, _kept.pop, id(n), None)
        _kept[id(n)] = start


def of(n: pypsa.Network) -> WarmStart | None:
    return _kept.get(id(n))


def for_model(planning: PlanningModel) -> WarmStart | None:
    """The kept one if it fits; else, as after a reload or a copy, the plan that the network's tables hold."""
    n = planning.island.n
    if (kept := of(n)) is not None and kept.columns == planning.columns:
        return kept
    return WarmStart(planning.columns, planning.stored_plan()) if n.is_solved else None
