"""What the plugin keeps in `n.meta`, and ways to copy and protect a network."""

import copy
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.island import pypsa_private

KEY = "pypsa_hpp"
FORMAT = 2
BY_NAMEPLATE = "hpp_sheet_by_nameplate"
"""1 on a genset whose fuel curve is assumed from its size."""
OUTAGES = "outages"
"""In a replayed network: the machines that a what-if took out, in words."""
STUDY_LOADS = "study_loads"
"""The Loads that each load of a study file became."""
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
    static = n.c.generators.static
    rated = static.index.get_level_values(-1)[static[BY_NAMEPLATE] > 0].unique() if BY_NAMEPLATE in static else []
    names = dict.fromkeys(re.sub(r" \d{4}$", "", name) if n.has_investment_periods else name for name in rated)
    of_curves = f"The fuel curve of {listing(names)} is a usual one for its size, from NREL's REopt."
    return [*(read(n, "assumptions") or []), *([of_curves] if names else [])]


def add_assumptions(n: pypsa.Network, texts: list[str]) -> None:
    if texts:
        write(n, "assumptions", list(dict.fromkeys([*(read(n, "assumptions") or []), *texts])))


def outputs_of(c: pypsa.Components) -> pd.Index:
    """The names of a component's attributes that are results."""
    return c.defaults.index[~c.defaults["status"].str.startswith("Input")]


def clear_outputs(n: pypsa.Network) -> None:
    """Empty PyPSA's result tables. It would keep an old result that a new model lacks, such as `spill`."""
    for c in n.components.values():
        outputs = outputs_of(c)
        for name in outputs.intersection(list(c.dynamic)):
            if c.dynamic[name].size:
                c.dynamic[name] = c.dynamic[name].iloc[:, :0]
        for name in outputs.intersection(c.static.columns):
            if name.endswith("_opt") or name == "mu":
                c.static[name] = float(c.defaults.at[name, "default"])


def forget_results(n: pypsa.Network) -> None:
    """Make a solved network an unsolved one."""
    pypsa_private.set_model(n, None)
    pypsa_private.set_objective(n, None)
    n.meta = {**n.meta, KEY: {entry: value for entry, value in n.meta.get(KEY, {}).items() if entry != "solve"}}
    clear_outputs(n)
    for c in n.components.values():
        for name in set(c.dynamic).difference(c.defaults.index):  # the results of the rules' own variables
            c.dynamic[name] = c.dynamic[name].iloc[:, :0]


def without_model(holder: Holder, n: pypsa.Network) -> Holder:
    """Copy what holds the network, but not its linopy model, which is large and may hold a solver."""
    return copy.deepcopy(holder, {id(pypsa_private.model_of(n)): None})


def bare_copy(n: pypsa.Network) -> pypsa.Network:
    return without_model(n, n)


@contextmanager
def restored_on_failure(n: pypsa.Network) -> Iterator[None]:
    """Put the network back as it was if the block raises, Ctrl-C included."""
    attributes = pypsa_private.attributes_of(n)
    tables = [
        (c, c.static.copy(), {name: frame.copy(deep=False) for name, frame in c.dynamic.items()})
        for c in n.components.values()
    ]
    try:
        yield
    except BaseException:
        pypsa_private.restore_attributes(n, attributes)
        for c, static, dynamic in tables:
            c.static = static
            c.dynamic.clear()
            c.dynamic.update(dynamic)
        raise
