"""`n.hpp.plot`: the report's charts."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pypsa_hpp.errors import InputError, unknown
from pypsa_hpp.island.terms import FOOTPRINT, LAND, existing_plants
from pypsa_hpp.report import places, ranges, sankey, style
from pypsa_hpp.report.style import along, colours, text
from pypsa_hpp.results import energy
from pypsa_hpp.results.alternatives import alternatives_of
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.verify.margins import Results
from pypsa_hpp.results.wording import label

NOTHING_BUILT = "Nothing is built."
# With more lines or buses than this, their labels show only under the pointer.
MOST_LABELS = 40


def _compact(values: pd.Series) -> np.ndarray:
    return values.to_numpy(dtype=np.float32)


def _stacked_bars(table: pd.DataFrame, title: str) -> go.Figure:
    """A horizontal bar for each row, stacked from the columns."""
    figure = style.figure(height=110 + 30 * len(table) + 20 * table.shape[1], barmode="relative", showlegend=True)
    for name, colour in colours(table.columns).items():
        rows = [text(row) for row in table.index]
        figure.add_bar(y=rows, x=table[name], name=text(label(name)), orientation="h", marker_color=colour)
    return figure.update_xaxes(title_text=title).update_yaxes(type="category", autorange="reversed")


def _corridors(lines: pd.DataFrame, at: pd.DataFrame) -> list[go.Scatter]:
    """The lines, in one trace for each width, and their loadings in one more. Plotly is slow for each trace."""
    if lines.empty:
        return []
    ends = np.sort(lines[["bus0", "bus1"]].to_numpy(dtype=str), axis=1)
    lines = lines.assign(bus0=ends[:, 0], bus1=ends[:, 1], names=[text(name) for name in lines.index])
    table = lines.groupby(["bus0", "bus1"]).agg({"loading": "max", "names": ", ".join}).reset_index()
    start, end = (at.loc[table[bus]].to_numpy() for bus in ("bus0", "bus1"))
    tints = np.where(table["loading"] > 0.95, style.ALERT, style.MUTED)
    traces = []
    for (width, colour), rows in table.groupby([(1 + 6 * table["loading"].clip(upper=1)).round(), tints]):
        x, y = np.stack([start[rows.index], end[rows.index], np.nan * end[rows.index]], axis=1).reshape(-1, 2).T
        traces.append(go.Scatter(x=x, y=y, mode="lines", hoverinfo="skip", line={"color": colour, "width": width}))
    (x, y), shares = (start + end).T / 2, [f"{loading:.0%}" for loading in table["loading"]]
    few = len(table) <= MOST_LABELS
    labels = go.Scatter(
        x=x,
        y=y,
        mode="markers+text" if few else "markers",
        marker={"size": 24, "color": "white"} if few else {"size": 6, "opacity": 0},
        text=shares,
        textfont={"size": 10, "color": tints},
        hovertext=[f"{names}: {share}" for names, share in zip(table["names"], shares, strict=True)],
        hoverinfo="text",
    )
    return [*traces, labels]


class Figures:
    """Plotly figures of a solved network. With scenarios, they show the dearest unless one is named."""

    def __init__(self, plan: Plan, scenario: str | None = None) -> None:
        self._n, self._plan = plan.solved.island.n, plan
        by_name = {fleet.view.scenario: fleet for fleet in plan.solved.island.fleets}
        if (chosen := scenario or plan.worst_scenario) not in by_name:
            raise InputError(unknown("scenario", scenario, self._n.scenarios))
        self._fleet, self._view = by_name[chosen], by_name[chosen].view

    def scenario(self, name: str) -> "Figures":
        """The same figures for another scenario."""
        return Figures(self._plan, name)

    def _supply(self) -> pd.DataFrame:
        supply = energy.supply(self._fleet)
        return supply.loc[:, supply.abs().max() > 1e-7]

    def _over_time(self, y_title: str, height: int = 340) -> go.Figure:
        figure = style.figure(y_title, height, hovermode="x unified", showlegend=True)
        return figure.update_xaxes(type="date") if isinstance(self._view.snapshots, pd.DatetimeIndex) else figure

    def grid(self) -> go.Figure:
        """The buses, sized by what is built there, and each line's peak loading."""
        at, hidden = places.positions(self._fleet), {"visible": False}
        figure = style.figure(height=560 if len(at) > 1 else 140, showlegend=False, xaxis=hidden, yaxis=hidden)
        figure.add_traces(_corridors(places.branches(self._fleet), at))
        sizes = self._plan.capacities.drop(existing_plants(self._view), level="plant")
        built = sizes[sizes.index.isin(["direct", "storage_coupled"], level="part")].groupby("plant").sum()
        built = built.groupby(self._view.plant_buses).sum().reindex(at.index, fill_value=0.0)
        # Names point away from the middle, where the lines are.
        outwards = np.where(at["x"] > at["x"].mean(), "middle right", "top left")
        marker = {"size": 9 + 26 * np.sqrt(built / (built.max() or 1)), "opacity": 1}
        figure.add_scatter(
            x=at["x"],
            y=at["y"],
            mode="markers+text" if len(at) <= MOST_LABELS else "markers",
            text=[text(bus) for bus in at.index],
            textposition=np.where(at["y"] == at["y"].min(), "bottom right", outwards),
            marker=marker | {"color": np.where(built > 0, "#3fa66a", style.INK)},
            hovertext=[f"{text(bus)}: {mw:.3g} MW of new wind and solar" for bus, mw in built.items()],
            hoverinfo="text",
            cliponaxis=False,
        )
        return figure.update_layout(margin={"l": 30, "r": 60, "t": 10})

    def sizes(self) -> go.Figure:
        """MW of wind, solar and dischargers at each site."""
        built = self._plan.capacities[lambda sizes: sizes > 0].reset_index()
        built = built[built["part"].isin(["direct", "storage_coupled", "discharger"])]
        if built.empty:
            return style.empty(NOTHING_BUILT)
        built["source"] = built["technology"] + " " + built["part"].str.replace("_", "-")
        return _stacked_bars(built.pivot_table("capacity", "plant", "source", fill_value=0), "MW")

    def alternatives(self) -> go.Figure:
        """The ranges that `n.hpp.alternatives` found."""
        found = alternatives_of(self._plan)
        return ranges.figure(found) if found else style.empty("Call n.hpp.alternatives() first.")

    def land(self) -> go.Figure:
        """km² that each plant's wind and solar take, and what is left."""
        view, parts = self._view, self._view.named("direct", "storage_coupled")
        parts = parts.assign(
            used=view.size("Generator") * view.extra("Generator", FOOTPRINT),
            land=view.extra("Generator", LAND),
        )
        if not parts["used"].sum() > 0:
            return style.empty("No land is used.")
        table = parts.pivot_table("used", "plant", "technology", aggfunc="sum", fill_value=0)
        left = parts.groupby("plant")["land"].min().replace(np.inf, np.nan) - table.sum(axis=1)
        figure = _stacked_bars(table.assign(unused=left.clip(lower=0).fillna(0)), "km²")
        return figure.update_traces(marker_color=style.RULE, selector={"name": "unused"})

    def sankey(self) -> go.Figure:
        """The year's energy, from its sources through the stores to the load."""
        return sankey.figure(self._fleet)

    def dispatch(self) -> go.Figure:
        """MW into the grid by source. It opens on the week of the peak; drag or zoom to any other."""
        supply, figure = self._supply(), self._over_time("MW", 420)
        x, load = along(supply.index), self._fleet.bus_load.sum(axis=1)
        for source, colour in colours(supply.columns).items():
            sides = {"up": supply[source].clip(lower=0), "down": supply[source].clip(upper=0)}
            for shown, (side, power) in enumerate((side, p) for side, p in sides.items() if p.abs().max() > 1e-7):
                area = {"stackgroup": side, "line": {"width": 0}, "fillcolor": colour, "mode": "lines"}
                figure.add_scatter(
                    **x,
                    y=_compact(power),
                    name=text(label(source)),
                    legendgroup=source,
                    showlegend=not shown,
                    **area,
                )
        figure.add_scatter(**x, y=_compact(load), name="load", mode="lines", line={"color": style.INK, "width": 1})
        week = pd.Timedelta(days=7)
        if isinstance(load.index, pd.DatetimeIndex) and load.index[-1] - load.index[0] > 2 * week:
            first = min(max(load.idxmax().normalize() - 3 * week / 7, load.index[0]), load.index[-1] - week)
            figure.update_xaxes(range=[first, first + week], rangeslider={"visible": True, "thickness": 0.1})
        return figure.update_yaxes(hoverformat=".3~r")

    def levels(self) -> go.Figure:
        """Each built store's level, above the floor of its autonomy and its depth of discharge."""
        results, figure = Results(self._fleet), self._over_time("MWh")
        stores = results.dischargers.dropna(subset="store")
        stores = stores[self._view.size("Store")[stores["store"]].to_numpy() > 0]
        if stores.empty:
            return style.empty("No store is built.")
        tint, ends = colours(list(stores["technology"].unique())), self._view.snapshots[[0, -1]]
        for name, store in stores.iterrows():
            line = {"color": tint[store["technology"]], "width": 1}
            title = text(f"{store['plant']} {label(store['technology'])}")
            figure.add_scatter(
                **along(results.levels.index),
                y=_compact(results.levels[name]),
                name=title,
                mode="lines",
                line=line,
            )
            if floor := (self._fleet.rules.autonomy_hours or 0) * store["size"] + results.floors[name]:
                figure.add_scatter(
                    x=ends,
                    y=[floor] * 2,
                    name=f"{title} floor",
                    mode="lines",
                    line=line | {"dash": "dash", "width": 2},
                    showlegend=False,
                )
        return figure.update_yaxes(rangemode="tozero")

    def penetration(self) -> go.Figure:
        """Direct renewables as a share of each island's load, sorted, against the cap."""
        results, cap = Results(self._fleet), self._fleet.rules.direct_penetration
        share = results.units_by_island(results.output[self._fleet.direct]) / results.load.where(results.load > 0)
        figure = self._sorted(100 * share.dropna(axis=1, how="all").fillna(0), "% of the load")
        figure.update_layout(showlegend=share.shape[1] > 1).update_yaxes(rangemode="tozero")
        if cap is not None:
            figure.add_hline(100 * cap, line={"color": style.ALERT, "dash": "dash", "width": 1}, annotation_text="cap")
        return figure

    def _sorted(self, table: pd.DataFrame, y_title: str) -> go.Figure:
        figure, hours = (
            style.figure(y_title, 300),
            self._view.hours / self._view.years,
        )
        for name, colour in (colours(table.columns) | {"load": style.INK, "renewables": "#3fa66a"}).items():
            if name in table:
                ranked = table[name].sort_values(ascending=False)
                figure.add_scatter(
                    x=_compact(hours[ranked.index].cumsum()),
                    y=_compact(ranked),
                    name=text(name),
                    mode="lines",
                    line_color=colour,
                )
        return figure.update_xaxes(title_text="hours a year at or above")

    def duration(self) -> go.Figure:
        """The load, the thermal output and the renewables' share of it, each sorted."""
        fleet, load = self._fleet, self._fleet.bus_load.sum(axis=1)
        table = {
            "load": load,
            "thermal": fleet.units.output(fleet.thermal).sum(axis=1),
            "renewables": (load - energy.not_renewable(fleet)).clip(lower=0),
        }
        return self._sorted(pd.DataFrame(table), "MW")

    def months(self) -> go.Figure:
        """MWh into the grid by month and source."""
        supply = self._supply().mul(self._view.hours, axis=0)
        if not isinstance(supply.index, pd.DatetimeIndex):
            return style.empty("The snapshots are not dates.")
        table, figure = supply.resample("MS").sum(), style.figure("MWh", barmode="relative", showlegend=True)
        for source, colour in colours(table.columns).items():
            figure.add_bar(
                x=table.index.strftime("%b %y"),
                y=table[source],
                name=text(label(source)),
                marker_color=colour,
            )
        return figure.update_xaxes(type="category")

    def costs(self) -> go.Figure:
        """EUR a year, item by item."""
        costs = self._plan.costs
        figure, items = style.figure(height=90 + 26 * len(costs)), costs.index.get_level_values("item")
        names = [text(f"{label(item)} ({kind})") for kind, item in costs.index]
        figure.add_bar(y=names, x=costs.to_numpy(), orientation="h", marker_color=items.map(colours(items.unique())))
        return figure.update_xaxes(title_text="EUR a year").update_yaxes(type="category", autorange="reversed")

    def cash_flows(self) -> go.Figure:
        """Each year's net cash against the base case, and the discounted balance."""
        if (flows := self._plan.cash_flows).empty:
            return style.empty("There is no investment to compare with a base case.")
        balance = (flows["net"] / (1 + self._plan.economics["discount_rate"]) ** flows.index.to_numpy()).cumsum()
        figure = style.figure("EUR", 300).add_bar(
            x=flows.index, y=flows["net"], name="net cash", marker_color="#8cc0ea"
        )
        figure.add_scatter(x=flows.index, y=balance, name="discounted balance", mode="lines", line_color=style.INK)
        return figure.update_xaxes(title_text="year")


def compared(table: pd.DataFrame, title: str) -> go.Figure:
    """A stacked bar for each case."""
    table = table.fillna(0).loc[:, lambda frame: frame.abs().max() > 0]
    return _stacked_bars(table, title) if table.size else style.empty(NOTHING_BUILT)
