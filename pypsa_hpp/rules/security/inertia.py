"""After the largest loss, the frequency falls no faster than max_rocof.

Σ H × spinning MW − the lost unit's share ≥ frequency × loss / (2 × max_rocof)

`spinning` says what counts. Unless the loss is given in MW, it is that of the gensets that stand, and each other
machine has rows of its own, in `trips`.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from linopy import LinearExpression
from pydantic import Field

from pypsa_hpp.island.roles import machines
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.settings import Number, Positive, RuleSettings, measured
from pypsa_hpp.rules.checks import carriers
from pypsa_hpp.rules.core.model import ScenarioModel, totals
from pypsa_hpp.rules.core.rule import (
    Infeasibility,
    Rule,
    ShadowPrice,
    unknown_names,
)
from pypsa_hpp.rules.security import largest_loss, spinning, trips

NAME = "max_rocof"
# The defaults under the keys that inertia_constants has for them.
INERTIA_CONSTANTS = {
    key: float(machines.DEFAULTS.at[kind, "inertia"])
    for kind, key in [*machines.INERTIA_KEYS.items(), *((kind, key) for key, kind in machines.OF_TECHNOLOGY.items())]
}


class Inertia(RuleSettings):
    max_rocof: Positive | None = Field(default=None, description="Hz/s above 0", json_schema_extra=measured("Hz/s"))
    frequency: Positive = Field(default=50.0, description="Hz above 0", json_schema_extra=measured("Hz"))
    inertia_constants: dict[str, Number] | None = Field(
        default=None,
        description="for each carrier or storage technology its seconds, 0 or more",
        json_schema_extra=measured("s"),
    )

    @property
    def inertia(self) -> dict[str, float]:
        return INERTIA_CONSTANTS | (self.inertia_constants or {})

    @property
    def tracks_online(self) -> bool:
        return bool(self.max_rocof) or super().tracks_online


def names(fleet: Fleet) -> Iterator[str]:
    known = [*carriers.known(fleet), *INERTIA_CONSTANTS]
    return unknown_names("inertia_constants", "carrier", fleet.rules.inertia_constants, known)


def constrain(s: ScenarioModel) -> None:
    fleet = s.fleet
    rules = s.rules
    if rules.max_rocof is None:
        return
    loss = largest_loss.loss(fleet)
    seconds_needed = rules.frequency / (2 * rules.max_rocof)
    powers = spinning.by_machine(s, NAME, fleet.machines["inertia"] > 0)
    by_machine = [spinning.kinetic_energy(s, power) for power in powers]
    # A variable of its own keeps the row, and so the refusal, on an island with no source at all.
    stored = -s.new_variable("hpp_spare_inertia", loss.index)
    for energy in by_machine:
        stored += totals(energy, fleet.machines["bus"][energy.indexes["name"]].map(fleet.islands), loss.index)
    s.add(NAME, stored >= s.data(loss * (seconds_needed + fleet.inertia_of_lost_genset / rules.usable)))

    def of_module(trip: machines.Trip) -> pd.Series:
        return trip.one_machine * seconds_needed + fleet.energy_of_module(trip)

    def of_unit(trip: machines.Trip, output: LinearExpression) -> LinearExpression:
        return sum(trips.own_parts(by_machine, trip), output * seconds_needed)

    trips.cover(s, NAME, stored, of_unit, of_module)


def shown(rules: Inertia) -> dict[str, Any]:
    if not rules.max_rocof:
        return {"inertia_constants": rules.inertia_constants}
    return {NAME: rules.max_rocof, "frequency": rules.frequency, "inertia_constants": rules.inertia}


# A MW that spins gives several MWs, so both prices are a fraction of those of a MW of reserve.
RULE = Rule(
    NAME,
    Inertia,
    unknown_names=names,
    constrain=constrain,
    infeasibility=Infeasibility(
        "there is too little inertia", "MWs missing", "Raise max_rocof, or offer a battery", slack_penalty=0.1
    ),
    worth=ShadowPrice(),
    breach_price=0.02,
    shown=shown,
)
