"""The report's section on the frequency after a trip."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.report import style
from pypsa_hpp.report.path import TODAY
from pypsa_hpp.results import frequency
from pypsa_hpp.results.frequency import SECONDS, SHARES_OF_TIME, FrequencyResponse
from pypsa_hpp.results.plan import Plan, committed_runs
from pypsa_hpp.results.record import Nadirs
from pypsa_hpp.results.text.amounts import Scale, number, per_cent, rounded, scale_of
from pypsa_hpp.results.verify.trips import RENEWABLE_LOSS

THE_PLAN = "the plan"
COLOURS = {THE_PLAN: "#1f6f8b", TODAY: "#9b8f88"}
OF_REPLAYS = ("#e08a1e", "#7a5195", "#2e8b57")
# A chart shows a fall of up to so many times the allowed one, or so many Hz. A collapse would flatten the rest.
MOST_FALLS = 2.5
MOST_HZ = 5.0
FIGURES = ("lost", "loss", "nadir", "rocof", "when", "hours_below")


@dataclass(frozen=True)
class Tripped:
    response: FrequencyResponse
    by_period: dict[str, Nadirs]
    cost: float | None
    """Of min_frequency, for a year."""


def for_report(plan: Plan, cost: float | None) -> Tripped | None:
    island = plan.solved.island
    if not frequency.is_shown(island):
        return None
    response = FrequencyResponse(island)
    return Tripped(response, response.by_period(island), cost)


def _cases(plan: Plan, tripped: Tripped, period: int | None) -> dict[str, Nadirs]:
    cases = {THE_PLAN: tripped.by_period[str(period)]}
    for run in committed_runs(plan):
        if str(period) in run.get("nadirs", {}):
            cases[run["what"][0].lower() + run["what"][1:]] = run["nadirs"][str(period)]
    today = plan.base.get("nadirs", {}).get(str(period))
    return cases | ({TODAY: today} if today else {})


def _chart(cases: dict[str, Nadirs], fleet: Fleet, x: Any, curve: str, x_title: str) -> go.Figure:
    rules = fleet.rules
    figure = style.figure("Hz", 300)
    for place, (name, nadirs) in enumerate(cases.items()):
        colour = COLOURS.get(name, OF_REPLAYS[(place - 1) % len(OF_REPLAYS)])
        hover = "%{y:.2f} Hz<extra></extra>"
        values = dict(nadirs)[curve]
        figure.add_scatter(x=x, y=values, name=style.text(name), line_color=colour, hovertemplate=hover)
    fall = min(max(rules.frequency - nadirs["nadir"] for nadirs in cases.values()), MOST_HZ)
    if rules.min_frequency:
        limit = {"color": style.ALERT, "dash": "dash", "width": 1}
        figure.add_scatter(x=[x[0], x[-1]], y=[rules.min_frequency] * 2, name="the limit", mode="lines", line=limit)
        fall = min(max(fall, rules.allowed_fall), MOST_FALLS * rules.allowed_fall)
    fall = fall or 1.0
    figure.update_yaxes(range=[rules.frequency - 1.1 * fall, rules.frequency + 0.2 * fall])
    return figure.update_xaxes(title_text=x_title, zeroline=False).update_layout(showlegend=True)


def _what_trips(nadirs: Nadirs) -> str:
    return "wind and sun" if nadirs["lost"] == RENEWABLE_LOSS else nadirs["lost"]


def _row(name: str, nadirs: Nadirs, scale: Scale) -> list[str]:
    return [
        name,
        _what_trips(nadirs) or "nothing",
        nadirs["when"],
        scale.sized(nadirs["loss"]),
        f"{nadirs['nadir']:.2f}" if nadirs["nadir"] else "collapses",
        "no inertia left" if nadirs["rocof"] is None else number(nadirs["rocof"], 2),
        rounded(nadirs["hours_below"]),
    ]


def _standing_machines(fleet: Fleet) -> pd.DataFrame:
    view = fleet.view
    size = pd.concat([fleet.units.size(), view.size("Link")[view.dischargers.index]])
    return fleet.machines[size[fleet.machines.index] > fleet.negligible_power]


def _figures_used(machine: Any, fleet: Fleet) -> list[str]:
    has_inertia = machine.spins or fleet.rules.max_rocof or not machine.inertia
    return ["inertia"] * bool(has_inertia) + ["droop", "response_time"] * bool(machine.responds)


def _is_assumed(fleet: Fleet) -> bool:
    machines = _standing_machines(fleet).itertuples()
    return any(figure in machine.assumed for machine in machines for figure in _figures_used(machine, fleet))


def _machines(fleet: Fleet) -> list[list[str]]:
    """Like ones together."""
    rows = []
    for machine in _standing_machines(fleet).itertuples():
        cells = {"inertia": "not counted", "droop": "none", "response_time": "–"}
        for figure in _figures_used(machine, fleet):
            value = getattr(machine, figure)
            cells[figure] = per_cent(value) if figure == "droop" else f"{value:g}"
            cells[figure] += " (assumed)" * (figure in machine.assumed)
        rows.append((machine.carrier, *cells.values()))
    return [list(row) for row in dict.fromkeys(rows)]


def lead(plan: Plan, tripped: Tripped) -> str:
    island = plan.solved.island
    scale = scale_of(island.fleet)
    fleet = min(island.by_period, key=lambda fleet: tripped.by_period[str(fleet.view.period)]["nadir"])
    worst = tripped.by_period[str(fleet.view.period)]
    if not worst["lost"]:
        return "No machine that could trip ever gives power."
    lost = "wind and sun drop by" if worst["lost"] == RENEWABLE_LOSS else f"{worst['lost']} trips with"
    data = " and on data that are partly assumed" if _is_assumed(fleet) else ""
    event = f"At worst{data}, when {lost} {scale.size(worst['loss'])}{fleet.view.when()},"
    limit = f", against a limit of {fleet.rules.min_frequency:g}" if fleet.rules.min_frequency else ""
    if worst["nadir"]:
        result = f"{event} the frequency falls to {worst['nadir']:.2f} Hz{limit}."
    else:
        hours = rounded(worst["hours_below"])
        result = f"{event} nothing stops the fall of the frequency. That risk stands in {hours} hours a year."
    if tripped.cost is None:
        return result
    if tripped.cost <= max(plan.solved.record.gap or 0, 1e-6) * abs(plan.total_cost) and plan.status == "optimal":
        return f"{result} That limit costs nothing."
    about = "" if plan.status == "optimal" else "about "
    return f"{result} That limit costs {about}{scale.money(tripped.cost)} a year."


def content(plan: Plan, tripped: Tripped) -> dict[str, Any]:
    island = plan.solved.island
    scale = scale_of(island.fleet)

    def period(fleet: Fleet) -> dict[str, Any]:
        cases = _cases(plan, tripped, fleet.view.period)
        hours = (SHARES_OF_TIME * cases[THE_PLAN]["hours"]).round().tolist()
        limit = fleet.rules.min_frequency
        return {
            "period": fleet.view.period,
            "below": f"hours a year below {limit:g} Hz" if limit else "hours a year with a collapse",
            "rows": [_row(name, nadirs, scale) for name, nadirs in cases.items()],
            "course": _chart(cases, fleet, SECONDS.round(2).tolist(), "course", "seconds after the trip"),
            "nadirs": _chart(cases, fleet, hours, "by_share_of_time", "hours of the year, the worst first"),
            "machines": _machines(fleet),
        }

    return {
        "lead": lead(plan, tripped),
        "flatters": tripped.response.flatters,
        "periods": [period(fleet) for fleet in island.by_period],
    }


def summary(plan: Plan, tripped: Tripped) -> dict[str, Any]:
    """With periods, each has its own figures."""

    def figures(nadirs: Nadirs) -> dict[str, Any]:
        return {name: value for name, value in nadirs.items() if name in FIGURES}

    todays = plan.base.get("nadirs", {})
    by_period = {
        period: figures(nadirs) | ({"today": figures(todays[period])} if period in todays else {})
        for period, nadirs in tripped.by_period.items()
    }
    cost = {} if tripped.cost is None else {"cost_of_min_frequency": tripped.cost}
    return by_period.get(str(None), {"periods": by_period}) | {"flatters": tripped.response.flatters} | cost
