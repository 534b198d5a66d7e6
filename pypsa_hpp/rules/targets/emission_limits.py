"""A limit on what the fuel emits. The constraint is PyPSA's own GlobalConstraint.

Σ fuel burnt × co2_emissions ≤ constant
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.island.tables import horizon
from pypsa_hpp.island.tables.names import global_constraint_name
from pypsa_hpp.island.tables.view import View
from pypsa_hpp.island.tables.views import views
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.rule import TARGET_PENALTY, YEARLY_BREACH, Infeasibility, Rule, ShadowPrice

DEFAULT_NAME = "co2_limit"


def _co2_limits(n: pypsa.Network) -> list[str]:
    """Those that `set_co2_limit` replaces: at most one for all periods, and one for each."""
    limits = pd.concat([view.all_rows("GlobalConstraint") for view in views(n)])
    limits = limits[(limits["type"] == "primary_energy") & (limits["carrier_attribute"] == "co2_emissions")]
    limits = limits[~limits.index.duplicated()]
    twice = limits.index[limits["investment_period"].duplicated(keep=False)]
    if len(twice):
        raise InputError(f"The network has several CO2 limits, {listing(twice)}. Keep one.")
    return list(limits.index)


def set_co2_limit(n: pypsa.Network, tonnes_a_year: float | Mapping[int, float | None] | None) -> None:
    """Set the network's one CO2 limit, adding it if need be; None removes it. With periods, it may be by year."""
    names = _co2_limits(n)
    by_period = {view.period: view for view in views(n)}
    if not (views(n)[0].all_rows("Carrier")["co2_emissions"] > 0).any():
        raise InputError("No carrier has co2_emissions, so a CO2 limit would hold nothing back. Set them first.")
    if isinstance(tonnes_a_year, Mapping):
        if None in by_period:
            raise InputError("co2_limit is given by year, but there are no periods. Add years, or give one number.")
        horizon.check_years("co2_limit", list(tonnes_a_year), horizon.periods_of(n))
    if names:
        n.remove("GlobalConstraint", names)
    for period, view in by_period.items():
        attributes: dict[str, Any] = {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "<="}
        tonnes = tonnes_a_year
        name = [*names, DEFAULT_NAME][0]
        if period is not None:
            name = f"{DEFAULT_NAME} {period}"
            attributes["investment_period"] = period
        if isinstance(tonnes, Mapping):
            year = horizon.in_force(tonnes, period or 0)
            tonnes = None if year is None else tonnes[year]
        if tonnes is not None:
            n.add("GlobalConstraint", name, constant=tonnes * view.limit_years * view.limit_weight, **attributes)


def limit_names(view: View) -> pd.Index:
    limits = view.static("GlobalConstraint")
    return limits.index[limits["type"] == "primary_energy"]


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    for name in limit_names(duals.view):
        label = global_constraint_name(name)
        if label in duals.constraints:
            dual = duals.constraints[label].dual
            in_scenario = (
                dual.sel(scenario=duals.view.scenario) if "scenario" in dual.dims else dual * duals.view.probability
            )
            # One tonne a year is so many over the horizon.
            yield name, -float(in_scenario.sum()) * duals.view.limit_years * duals.view.limit_weight


TOO_LOW = Infeasibility(
    "the limit is too low", "t too much", "Raise it, lower must_run, or give more land or storage", TARGET_PENALTY
)
RULE = Rule(
    "emission_limits",
    infeasibility=TOO_LOW,
    is_target=True,
    worth=ShadowPrice("one tonne a year more", savings, by_place=True, is_hourly=False),
    breach_price=YEARLY_BREACH,
    spans_horizon=True,
)
