"""What the plugin keeps in `n.meta`, and ways to copy and protect a network."""

import copy
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import linopy
import pypsa

from pypsa_hpp.errors import InputError

KEY = "pypsa_hpp"
FORMAT = 1
Holder = TypeVar("Holder")


def read(n: pypsa.Network, entry: str) -> Any:
    """Return one stored entry, or None."""
    state = n.meta.get(KEY, {})
    if state.get("format", FORMAT) > FORMAT:
        raise InputError(
            f"The network was saved in format {state['format']}, and this pypsa-hpp reads up to "
            f"{FORMAT}. Upgrade pypsa-hpp."
        )
    return copy.deepcopy(state.get(entry))


def write(n: pypsa.Network, entry: str, value: Any) -> None:
    read(n, entry)
    # Through JSON, as in a file: a NumPy number in `meta` would break the export later.
    plain = json.loads(json.dumps(value, default=lambda number: number.item()))
    n.meta = {**n.meta, KEY: {**n.meta.get(KEY, {}), "format": FORMAT, entry: plain}}


def assumptions(n: pypsa.Network) -> list[str]:
    """The notes on assumed or reconstructed inputs, which every output repeats."""
    return read(n, "assumptions") or []


def model_of(n: pypsa.Network) -> linopy.Model | None:
    """`n.model`, without PyPSA's warning where there is none."""
    return vars(n).get("_model")


def set_model(n: pypsa.Network, model: linopy.Model) -> None:
    vars(n)["_model"] = model


def is_multi_invest(n: pypsa.Network) -> bool:
    """Whether PyPSA made its model with multi_investment_periods, which it tells in no public way."""
    return bool(vars(n).get("_multi_invest"))


def forget_results(n: pypsa.Network) -> None:
    vars(n).update(_model=None, _objective=None, _objective_constant=None)
    n.meta = {**n.meta, KEY: {entry: value for entry, value in n.meta.get(KEY, {}).items() if entry != "solve"}}
    for c in n.components.values():
        inputs = c.defaults.index[c.defaults["status"].str.startswith("Input")]
        for name in set(c.dynamic).difference(inputs):
            c.dynamic[name] = c.dynamic[name].iloc[:, :0]
        for name in c.static.columns.intersection(c.defaults.index.difference(inputs)):
            if name.endswith("_opt"):
                c.static[name] = 0.0


def without_model(holder: Holder, n: pypsa.Network) -> Holder:
    """Copy what holds the network, but not its linopy model, which is large and may hold a solver."""
    return copy.deepcopy(holder, {id(model_of(n)): None})


def bare_copy(n: pypsa.Network) -> pypsa.Network:
    return without_model(n, n)


@contextmanager
def restored_on_failure(n: pypsa.Network) -> Iterator[None]:
    """Put the network back as it was if the block raises, Ctrl-C included."""
    attributes = dict(vars(n))
    tables = [
        (c, c.static.copy(), {name: frame.copy(deep=False) for name, frame in c.dynamic.items()})
        for c in n.components.values()
    ]
    try:
        yield
    except BaseException:
        vars(n).clear()
        vars(n).update(attributes)
        for c, static, dynamic in tables:
            c.static = static
            c.dynamic.clear()
            c.dynamic.update(dynamic)
        raise
