"""A yearly CO2 limit, as PyPSA's own GlobalConstraint."""

from typing import Any

import pypsa

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.view import views

NAME = "co2_limit"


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
            names[0] if len(names) else NAME,
            constant=tonnes_a_year * view.years,
            **attributes,
        )
