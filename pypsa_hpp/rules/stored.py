"""Read the rules from a network, check them against it, and store them in it."""

from collections.abc import Collection, Iterator, Mapping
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
from pypsa_hpp.rules import RULES, Rules, presets


def plain(value: Any) -> Any:
    """Turn NumPy and pandas values into Python's own."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def parse(values: Mapping[str, Any]) -> tuple[Rules, list[str]]:
    """Return the rules made of the valid values, and a fault for each of the others."""
    given, (values, invalid) = {}, presets.expanded(values)
    for name, value in plain(values).items():
        if name not in Rules.model_fields:
            invalid.append(unknown("rule", name, [*Rules.model_fields, presets.KEY]))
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
    rules, chosen = stored_rules(n), origins(n)
    with state.restored_on_failure(n):
        yield
        raise_faults(_conflicts(Island(n, rules).fleet, chosen))
        store_rules(n, rules)


def understand(n: pypsa.Network) -> Island:
    return Island(n, stored_rules(n))


def unknown_names(fleet: Fleet) -> list[str]:
    return [fault for rule in RULES.values() for fault in rule.unknown_names(fleet)]


def _conflicts(fleet: Fleet, chosen: Collection[str]) -> Iterator[str]:
    for rule in RULES.values():
        if rule.settings is not None and any(name in chosen for name in rule.settings.model_fields):
            yield from rule.conflicts(fleet)


def faults(island: Island, chosen: Collection[str] = tuple(Rules.model_fields)) -> Iterator[str]:
    """Say where the rules ask for something that this network cannot mean. `chosen` are the settings that stand."""
    yield from _conflicts(island.fleet, chosen)
    for fleet in island.fleets:
        yield from unknown_names(fleet)
        yield from (fault for rule in RULES.values() for fault in rule.faults(fleet))


def origins(n: pypsa.Network) -> dict[str, str]:
    """The settings that the user chose, each with the preset that it came with, or ""."""
    changed = parse(state.read(n, "rules") or {})[0].model_dump(exclude_defaults=True)
    return dict.fromkeys(changed, "") | (state.read(n, "chosen") or {})


def change_rules(n: pypsa.Network, changes: Mapping[str, Any]) -> Island:
    """Store the changed rules, or raise every fault in them and store nothing."""
    values, wrong_preset = presets.expanded(changes)
    rules, invalid = parse({**(state.read(n, "rules") or {}), **values})
    island = Island(n, rules)
    chosen = origins(n) | {name: "" if name in changes else changes[presets.KEY] for name in values}
    raise_faults([*wrong_preset, *invalid, *faults(island, chosen)])
    store_rules(n, rules)
    state.write(n, "chosen", chosen)
    return island


def in_force(rules: Rules) -> dict[str, Any]:
    """The settings that bear on the plan, each with its value."""
    found: dict[str, Any] = {}
    for rule in RULES.values():
        if rule.settings is not None:
            found |= rule.shown(rules) if rule.shown else rules.model_dump(include=set(rule.settings.model_fields))
    return {name: value for name, value in found.items() if value is not None}


def _words(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_words(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def described(island: Island) -> dict[str, str]:
    """The settings in force in words. Those that nobody chose, or that came with a preset, say so."""
    chosen = origins(island.n)
    marks = {name: f" ({preset} preset)" if preset else "" for name, preset in chosen.items()}
    return {name: _words(value) + marks.get(name, " (default)") for name, value in in_force(island.rules).items()}


def acting(island: Island) -> dict[str, str]:
    """Those of `described` that have something to act on."""
    idle = {name for rule in RULES.values() for name in rule.idle(island.fleet)}
    return {name: words for name, words in described(island).items() if name not in idle}


def summary(island: Island) -> str:
    return "; ".join(f"{name} {value}" for name, value in described(island).items()) or "none"
