"""Add every rule's constraints to PyPSA's model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InputError, listing, raise_errors
from pypsa_hpp.island import pypsa_private
from pypsa_hpp.island.fuel import limits
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables.names import HAS_RULES
from pypsa_hpp.island.tables.view import PASSIVE_BRANCHES
from pypsa_hpp.rules import RULES
from pypsa_hpp.rules.checks import carriers
from pypsa_hpp.rules.core import priority
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.period_model import PeriodModel
from pypsa_hpp.rules.stored import errors, read_island


def input_warnings(island: Island) -> list[str]:
    """Where the network may mean something else than it is taken to."""
    return list(dict.fromkeys(text for rule in RULES.values() for text in island.sentences(rule.warnings)))


def check_rules(island: Island) -> None:
    """The network may have changed since its rules were set. Also says what was inferred."""
    raise_errors(errors(island))
    carriers.log_inferred(island.fleet)
    for text in input_warnings(island):
        notes.add(text)


def _models(island: Island, snapshots: Sequence) -> list[ScenarioModel]:
    n = island.n
    if not n.has_investment_periods:
        return [ScenarioModel(fleet, pd.Index(snapshots)) for fleet in island.fleets]
    if not pypsa_private.is_multi_invest(n) or len(snapshots) != len(n.snapshots):
        raise InputError(
            "The network has investment periods, so its model needs them all. "
            "Pass multi_investment_periods=True, and no snapshots."
        )
    return [PeriodModel(fleet, island.fleets) for fleet in island.fleets]


def add_rules(island: Island, snapshots: Sequence) -> list[ScenarioModel]:
    models = _models(island, snapshots)
    for model in models:
        for rule in RULES.values():
            rule.declare(model)
        for rule in RULES.values():
            if not rule.on_sizes:
                rule.constrain(model)
    for model in (model for model in models if model.fleet in island.by_period):
        for rule in RULES.values():
            if rule.on_sizes:
                rule.constrain(model)
    island.n.model.parameters = island.n.model.parameters.assign({HAS_RULES: True})
    return models


def add_to_plain_model(island: Island, snapshots: Sequence) -> None:
    """The rules and the usual tie-breakers."""
    for model in add_rules(island, snapshots):
        priority.add(model)


def _forget_what_the_model_lacks(n: pypsa.Network) -> None:
    """After a plain `n.optimize()`, PyPSA would keep the losses and the spill of an earlier solve."""
    for component in PASSIVE_BRANCHES:
        if f"{component}-loss" not in n.model.variables:
            n.components[component].dynamic.pop("loss", None)
    results = n.c.storage_units.dynamic
    if results["spill"].size:
        inflow = n.get_switchable_as_dense("StorageUnit", "inflow").reindex_like(results["spill"])
        results["spill"] = results["spill"].where(inflow > 0, 0.0)


def _warn_of_yearly_limits(island: Island) -> None:
    """Our own are shared among the windows of a rolling horizon, and PyPSA's are not."""
    generators = island.view.static("Generator")
    limited = generators.index[np.isfinite(generators[list(limits.EACH_PERIOD)]).any(axis=1)]
    names = [*limits.energy_limits(island.view).index, *limited]
    if names:
        notes.add(
            f"The limit on energy or emissions of {listing(names)} is for all snapshots, but PyPSA gives each window "
            "the whole of it. Scale it to one window, or use n.hpp.replay()."
        )


def extra_functionality(n: pypsa.Network, snapshots: Sequence) -> None:
    """Add the operator's rules to PyPSA's model: `n.optimize(extra_functionality=extra_functionality)`.

    A second call on the same model adds nothing, so it is safe inside your own function too.

    Parameters
    ----------
    n : pypsa.Network
        A network whose model PyPSA has just made.
    snapshots : sequence
        Those that the model covers.
    """
    if HAS_RULES not in n.model.parameters:
        island = read_island(n)
        raise_errors(
            f"No linear model can keep {name} by itself. Use n.hpp.optimize(), or set {name}=None."
            for name in ("controller", "max_lole", "min_frequency")
            if any(getattr(fleet.rules, name) for fleet in island.by_period)
        )
        check_rules(island)
        add_to_plain_model(island, snapshots)
        _forget_what_the_model_lacks(n)
        if len(snapshots) < len(n.snapshots):
            _warn_of_yearly_limits(island)
