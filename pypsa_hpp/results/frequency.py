"""The frequency after each trip of a dispatch: the worst of each snapshot, its course, and the hours to study."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_hpp import notes
from pypsa_hpp.errors import InputError, raise_errors
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.roles.machines import without_response_time
from pypsa_hpp.island.settings import is_number
from pypsa_hpp.results.record import Nadirs
from pypsa_hpp.results.verify import trips

DYNAMIC_FIGURES = ("inertia", "droop", "response_time")
FLATTERS = (
    "A unit may be partly online in this plan, so its trips are smaller than real ones, and the result flatters. "
    "Replay the plan, or plan with commitment='whole'."
)
USUAL_HOURS = 10
SECONDS = np.linspace(0, 15, 301)
SHARES_OF_TIME = np.linspace(0, 1, 201)


@dataclass(frozen=True)
class IslandResponse:
    """Of one synchronous island, in one scenario and period."""

    fleet: Fleet
    trips: trips.IslandTrips

    @cached_property
    def nadirs(self) -> np.ndarray:
        """Hz, by snapshot and trip."""
        from pypsa_hpp.simulate.swing import deepest_falls

        return (self.fleet.rules.frequency - deepest_falls(self.trips.arrays)).clip(min=0)

    @cached_property
    def _worst(self) -> np.ndarray:
        """For each snapshot, the trip with the lowest nadir; of equal ones, the largest."""
        return np.lexsort((-self.trips.arrays.loss, self.nadirs))[:, 0]

    @cached_property
    def table(self) -> pd.DataFrame:
        arrays = self.trips.arrays
        worst = np.arange(len(self._worst)), self._worst
        loss = np.where(arrays.loss[worst] > arrays.rounding, arrays.loss[worst], 0.0)
        inertia = arrays.inertia[worst]
        columns = {
            "lost": np.where(loss > 0, np.array(self.trips.names, dtype=object)[self._worst], ""),
            "loss": loss,
            "nadir": self.nadirs[worst],
            "rocof": np.divide(loss, inertia, out=np.where(loss > 0, np.inf, 0.0), where=inertia > 0),
            "island": self.trips.island,
        }
        return pd.DataFrame(columns, self.fleet.view.snapshots)

    def course(self, snapshot: int) -> np.ndarray:
        """Hz at the `SECONDS` after its worst trip."""
        from pypsa_hpp.simulate.swing import course

        after = self.trips.arrays.after(snapshot, self._worst[snapshot])
        falls = course(after, SECONDS) if after.loss > self.trips.arrays.rounding else 0 * SECONDS
        return (self.fleet.rules.frequency - falls).clip(min=0)

    @cached_property
    def _farms(self) -> pd.DataFrame:
        return self.fleet.units.table.drop(self.fleet.machines.index, errors="ignore")

    @cached_property
    def _farm_output(self) -> pd.DataFrame:
        return self.fleet.units.output(self._farms.index)

    @cached_property
    def _load(self) -> pd.DataFrame:
        return self.fleet.drawn_load()

    def state(self, snapshot: int) -> pd.DataFrame:
        """All that gives or takes power, before its worst trip."""
        fleet = self.fleet
        own = self.trips
        machines = own.machines[["kind", "bus", *DYNAMIC_FIGURES]].assign(
            p=own.output.iloc[snapshot],
            p_online=own.online.iloc[snapshot],
            headroom=own.arrays.headroom[snapshot],
            assumed=[" ".join(name for name in DYNAMIC_FIGURES if name in names) for names in own.machines["assumed"]],
        )
        farms = pd.DataFrame({"kind": self._farms["source"], "bus": self._farms["bus"]})
        farms["p"] = self._farm_output.iloc[snapshot]
        load = self._load.iloc[snapshot]
        loads = pd.DataFrame({"kind": "load", "bus": load.index, "p": -load}).rename("load at {}".format)
        table = pd.concat([machines, farms, loads])
        is_there = table[["p", "p_online"]].abs().max(axis=1) > fleet.negligible_power
        table = table[is_there & (table["bus"].map(fleet.islands) == own.island)]
        # What else the buses take or give, so that the table balances.
        others = -table["p"].sum()
        if abs(others) > 10 * fleet.negligible_power:
            table.loc["charging, cables and losses", ["kind", "bus", "p"]] = ["rest", "", others]
        return table[["kind", "bus", "p", "p_online", "headroom", *DYNAMIC_FIGURES, "assumed"]].rename_axis("name")


class FrequencyResponse:
    def __init__(self, island: Island) -> None:
        self.island = island
        self.islands = [IslandResponse(fleet, own) for fleet in island.fleets for own in self._trips(fleet)]
        if not self.islands:
            raise InputError("The network has no load and no genset, so there is no trip to simulate.")

    @staticmethod
    def _trips(fleet: Fleet) -> Iterator[trips.IslandTrips]:
        raise_errors(without_response_time(fleet.machines))
        for own in trips.of_islands(fleet):
            if own.is_missing.any():
                raise InputError("The network holds no complete dispatch. Solve it with n.hpp.optimize().")
            yield own

    @cached_property
    def flatters(self) -> bool:
        """Whether a genset may run in part."""
        is_whole = self.island.rules.has_whole_units
        is_committed = self.island.rules.commitment_in_force != "relaxed"
        thermal = [fleet.units.table.loc[fleet.thermal] for fleet in self.island.fleets]
        return not is_whole and not all((units["committable"] & is_committed).all() for units in thermal)

    @cached_property
    def _worst_first(self) -> pd.DataFrame:
        """A row for each snapshot, scenario and period, with the place of its worst trip."""
        tables = [
            own.table.reset_index(names="snapshot").assign(
                number=number,
                position=np.arange(len(own.table)),
                case=self.island.fleets.index(own.fleet),
                scenario=own.fleet.view.scenario,
                period=own.fleet.view.period,
                hours=own.fleet.view.hours.to_numpy() * own.fleet.view.probability / own.fleet.view.years,
            )
            for number, own in enumerate(self.islands)
        ]
        table = pd.concat(tables).sort_values(["nadir", "loss"], ascending=[True, False], kind="stable")
        return table.drop_duplicates(["case", "position"])

    def _indexed(self, rows: pd.DataFrame) -> pd.DataFrame:
        levels = [level for level in ("scenario", "period") if getattr(self.island.view, level) is not None]
        return rows.set_index([*levels, "snapshot"])[["lost", "loss", "nadir", "rocof", "island"]]

    @property
    def table(self) -> pd.DataFrame:
        return self._indexed(self._worst_first.sort_values(["scenario", "period", "position"]))

    def worst_hours(self, count: int = USUAL_HOURS) -> pd.DataFrame:
        if not is_number(count, least=1) or count % 1:
            raise InputError(f"count is {count!r}. Give a whole number of snapshots, 1 or more.")
        rows = self._worst_first.head(int(count))
        worst = self._indexed(rows)
        states = [
            self.islands[row.number]
            .state(row.position)
            .assign(lost=row.lost, loss=row.loss, nadir=row.nadir, rocof=row.rocof)
            for row in rows.itertuples()
        ]
        return pd.concat(states, keys=worst.index, names=[*worst.index.names, "name"])

    def nadirs(self, period: int | None, limit: float | None) -> Nadirs:
        """Of one period, or of the single year. Without a limit, only a collapse counts as below it."""
        rows = self._worst_first
        rows = rows if period is None else rows[rows["period"] == period]
        worst = next(rows.itertuples())
        elapsed = rows["hours"].cumsum() / rows["hours"].sum()
        at_shares = np.searchsorted(elapsed, SHARES_OF_TIME).clip(max=len(rows) - 1)
        return Nadirs(
            lost=worst.lost,
            loss=worst.loss,
            nadir=worst.nadir,
            rocof=worst.rocof if np.isfinite(worst.rocof) else None,
            when=", ".join(str(label) for label in (worst.snapshot, worst.scenario) if label is not None),
            hours=float(rows["hours"].sum()),
            hours_below=float(rows["hours"] @ ((rows["nadir"] < (limit or 0)) | (rows["nadir"] == 0))),
            course=self.islands[worst.number].course(worst.position).round(3).tolist(),
            by_share_of_time=rows["nadir"].iloc[at_shares].round(3).tolist(),
        )

    def by_period(self, limits: Island) -> dict[str, Nadirs]:
        """Against the min_frequency of that island."""
        return {
            str(fleet.view.period): self.nadirs(fleet.view.period, fleet.rules.min_frequency)
            for fleet in limits.by_period
        }


def with_notes(island: Island) -> FrequencyResponse:
    response = FrequencyResponse(island)
    if response.flatters:
        notes.add(FLATTERS)
    return response


def is_shown(island: Island) -> bool:
    """Whether the report and the files have the trips: the user has said something of them, and no figure lacks."""
    is_asked = any(
        fleet.rules.covers_trips
        or fleet.rules.max_rocof
        or any(name in figures for figures in (fleet.rules.machines or {}).values() for name in DYNAMIC_FIGURES)
        for fleet in island.by_period
    )
    return is_asked and all(
        fleet.live_islands and not any(without_response_time(fleet.machines)) for fleet in island.by_period
    )
