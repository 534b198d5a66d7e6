"""Add every rule's constraints to PyPSA's model."""

from collections.abc import Sequence

import pandas as pd
import pypsa

from pypsa_hpp.errors import raise_faults
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.names import HAS_RULES
from pypsa_hpp.rules import RULES, carriers, priority
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.stored import faults, understand


def check_rules(island: Island) -> None:
    """The network may have changed since its rules were set. Also says which carriers were inferred."""
    raise_faults(faults(island))
    carriers.tell(island.fleet)


def add_rules(island: Island, snapshots: Sequence) -> list[ScenarioModel]:
    models = [ScenarioModel(fleet, pd.Index(snapshots)) for fleet in island.fleets]
    for model in models:
        for rule in RULES.values():
            rule.declare(model)
        for rule in RULES.values():
            if not rule.on_sizes:
                rule.constrain(model)
    for rule in RULES.values():
        if rule.on_sizes:
            rule.constrain(models[0])
    island.n.model.parameters = island.n.model.parameters.assign({HAS_RULES: True})
    return models


def extra_functionality(n: pypsa.Network, snapshots: Sequence) -> None:
    """Add the operator's rules to PyPSA's model: `n.optimize(extra_functionality=extra_functionality)`.

    A second call on the same model adds nothing, so it is safe inside your own function too.
    """
    if HAS_RULES not in n.model.parameters:
        island = understand(n)
        check_rules(island)
        for model in add_rules(island, snapshots):
            priority.add(model)
