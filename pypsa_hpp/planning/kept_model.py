"""PyPSA's own part of a network's model. It often serves again: no rule bears on it, and prices only on its cost."""

import inspect
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import linopy
import pandas as pd
import pypsa
from pypsa.optimization import optimize

from pypsa_hpp.island import state
from pypsa_hpp.island.scaling import RUNNING_COSTS
from pypsa_hpp.island.terms import FOM
from pypsa_hpp.solve.model.problem import checksums

PRICES = [*RUNNING_COSTS, "marginal_cost_storage", "spill_cost"]
PRICES += ["capital_cost", "overnight_cost", "fom_cost", "discount_rate", FOM]
# PyPSA has no public way to write its objective alone. A version whose function differs gets a whole new model.
DEFINES_OBJECTIVE = ["n", "sns", "include_objective_constant", "piecewise_options"]


@dataclass(frozen=True)
class Kept:
    model: linopy.Model
    """It shares its arrays with the network's, so it takes no memory."""
    checksums: list[int]
    inputs: dict[tuple[str, ...], pd.DataFrame]
    options: Hashable


# By the model that was made from it. Once the network has another, PyPSA's own notes on it are gone too.
_kept: WeakKeyDictionary[linopy.Model, Kept] = WeakKeyDictionary()


def _inputs(n: pypsa.Network) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    """Every table, less its results. The key of a table of prices ends in one of PRICES."""
    yield ("snapshots",), n.snapshot_weightings
    yield ("periods",), n.investment_period_weightings
    yield ("scenarios",), n.scenario_weightings
    yield ("risk",), pd.DataFrame([n.risk_preference or {}])
    for c in (c for c in n.components.values() if len(c.static) and c.name != "SubNetwork"):
        static = c.static.drop(columns=c.defaults.index[~c.defaults["status"].str.startswith("Input")], errors="ignore")
        is_price = static.columns.isin(PRICES)
        yield (c.name,), static.loc[:, ~is_price]
        yield (c.name, "static", PRICES[0]), static.loc[:, is_price]
        yield from (((c.name, name), table) for name, table in c.dynamic.items() if name in static and table.size)
        yield from (((c.name, name, "curve"), table) for name, table in c.piecewise.items() if table.size)


def _checksums(model: linopy.Model) -> list[int]:
    """They show an edit in place, such as `n.model["Generator-p"].upper.loc[...] = 0`."""
    parts = [model.objective.expression, *model.variables.data.values(), *model.constraints.data.values()]
    return checksums(array.to_numpy() for part in parts for array in part.data.data_vars.values())


def has_prices_in_rows(n: pypsa.Network) -> bool:
    """Or may have: vintages share their dispatch by their prices, and a curve is written with the objective."""
    has_curves = any(table.size for c in n.components.values() for table in c.piecewise.values())
    limits_cost = n.c.global_constraints.static["type"].eq("transmission_expansion_cost_limit").any()
    return bool(n.has_investment_periods or n.risk_preference or has_curves or limits_cost)


def _reprice(n: pypsa.Network) -> bool:
    define = getattr(optimize, "define_objective", None)
    if define is None or list(inspect.signature(define).parameters) != DEFINES_OBJECTIVE or has_prices_in_rows(n):
        return False
    try:
        for c in n.components.values():
            pypsa.consistency.check_cost_consistency(c)
        define(n, n.snapshots, False, [])
    except ValueError:  # building anew says what is wrong
        return False
    return True


def keep(n: pypsa.Network, options: Hashable) -> None:
    """Of a model that has no rules yet."""
    model, inputs = n.model.copy(deep=False), {name: table.copy() for name, table in _inputs(n)}
    _kept[n.model] = Kept(model, _checksums(model), inputs, options)


def restore(n: pypsa.Network, options: Hashable) -> bool:
    """Give the network its model without the rules, if that is still true."""
    if (model := state.model_of(n)) is None or (kept := _kept.get(model)) is None or kept.options != options:
        return False
    now, old = dict(_inputs(n)), kept.inputs
    changed = [key for key in now | old if not (key in now and key in old and now[key].equals(old[key]))]
    if any(key[-1] not in PRICES for key in changed) or _checksums(kept.model) != kept.checksums:
        return False
    _lend(kept, n)
    if changed:
        if not _reprice(n):
            return False
        keep(n, options)
    return True


def _lend(kept: Kept, n: pypsa.Network) -> None:
    state.set_model(n, kept.model.copy(deep=False))
    _kept[n.model] = kept


def copy_of(n: pypsa.Network) -> pypsa.Network:
    """A copy of a network that has a kept model, which shares that model's arrays."""
    _lend(_kept[n.model], copy := state.bare_copy(n))
    return copy
