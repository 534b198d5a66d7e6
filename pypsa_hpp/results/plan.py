"""The plan: everything that a planner reads off a solved network."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.island import price_origins, state
from pypsa_hpp.island.finance import finance_of
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.view import PART_KEY
from pypsa_hpp.results import costs, economics, energy, equipment, rule_values, solved, wording
from pypsa_hpp.results.amounts import megawatt_hours, number, scale_of
from pypsa_hpp.results.solved import Solved
from pypsa_hpp.results.verify import security
from pypsa_hpp.results.verify.margins import Results
from pypsa_hpp.results.wording import build_table, proof
from pypsa_hpp.rules.stored import summary

BaseCase = dict[str, Any]
BASE_FIGURES = ("total_cost", "fuel", "co2", "renewable_share")


class Plan:
    """The results of one solve, in MW, MWh, tonnes and its currency; what is yearly is scaled to 8,760 hours.

    With scenarios, yearly figures are expected values and `scenarios` has each one's own. A plan keeps
    its own copy of the results, so later changes to the network leave it as it is.

    Attributes
    ----------
    gap : float
        The proven relative distance from the optimum; NaN where nothing proves it.
    method : str
        "whole" or "blocks"; "external" if the results are not from `n.hpp.optimize` on today's inputs.
    status : str
        "optimal", "stopped early" or "unproven".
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
        self.solved = replace(found, island=found.island.copy())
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

    def _expected(self, of: Callable[[Fleet], pd.Series]) -> pd.Series:
        weighted = [of(fleet) * fleet.view.probability for fleet in self._fleets]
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
        items = self._expected(self._breakdowns.__getitem__)
        # Terms that only the objective knows: a user's own, a risk premium, piecewise investment.
        other = self._record.get("total_cost", items.sum()) - items.sum()
        if abs(other) > 1e-7 * items.abs().sum():
            items["other", "objective terms"] = other
        return items[items != 0].rename("cost")

    @property
    def total_cost(self) -> float:
        """The cost of a year, with the plants' annuities."""
        return float(self.costs.sum())

    @cached_property
    def capacities(self) -> pd.Series:
        """MW (MWh for a store) by (plant, technology, part). A discharger is rated on its AC output."""
        return self._parts.set_index(PART_KEY)["size"].sort_index().rename("capacity")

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
    def scenarios(self) -> pd.DataFrame:
        """Each scenario's weight, total_cost, load, unserved, thermal, renewable_share, fuel and co2."""
        rows = {
            fleet.view.scenario or "": {
                "weight": fleet.view.probability,
                "total_cost": self._breakdowns[fleet].sum(),
                **energy.totals(fleet),
            }
            for fleet in self._fleets
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")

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
        first, *others = (of(fleet) * fleet.view.probability for fleet in self._fleets)
        return sum(others, first).reindex(first.index)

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
        flows, rate = self.cash_flows, self._rate
        found = {"years": self._years, "discount_rate": rate}
        if len(flows):
            found["npv"] = economics.present_value(flows["net"], rate)
            found |= {"irr": economics.internal_rate(flows["net"]), "payback": economics.payback(flows)}
        return pd.Series(found, ["npv", "irr", "payback", "years", "discount_rate"], dtype=float)

    def _headline(self) -> dict[str, str]:
        scale = scale_of(self._fleets[0])
        per_mwh = f" ({scale.price(self.total_cost / self.load)} {scale.price_unit})" if self.load else ""
        facts = {
            "Total cost": f"{scale.money(self.total_cost)} a year{per_mwh}",
            "Investment": scale.money(self.investment),
            "Renewable share": f"{self.renewable_share:.1%}",
            "Curtailed": f"{megawatt_hours(self.curtailment.sum())} a year",
            "CO2": f"{number(self.co2)} t a year, from the fuel burnt",
        }
        if (missing := self.unserved.sum()) > 1e-6:
            facts["Unserved"] = f"{megawatt_hours(missing)} a year, most at {self.unserved.idxmax()}"
        if worst := self.worst_scenario:
            each = ", ".join(f"{name} {scale.money(cost)}" for name, cost in self.scenarios["total_cost"].items())
            facts["Scenarios"] = f"{each}; the worst is {worst}"
        if self.unsecurable_lines:
            facts["Not securable"] = ", ".join(self.unsecurable_lines)
        if len(cycles := self.stores["cycles"]):
            counts = (f"{number(count, 2)} at {plant} {wording.label(own)}" for (plant, own), count in cycles.items())
            facts["Cycles a year"] = ", ".join(counts)
        if equipment.pays_by_the_hour(self._fleets[0]):
            hours, litres = self.units["running_hours"].sum(), self.litres
            facts["Thermal units"] = (
                f"{number(hours)} running hours" + f" and {number(litres)} litres" * bool(litres >= 0) + " a year"
            )
        if self.price_tables:
            facts["Prices"] = "; ".join(self.price_tables)
        if given := self._record.get("given"):
            facts["Sizes"] = given
        return facts | {"Rules": summary(self.solved.island), "Proof": proof(self.solved.record)}

    def _sizes_and_notes(self) -> tuple[pd.DataFrame, list[str]]:
        table = build_table(
            self.capacities, scale_of(self._fleets[0]), set(self._parts["plant"][self._parts["existing"]])
        )
        return table, [*self.remarks, *(f"Assumed: {note}" for note in self.assumptions)]

    def __repr__(self) -> str:
        table, notes = self._sizes_and_notes()
        built = table.to_string(index=False) if len(table) else "Nothing is built."
        facts = [f"{label:<17}{value}" for label, value in self._headline().items()]
        return "\n".join([built, "", *facts, *notes])

    def _repr_html_(self) -> str:
        table, notes = self._sizes_and_notes()
        built = table.to_html(index=False, border=0) if len(table) else "<p>Nothing is built.</p>"
        facts = pd.Series(self._headline()).to_frame().to_html(header=False, border=0)
        return facts + built + "".join(f"<p><i>{escape(note)}</i></p>" for note in notes)


def as_base(plan: Plan) -> BaseCase:
    figures = {name: getattr(plan, name) for name in BASE_FIGURES}
    return figures | ({"litres": plan.litres} if np.isfinite(plan.litres) else {})
