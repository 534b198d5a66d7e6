"""Online machines can add a share of the load, and of the wind and sun that feed the grid.

Σ headroom ≥ load share × load + solar share × solar output + wind share × wind output,  in each island
"""

from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from pypsa_hpp.errors import listing
from pypsa_hpp.island.roles.carriers import STORAGE, weather_of
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.settings import RuleSettings, Share, measured
from pypsa_hpp.rules.core.duals import POINT, Duals
from pypsa_hpp.rules.core.model import ScenarioModel, totals
from pypsa_hpp.rules.core.rule import OR_LOSE_LOAD, RESERVE_BREACH, Infeasibility, Rule, ShadowPrice
from pypsa_hpp.rules.security import headroom

NAME = "operating_reserve"


class OperatingReserve(RuleSettings):
    operating_reserve: dict[Literal["load", "solar", "wind"], Share] | None = Field(
        default=None,
        description="for any of 'load', 'solar' and 'wind' a share from 0 to 1",
        json_schema_extra=measured("pu"),
    )

    @property
    def keeps_reserve(self) -> bool:
        return any((self.operating_reserve or {}).values())

    @property
    def tracks_online(self) -> bool:
        return self.keeps_reserve or super().tracks_online


def weather_of_farms(fleet: Fleet) -> pd.Series:
    """For each renewable unit on the grid that is a farm, "wind", "solar" or None."""
    units = fleet.units.table
    named = units["source"].map(weather_of)
    return named[~units["thermal"] & (units["role"] != STORAGE) & (units["variable"] | units["capped"] | named.notna())]


def shares_of_farms(fleet: Fleet) -> pd.Series:
    """Of the output of each farm for which any is kept."""
    return weather_of_farms(fleet).map(fleet.rules.operating_reserve or {}).astype(float)[lambda share: share > 0]


def warnings(fleet: Fleet) -> Iterator[str]:
    if not fleet.rules.keeps_reserve:
        return
    shares = fleet.rules.operating_reserve
    neither = weather_of_farms(fleet)[lambda kinds: kinds.isna()]
    if (shares.get("wind") or shares.get("solar")) and len(neither):
        yield f"{NAME} keeps none for {listing(neither.index)}. If it is wind or solar, say so in its carrier's name."
    idle = fleet.other_machines.index[fleet.other_machines["responds"]].difference(fleet.responding.index)
    if len(idle):
        yield f"{listing(idle)} offers no {NAME}, since it has no store to itself that says how long it would last."


def constrain(s: ScenarioModel) -> None:
    fleet = s.fleet
    shares = s.rules.operating_reserve
    islands = pd.Index(s.fleet.live_islands)
    if not s.rules.keeps_reserve or islands.empty:
        return
    parts = []
    if len(fleet.thermal):
        parts.append(totals(headroom.of_thermal_units(s), fleet.island_of(fleet.thermal), islands))
    others = headroom.of_other_machines(s, NAME)
    if others is not None:
        parts.append(totals(others, fleet.island_of(fleet.responding.index), islands))
    stored = headroom.of_dischargers(s, NAME, "hpp_operating_reserve", islands)
    if stored is not None:
        parts.append(stored)
    farms = shares_of_farms(fleet)
    if len(farms):
        parts.append(-totals(s.output(farms.index) * s.data(farms), fleet.island_of(farms.index), islands))
    # A variable of its own keeps the row, and so the refusal, on an island that has no reserve at all.
    if not set(islands) <= set(fleet.running_units):
        parts.append(-s.new_variable("hpp_spare_reserve", islands))
    s.add(NAME, sum(parts[1:], parts[0]) >= s.island_load(islands) * shares.get("load", 0))


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    yield "", POINT * duals.times(NAME, "", duals.island_load())


def shown(rules: Any) -> dict[str, Any]:
    return {NAME: rules.operating_reserve, "reserve_hours": rules.reserve_hours} if rules.keeps_reserve else {}


RULE = Rule(
    NAME,
    OperatingReserve,
    warnings=warnings,
    constrain=constrain,
    infeasibility=Infeasibility(
        "there is too little headroom", "MW missing", f"Add units or storage, lower {NAME}, {OR_LOSE_LOAD}"
    ),
    worth=ShadowPrice("one point less of the load", savings),
    breach_price=RESERVE_BREACH,
    shown=shown,
    idle=lambda fleet: (
        ["reserve_hours"] if fleet.view.dischargers.empty and fleet.responding["store"].isna().all() else []
    ),
)
