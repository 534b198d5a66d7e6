"""Read the rules from a network, check them against it, and store them in it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pydantic
import pypsa

from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.island import state
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.view import views
from pypsa_hpp.rules import RULES, Rules


def plain(value: Any) -> Any:
    """Turn NumPy and pandas values into Python's own."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def parse(values: Mapping[str, Any]) -> tuple[Rules, list[str]]:
    """Return the rules made of the valid values, and a fault for each of the others."""
    given, invalid = {}, []
    for name, value in plain(values).items():
        if name not in Rules.model_fields:
            invalid.append(unknown("rule", name, Rules.model_fields))
            continue
        try:
            Rules.model_validate({name: value})
        except pydantic.ValidationError:
            wanted = Rules.model_fields[name].description or ""
            per_cent = "share" in wanted and isinstance(value, int | float) and 1 < value <= 100
            hint = f" For {value:g} %, write {value / 100:g}." if per_cent else ""
            invalid.append(f"{name} is {value!r}. Give {wanted}.{hint}")
        else:
            given[name] = value
    return Rules.model_validate(given), invalid


def stored_rules(n: pypsa.Network) -> Rules:
    """The network's rules; the defaults if none was set."""
    values = state.read(n, "rules")
    if values is None and not views(n)[0].parts.empty:
        raise InputError(
            "The network has plants, but its rules are gone: slicing and clustering drop n.meta. "
            "Copy it over (n.meta = original.meta), or call n.hpp.set_rules again."
        )
    rules, invalid = parse(values or {})
    raise_faults(invalid)
    return rules


def store_rules(n: pypsa.Network, rules: Rules) -> None:
    state.write(n, "rules", rules.model_dump())


@contextmanager
def keeping_rules(n: pypsa.Network) -> Iterator[None]:
    """For adding plants: a network that has any must hold its rules, if only the defaults."""
    rules = stored_rules(n)
    yield
    store_rules(n, rules)


def understand(n: pypsa.Network) -> Island:
    return Island(n, stored_rules(n))


def unknown_names(fleet: Fleet) -> list[str]:
    return [fault for rule in RULES.values() for fault in rule.unknown_names(fleet)]


def faults(island: Island) -> Iterator[str]:
    """Say where the rules ask for something that this network cannot mean."""
    for fleet in island.fleets:
        yield from unknown_names(fleet)
        yield from (fault for rule in RULES.values() for fault in rule.faults(fleet))


def change_rules(n: pypsa.Network, changes: Mapping[str, Any]) -> Island:
    """Store the changed rules, or raise every fault in them and store nothing."""
    rules, invalid = parse({**(state.read(n, "rules") or {}), **changes})
    island = Island(n, rules)
    raise_faults([*invalid, *faults(island)])
    store_rules(n, rules)
    return island


def in_force(rules: Rules) -> dict[str, Any]:
    """The settings that bear on the plan, each with its value."""
    found: dict[str, Any] = {}
    for rule in RULES.values():
        if rule.settings is not None:
            found |= rule.shown(rules) if rule.shown else rules.model_dump(include=set(rule.settings.model_fields))
    return {name: value for name, value in found.items() if value is not None}
