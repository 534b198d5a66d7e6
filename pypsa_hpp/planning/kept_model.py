"""PyPSA's own part of a network's model. No rule bears on it, so it serves again while the inputs stay the same."""

import zlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import linopy
import pandas as pd
import pypsa

from pypsa_hpp.island import state


@dataclass(frozen=True)
class Kept:
    model: linopy.Model
    """It shares its arrays with the network's, so it takes no memory."""
    checksums: list[int]
    inputs: dict[Hashable, pd.DataFrame]
    options: Hashable


# By the model that was made from it. Once the network has another, PyPSA's own notes on it are gone too.
_kept: WeakKeyDictionary[linopy.Model, Kept] = WeakKeyDictionary()


def _inputs(n: pypsa.Network) -> Iterator[tuple[Hashable, pd.DataFrame]]:
    """Every table, less its results."""
    yield "snapshots", n.snapshot_weightings
    yield "periods", n.investment_period_weightings
    yield "scenarios", n.scenario_weightings
    yield "risk", pd.DataFrame([n.risk_preference or {}])
    for c in (c for c in n.components.values() if len(c.static) and c.name != "SubNetwork"):
        results = c.defaults.index[~c.defaults["status"].str.startswith("Input")]
        yield c.name, (static := c.static.drop(columns=results, errors="ignore"))
        yield from (((c.name, name), table) for name, table in c.dynamic.items() if name in static and table.size)
        yield from (((c.name, name, "curve"), table) for name, table in c.piecewise.items() if table.size)


def _checksums(model: linopy.Model) -> list[int]:
    """They show an edit in place, such as `n.model["Generator-p"].upper.loc[...] = 0`."""
    parts = [model.objective.expression, *model.variables.data.values(), *model.constraints.data.values()]
    return [zlib.crc32(array.to_numpy().ravel("K").data) for part in parts for array in part.data.data_vars.values()]


def keep(n: pypsa.Network, options: Hashable) -> None:
    """Of a model that has no rules yet."""
    model, inputs = n.model.copy(deep=False), {name: table.copy() for name, table in _inputs(n)}
    _kept[n.model] = Kept(model, _checksums(model), inputs, options)


def restore(n: pypsa.Network, options: Hashable) -> bool:
    """Give the network its model without the rules, if that is still true."""
    if (model := state.model_of(n)) is None or (kept := _kept.get(model)) is None or kept.options != options:
        return False
    now = dict(_inputs(n))
    is_same = now.keys() == kept.inputs.keys() and all(now[name].equals(kept.inputs[name]) for name in now)
    if not is_same or _checksums(kept.model) != kept.checksums:
        return False
    state.set_model(n, kept.model.copy(deep=False))
    _kept[n.model] = kept
    return True
