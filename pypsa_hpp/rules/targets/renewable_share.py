"""Renewables deliver a share of the load. What is not renewable is limited, so losses earn nothing.

Σ energy from the ledger's other sources + unserved ≤ (1 − renewable_share) × Σ load
"""

from collections.abc import Iterator

import pandas as pd
from linopy import LinearExpression
from pydantic import Field

from pypsa_hpp.island.roles.carriers import RENEWABLE
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.ledger import SOURCE
from pypsa_hpp.island.roles.origins import stocked
from pypsa_hpp.island.settings import RuleSettings, Share, measured
from pypsa_hpp.island.tables.names import Quantity
from pypsa_hpp.island.tables.view import LEVEL_RULES, LEVELS
from pypsa_hpp.rules.checks import roles
from pypsa_hpp.rules.core.duals import POINT, Duals
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.rule import TARGET_PENALTY, YEARLY_BREACH, Infeasibility, Rule, ShadowPrice
from pypsa_hpp.rules.operator import lost_load, must_run


class RenewableShare(RuleSettings):
    renewable_share: Share | None = Field(
        default=None, description="a share of the load from 0 to 1", json_schema_extra=measured("pu")
    )


def _sources(fleet: Fleet) -> pd.DataFrame:
    sources = fleet.ledger.of(SOURCE)
    return sources[sources["role"] != RENEWABLE]


def _from_ports(s: ScenarioModel) -> Iterator[LinearExpression]:
    """What a source takes back, as an export does, makes up for none that it gave."""
    sources = _sources(s.fleet)
    for two_way, rows in sources.groupby(sources["gives"] & sources["takes"]):
        given = s.own_variable("hpp_given", rows.index) if two_way else s.flow(rows)
        if two_way:
            s.add(roles.NAME, given - s.flow(rows) >= 0, "given")
        yield s.energy(given * s.data(rows["weight"])).sum()


def _from_reservoirs(s: ScenarioModel) -> Iterator[LinearExpression]:
    """An inflow or a first level that is not known to be renewable."""
    for component, rows in s.fleet.ledger.reservoirs.groupby("component"):
        rows = rows.set_index("name")
        worth = s.fleet.ledger.worth(component)
        names = rows.index[~rows["renewable_level"] & stocked(s.view, component)[rows.index]]
        if len(names):
            drawn = s.own_variable(f"hpp_drawn_{component}", names, timed=False)
            last = s.variable(Quantity(component, dict(LEVELS)[component]).variable, names).isel(snapshot=-1, drop=True)
            first = s.view.static(component)[LEVEL_RULES[component][1]][names]
            s.add(roles.NAME, drawn + last >= s.data(first), f"drawn_{component}")
            yield (drawn * s.data(worth[names].mean() * s.view.store_scale)).sum()
        inflow = s.view.series(component, "inflow")[rows.index[rows["role"] != RENEWABLE]].loc[s.snapshots]
        names = inflow.columns[inflow.max() > 0]
        if len(names):
            kept = -s.variable("StorageUnit-spill", names).fillna(0) + s.data(inflow[names])
            yield s.energy(kept * s.data(worth[names])).sum()


def constrain(s: ScenarioModel) -> None:
    if s.rules.renewable_share is None:
        return
    terms = [*_from_ports(s), *_from_reservoirs(s)]
    if s.rules.value_of_lost_load is not None:
        terms.append(s.energy(s.variable(lost_load.VARIABLE, s.fleet.grid_buses)).sum())
    if terms and len(s.fleet.demand_ports):
        terms.append(s.energy(s.flow(s.fleet.demand_ports)).sum() * (1 - s.rules.renewable_share))
    if terms:
        load = float(s.view.hours.loc[s.snapshots] @ s.fleet.bus_load.loc[s.snapshots].sum(axis=1))
        s.add("renewable_share", sum(terms[1:], terms[0]) <= (1 - s.rules.renewable_share) * load)


def shortfalls(fleet: Fleet) -> Iterator[str]:
    view = fleet.view
    share = fleet.rules.renewable_share
    if share is None or not fleet.rules.must_run or fleet.drawing_islands or not _sources(fleet)["gives"].all():
        return
    counted = fleet.units.ports["unit"].filter(_sources(fleet).index).unique()
    forced = view.hours @ must_run.forced_output(fleet).filter(counted).sum(axis=1)
    load = view.hours @ fleet.bus_load.sum(axis=1)
    if 0 < (1 - share + 1e-6) * load < forced <= load:
        where = f" in {view.place!r}" if view.place else ""
        yield (
            f"renewable_share{where}: the must-run units alone make {forced / load:.2%} of the load, so a share of "
            f"{share:g} is out of reach. Lower renewable_share, must_run or technical_minimum."
        )


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    dual = duals.of("renewable_share")
    if dual is not None:
        yield "", -POINT * float(dual) * duals.view.yearly(duals.fleet.drawn_load()).sum() * duals.view.years


RULE = Rule(
    "renewable_share",
    RenewableShare,
    shortfalls=shortfalls,
    constrain=constrain,
    infeasibility=Infeasibility(
        "the target is out of reach",
        "MWh missing",
        "Lower renewable_share or must_run, or give more land or storage",
        TARGET_PENALTY,
    ),
    is_target=True,
    worth=ShadowPrice("one point less", savings, is_hourly=False),
    breach_price=YEARLY_BREACH,
    spans_horizon=True,
)
