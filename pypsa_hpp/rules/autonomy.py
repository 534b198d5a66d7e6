"""Each store keeps enough to run its discharger for some hours.

level ≥ autonomy_hours × the discharger's AC rating
"""

from collections.abc import Iterator

import pandas as pd
from pydantic import Field

from pypsa_hpp.island.settings import Number, Settings
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.model import ScenarioModel, renamed
from pypsa_hpp.rules.core.rule import RESERVE_BREACH, Infeasibility, Rule, Worth


class Autonomy(Settings):
    autonomy_hours: Number | None = Field(default=4.0, description="hours, 0 or more")


def constrain(s: ScenarioModel) -> None:
    dischargers = s.view.dischargers.dropna(subset="store")
    if not s.rules.autonomy_hours or dischargers.empty:
        return
    level = renamed(s.variable("Store-e", pd.Index(dischargers["store"])), dischargers.index)
    rating = s.size("Link", dischargers.index) * s.data(dischargers["rating"])
    s.add("autonomy_hours", level - rating * s.rules.autonomy_hours >= 0)


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    rating = duals.view.dischargers["rating"]
    yield "", duals.times("autonomy_hours", "", duals.view.size("Link")[rating.index] * rating)


RULE = Rule(
    "autonomy_hours",
    Autonomy,
    constrain=constrain,
    infeasibility=Infeasibility(
        "the store is too small", "MWh missing", "Allow a larger store, or lower autonomy_hours"
    ),
    worth=Worth("one hour less", savings),
    breach_price=RESERVE_BREACH,
)
