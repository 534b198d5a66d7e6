"""A limit on what the fuel emits. The constraint is PyPSA's own GlobalConstraint.

Σ fuel burnt × co2_emissions ≤ constant
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.island.names import global_constraint_name
from pypsa_hpp.island.view import View, views
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.rule import TARGET_BLAME, YEARLY_BREACH, Infeasibility, Rule, Worth

DEFAULT_NAME = "co2_limit"


def set_co2_limit(n: pypsa.Network, tonnes_a_year: float | None) -> None:
    """Set the network's one CO2 limit, adding it if need be; None removes it."""
    view = views(n)[0]
    limits = view.all_rows("GlobalConstraint")
    names = limits.index[(limits["type"] == "primary_energy") & (limits["carrier_attribute"] == "co2_emissions")]
    if len(names) > 1:
        raise InputError(f"The network has several CO2 limits, {listing(names)}. Keep one.")
    if not (view.all_rows("Carrier")["co2_emissions"] > 0).any():
        raise InputError("No carrier has co2_emissions, so a CO2 limit would hold nothing back. Set them first.")
    if len(names):
        n.remove("GlobalConstraint", names[0])
    if tonnes_a_year is not None:
        attributes: dict[str, Any] = {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "<="}
        n.add(
            "GlobalConstraint",
            names[0] if len(names) else DEFAULT_NAME,
            constant=tonnes_a_year * view.limit_years,
            **attributes,
        )


def limit_names(view: View) -> pd.Index:
    limits = view.static("GlobalConstraint")
    return limits.index[limits["type"] == "primary_energy"]


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    for name in limit_names(duals.view):
        if (label := global_constraint_name(name)) in duals.constraints:
            dual = duals.constraints[label].dual
            own = dual.sel(scenario=duals.view.scenario) if "scenario" in dual.dims else dual * duals.view.probability
            yield name, -float(own.sum()) * duals.view.limit_years  # the tonnes over the horizon of one a year


TOO_LOW = Infeasibility(
    "the limit is too low", "t too much", "Raise it, lower must_run, or give more land or storage", TARGET_BLAME
)
RULE = Rule(
    "emission_limits",
    infeasibility=TOO_LOW,
    is_target=True,
    worth=Worth("one tonne a year more", savings, by_place=True),
    breach_price=YEARLY_BREACH,
    spans_horizon=True,
)
