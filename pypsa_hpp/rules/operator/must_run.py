"""In each season and island, some thermal units stay on.

output ≥ technical_minimum × p_nom,  for the chosen units

The chosen are the named units, then the cheapest of those that are sure to stand. One that cannot reach its minimum
is passed over. A genset on offer is chosen only where those are too few, and must then be built.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd
from linopy import LinearExpression
from pydantic import Field

from pypsa_hpp.errors import InfeasibleError, listing
from pypsa_hpp.island import state
from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.units import COMPONENTS
from pypsa_hpp.island.settings import Count, RuleSettings, Share, measured
from pypsa_hpp.island.tables import vintages
from pypsa_hpp.rules.core.duals import POINT, Duals
from pypsa_hpp.rules.core.model import ScenarioModel
from pypsa_hpp.rules.core.rule import (
    LIMIT_BREACH,
    Infeasibility,
    Rule,
    ShadowPrice,
    unknown_names,
)
from pypsa_hpp.rules.core.sums import open_buses
from pypsa_hpp.rules.security import online

QUARTERS = {"winter": [1, 2, 3], "spring": [4, 5, 6], "summer": [7, 8, 9], "autumn": [10, 11, 12]}
TOO_MUCH = Infeasibility(
    "the must-run units' minimum is more than the load can take", "MW too much", "Lower must_run or technical_minimum"
)


class MustRun(RuleSettings):
    must_run: Count | dict[str, Count | list[str]] | None = Field(
        default=None, description="a number of units, or for each season a number or a list of units"
    )
    technical_minimum: Share | None = Field(
        default=0.4, description="a share of p_nom from 0 to 1", json_schema_extra=measured("pu")
    )
    seasons: dict[str, list[Annotated[int, Field(ge=1, le=12)]]] | None = Field(
        default=None, description="for each season a list of months from 1 to 12"
    )

    @property
    def minimum(self) -> float:
        return self.technical_minimum or 0

    @property
    def season_months(self) -> dict[str, list[int]]:
        return self.seasons or QUARTERS

    @property
    def holds_thermal_units(self) -> bool:
        return bool(self.must_run) or super().holds_thermal_units


def _unit_names(fleet: Fleet) -> set[str]:
    """Inactive units may be named too, and are passed over."""
    return {*fleet.units.table.index, *(name for kind in COMPONENTS for name in fleet.view.all_rows(kind).index)}


def names(fleet: Fleet) -> Iterator[str]:
    rules = fleet.rules
    seasonal = rules.must_run if isinstance(rules.must_run, dict) else {}
    units = [unit for listed in seasonal.values() if isinstance(listed, list) for unit in listed]
    yield from unknown_names("must_run", "season", seasonal, rules.season_months)
    yield from unknown_names("must_run", "unit", units, _unit_names(fleet))
    months = Counter(month for listed in rules.season_months.values() for month in set(listed))
    twice = sorted(month for month, count in months.items() if count > 1)
    if twice:
        yield f"seasons: month {listing(twice)} is in two seasons. Give each month to one."
    if seasonal and not isinstance(fleet.view.snapshots, pd.DatetimeIndex):
        yield "must_run names seasons, but the snapshots are not dates. Use dates, or one number for all."


def errors(fleet: Fleet) -> Iterator[str]:
    rules = fleet.rules
    if not rules.must_run:
        return
    asked = rules.must_run if isinstance(rules.must_run, dict) else {"every season": rules.must_run}
    for season, units in asked.items():
        if isinstance(units, list):
            strangers = set(units).intersection(fleet.ledger.ports["name"]) - set(fleet.thermal)
            if strangers:
                yield (
                    f"must_run: {listing(sorted(strangers))} is no thermal unit. "
                    "Add its carrier to thermal_carriers, or name another unit."
                )
            continue
        for island in fleet.live_islands:
            count = _candidates(fleet, island).groupby("group")["counts_for"].max().sum()
            if units > count:
                yield (
                    f"must_run asks for {units} units in {season}, but the island of {island!r} has "
                    f"{count:g} thermal units. Lower the count, or check thermal_carriers."
                )
    if rules.minimum > rules.usable + 1e-9:
        yield (
            f"technical_minimum {rules.minimum:g} is above the {rules.usable:g} that spinning_reserve "
            "leaves to a unit. Lower one of them."
        )


def _seasons(fleet: Fleet) -> list[tuple[np.ndarray, int | list[str]]]:
    asked = fleet.rules.must_run
    snapshots = fleet.view.snapshots
    if not isinstance(asked, dict):
        return [(np.ones(len(snapshots), dtype=bool), asked or 0)]
    return [(snapshots.month.isin(fleet.rules.season_months[name]), units) for name, units in asked.items()]


def _candidates(fleet: Fleet, island: str) -> pd.DataFrame:
    """An island's thermal units. The vintages of one are a `group`, which `counts_for` so many units at most."""
    units = fleet.running_units.index[fleet.running_units == island]
    group = gensets.groups(fleet, units)
    is_offer = gensets.is_only_offered(fleet, units)
    table = fleet.units.table.loc[units]
    module = table["p_nom_mod"]
    bound = fleet.units.by_name(lambda component: fleet.view.extra(component, vintages.MOST))[units]
    largest = table["p_nom_max"].where(table["p_nom_extendable"], table["p_nom"]).groupby(group).transform("sum")
    most = np.fmin(largest, bound * table["rating"])
    is_several = (is_offer | gensets.was_bought(fleet, units)) & (module > 0)
    counts_for = np.where(is_several, np.floor(most / module + 1e-6), 1.0)
    return pd.DataFrame({"group": group, "is_offer": is_offer, "module": module, "counts_for": counts_for})


def _counted(fleet: Fleet) -> pd.DataFrame:
    """In each snapshot, for how many must-run units each thermal unit's group stands."""
    rules = fleet.rules
    counted = pd.DataFrame(0.0, fleet.view.snapshots, fleet.thermal)
    if not rules.must_run:
        return counted
    able = fleet.units.available(fleet.thermal) * rules.usable >= rules.minimum - 1e-9
    cost = fleet.units.cost(fleet.thermal)
    for island in fleet.running_units.unique():
        units = _candidates(fleet, island)
        leaders = units.drop_duplicates("group")
        leader_of = pd.Index(leaders["group"]).get_indexer(units["group"])
        for during, asked in _seasons(fleet):
            names = asked if isinstance(asked, list) else []
            is_named = leaders["group"].isin(units["group"][units.index.isin(names)]).to_numpy()
            count = is_named.sum() if isinstance(asked, list) else asked
            is_able = able.loc[during, leaders.index].to_numpy()
            tier = np.broadcast_to(np.where(is_named, 0, 1 + leaders["is_offer"]), is_able.shape)
            order = np.lexsort((cost.loc[during, leaders.index].to_numpy() * ~is_named, tier))
            most = np.where(is_able, np.where(is_named, 1.0, leaders["counts_for"]), 0.0)
            so_far = np.minimum(np.take_along_axis(most, order, axis=1).cumsum(axis=1), count)
            short = fleet.view.snapshots[during][so_far[:, -1] < count]
            # In a what-if the others run, and `verify` says what is lacking.
            if len(short) and not state.read(fleet.view.n, state.OUTAGES):
                raise InfeasibleError(
                    f"must_run: on the island of {island!r}, fewer than {count} thermal units can reach their "
                    f"technical minimum in {len(short)} snapshots, first at {short[0]}. "
                    "Lower must_run or technical_minimum, or check the units' p_max_pu."
                )
            taken = np.zeros(most.shape)
            np.put_along_axis(taken, order, np.diff(so_far, axis=1, prepend=0), axis=1)
            counted.loc[during, units.index] = taken[:, leader_of]
    return counted


def chosen_units(fleet: Fleet) -> pd.DataFrame:
    """Whether each thermal unit must run in each snapshot."""
    return _counted(fleet) > 0


def _needed_offers(fleet: Fleet) -> Iterator[tuple[str, pd.Index, float]]:
    """Each offer that must run, with its vintages, and the MW that must stand: 0 where any size will do."""
    most = _counted(fleet).max()
    for island in fleet.running_units.unique() if most.any() else ():
        units = _candidates(fleet, island)
        for name, members in units[units["is_offer"] & (most[units.index] > 0)].groupby("group"):
            yield name, members.index, most[members.index[0]] * members["module"].iloc[0]


def unbuilt_offers(fleet: Fleet) -> Iterator[str]:
    for name, members, _ in _needed_offers(fleet):
        if fleet.units.size()[members].sum() <= fleet.negligible_power:
            yield (
                f"must_run counts on {name!r}, which is only on offer and is not built, so no such unit would run. "
                "Give it the size of one unit as p_nom_mod, or a p_nom_min; or lower must_run."
            )


def constrain(s: ScenarioModel) -> None:
    if not s.rules.must_run:
        return
    chosen = chosen_units(s.fleet).loc[s.snapshots]
    units = chosen.columns[chosen.any()]
    if units.empty:
        return
    size = s.rating(units)
    mask = s.data(chosen[units])
    s.add("must_run", s.output(units) - size * s.rules.minimum >= 0, mask=mask)
    if s.rules.tracks_online:
        s.add("must_run", online.variable(s, units) - size >= 0, "online", mask)
    for number, (_, members, least) in enumerate(_needed_offers(s.fleet)):
        if least:
            s.add("must_run", cast(LinearExpression, s.rating(members)).sum() >= least, f"built_{number}")


def forced_output(fleet: Fleet) -> pd.DataFrame:
    """MW that each thermal unit gives at least, whatever is built."""
    units = fleet.units.table.loc[fleet.thermal]
    return chosen_units(fleet) * units["p_nom"].where(~units["p_nom_extendable"], 0.0) * fleet.rules.minimum


def shortfalls(fleet: Fleet) -> Iterator[str]:
    if not fleet.rules.must_run:
        return
    forced = forced_output(fleet)
    taking = open_buses(fleet, giving=False)
    for island, members in fleet.islands.groupby(fleet.islands, sort=False):
        if taking.isdisjoint(members.index):
            surplus = forced.loc[:, fleet.island_of(fleet.thermal) == island].sum(axis=1) - fleet.island_load[island]
            yield from TOO_MUCH.if_short("must_run", island, surplus, fleet)


def savings(duals: Duals) -> Iterator[tuple[str, float]]:
    of_chosen = duals.times("must_run", "", duals.fleet.units.size())
    yield "", POINT * (of_chosen + duals.times("online", "minimum", online.solved_power(duals.fleet)))


def shown(rules: MustRun) -> dict[str, Any]:
    acts = rules.must_run or rules.tracks_online
    return rules.model_dump(include=set(MustRun.model_fields)) if acts else {}


RULE = Rule(
    "must_run",
    MustRun,
    unknown_names=names,
    errors=errors,
    shortfalls=shortfalls,
    errors_of_plan=unbuilt_offers,
    constrain=constrain,
    infeasibility=TOO_MUCH,
    worth=ShadowPrice("one point less of technical minimum", savings),
    breach_price=LIMIT_BREACH,
    shown=shown,
    idle=lambda fleet: ["must_run", "technical_minimum", "seasons"] if fleet.thermal.empty else [],
)
