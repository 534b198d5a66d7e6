"""Everything that the rest of the package may ask of a rule."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pypsa_hpp.errors import unknown
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.settings import RuleSettings
from pypsa_hpp.island.tables.names import Quantity
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.model import ScenarioModel

OR_LOSE_LOAD = "or set value_of_lost_load to plan anyway and see what goes unserved"
# Prices of a breach in the replay, in values of lost load: below 1 it gives way before load is shed.
YEARLY_BREACH = 0.1
RESERVE_BREACH = 0.4
LIMIT_BREACH = 2.0
# The blame of a yearly target: less than an hourly rule's, since a target is the user's own choice.
TARGET_PENALTY = 0.5


def _figure(amount: float) -> str:
    """Four digits, and no exponent where it is large."""
    return f"{float(f'{amount:.4g}'):,.10g}"


@dataclass(frozen=True)
class Infeasibility:
    """The words for a rule that cannot be met."""

    wrong: str
    unit: str
    remedy: str
    slack_penalty: float = 1.0
    """The price of breaking it by one unit, in the search for the cause. The cheapest way out is named."""
    penalty_each_snapshot: bool = False
    """For a limit on sizes, which one breach eases in every snapshot."""

    def sentence(self, rule: str, amount: pd.Series | float, *places: object) -> str:
        """`amount` is by snapshot, or one number for a rule without time."""
        where = " in ".join(repr(str(place)) for place in places if place not in (None, ""))
        start = f"{rule}{f' at {where}' if where else ''}: {self.wrong}"
        if not isinstance(amount, pd.Series):
            return f"{start}, with {_figure(amount)} {self.unit}. {self.remedy}."
        first = amount.index[0]
        last = amount.index[-1]
        hours = f"{len(amount)} snapshots from {first} to {last}" if len(amount) > 1 else "1 snapshot"
        return (
            f"{start} in {hours}, with up to {_figure(amount.max())} {self.unit} at {amount.idxmax()}. {self.remedy}."
        )

    def if_short(self, rule: str, where: str, amount: pd.Series, fleet: Fleet) -> Iterator[str]:
        """A sentence on the snapshots in which the amount is above zero, if there are any."""
        short = amount[amount > fleet.negligible_power]
        if len(short):
            yield self.sentence(rule, short, where, fleet.view.place)


@dataclass(frozen=True)
class ShadowPrice:
    """What the island would save if the rule were eased a little."""

    change: str = ""
    savings: Callable[[Duals], Iterable[tuple[str, float]]] | None = None
    """Each place, or "" for the whole island, and the objective's fall. None gives the hours binding only."""
    by_place: bool = False
    is_hourly: bool = True
    """A rule on the sizes or on a whole year binds in no hour of its own."""


def _nothing(_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Rule:
    name: str
    """Also the name of its constraints, and of its check in `verify`."""
    settings: type[RuleSettings] | None = None
    """Its arguments of `set_rules`."""
    unknown_names: Callable[[Fleet], Iterable[str]] = _nothing
    """Faults that make the settings meaningless on this network, so that `verify` cannot judge by them."""
    errors: Callable[[Fleet], Iterable[str]] = _nothing
    """Other faults in its settings."""
    conflicts: Callable[[Fleet], Iterable[str]] = _nothing
    """Where a plant cannot keep it. While its settings are only the defaults, that waits for the solve."""
    warnings: Callable[[Fleet], Iterable[str]] = _nothing
    """Where it may not act as the user means. Each is a warning, and a note in the report."""
    shortfalls: Callable[[Fleet], Iterable[str]] = _nothing
    """Where plain sums show that it cannot be met. Each must be a proof, never a guess."""
    errors_of_plan: Callable[[Fleet], Iterable[str]] = _nothing
    """Where only the solved sizes show that its settings cannot mean anything."""
    declare: Callable[[ScenarioModel], object] = _nothing
    """Adds what other rules build on. It runs before any `constrain`."""
    constrain: Callable[[ScenarioModel], object] = _nothing
    on_sizes: bool = False
    """Sizes are the same in every scenario, so the rule is added once for each period."""
    results: tuple[Quantity, ...] = ()
    """Its variables that are stored in the network's tables."""
    infeasibility: Infeasibility | None = None
    """None for a rule that is never to blame."""
    is_target: bool = False
    worth: ShadowPrice | None = None
    breach_price: float = 0.0
    """In the replay, in values of lost load; 0 if it is never broken."""
    spans_horizon: bool = False
    shown: Callable[[Any], dict[str, Any]] | None = None
    """The settings for the report, if they are not simply those that are set."""
    idle: Callable[[Fleet], Iterable[str]] = _nothing
    """The settings that have nothing to act on in this island."""


def unknown_names(setting: str, kind: str, names: Iterable[str] | None, known: Any) -> Iterator[str]:
    yield from (f"{setting}: {unknown(kind, name, known)}" for name in names or [] if name not in known)
