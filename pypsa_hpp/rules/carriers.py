"""Which carriers the rules take for thermal, and which for capped. `Fleet` infers those that are not given."""

import logging
import warnings
from collections.abc import Iterator

from pydantic import Field

from pypsa_hpp.errors import listing
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.settings import Names, Settings
from pypsa_hpp.rules.core.rule import (
    Rule,
    unknown_names,
)

logger = logging.getLogger(__name__)


class Carriers(Settings):
    thermal_carriers: Names | None = Field(default=None, description="a list of carriers")
    capped_carriers: Names | None = Field(default=None, description="a list of carriers")


def known(fleet: Fleet) -> list[str]:
    return sorted({*fleet.view.all_rows("Carrier").index, *fleet.view.all_rows("Generator")["carrier"]} - {""})


def names(fleet: Fleet) -> Iterator[str]:
    thermal, capped = fleet.rules.thermal_carriers or [], fleet.rules.capped_carriers or []
    yield from unknown_names("thermal_carriers", "carrier", thermal, known(fleet))
    yield from unknown_names("capped_carriers", "carrier", capped, known(fleet))
    if both := set(thermal) & set(capped):
        yield f"{listing(sorted(both))} is both thermal and capped. Take it off one of the two lists."


def faults(fleet: Fleet) -> Iterator[str]:
    serviced = fleet.thermal[fleet.units["maintainable"][fleet.thermal].to_numpy(dtype=bool)]
    if len(serviced) and fleet.rules.holds_thermal_units:
        yield (
            f"{listing(serviced)} is maintainable, which the reserve and must-run rules cannot follow. "
            "Give its outages through p_max_pu instead."
        )


def tell(fleet: Fleet) -> None:
    """Log the inferred carriers, and warn where a rule finds nothing to act on."""
    rules = fleet.rules
    for argument, units, needed in [
        ("thermal_carriers", fleet.thermal, rules.holds_thermal_units),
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
    if rules.holds_thermal_units and len(fleet.fuel_links):
        warnings.warn(
            f"The Links {listing(fleet.fuel_links)} burn fuel, but the reserve and must-run rules cover "
            "Generators only. Model them as Generators to bring them under the rules.",
            stacklevel=2,
        )


RULE = Rule("carriers", Carriers, unknown_names=names, faults=faults)
