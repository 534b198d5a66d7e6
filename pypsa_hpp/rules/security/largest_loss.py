"""The others' headroom covers the loss of any one unit, and of a share of the direct renewables.

Σ headroom − the largest headroom of one thermal unit ≥ loss + renewable_loss × direct output

Dischargers are modules no larger than the loss. Unless the loss is given in MW, it is that of the gensets that stand,
and each other machine has rows of its own, in `trips`.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import pydantic
from pydantic import Field

from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.settings import Number, Positive, RuleSettings, Share, measured
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.model import ScenarioModel, name_index, renamed, totals
from pypsa_hpp.rules.core.rule import RESERVE_BREACH, Infeasibility, Rule, ShadowPrice
from pypsa_hpp.rules.security import headroom, trips

NAME = "largest_loss"


class LargestLoss(RuleSettings):
    largest_loss: pydantic.StrictBool | Number | None = Field(
        default=None, description="True, False or MW", json_schema_extra=measured("MW")
    )
    renewable_loss: Share = Field(
        default=0.1, description="a share of the direct renewables from 0 to 1", json_schema_extra=measured("pu")
    )
    reserve_hours: Positive = Field(default=0.25, description="hours above 0", json_schema_extra=measured("h"))

    @property
    def covers_trips(self) -> bool:
        return bool(self.largest_loss) or super().covers_trips


def _largest_needed(fleet: Fleet, island: str) -> float:
    """The largest output allowed to any standing genset that the peak load needs, taking them by cost."""
    units = fleet.standing_gensets.index[fleet.standing_gensets == island]
    if units.empty:
        return 0.0
    units = fleet.units.cost(fleet.thermal.intersection(units)).mean().sort_values(kind="stable").index
    allowed = fleet.units.available(units).max() * fleet.units.table["p_nom"][units]
    allowed *= fleet.rules.usable
    peak = fleet.island_load[island].max() + fleet.most_drawn.get(island, 0.0)
    needed = allowed[allowed.cumsum() - allowed < peak * (1 - 1e-9)]
    return float(needed.max()) if len(needed) else 0.0


def loss(fleet: Fleet) -> pd.Series:
    """MW of the loss that each island must withstand."""
    given = fleet.rules.largest_loss
    if given and given is not True:
        return pd.Series(given, fleet.live_islands, dtype=float)
    return pd.Series({name: _largest_needed(fleet, name) for name in fleet.live_islands}, dtype=float)


def constrain(s: ScenarioModel) -> None:
    if not s.rules.largest_loss:
        return
    fleet = s.fleet
    lost = loss(fleet)
    islands = lost.index
    withheld = s.new_variable("hpp_own_headroom", islands)
    is_given = s.rules.largest_loss is not True
    of_gensets = headroom.of_thermal_units(s) if len(fleet.thermal) else None
    of_others = headroom.of_other_machines(s, NAME)
    parts = []
    for side, spare, losable in [
        ("own", of_gensets, fleet.thermal if is_given else fleet.standing_gensets.index),
        ("own_machine", of_others, fleet.responding.index if is_given else []),
    ]:
        if spare is not None:
            parts.append(totals(spare, fleet.island_of(spare.indexes["name"]), islands))
        if spare is not None and len(losable):
            first = fleet.first_vintage(losable)
            units = pd.Index(first.unique())
            of_unit = spare.sel(name=name_index(losable))
            if len(units) < len(losable):
                of_unit = totals(of_unit, first, units)
            island = pd.Index(fleet.island_of(units), name="name")
            s.add(NAME, renamed(withheld.reindex(name=island).fillna(0), units) - of_unit >= 0, side)
    stored = headroom.of_dischargers(s, NAME, "hpp_store_reserve", islands)
    if stored is not None:
        parts.append(stored)
    if len(fleet.direct) and s.rules.renewable_loss:
        direct = totals(s.output(fleet.direct), fleet.island_of(fleet.direct), islands)
        parts.append(-direct * s.rules.renewable_loss)
    s.add(NAME, sum(parts, -withheld) >= s.data(lost))
    if trips.own_trips(fleet):
        # A variable of its own keeps the rows, and so the refusal, on an island that has no reserve at all.
        held = sum(parts, -s.new_variable("hpp_spare_headroom", islands))
        trips.cover(
            s,
            NAME,
            held,
            lambda trip, output: sum(trips.own_parts([of_gensets, of_others], trip), output),
            lambda trip: trip.one_machine,
        )


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    if not duals.fleet.rules.largest_loss:
        return
    sides = [f"{row}_{number}" for number in range(len(trips.own_trips(duals.fleet))) for row in ("trip", "module")]
    yield "", sum(duals.times(NAME, side, 1.0) for side in ["", *sides])


def shown(rules: LargestLoss) -> dict[str, Any]:
    return rules.model_dump(include=set(LargestLoss.model_fields) if rules.largest_loss else {NAME})


RULE = Rule(
    NAME,
    LargestLoss,
    constrain=constrain,
    infeasibility=Infeasibility(
        "the other units' headroom cannot cover the loss",
        "MW missing",
        "Add units or storage, or lower largest_loss or technical_minimum",
    ),
    worth=ShadowPrice("one MW less", savings),
    breach_price=RESERVE_BREACH,
    shown=shown,
)
