"""`n.hpp.plot`: the report's charts."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pypsa_hpp.errors import InputError, unknown
from pypsa_hpp.finance import cash_flows
from pypsa_hpp.island.tables.terms import FOOTPRINT, LAND
from pypsa_hpp.report import grid_map, path, ranges, sankey, style, year
from pypsa_hpp.report.palette import GREYS, Palette
from pypsa_hpp.report.style import compact, text, wrapped
from pypsa_hpp.results import energy
from pypsa_hpp.results.alternatives import alternatives_of
from pypsa_hpp.results.plan import Plan, in_period
from pypsa_hpp.results.text.amounts import scale_of
from pypsa_hpp.results.text.wording import label
from pypsa_hpp.results.verify.margins import Results

NOTHING_BUILT = "Nothing is built."
KINDS = {"plants": " (new)", "existing": " (upkeep)"}


def _stacked_bars(table: pd.DataFrame, title: str, palette: Palette) -> go.Figure:
    """A horizontal bar for each row, stacked from the columns."""
    figure = style.figure(height=110 + 30 * len(table) + 20 * table.shape[1], barmode="relative", showlegend=True)
    for name, colour in palette.colours(table.columns).items():
        rows = [wrapped(row) for row in table.index]
        figure.add_bar(y=rows, x=table[name], name=text(label(name)), orientation="h", marker_color=colour)
    return figure.update_xaxes(title_text=title).update_yaxes(type="category", autorange="reversed")


class Figures:
    """Plotly figures of a solved network.

    With scenarios, they show the dearest unless one is named. With periods, the sizes and hours are the first's.
    """

    def __init__(self, plan: Plan, scenario: str | None = None, period: int | None = None) -> None:
        self._n = plan.solved.island.n
        self._plan = plan
        self._year = in_period(plan, period)
        self._scenario = scenario
        self._period = period
        by_name = {fleet.view.scenario: fleet for fleet in self._year.solved.island.fleets}
        chosen = scenario or plan.worst_scenario
        if chosen not in by_name:
            raise InputError(unknown("scenario", scenario, self._n.scenarios))
        self._fleet = by_name[chosen]
        self._view = by_name[chosen].view
        self._palette = Palette(self._n)
        self._scale = scale_of(plan.solved.island.fleet)

    def scenario(self, name: str) -> "Figures":
        """The figures of the scenario with this name."""
        return Figures(self._plan, name, self._period)

    def period(self, year: int) -> "Figures":
        """The figures of the investment period that starts in this year."""
        return Figures(self._plan, self._scenario, year)

    def path(self, of: str = "capacity") -> go.Figure:
        """From period to period: the "capacity" that stands, the renewable "share", the "fuel" or the "cost"."""
        if of not in path.CHARTS:
            raise InputError(unknown("path", of, path.CHARTS))
        if self._plan.periods.empty:
            return style.empty("The plan has no investment periods.")
        return path.CHARTS[of](self._plan, self._scale)

    def grid(self) -> go.Figure:
        """The buses, sized by what is built there, and each line's peak loading."""
        return grid_map.figure(self._fleet, self._year.capacities)

    def sizes(self) -> go.Figure:
        """The power of wind, solar and dischargers at each site."""
        built = self._year.capacities[lambda sizes: sizes > 0].reset_index()
        built = built[built["part"].isin(["direct", "storage_coupled", "discharger"])]
        if built.empty:
            return style.empty(NOTHING_BUILT)
        built["source"] = built["technology"] + " " + built["part"].str.replace("_", "-")
        built["source"] = built["source"].replace(style.plain_names(set(built["source"])))
        return _stacked_bars(
            built.pivot_table("capacity", "plant", "source", fill_value=0) * self._scale.factor,
            self._scale.power,
            self._palette,
        )

    def alternatives(self) -> go.Figure:
        """The ranges that `n.hpp.alternatives` found."""
        alternatives = alternatives_of(self._plan)
        return (
            ranges.figure(alternatives, self._palette)
            if alternatives
            else style.empty("Call n.hpp.alternatives() first.")
        )

    def land(self) -> go.Figure:
        """km² that each plant's wind and solar take, and what is left."""
        view = self._view
        parts = self._view.named("direct", "storage_coupled")
        parts = parts.assign(
            used=view.size("Generator") * view.extra("Generator", FOOTPRINT),
            land=view.extra("Generator", LAND),
        )
        parts = parts[np.isfinite(parts["land"])] if np.isfinite(parts["land"]).any() else parts
        if not parts["used"].sum() > 0:
            return style.empty("No land is used.")
        table = parts.pivot_table("used", "plant", "technology", aggfunc="sum", fill_value=0)
        left = parts.groupby("plant")["land"].min().replace(np.inf, np.nan) - table.sum(axis=1)
        figure = _stacked_bars(
            table.assign(unused=left.clip(lower=0).fillna(0))[table.any(axis=1)], "km²", self._palette
        )
        return figure.update_traces(marker_color=style.RULE, selector={"name": "unused"})

    def sankey(self) -> go.Figure:
        """The year's energy, from its sources through the stores to the load."""
        return sankey.figure(self._fleet)

    def dispatch(self) -> go.Figure:
        """Power into the grid by source. It opens on the week of the peak; drag or zoom to any other."""
        return year.dispatch(self._fleet)

    def days(self) -> go.Figure:
        """The average day of each season, by source."""
        return year.days(self._fleet)

    def levels(self) -> go.Figure:
        """How full each store is, by day and hour; or for a short horizon, its level over time."""
        return year.levels(self._fleet)

    def penetration(self) -> go.Figure:
        """Direct renewables as a share of each island's load, sorted, against the cap."""
        results = Results(self._fleet)
        cap = self._fleet.rules.direct_penetration
        share = results.units_by_island(results.output[self._fleet.direct]) / results.load.where(results.load > 0)
        figure = self._sorted(100 * share.dropna(axis=1, how="all").fillna(0), "% of the load")
        figure.update_layout(showlegend=share.shape[1] > 1).update_yaxes(rangemode="tozero")
        if cap is not None:
            figure.add_hline(100 * cap, line={"color": style.ALERT, "dash": "dash", "width": 1}, annotation_text="cap")
        return figure

    def _sorted(self, table: pd.DataFrame, y_title: str) -> go.Figure:
        figure = style.figure(y_title, 300)
        hours = self._view.hours / self._view.years
        for name, colour in (
            self._palette.colours(table.columns) | {"load": style.INK, "thermal": GREYS[1], "renewables": "#3fa66a"}
        ).items():
            if name in table:
                ranked = table[name].sort_values(ascending=False)
                figure.add_scatter(
                    x=compact(hours[ranked.index].cumsum()),
                    y=compact(ranked),
                    name=text(name),
                    mode="lines",
                    line_color=colour,
                )
        return figure.update_xaxes(title_text="hours a year at or above")

    def duration(self) -> go.Figure:
        """The load, the thermal output and the renewables' share of it, each sorted."""
        fleet = self._fleet
        load = self._fleet.drawn_load().sum(axis=1)
        table = {
            "load": load,
            "thermal": fleet.units.output(fleet.thermal).sum(axis=1),
            "renewables": (load - energy.not_renewable(fleet)).clip(lower=0),
        }
        return self._sorted(pd.DataFrame(table) * self._scale.factor, self._scale.power)

    def months(self) -> go.Figure:
        """MWh into the grid by month and source."""
        supply = year.supply(self._fleet).mul(self._view.hours, axis=0)
        if not isinstance(supply.index, pd.DatetimeIndex):
            return style.empty("The snapshots are not dates.")
        table = supply.resample("MS").sum()
        figure = style.figure("MWh", 300, barmode="relative", showlegend=True)
        for source, colour in self._palette.colours(table.columns).items():
            figure.add_bar(
                x=table.index.strftime("%b %y" if table.index.month.has_duplicates else "%b"),
                y=table[source],
                name=text(label(source)),
                marker_color=colour,
            )
        return figure.update_xaxes(type="category")

    def costs(self) -> go.Figure:
        """The yearly cost, item by item: the level one, unless a period is chosen."""
        costs = (self._plan if self._period is None else self._year).costs
        figure = style.figure(height=70 + 32 * len(costs))
        items = costs.index.get_level_values("item")
        names = [wrapped(label(item) + KINDS.get(kind, f" ({kind})")) for kind, item in costs.index]
        figure.add_bar(
            y=names, x=costs.to_numpy(), orientation="h", marker_color=items.map(self._palette.colours(items.unique()))
        )
        return figure.update_xaxes(title_text=f"{self._scale.currency} a year").update_yaxes(
            type="category", autorange="reversed"
        )

    def cash_flows(self) -> go.Figure:
        """Each year's net cash against the base case, and the discounted balance."""
        flows = self._plan.cash_flows
        if flows.empty:
            return style.empty("There is no investment to compare with a base case.")
        balance = cash_flows.discounted_balance(flows, self._plan.economics["discount_rate"])
        figure = style.figure(self._scale.currency, 300).add_bar(
            x=flows.index, y=flows["net"], name="net cash", marker_color="#8cc0ea"
        )
        figure.add_scatter(x=flows.index, y=balance, name="discounted balance", mode="lines", line_color=style.INK)
        return figure.update_xaxes(title_text="year")


def compared(table: pd.DataFrame, title: str, palette: Palette) -> go.Figure:
    """A stacked bar for each case."""
    table = table.fillna(0).loc[:, lambda frame: frame.abs().max() > 0]
    return _stacked_bars(table, title, palette) if table.size else style.empty(NOTHING_BUILT)
