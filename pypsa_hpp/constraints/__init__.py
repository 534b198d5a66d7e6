"""The rules as linopy constraints, one rule a file."""

import logging
import warnings
from collections.abc import Sequence

import pandas as pd
import pypsa

from pypsa_hpp.constraints import (
    autonomy,
    build_or_not,
    direct_penetration,
    grid_charging,
    inertia,
    land,
    largest_loss,
    line_outages,
    lost_load,
    must_run,
    online,
    priority,
    renewable_share,
    spinning_reserve,
    substation_limits,
)
from pypsa_hpp.constraints.scope import PREFIX, Scope
from pypsa_hpp.errors import listing, raise_faults
from pypsa_hpp.fleet import Fleet
from pypsa_hpp.view import views

logger = logging.getLogger(__name__)

# In this order, since later rules use the variables of `lost_load` and `online`.
OPERATION = (
    lost_load,
    online,
    direct_penetration,
    autonomy,
    spinning_reserve,
    must_run,
    substation_limits,
    largest_loss,
    inertia,
    line_outages,
    grid_charging,
    renewable_share,
)
# Sizes are the same in every scenario.
SIZING = (land, build_or_not)


def checked_fleets(n: pypsa.Network) -> list[Fleet]:
    """One fleet for each scenario. The network may have changed since its rules were set."""
    fleets = [Fleet(view) for view in views(n)]
    raise_faults(fault for fleet in fleets for fault in fleet.faults())
    return fleets


def tell_carriers(fleet: Fleet) -> None:
    """Log the inferred carriers, and warn where a rule finds nothing to act on."""
    rules = fleet.rules
    needs_thermal = bool(rules.spinning_reserve or rules.must_run or rules.tracks_online)
    for argument, units, needed in [
        ("thermal_carriers", fleet.thermal, needs_thermal),
        ("capped_carriers", fleet.capped, rules.direct_penetration is not None),
    ]:
        if not needed or getattr(rules, argument) is not None:
            continue
        if len(units):
            logger.info("Inferred %s: %s", argument, listing(fleet.units["carrier"][units].unique()))
        else:
            warnings.warn(
                f"No existing generator was recognised for {argument}, so the rules treat none as such. "
                f"Name the carriers with set_rules({argument}=[...]), or pass [] if there are none.",
                stacklevel=2,
            )
    if needs_thermal and len(fleet.fuel_links):
        warnings.warn(
            f"The Links {listing(fleet.fuel_links)} burn fuel, but the reserve and must-run rules cover "
            "Generators only. Model them as Generators to bring them under the rules.",
            stacklevel=2,
        )


def add_rules(n: pypsa.Network, snapshots: Sequence) -> list[Scope]:
    """Add every rule's constraints to `n.model`."""
    scopes = [Scope(fleet, pd.Index(snapshots)) for fleet in checked_fleets(n)]
    tell_carriers(scopes[0].fleet)
    for scope in scopes:
        for rule in OPERATION:
            rule.add(scope)
    for rule in SIZING:
        rule.add(scopes[0])
    n.model.parameters = n.model.parameters.assign({f"{PREFIX}rules": True})
    return scopes


def extra_functionality(n: pypsa.Network, snapshots: Sequence) -> None:
    """Add the operator's rules to PyPSA's model: `n.optimize(extra_functionality=extra_functionality)`.

    A second call on the same model adds nothing, so it is safe inside your own function too.
    """
    if f"{PREFIX}rules" not in n.model.parameters:
        for scope in add_rules(n, snapshots):
            priority.add(scope)
