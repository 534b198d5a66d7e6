"""The operator's rules, one a file. Other modules ask `RULES`, and keep no list of their own."""

from importlib import import_module
from typing import TYPE_CHECKING

from pypsa_hpp.island.settings import RuleSettings
from pypsa_hpp.island.tables.names import ConstraintName
from pypsa_hpp.rules.core.rule import Rule

# Add a new file at the end: the order of the settings is part of every saved network's fingerprint.
FILES = (
    "operator.firm_capacity",
    "operator.direct_penetration",
    "operator.autonomy",
    "operator.spinning_reserve",
    "operator.must_run",
    "checks.carriers",
    "operator.substation_limits",
    "operator.lost_load",
    "targets.renewable_share",
    "security.online",
    "security.largest_loss",
    "security.inertia",
    "security.line_outages",
    "plants.grid_charging",
    "plants.land",
    "plants.build_or_not",
    "targets.emission_limits",
    "checks.roles",
    "security.operating_reserve",
    "unit_commitment.commitment",
    "plants.farm_sizes",
    "plants.storage_ratios",
    "plants.cycle_life",
    "plants.lump_cost",
    "checks.usual_prices",
    "plants.periods",
    "unit_commitment.whole_units",
    "plants.upkeep",
    "plants.retirement",
    "plants.dam_inflow",
    "plants.investment_limit",
    "plants.cable_size",
    "security.machine_data",
    "unit_commitment.controller",
    "targets.max_lole",
    "security.min_frequency",
)
RULES: dict[str, Rule] = {rule.name: rule for rule in (import_module(f"{__name__}.{file}").RULE for file in FILES)}

if TYPE_CHECKING:
    Rules = RuleSettings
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
