"""Read the rules from a network, check them against it, and store them in it."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pydantic
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InputError, listing, raise_errors, unknown
from pypsa_hpp.island import format_1, state
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.tables import horizon
from pypsa_hpp.island.tables.views import views
from pypsa_hpp.rules import RULES, Rules, presets
from pypsa_hpp.rules.by_period import Schedules, has_years

BY_PERIOD = "rules_by_period"
"""In the stored state: the settings that change by period. Until their first year, those in "rules" hold."""
BASE = "base"
"""In the stored state: what `set_base` was told."""
HAS_SETTINGS = "hpp_has_settings"
"""An empty column on the buses. A slice keeps it, and so shows that `n.meta` held more than the defaults."""


def plain(value: Any) -> Any:
    """Turn NumPy and pandas values into Python's own."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def parse(values: Mapping[str, Any]) -> tuple[Rules, list[str]]:
    """Return the rules made of the valid values, and a fault for each of the others."""
    given = {}
    (values, invalid) = presets.expanded(values)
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
            hint += (
                " Values by year need periods: call over_years first, or add years to the study."
                if has_years(value)
                else ""
            )
            invalid.append(f"{name} is {value!r}. Give {wanted}.{hint}")
        else:
            given[name] = value
    return Rules.model_validate(given), invalid


def _are_lost(n: pypsa.Network) -> bool:
    if state.read(n, "rules") is not None:
        return False
    return HAS_SETTINGS in n.c.buses.static or not views(n)[0].parts.empty


def stored_rules(n: pypsa.Network) -> Rules:
    """The network's rules; the defaults if none was set."""
    if _are_lost(n):
        raise InputError(
            "The network had plants or settings, but its rules are gone: slicing and clustering drop n.meta. "
            "Copy it over (n.meta = original.meta), or call n.hpp.set_rules again."
        )
    rules, invalid = parse(state.read(n, "rules") or {})
    raise_errors(invalid)
    return rules


def shown_rules(n: pypsa.Network) -> Rules:
    """The rules as users see them, with a dictionary by period for each setting that changes."""
    island = read_island(n)
    changing = state.read(n, BY_PERIOD) or {}
    values = {name: {fleet.view.period: getattr(fleet.rules, name) for fleet in island.by_period} for name in changing}
    return island.rules.model_copy(update=values)


def _by_period(n: pypsa.Network, rules: Rules, changing: Mapping[str, Any]) -> tuple[dict[int, Rules], list[str]]:
    """The rules of each period, and their faults."""
    schedules = Schedules(n)
    before = rules.model_dump()
    by_period = {}
    invalid = []
    if changing and not schedules.periods:
        invalid.append(f"{listing(changing)} changes by period, but the network has no periods any more. Set it again.")
    for period in schedules.periods if changing else ():
        values = {name: schedules.at(value, period, before[name]) for name, value in changing.items()}
        by_period[period], wrong = parse(before | values)
        invalid += wrong
    for name in ("commitment", "controller"):
        if len({getattr(in_period, name) for in_period in by_period.values()}) > 1:
            invalid.append(f"{name} cannot change by period, since it is no number. Give one for all.")
    return by_period, invalid


def store_rules(n: pypsa.Network, rules: Rules) -> None:
    state.write(n, "rules", rules.model_dump())
    if rules != Rules() or any(state.read(n, entry) for entry in (BY_PERIOD, BASE, "finance", "assumptions")):
        n.c.buses.static[HAS_SETTINGS] = np.nan


def mark_settings(n: pypsa.Network) -> None:
    """After a change of other settings in `n.meta`, so that their loss is noticed too."""
    if not _are_lost(n):
        store_rules(n, stored_rules(n))


@contextmanager
def keeping_rules(n: pypsa.Network) -> Iterator[None]:
    """For adding plants: a network that has any must hold its rules, if only the defaults."""
    rules = stored_rules(n)
    chosen = origins(n)
    with state.restored_on_failure(n):
        yield
        store_rules(n, rules)
        raise_errors(_conflicts(read_island(n), chosen))


def read_island(n: pypsa.Network) -> Island:
    format_1.convert(n)
    rules = stored_rules(n)
    by_period, invalid = _by_period(n, rules, state.read(n, BY_PERIOD) or {})
    raise_errors(invalid)
    return Island(n, rules, by_period)


def unknown_names(fleet: Fleet) -> list[str]:
    return [message for rule in RULES.values() for message in rule.unknown_names(fleet)]


def _conflicts(island: Island, chosen: Collection[str]) -> list[str]:
    rules = [
        rule for rule in RULES.values() if rule.settings and any(name in chosen for name in rule.settings.model_fields)
    ]
    return island.sentences(lambda fleet: [message for rule in rules for message in rule.conflicts(fleet)])


def errors(island: Island, chosen: Collection[str] = tuple(Rules.model_fields)) -> Iterator[str]:
    """Say where the rules ask for something that this network cannot mean. `chosen` are the settings that stand."""
    yield from _conflicts(island, chosen)
    yield from island.sentences(unknown_names)
    yield from island.sentences(lambda fleet: [message for rule in RULES.values() for message in rule.errors(fleet)])


def origins(n: pypsa.Network) -> dict[str, str]:
    """The settings that the user chose, each with the preset that it came with, or ""."""
    changed = parse(state.read(n, "rules") or {})[0].model_dump(exclude_defaults=True)
    return dict.fromkeys(changed, "") | (state.read(n, "chosen") or {})


def _late_years(schedules: Schedules, changing: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    by_schedule = [
        horizon.late_years(name, years, schedules.periods)
        for name, value in changing.items()
        for years in schedules.years(value)
    ]
    return [message for texts, _ in by_schedule for message in texts], [
        warning for _, texts in by_schedule for warning in texts
    ]


def change_rules(n: pypsa.Network, changes: Mapping[str, Any]) -> Island:
    """Store the changed rules, or raise every fault in them and store nothing."""
    values, wrong_preset = presets.expanded(changes)
    values = plain(values)
    schedules = Schedules(n)
    earlier = state.read(n, BY_PERIOD) or {}
    new = {name: value for name, value in values.items() if name in Rules.model_fields and any(schedules.years(value))}
    changing = {name: value for name, value in earlier.items() if name not in values} | new
    rules, invalid = parse((state.read(n, "rules") or {}) | {name: values[name] for name in values if name not in new})
    (by_period, wrong) = _by_period(n, rules, changing)
    (too_late, warnings) = _late_years(schedules, new)
    island = Island(n, rules, by_period)
    chosen = origins(n) | {name: "" if name in changes else changes[presets.KEY] for name in values}
    raise_errors([*wrong_preset, *invalid, *wrong, *too_late, *errors(island, chosen)])
    if _are_lost(n):
        warnings.append(
            "This network has lost its n.meta, as a slice does. The rules that are not given now are the defaults, "
            "and its currency is EUR unless it is set again."
        )
    if changing != earlier:
        state.write(n, BY_PERIOD, changing)
    store_rules(n, rules)
    state.write(n, "chosen", chosen)
    for warning in warnings:
        notes.add(warning)
    return island


def in_force(rules: Rules) -> dict[str, Any]:
    """The settings that bear on the plan, each with its value."""
    settings: dict[str, Any] = {}
    for rule in RULES.values():
        if rule.settings is not None:
            settings |= rule.shown(rules) if rule.shown else rules.model_dump(include=set(rule.settings.model_fields))
    return {name: value for name, value in settings.items() if value is not None}


def value_in_words(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {value_in_words(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    if isinstance(value, float):
        return f"{value:g}" if abs(value) < 1e6 else f"{value:.0f}"
    return str(value)


def _in_words(island: Island) -> dict[str, str]:
    by_period = {fleet.view.period: in_force(fleet.rules) for fleet in island.by_period}
    described_as = {}
    for name in dict.fromkeys(name for settings in by_period.values() for name in settings):
        words = pd.Series(
            {period: value_in_words(in_period.get(name, "off")) for period, in_period in by_period.items()}
        )
        steps = words[words != words.shift()]
        later = (f"{value} from {year}" for year, value in steps.iloc[1:].items())
        described_as[name] = ", then ".join([steps.iloc[0], *later])
    return described_as


def described(island: Island) -> dict[str, str]:
    """The settings in force in words. Those that nobody chose, or that came with a preset, say so."""
    marks = {name: f" ({preset} preset)" if preset else "" for name, preset in origins(island.n).items()}
    return {name: words + marks.get(name, " (default)") for name, words in _in_words(island).items()}


def acting(island: Island) -> dict[str, str]:
    """Those of `described` that have something to act on."""
    idle = [{name for rule in RULES.values() for name in rule.idle(fleet)} for fleet in island.by_period]
    return {name: words for name, words in described(island).items() if name not in set.intersection(*idle)}


def summary(island: Island) -> str:
    return "; ".join(f"{name} {value}" for name, value in described(island).items()) or "none"
