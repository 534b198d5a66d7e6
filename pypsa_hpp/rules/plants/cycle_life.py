"""A store's cycles last for its lifetime.

Σ draw in a year ≤ cycles ÷ lifetime × depth_of_discharge × store

The draw is what leaves the store. What only passes through it within a snapshot wears nothing.
"""

from collections.abc import Iterator

import pandas as pd

from pypsa_hpp.island.tables import terms
from pypsa_hpp.island.tables.names import Quantity
from pypsa_hpp.island.tables.terms import CYCLES, DEPTH
from pypsa_hpp.island.tables.view import View
from pypsa_hpp.rules.core.duals import POINT, Duals
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.rule import YEARLY_BREACH, Infeasibility, Rule, ShadowPrice

NAME = "cycles"
DRAW = Quantity("Store", "p_drawn")


def _allowed(view: View) -> pd.Series:
    """MWh over the horizon, for a MWh of each store."""
    yearly = view.extra("Store", CYCLES) / view.static("Store")["lifetime"] * view.extra("Store", DEPTH).fillna(1)
    return yearly.dropna() * view.years


def constrain(s: ScenarioModel) -> None:
    names = pd.Index(terms.stores(s.view).dropna(subset=CYCLES)["store"])
    if names.empty:
        return
    draw = s.new_variable(DRAW.variable, names)
    s.add("draw", draw - s.variable("Store-p", names) >= 0)
    s.add(NAME, s.energy(draw) - s.sized("Store", names, _allowed(s.view.vintages) * s.share_of_horizon) <= 0)


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    dual = duals.of(NAME)
    if dual is not None:
        yield from (-POINT * dual * (_allowed(duals.view) * duals.view.size("Store"))[dual.index]).items()


RULE = Rule(
    NAME,
    constrain=constrain,
    results=(DRAW,),
    infeasibility=Infeasibility("the store would wear out", "MWh too much", "Allow a larger store, or more cycles"),
    worth=ShadowPrice("1 % more cycles", savings, by_place=True, is_hourly=False),
    breach_price=YEARLY_BREACH,
    spans_horizon=True,
)
