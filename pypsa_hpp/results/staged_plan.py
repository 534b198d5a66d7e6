"""The plan of a network with investment periods: what to build when."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError
from pypsa_hpp.island import vintages
from pypsa_hpp.island.horizon import Horizon, horizon_of
from pypsa_hpp.island.names import tags
from pypsa_hpp.island.view import NOMINAL, PART_KEY, View
from pypsa_hpp.results import economics, energy, last_years
from pypsa_hpp.results.plan import EXPANSION_KEY, PERIOD_FIGURES, BaseCase, Plan
from pypsa_hpp.results.solved import Solved


class StagedPlan(Plan):
    @cached_property
    def _by_period(self) -> dict[int, Plan]:
        """Each period as a year of its own."""
        plans = {}
        for period in map(int, self.solved.island.n.periods):
            plans[period] = Plan.__new__(Plan)
            plans[period]._take(
                replace(self.solved, island=self.solved.island.in_period(period), record={}), lambda _: {}
            )
        return plans

    @cached_property
    def _horizon(self) -> Horizon:
        rates = self._parts["discount_rate"]
        return horizon_of(self.solved.island.n, float(rates.mean()) if len(rates) else self._finance.discount_rate)

    def _weight(self, view: View) -> float:
        spans = self._horizon.spans
        return view.probability * spans[view.period] / spans.sum()

    def _once_each(self, of: Callable[[Plan], pd.DataFrame]) -> pd.DataFrame:
        """Each vintage, part or site that stands in any period, with the `first` and `last` year in which it does."""
        tables = [
            of(plan).rename_axis("name").assign(first=period, last=self._horizon_end(period))
            for period, plan in self._by_period.items()
        ]
        table = pd.concat(tables).reset_index()
        key = table["name"].mask(table["component"] == "", "").astype(str)
        table["last"] = table.groupby([key, "plant", "component"])["last"].transform("max")
        return table[~pd.concat([key, table[["plant", "component"]]], axis=1).duplicated()].set_index("name")

    def _horizon_end(self, period: int) -> int:
        return int(horizon_of(self.solved.island.n).years(period)[-1])

    @cached_property
    def _parts(self) -> pd.DataFrame:
        return self._once_each(lambda plan: plan._parts)

    @cached_property
    def _standing(self) -> pd.DataFrame:
        table = self._once_each(lambda plan: plan._standing)
        # A site is paid for once, however long it is used.
        paid_off = table["first"] + np.ceil(table["lifetime"]) - 1
        return table.assign(
            last=table["last"].mask(table["component"] == "", np.fmin(table["last"], paid_off)).astype(int)
        )

    @cached_property
    def capacities(self) -> pd.Series:
        rows = self._parts.groupby(PART_KEY).size().index
        return self._by_period[self._horizon.periods[-1]].capacities.reindex(rows, fill_value=0.0)

    def _as_stages(self, sizes: pd.Series) -> pd.DataFrame:
        """From sizes whose last level is the period."""
        periods = pd.Index(self._horizon.periods, name="period")
        return sizes.unstack(fill_value=0.0).reindex(columns=periods, fill_value=0.0)

    @cached_property
    def stages(self) -> pd.DataFrame:
        added = self._parts["size"].mask(self._parts["existing"], 0.0)
        sizes = added.groupby([self._parts[key] for key in (*PART_KEY, "first")]).sum()
        return self._as_stages(sizes).reindex(self.capacities.index)

    @cached_property
    def expansions(self) -> pd.DataFrame:
        rows = {}
        for view in reversed([fleet.view.vintages for fleet in self.solved.island.by_period]):
            for component, size in NOMINAL.items():
                static = view.static(component)
                own = static[static[f"{size}_extendable"].astype(bool)].drop(list(tags(static)), errors="ignore")
                base = vintages.bases(static)
                for name, unit in own.iterrows():
                    key = (component, base.get(name, name), unit.get("carrier", ""), view.period)
                    rows[component, name] = (*key, view.size(component)[name])
        table = pd.DataFrame(list(rows.values()), columns=[*EXPANSION_KEY, "period", "size"])
        return self._as_stages(table.groupby([*EXPANSION_KEY, "period"])["size"].sum()).astype(float)

    @cached_property
    def periods(self) -> pd.DataFrame:
        rows = {
            period: plan.scenarios.mul(plan.scenarios["weight"], axis=0).sum()
            for period, plan in self._by_period.items()
        }
        table = pd.DataFrame(rows).T.assign(
            investment=self._built.groupby("first")["investment"].sum(),
            years=self._horizon.spans,
            weight=self.solved.island.n.investment_period_weightings["objective"],
        )
        return table[list(PERIOD_FIGURES)].fillna({"investment": 0.0}).astype(float).rename_axis("period")

    @cached_property
    def _breakdowns(self) -> dict:
        return {fleet: own for plan in self._by_period.values() for fleet, own in plan._breakdowns.items()}

    @cached_property
    def _totals(self) -> pd.DataFrame:
        return pd.concat([plan._totals for plan in self._by_period.values()], ignore_index=True)

    @cached_property
    def remarks(self) -> list[str]:
        return [*last_years.shortfalls(self.solved.island), *super().remarks]

    @property
    def _years(self) -> int:
        return int(self._horizon.spans.sum())

    @property
    def _rate(self) -> float:
        return self._horizon.rate

    @property
    def net_present_cost(self) -> float:
        return self.total_cost * float(self.solved.island.n.investment_period_weightings["objective"].sum())

    @cached_property
    def plants(self) -> pd.DataFrame:
        weights = self.periods["weight"] / self.periods["weight"].sum()
        yearly = [
            plan._standing.groupby("plant")["yearly_cost"].sum() * weights[at] for at, plan in self._by_period.items()
        ]
        table = self._standing.groupby("plant", sort=False)[["investment"]].sum()
        table = table.assign(yearly_cost=pd.concat(yearly, axis=1).sum(axis=1), energy=self._expected(energy.delivered))
        discounted = self._expected(energy.delivered, is_money=True)
        price = table["yearly_cost"] / discounted.where(discounted > 0)
        return table.assign(levelised_cost=price, break_even_tariff=price)[economics.PLANT_FIGURES]

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        rows: dict[int, tuple[float, float]] = {}
        today = self.base.get("periods", {})
        for period, plan in self._by_period.items():
            others = self.periods.at[period, "total_cost"] - plan._built["yearly_cost"].sum()
            avoided = today.get(str(period), {}).get("total_cost", np.nan) - others
            rows |= dict.fromkeys(self._horizon.years(period), (-plan._built["upkeep"].sum(), avoided))
        by_year = pd.DataFrame.from_dict(rows, orient="index", columns=["upkeep", "avoided_cost"])
        flows = economics.staged_cash_flows(self._built, by_year.rename_axis(economics.CALENDAR_YEAR))
        return flows if len(self._built) and today else flows.iloc[:0]


def plan_from(n: pypsa.Network, solve_base: Callable[[pypsa.Network], BaseCase], found: Solved) -> Plan:
    return (StagedPlan if n.has_investment_periods else Plan)(n, solve_base, just_solved=found)


def in_period(plan: Plan, period: int | None) -> Plan:
    """One period of a plan, as a year of its own; by default the first."""
    if not isinstance(plan, StagedPlan):
        if period is not None:
            raise InputError(f"period is {period!r}, but the plan has no investment periods. Leave it out.")
        return plan
    if (chosen := plan.periods.index[0] if period is None else period) not in plan._by_period:
        raise InputError(f"period is {period!r}. Choose from {', '.join(map(str, plan._by_period))}.")
    return plan._by_period[chosen]
