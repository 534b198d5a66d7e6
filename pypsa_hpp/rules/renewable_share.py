"""Renewables deliver a share of the load. What is not renewable is limited, so losses earn nothing.

Σ energy from fuel and other non-renewable sources + unserved ≤ (1 − renewable_share) × Σ load
"""

from collections.abc import Iterator

from pydantic import Field

from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.settings import Settings, Share
from pypsa_hpp.rules import lost_load, must_run
from pypsa_hpp.rules.core.duals import POINT, Duals
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.rule import TARGET_BLAME, YEARLY_BREACH, Infeasibility, Rule, Worth


class RenewableShare(Settings):
    renewable_share: Share | None = Field(default=None, description="a share of the load from 0 to 1")


def constrain(s: ScenarioModel) -> None:
    if s.rules.renewable_share is None:
        return
    sources = []
    if len(units := s.fleet.units.index.drop(s.fleet.renewable)):
        sources.append(s.variable("Generator-p", units))
    if len(links := s.fleet.fuel_links):
        sources.append(s.variable("Link-p", links) * s.series("Link", "efficiency", links))
    if s.rules.value_of_lost_load is not None:
        sources.append(s.variable(lost_load.VARIABLE, s.fleet.grid_buses))
    if sources:
        hours = s.view.n.snapshot_weightings["generators"].loc[s.snapshots]
        load = float(hours @ s.fleet.bus_load.loc[s.snapshots].sum(axis=1))
        first, *rest = (s.energy(source).sum() for source in sources)
        s.add("renewable_share", sum(rest, first) <= (1 - s.rules.renewable_share) * load)


def shortfalls(fleet: Fleet) -> Iterator[str]:
    view, share = fleet.view, fleet.rules.renewable_share
    if share is None or not fleet.rules.must_run:
        return
    counted = fleet.units.index.drop(fleet.renewable)
    floors = [view.series("Generator", "p_min_pu")[counted], view.series("Link", "p_min_pu")[fleet.fuel_links]]
    if any((floor < 0).any(axis=None) for floor in floors):
        return
    hours = view.n.snapshot_weightings["generators"]
    forced = hours @ must_run.forced_output(fleet).filter(counted).sum(axis=1)
    load = hours @ fleet.bus_load.sum(axis=1)
    if 0 < (1 - share + 1e-6) * load < forced <= load:
        where = f" in {view.scenario!r}" if view.scenario else ""
        yield (
            f"renewable_share{where}: the must-run units alone make {forced / load:.2%} of the load, so a share of "
            f"{share:g} is out of reach. Lower renewable_share, must_run or technical_minimum."
        )


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    if (dual := duals.of("renewable_share")) is not None:
        yield "", -POINT * float(dual) * duals.view.yearly(duals.fleet.bus_load).sum() * duals.view.years


RULE = Rule(
    "renewable_share",
    RenewableShare,
    shortfalls=shortfalls,
    constrain=constrain,
    infeasibility=Infeasibility(
        "the target is out of reach",
        "MWh missing",
        "Lower renewable_share or must_run, or give more land or storage",
        TARGET_BLAME,
    ),
    is_target=True,
    worth=Worth("one point less", savings),
    breach_price=YEARLY_BREACH,
    spans_horizon=True,
)
