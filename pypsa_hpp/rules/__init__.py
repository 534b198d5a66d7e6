"""The operator's rules, one a file. Other modules ask `RULES`, and keep no list of their own."""

from importlib import import_module
from typing import TYPE_CHECKING

from pypsa_hpp.island.names import ConstraintName
from pypsa_hpp.island.settings import Settings
from pypsa_hpp.rules.core.rule import Rule

# Add a new file at the end: the order of the settings is part of every saved network's fingerprint.
FILES = (
    "firm_capacity",
    "direct_penetration",
    "autonomy",
    "spinning_reserve",
    "must_run",
    "carriers",
    "substation_limits",
    "lost_load",
    "renewable_share",
    "online",
    "largest_loss",
    "inertia",
    "line_outages",
    "grid_charging",
    "land",
    "build_or_not",
    "emission_limits",
    "roles",
    "operating_reserve",
    "commitment",
    "farm_sizes",
    "storage_ratios",
    "cycle_life",
    "lump_cost",
    "usual_prices",
    "periods",
    "whole_units",
)
RULES: dict[str, Rule] = {rule.name: rule for rule in (import_module(f"{__name__}.{file}").RULE for file in FILES)}

if TYPE_CHECKING:
    Rules = Settings
else:
    # Pydantic lists the last base's fields first.
    class Rules(*(rule.settings for rule in reversed(RULES.values()) if rule.settings)):
        """The arguments of `n.hpp.set_rules`. None switches a rule off. docs/model.md has the equations."""


def rule_behind(constraint: str) -> Rule | None:
    """The rule of a constraint. PyPSA's balances have theirs, and its global constraints count as emission limits."""
    name = ConstraintName(constraint)
    if name.is_balance:
        return RULES["firm capacity"]
    return RULES["emission_limits"] if name.global_constraint is not None else RULES.get(name.rule or "")
