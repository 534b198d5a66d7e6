"""The plan: everything that a planner reads off a solved network."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.island import price_origins, state
from pypsa_hpp.island.finance import finance_of
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.view import PART_KEY, View
from pypsa_hpp.results import costs, economics, energy, equipment, operation, printing, rule_values, solved, wording
from pypsa_hpp.results.solved import Solved
from pypsa_hpp.results.verify import security
from pypsa_hpp.results.verify.margins import Results

BaseCase = dict[str, Any]
BASE_FIGURES = ("total_cost", "fuel", "co2", "renewable_share")
PERIOD_FIGURES = ("total_cost", "load", "renewable_share", "fuel", "co2", "unserved", "investment", "years", "weight")
EXPANSION_KEY = ["component", "name", "carrier"]


class Plan:
    """The results of one solve, in MW, MWh, tonnes and its currency; what is yearly is scaled to 8,760 hours.

    With scenarios, yearly figures are expected values and `scenarios` has each one's own. With investment
    periods, yearly money is level, other yearly figures are means over the years, and `periods` has each
    one's own. A plan keeps its own copy of the results, so later changes to the network leave it as it is.

    Attributes
    ----------
    gap : float
        The proven relative distance from the optimum; NaN where nothing proves it.
    method : str
        "whole" or "blocks"; "external" if the results are not from `n.hpp.optimize` on today's inputs.
    status : str
        "optimal", "stopped early" or "unproven"; with whole units, "best found" in place of the second.
    timings : dict
        Seconds in each stage of the solve.
    assumptions : list of str
        Notes on inputs that are assumed or reconstructed.
    currency : str
        What all money is in: EUR, unless `n.hpp.set_finance` says otherwise.
    """

    def __init__(
        self, n: pypsa.Network, solve_base: Callable[[pypsa.Network], BaseCase], *, just_solved: Solved | None = None
    ) -> None:
        found = just_solved or solved.read(n)
        self._take(replace(found, island=found.island.copy()), solve_base)

    def _take(self, found: Solved, solve_base: Callable[[pypsa.Network], BaseCase]) -> None:
        self.solved, n = found, found.island.n
        """For the package's own pages and files; not a promised name."""
        self._fleets, self._record, self._solve_base = self.solved.island.fleets, found.record, solve_base
        gap = self._record.get("gap")
        self.gap: float = np.nan if gap is None else gap
        self.method: str = self._record.get("method", "external")
        self.status: str = self._record.get("status", "unproven")
        self.timings: dict[str, float] = self._record.get("timings", {})
        self.assumptions: list[str] = state.assumptions(n)
        self._finance = finance_of(n)
        self.currency: str = self._finance.currency

    def _weight(self, view: View) -> float:
        """Of a view's year, in the mean one."""
        return view.probability

    def _expected(self, of: Callable[[Fleet], pd.Series], is_money: bool = False) -> pd.Series:
        weight = self.solved.island.share if is_money else self._weight
        weighted = [of(fleet) * weight(fleet.view) for fleet in self._fleets]
        return pd.concat(weighted, axis=1, sort=False).sum(axis=1)

    @cached_property
    def _parts(self) -> pd.DataFrame:
        return costs.part_costs(self._fleets[0].view)

    @cached_property
    def _standing(self) -> pd.DataFrame:
        """The parts that have a size, and their sites' lump costs."""
        parts, sites = self._parts[self._parts["size"] > 0], costs.site_costs(self._fleets[0].view, self._parts)
        return pd.concat([parts, sites]) if len(sites) else parts

    @cached_property
    def _built(self) -> pd.DataFrame:
        return self._standing[~self._standing["existing"]]

    @cached_property
    def _breakdowns(self) -> dict[Fleet, pd.Series]:
        return {fleet: costs.breakdown(fleet) for fleet in self._fleets}

    @cached_property
    def costs(self) -> pd.Series:
        """The yearly cost by (kind, item); it sums to `total_cost`."""
        items = self._expected(self._breakdowns.__getitem__, is_money=True)
        # Terms that only the objective knows: a user's own, a risk premium, piecewise investment.
        other = self._record.get("total_cost", items.sum()) - items.sum()
        if abs(other) > 1e-7 * items.abs().sum():
            items["other", "objective terms"] = other
        return items[items != 0].rename("cost")

    @property
    def total_cost(self) -> float:
        """The cost of a year, with the plants' annuities."""
        return float(self.costs.sum())

    @property
    def cost_of_power(self) -> float:
        """For a MWh of the load; with periods, the present cost over the discounted load."""
        return self.total_cost / load if (load := level_load(self)) else np.nan

    @cached_property
    def capacities(self) -> pd.Series:
        """MW (MWh for a store) by (plant, technology, part); with periods, what stands in the last.

        A discharger is rated on its AC output.
        """
        return self._parts.groupby(PART_KEY)["size"].sum(skipna=False).rename("capacity")

    @cached_property
    def stages(self) -> pd.DataFrame:
        """What to build when: rows as in `capacities`, and a column for each investment period."""
        return pd.DataFrame(index=self.capacities.index, columns=pd.Index([], name="period"), dtype=float)

    @cached_property
    def expansions(self) -> pd.DataFrame:
        """The same for the host's own extendable components, such as new gensets, by (component, name, carrier)."""
        rows = pd.MultiIndex.from_tuples([], names=EXPANSION_KEY)
        return pd.DataFrame(index=rows, columns=self.stages.columns, dtype=float)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """By investment period: a year's total_cost, load, renewable_share, fuel, co2 and unserved load.

        Also the `investment` at its start, its `years`, and its `weight` in the net present cost.
        """
        return pd.DataFrame(index=pd.Index([], name="period"), columns=list(PERIOD_FIGURES), dtype=float)

    @property
    def investment(self) -> float:
        """What it costs to build the plants."""
        return float(self._built["investment"].sum())

    @cached_property
    def energy(self) -> pd.Series:
        """MWh a year made by each source, before storage losses."""
        return self._expected(lambda f: f.view.yearly(energy.generation(f))).rename("energy").rename_axis("source")

    @cached_property
    def curtailment(self) -> pd.Series:
        """MWh a year that each weather-driven source could have made, and did not."""
        lost = self._expected(lambda f: f.view.yearly(energy.curtailment(f)))
        return lost.rename("curtailment").rename_axis("source")

    @cached_property
    def unserved(self) -> pd.Series:
        """MWh a year of load that goes unserved, by bus. What the host's shedding Generators give counts."""
        return self._expected(lambda f: f.view.yearly(energy.unserved(f))).rename("unserved").rename_axis("bus")

    @cached_property
    def _totals(self) -> pd.DataFrame:
        """A row for each fleet."""
        return pd.DataFrame([{"total_cost": self._breakdowns[own].sum(), **energy.totals(own)} for own in self._fleets])

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Each scenario's weight, total_cost, load, unserved, thermal, renewable_share, fuel and co2."""
        views, island = [fleet.view for fleet in self._fleets], self.solved.island
        # Each period's part in its scenario's year
        parts = pd.DataFrame({name: [self._weight(view) for view in views] for name in self._totals})
        parts["total_cost"] = [island.share(view) for view in views]
        parts = (parts / parts.groupby(names := [view.scenario or "" for view in views]).transform("sum")).fillna(1.0)
        table = (self._totals * parts).groupby(names, sort=False).sum(skipna=False)
        weights = pd.Series({view.scenario or "": view.probability for view in views}, name="weight")
        return pd.concat([weights, table], axis=1).rename_axis("scenario")

    @property
    def worst_scenario(self) -> str | None:
        """The dearest scenario; None without scenarios."""
        return self.scenarios["total_cost"].idxmax() or None

    def _mean(self, column: str) -> float:
        return float(self.scenarios[column] @ self.scenarios["weight"])

    @property
    def load(self) -> float:
        """MWh a year of electric load."""
        return self._mean("load")

    @property
    def renewable_share(self) -> float:
        """The share of the load that renewables deliver; storage losses earn nothing."""
        return self._mean("renewable_share")

    @property
    def fuel(self) -> float:
        """MWh a year of fuel burnt for power."""
        return self._mean("fuel")

    @property
    def co2(self) -> float:
        """Tonnes a year, as PyPSA's limit on primary energy counts them."""
        return self._mean("co2")

    def _expected_table(self, of: Callable[[Fleet], pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat([of(fleet) * self._weight(fleet.view) for fleet in self._fleets])
        return table.groupby(table.index.names, sort=False).sum(skipna=False)

    @cached_property
    def stores(self) -> pd.DataFrame:
        """By (plant, technology), in a year: full `cycles`, and MWh given that were `stored` or `passed_through`.

        A cycle is the store's depth of discharge. What is charged and given in one snapshot only passes through.
        """
        table = self._expected_table(equipment.store_use)
        standing = self._standing.set_index(["plant", "technology"]).index
        return table[table.index.isin(standing)]

    @cached_property
    def units(self) -> pd.DataFrame:
        """By thermal unit, in a year: MWh of `energy`, `running_hours`, MWh of `fuel`, and `litres` of a liquid one."""
        return self._expected_table(equipment.unit_use)

    @property
    def litres(self) -> float:
        """Of fuel, in a year. NaN unless all of it is a liquid that is burnt at a known efficiency."""
        burning = self.units[self.units["fuel"] > 0]
        is_all = np.isclose(burning["fuel"].sum(), self.fuel, rtol=1e-6, atol=1e-6)
        return float(burning["litres"].sum(skipna=False)) if is_all else np.nan

    @cached_property
    def price_tables(self) -> list[str]:
        """Where the plants' prices are from, in words."""
        return price_origins.tables(self._fleets[0].view)

    @cached_property
    def remarks(self) -> list[str]:
        """What a reader should know before relying on the figures."""
        return [
            *wording.of_stores(self.stores),
            *wording.of_large_units(equipment.large_units(self._fleets[0])),
        ]

    @cached_property
    def unsecurable_lines(self) -> list[str]:
        """The lines in `line_outages` whose loss splits the grid, and which the plan cannot secure."""
        return security.unsecurable_lines(Results(self._fleets[0]))

    @cached_property
    def rule_values(self) -> pd.DataFrame:
        """By (rule, where): `hours_binding` a year, and the yearly `worth` of the `change`."""
        return rule_values.table(self.solved.island, self._record.get("values"))

    @cached_property
    def base(self) -> BaseCase:
        """The island without its new plants: `total_cost`, `fuel`, `co2`, `renewable_share`, or a `failure`.

        It has `litres` too, where they are known. It is solved on first use.
        If it leaves out a target or a limit, `left_out` lists them.
        """
        if self._parts["existing"].all():
            return as_base(self)
        if "base" in self._record:
            return self._record["base"]
        return self._solve_base(self.solved.island.n)

    @property
    def saving(self) -> float:
        """A year's saving against the base case; NaN if that has no plan."""
        return self.base.get("total_cost", np.nan) - self.total_cost

    @property
    def _years(self) -> int:
        return self._finance.project_years or economics.project_years(self._built)

    @property
    def _rate(self) -> float:
        if self.investment:
            return economics.discount_rate(self._built)
        return float(self._parts["discount_rate"].mean()) if len(self._parts) else self._finance.discount_rate

    @property
    def net_present_cost(self) -> float:
        """`total_cost` in each year of the project, discounted to its start."""
        return self.total_cost * economics.worth_of_one_a_year(self._years, self._rate)

    @cached_property
    def plants(self) -> pd.DataFrame:
        """By standing plant: investment, yearly_cost, energy, and levelised_cost and break_even_tariff for a MWh."""
        return economics.plant_table(self._standing, self._expected(energy.delivered), self._years)

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        """The money of each year of the project, against the base case; empty if nothing can be compared."""
        avoided = self.saving + self._built["yearly_cost"].sum()
        flows = economics.cash_flows(self._built, self._years, avoided)
        return flows if len(self._built) and np.isfinite(avoided) else flows.iloc[:0]

    @cached_property
    def economics(self) -> pd.Series:
        """npv, irr, payback (years), with the years and discount_rate used. NaN where undefined."""
        flows, rate = economics.from_the_start(self.cash_flows), self._rate
        found = {"years": self._years, "discount_rate": rate}
        if len(flows):
            found["npv"] = economics.present_value(flows["net"], rate)
            found |= {"irr": economics.internal_rate(flows["net"]), "payback": economics.payback(flows)}
        return pd.Series(found, ["npv", "irr", "payback", "years", "discount_rate"], dtype=float)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return printing.as_html(self)


def level_load(plan: Plan) -> float:
    """MWh a year, with the periods weighted as their money is."""
    return float(plan._expected(lambda fleet: fleet.view.yearly(fleet.bus_load), is_money=True).sum())


def whole_runs(plan: Plan) -> list[operation.Run]:
    """The plan's own dispatch if its units are whole, and its replays."""
    runs, island = list(operation.replays(plan.solved.island).values()), plan.solved.island
    if island.rules.commitment != "whole" or all(fleet.thermal.empty for fleet in island.fleets):
        return runs
    bound = plan.total_cost - plan.gap * abs(plan.total_cost)
    own = {"what": "The plan", "planned_cost": bound, "true_cost": plan.total_cost, "short": [], "is_own": True}
    return [own | operation.in_a_year({fleet: plan._weight(fleet.view) for fleet in island.fleets}), *runs]


def as_base(plan: Plan) -> BaseCase:
    figures = {name: getattr(plan, name) for name in BASE_FIGURES}
    if len(plan.periods):
        figures["net_present_cost"] = plan.net_present_cost
        figures["periods"] = plan.periods[list(BASE_FIGURES)].rename(str).to_dict("index")
    return figures | ({"litres": plan.litres} if np.isfinite(plan.litres) else {})
