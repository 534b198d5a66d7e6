"""A plant's wind and solar fit on its land.

Σ size × km2_per_mw ≤ land_km2
"""

from collections.abc import Iterator
from typing import cast

import pandas as pd
from linopy import LinearExpression

from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.island.tables.terms import FOOTPRINT, LAND, LEAST_TOTAL
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.model import ScenarioModel, totals
from pypsa_hpp.rules.core.rule import OR_LOSE_LOAD, Infeasibility, Rule, ShadowPrice


def constrain(s: ScenarioModel) -> None:
    plant = s.view.named("direct", "storage_coupled")["plant"]
    land = s.view.extra("Generator", LAND)[plant.index].groupby(plant, sort=False).min()
    land = land[land < float("inf")]
    plant = plant[plant.isin(land.index)]
    static = s.view.static("Generator").loc[plant.index]
    footprint = s.view.extra("Generator", FOOTPRINT)
    extendable = static["p_nom_extendable"].astype(bool)
    least = static["p_nom_min"].where(extendable, static["p_nom"])
    # A source's least total lies on either of its parts.
    farm = [plant, static["carrier"]]
    short = (s.view.extra("Generator", LEAST_TOTAL)[plant.index] - least.groupby(farm).transform("sum")).clip(lower=0)
    taken = (least + short.fillna(0) / least.groupby(farm).transform("size")) * footprint[plant.index]
    for name, used in taken.groupby(plant).sum().items():
        if used > land[name] * (1 + 1e-6) + 1e-9:
            raise InfeasibleError(
                f"land_km2: the fixed and minimum sizes of {name!r} take {used:.4g} km² of its "
                f"{land[name]:g}. Give it more land, or lower the sizes."
            )
    if extendable.any():
        plants = pd.Index(plant[extendable].unique())
        area = cast(LinearExpression, s.size("Generator", plant.index) * s.data(footprint[plant.index]))
        s.add("land_km2", totals(area, plant, plants) <= s.data(land[plants]))


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    dual = duals.of("land_km2")
    if dual is not None:
        yield from (-dual).items()


RULE = Rule(
    "land_km2",
    constrain=constrain,
    on_sizes=True,
    infeasibility=Infeasibility(
        "the land is too small for the energy needed",
        "km² missing",
        f"Give more land, {OR_LOSE_LOAD}",
        slack_penalty=40.0,  # land is blamed only where a km² would mend more than 10 MW of the balance all year
        penalty_each_snapshot=True,
    ),
    worth=ShadowPrice("one km² more", savings, by_place=True, is_hourly=False),
)
