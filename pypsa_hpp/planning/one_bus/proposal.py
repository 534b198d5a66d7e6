"""Propose sizes and hours for whole units, from a picture of each island as one bus with one store.

What the picture lacks, such as a dam or a second kind of storage, runs as in the relaxed plan.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pypsa_hpp.island.tables.view import PASSIVE_BRANCHES
from pypsa_hpp.planning import switches
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.planning.one_bus import fit, tables
from pypsa_hpp.planning.one_bus.columns import BusColumns, columns_of
from pypsa_hpp.planning.one_bus.moves import SizeMoves
from pypsa_hpp.rules.plants.cycle_life import DRAW
from pypsa_hpp.simulate import switching
from pypsa_hpp.simulate.microgrid import ON_GRID, Gensets, Microgrid
from pypsa_hpp.solve.commitment.sizing import Effort, Sizes, SizeSearch
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.settings import Limits, Settings

if TYPE_CHECKING:
    from pypsa_hpp.simulate import foresight

EFFORT = Effort(tries=16, rounds=3, least_gain=1.5e-3, idle_rounds=1)
# The store's levels that are told apart: while sizes are tried, and for the last hours, over all states.
ROUGH_LEVELS = 16
FINE_LEVELS = 200
MOST_CELLS = 2e7
# In so short a year the first level matters, and these shares of the store are tried.
SHORT_YEAR = 400
FIRST_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
BREACH_FACTOR = 30


@dataclass(frozen=True)
class Fleets:
    """The sets that one choice of machines can run in."""

    sets: np.ndarray
    choices: "foresight.Choices"
    rough: switching.Switching
    exact: switching.Switching


def _main_technology(all_columns: list[BusColumns]) -> list[str]:
    """The plants' kind of storage with the best round trip, if there is any."""
    stores = pd.concat([columns.bus.stores for columns in all_columns])
    stores = stores[stores["component"] == "Store"]
    return list(
        stores["technology"].iloc[np.argsort(-(stores["efficiency_in"] * stores["efficiency_out"]).to_numpy())][:1]
    )


class Picture:
    """`surcharge` is by column: what the yearly limits add to each cost, at the relaxed plan's prices."""

    def __init__(
        self, columns: BusColumns, technologies: list[str], relaxed: np.ndarray, surcharge: np.ndarray, price: float
    ) -> None:
        self.columns = columns
        self._surcharge = np.r_[surcharge, 0.0]
        bus = columns.bus
        view = bus.view
        stores = bus.stores
        self._is_main = ((stores["component"] == "Store") & stores["technology"].isin(technologies)).to_numpy()
        self._is_free = (bus.farms["variable"] | (bus.farms["part"] != "")).to_numpy()
        self._weight = view.weightings["objective"].to_numpy() * view.weight * view.probability
        lost = bus.fleet.rules.value_of_lost_load
        self._penalty = np.full(len(self._weight), BREACH_FACTOR * price) if lost is None else lost * self._weight
        main = stores[self._is_main]
        pictured = {
            "Generator": list(bus.farms.index[self._is_free]),
            "Link": [*main.index, *main["charger"], *main["feed"].dropna()],
        }
        ports = bus.fleet.ledger.ports
        is_pictured = ports["component"].isin(["Load", *PASSIVE_BRANCHES]) | ports["delayed"]
        is_pictured |= ports.index.isin(bus.fleet.units.ports_of(bus.units.index).index)
        for component, names in pictured.items():
            is_pictured |= (ports["component"] == component) & ports["name"].isin(names)
        others = ports[~is_pictured]
        on_grid = others[others["bus"].map(bus.fleet.islands) == bus.island]
        self.is_complete = on_grid.empty and len(main) <= 1
        self._of_others = switches.flows_at(columns.s, on_grid, relaxed).sum(axis=1)
        self._of_others_dc = switches.flows_at(columns.s, others[others["bus"].isin(main["dc_bus"])], relaxed).sum(
            axis=1
        )
        self._main_buses = bus.dc_buses.get_indexer(main["dc_bus"].dropna())
        wear = self._surcharge[columns.of(DRAW, pd.Index(main["store"]))]
        self._wear = max(float(wear.mean()), 0.0) if wear.size else 0.0
        self._fleets: dict[bytes, Fleets] = {}

    def _fleets_of(self, grid: Microgrid) -> Fleets:
        from pypsa_hpp.simulate.foresight import NEVER, Choices

        machines = grid.gensets
        limits = grid.limits
        sets = switching.sets_of(machines)
        runs = sets.T * 1.0
        least, most = (share[:, machines.unit] * machines.size for share in (machines.least, machines.most))
        usual = np.maximum(most * limits.usable, least)
        price, hourly, start = self._costs(machines)
        is_barred = ((most <= 0) | (most * limits.usable < least - 1e-9)) @ runs > 0
        is_barred |= machines.must_run[:, machines.unit] @ (1 - runs) > 0
        reserve = limits.load_reserve * grid.load.clip(min=0)[:, None] + 0 * runs[:1].sum(axis=0)
        if limits.covers_loss:
            largest = (((most - least) * machines.responds)[:, :, None] * runs).max(axis=1, initial=0)
            reserve = np.maximum(reserve, limits.loss + largest)
        room = (usual - least) @ runs
        choices = Choices(
            least @ runs,
            usual @ runs,
            np.where(machines.responds, most, usual) @ runs,
            reserve,
            np.where(is_barred, NEVER, (hourly + price * least) @ runs),
            np.divide((price * (usual - least)) @ runs, room, out=np.zeros(room.shape), where=room > 0),
        )
        moves = [switching.switching(machines, sets, start, keeps_times) for keeps_times in (False, True)]
        return Fleets(sets, Choices._make(map(np.ascontiguousarray, choices)), *moves)

    def _costs(self, machines: Gensets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the objective, by machine: of a MW and of being on, in each step; and of a start."""
        s = self.columns.s
        units = self.columns.bus.units
        price = machines.price * self._weight[:, None]
        hourly = machines.hourly_cost * self._weight[:, None] + self._surcharge[self.columns.on]
        if len(units) and self._surcharge.any():
            places, rates = switches.terms(s, s.output(units.index))
            price = price + self._surcharge[places] / np.where(np.abs(rates) > 0, rates, 1.0)
            hourly = hourly + self._surcharge[self.columns.online] * units["one"].to_numpy()
        start = s.view.repeats.to_numpy() @ machines.start_cost / len(price) * s.view.weight * s.view.probability
        return price[:, machines.unit], hourly[:, machines.unit], start[machines.unit]

    def _year(self, grid: Microgrid, choices: "foresight.Choices") -> "foresight.Year":
        from pypsa_hpp.simulate.foresight import Store, Year

        farms = grid.farms
        stores = grid.stores
        limits = grid.limits
        size = farms.size * self._is_free
        direct = size * (farms.bus == ON_GRID)
        risk = np.maximum(farms.risk, limits.renewable_loss * limits.covers_loss * farms.is_capped)
        sums = [direct * farms.is_capped, direct, direct * risk, size * np.isin(farms.bus, self._main_buses)]
        capped, total, at_risk, dc = np.array(sums) @ farms.most.T
        over = np.maximum(capped - limits.cap * grid.load.clip(min=0), 0) if np.isfinite(limits.cap) else 0.0
        main = self._is_main
        shares = (stores.discharger + 1e-12)[main] / (stores.discharger + 1e-12)[main].sum()

        def mean(values: np.ndarray) -> float:
            return float(values[main] @ shares) if main.any() else 1.0

        store = Store(
            float(stores.bottom[main].sum()),
            float(np.minimum(stores.required, stores.top)[main].sum()),
            float(stores.top[main].sum()),
            float(stores.charger[main & stores.takes_from_grid].sum()),
            float(stores.discharger[main].sum()),
            mean(stores.usable),
            float(round(mean(stores.responds))),
            limits.reserve_hours,
            mean(stores.efficiency_in),
            mean(stores.efficiency_out),
            mean(stores.retained[0]),
            self._wear,
        )
        dc = np.clip(dc + self._of_others_dc, 0, stores.charger[main].sum())
        mean_risk = at_risk / np.maximum(total, 1e-12)
        return Year(grid.hours, grid.load - self._of_others, total - over, mean_risk, dc, self._penalty, choices, store)

    def run(self, x: np.ndarray, is_rough: bool) -> float:
        """The running cost at the sizes in x. Unless it is rough, the gensets' hours are written into x."""
        from pypsa_hpp.simulate.foresight import best_hours

        bus = self.columns.bus
        grid = bus.at(self.columns.sizes(x))
        key = grid.gensets.unit.tobytes()
        if key not in self._fleets:
            self._fleets[key] = self._fleets_of(grid)
        fleets = self._fleets[key]
        year = self._year(grid, fleets.choices)
        steps = len(grid.load)
        is_short = steps <= SHORT_YEAR
        moves = fleets.rough if is_rough and not is_short else fleets.exact
        levels = int(np.clip(MOST_CELLS / steps / len(moves.choice), ROUGH_LEVELS, FINE_LEVELS))
        levels = min(levels, ROUGH_LEVELS * (3 if is_short else 1)) if is_rough else levels
        usable = year.store.top - year.store.floor
        # A long year starts with a little in its store, for the reserve of its first hours.
        shares = FIRST_SHARES if is_short and usable > 0 else FIRST_SHARES[1:2]
        runs = [
            best_hours(year, moves, levels if usable > 0 else 2, year.store.floor + share * usable) for share in shares
        ]
        cost, chosen = min(runs, key=lambda run: run[0])
        if not is_rough:
            self.columns.switch(x, tables.switched(grid.gensets, len(bus.units), fleets.sets[chosen] * 1.0))
        return cost


class Proposer:
    def __init__(self, planning: PlanningModel, settings: Settings, relaxed: Solution, bound: float) -> None:
        """The relaxed plan is of the model's own columns and rows."""
        p = planning.problem
        self._planning = planning
        self._unit = settings.gap_unit(bound)
        self._relaxed = relaxed.x
        is_long = switches.long_rows(planning)
        prices = relaxed.dual[is_long] if len(relaxed.dual) else np.zeros(is_long.sum())
        surcharge = -(prices @ p.matrix[is_long])
        all_columns = columns_of(planning)
        self._technologies = _main_technology(all_columns)
        self._pictures = [
            Picture(columns, self._technologies, relaxed.x, surcharge, settings.units.price) for columns in all_columns
        ]
        self._sizes = Sizes(p)
        self._size_costs = (p.cost + surcharge)[self._sizes.columns]
        fleets = planning.island.fleets
        is_all = all(picture.is_complete for picture in self._pictures) and len(fleets[0].view.snapshots) > SHORT_YEAR
        self.is_complete = is_all and not any(fleet.rules.covers_trips or fit.misfits(fleet) for fleet in fleets)
        """Whether the pictures lack nothing, so that no other search would do better."""

    def values(self, limits: Limits) -> np.ndarray:
        """The relaxed plan, with other sizes and with whole units."""
        columns = self._sizes.columns
        x = np.r_[self._relaxed, 0.0]

        def cost_of(sizes: np.ndarray) -> float:
            x[columns] = sizes
            return float(self._size_costs @ sizes) + sum(picture.run(x, is_rough=True) for picture in self._pictures)

        moves = SizeMoves(self._planning, self._sizes, self._technologies)
        x[columns] = SizeSearch(self._sizes, cost_of, x[columns], limits).run(moves, EFFORT, self._unit)
        for picture in self._pictures:
            picture.run(x, is_rough=False)
        return x[:-1]
