"""What is bought at the start of a period costs at most so much.

Σ overnight_cost × added size + Σ lump cost × opened ≤ investment_limit,  in each period

The row is in millions, which keeps its numbers near those of the others.
"""

from collections.abc import Iterator

import pandas as pd
from linopy import LinearExpression
from pydantic import Field

from pypsa_hpp.errors import listing
from pypsa_hpp.island.plants import lumps
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.settings import Number, RuleSettings, measured
from pypsa_hpp.island.tables import horizon, terms, vintages
from pypsa_hpp.island.tables.names import tags
from pypsa_hpp.island.tables.view import NOMINAL, View
from pypsa_hpp.island.tables.views import in_each_scenario
from pypsa_hpp.rules.checks import roles
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.rule import TARGET_PENALTY, Infeasibility, Rule, ShadowPrice
from pypsa_hpp.rules.plants import lump_cost

NAME = "investment_limit"
MILLION = 1e6
TOO_LOW = Infeasibility(
    "what must be built costs more",
    "million missing",
    f"Raise {NAME}, or ease the rules and the least sizes that call for it",
    TARGET_PENALTY,
)


class InvestmentLimit(RuleSettings):
    investment_limit: Number | None = Field(
        default=None, description="a sum of money, 0 or more", json_schema_extra=measured("EUR")
    )


def _on_offer(view: View, component: str) -> pd.DataFrame:
    """What can be bought at the start of the view's period, with the size of each that `stood` before."""
    static = view.vintages.static(component)
    is_part = static.index.isin(list(tags(static)))
    is_offer = (terms.is_candidate(static, component) | is_part) & ~terms.is_marked(static, terms.EXISTING)
    periods = view.all_periods[: view.all_periods.index(view)]
    earlier = [name for period in periods for name in period.vintages.static(component).index]
    stood = vintages.paid_for(static, component, horizon.first_year(view.n)).mask(is_part, 0.0)
    return static.assign(stood=stood)[is_offer & ~static.index.isin(earlier)]


def _settled(view: View) -> float:
    """Millions that no solve can change."""
    paid = 0.0
    for component, size in NOMINAL.items():
        fixed = _on_offer(view, component)[lambda rows, size=size: ~rows[f"{size}_extendable"].astype(bool)]
        paid += (fixed[size] * fixed["overnight_cost"]).sum()
    if view is view.all_periods[0]:
        paid += lumps.lump_costs(view)[lambda sites: sites["is_sure"]]["investment"].sum()
    return paid / MILLION


def _chosen(s: ScenarioModel, view: View, side: str) -> Iterator[LinearExpression]:
    """Millions, at the prices of this view's scenario."""
    for component, size in NOMINAL.items():
        offers = _on_offer(view, component)
        offers = offers[offers[f"{size}_extendable"].astype(bool) & (offers["overnight_cost"] > 0)]
        price = offers["overnight_cost"] / MILLION
        is_new = offers["stood"] == 0
        if is_new.any():
            yield s.chosen_sizes(component, price[is_new])
        # What shrinks brings no money back.
        for number, name in enumerate(offers.index[~is_new]):
            label = f"{component}_{number}_{side}"
            growth = s.own_variable(f"hpp_growth_{label}", pd.Index([name]), timed=False).sum()
            now = s.chosen_sizes(component, pd.Series({name: 1.0}))
            s.add(roles.NAME, now - growth <= offers.at[name, "stood"], f"growth_{label}")
            yield growth * price[name]
    sites = lumps.lump_costs(view)[lambda rows: rows["is_open"]]
    if len(sites):
        yield (lump_cost.opened_now(s, sites.index) * s.data(sites["investment"] / MILLION)).sum()


def _scenarios(view: View) -> dict[str, View]:
    """Prices may differ between them. Each has its side of the rule."""
    return {str(number): other for number, other in enumerate(in_each_scenario(view))}


def constrain(s: ScenarioModel) -> None:
    if s.rules.investment_limit is None:
        return
    for side, view in _scenarios(s.view).items():
        paid = list(_chosen(s, view, side))
        if paid:
            s.add(NAME, sum(paid[1:], paid[0]) <= s.rules.investment_limit / MILLION - _settled(view), side)


def shortfalls(fleet: Fleet) -> Iterator[str]:
    if fleet.rules.investment_limit is not None:
        missing = _settled(fleet.view) - fleet.rules.investment_limit / MILLION * (1 + 1e-9)
        if missing > 0:
            yield TOO_LOW.sentence(NAME, missing, fleet.view.place)


def warnings(fleet: Fleet) -> Iterator[str]:
    for component in NOMINAL if fleet.rules.investment_limit is not None else ():
        offers = _on_offer(fleet.view, component)
        unpriced = offers.index[offers["overnight_cost"].isna() & (offers["capital_cost"] != 0)]
        if len(unpriced):
            yield f"{listing(unpriced)} is outside {NAME}, since its price is not known. Give it an overnight_cost."


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    if duals.fleet.rules.investment_limit is not None:
        yield "", -sum(duals.times(NAME, side, 1.0) for side in _scenarios(duals.view))


RULE = Rule(
    NAME,
    InvestmentLimit,
    warnings=warnings,
    shortfalls=shortfalls,
    constrain=constrain,
    on_sizes=True,
    infeasibility=TOO_LOW,
    is_target=True,
    worth=ShadowPrice("one million more", savings, is_hourly=False),
)
