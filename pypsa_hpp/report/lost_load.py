"""The report's section on lost load under random outages, which is also a page of its own."""

import calendar
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from pypsa_hpp.errors import InputError
from pypsa_hpp.planning.options import cores
from pypsa_hpp.report import style
from pypsa_hpp.results.adequacy.reliability import (
    ONE_BUS,
    Reliability,
    capacity_credit,
    lines_of,
    lole_in_words,
    of_period,
)
from pypsa_hpp.results.adequacy.sampling import USUAL_YEARS
from pypsa_hpp.results.plan import Plan, in_period
from pypsa_hpp.results.text import wording
from pypsa_hpp.results.text.amounts import Scale, number, per_cent, scale_of

# Each credit takes some twenty samplings, so a plan's report finds it on fewer years.
CREDIT_YEARS = 500
# Above this LOLE, the first screen says how to lower it.
MANY_HOURS = 24
SAFE_TO_RISKY = ["#f4f6f7", "#f3c36b", style.ALERT]
FIGURES = ("lole", "eue", "lolf", "lole_error", "eue_error", "lolf_error", "upper_limit", "longest_event", "years")


@dataclass(frozen=True)
class Sampled:
    """One period."""

    found: Reliability
    credits: pd.Series
    credit_years: int


def sample(
    plan: Plan, periods: Sequence[int | None], years: int, seed: int, threads: int, credit_years: int
) -> list[Sampled]:
    found = [of_period(in_period(plan, period).solved.island, years, seed, threads) for period in periods]
    return [Sampled(one, capacity_credit(one, credit_years), credit_years) for one in found]


def for_report(plan: Plan) -> list[Sampled] | str:
    """Or the reason why the plan cannot be sampled."""
    try:
        return sample(plan, plan.solved.island.periods, USUAL_YEARS, 0, cores(), CREDIT_YEARS)
    except InputError as error:
        return str(error)


def _row(name: str, found: Reliability, scale: Scale) -> list[str]:
    def told(value: float, error: float) -> str:
        if found.lole:
            return f"{number(value)} ± {number(error, 2)}"
        return f"below {number(error, 2)}" if error else "0"

    return [
        name,
        told(found.lole, found.lole_error),
        told(found.eue * scale.factor, found.eue_error * scale.factor),
        told(found.lolf, found.lolf_error),
        f"{found.longest_event:g}" if found.lole else "–",
    ]


def _risk(found: Reliability) -> go.Figure | None:
    with suppress(InputError):  # the snapshots are no dates
        if found.lole and found.risk.size > 1:
            figure = style.figure(height=110 + 18 * len(found.risk))
            figure.add_heatmap(
                x=found.risk.columns,
                y=[calendar.month_abbr[month] for month in found.risk.index],
                z=style.compact(found.risk),
                zmin=0,
                colorscale=SAFE_TO_RISKY,
                colorbar={"thickness": 10, "outlinewidth": 0, "xpad": 0},
                hovertemplate="%{y}, hour %{x}: %{z:.2~r} hours a year<extra></extra>",
            )
            plain = {"showgrid": False, "zeroline": False}
            return figure.update_xaxes(plain, title_text="hour of the day").update_yaxes(plain, autorange="reversed")
    return None


def _machines(found: Reliability) -> list[list[str]]:
    def marked(text: str, figure: str, machine: Any) -> str:
        return text + " (assumed)" * (figure in machine.assumed)

    return [
        [
            f"{machine.Index} ({machine.count} machines)" if machine.count > 1 else machine.Index,
            marked(per_cent(machine.outage_rate), "outage_rate", machine),
            marked(f"{machine.repair_hours:g}", "repair_hours", machine),
            per_cent(machine.down_when_short),
        ]
        for machine in found.machines.sort_values("down_when_short", ascending=False, kind="stable").itertuples()
    ]


def _in_hours(found: Reliability, period: int | None = None) -> str:
    """An upper limit is left to the table: beside a smaller estimate, it would read as the worse of the two."""
    when = "" if period is None else f" from {period}"
    if found.upper_limit and not found.lole:
        return f"too short to measure{when}: no load was lost in {found.years:,} sampled years"
    return lole_in_words(found) + when


def lead(plan: Plan, sampled: list[Sampled]) -> str:
    """Of the first period, and of the worst. Years ahead, an island that has bought nothing is no fair comparison."""
    first = sampled[0].found
    worst = max((one.found for one in sampled), key=lambda one: one.lole)
    is_assumed = any(figures for one in sampled for figures in one.found.machines["assumed"])
    rates = " on data that are partly assumed," if is_assumed else ""
    sentences = [f"With random breakdowns,{rates} the time without enough power is {_in_hours(first, first.period)}."]
    if first.today is not first:
        sentences.append(f"For today's island, with nothing new, it is {_in_hours(first.today)}.")
    if worst is not first:
        sentences.append(f"The plan's worst period has {_in_hours(worst, worst.period)}.")
    facts = plan.solved.record
    price = wording.price_of_standard(facts, plan.total_cost, scale_of(plan.solved.island.fleet))
    if price is not None:
        limits = ", then ".join(f"{limit:g}" for limit, _ in groupby(met["limit"] for met in facts.standard or ()))
        sentences.append(f"The plan is held to at most {limits} hours a year. {price}")
    elif worst.lole > MANY_HOURS and not any(fleet.rules.max_lole for fleet in plan.solved.island.by_period):
        sentences.append("The plan was not sized for breakdowns; the rule max_lole does that.")
    return " ".join(sentences)


def content(plan: Plan, sampled: list[Sampled]) -> dict[str, Any]:
    scale = scale_of(plan.solved.island.fleet)
    has_lines = plan.solved.island.fleet.islands.duplicated().any()

    def period(one: Sampled) -> dict[str, Any]:
        found = one.found
        islands = {"the plan": found} | (
            {} if found.today is found else {"today's island, with nothing new": found.today}
        )
        return {
            "period": found.period,
            "rows": [_row(name, island, scale) for name, island in islands.items()],
            "risk": _risk(found),
            "machines": _machines(found),
            "credits": [[plant, scale.sized(credit)] for plant, credit in one.credits.items()],
            "credit_years": one.credit_years,
            "remarks": [remark for remark in found.remarks if has_lines or remark != ONE_BUS],
        }

    return {
        "lead": lead(plan, sampled),
        "years": sampled[0].found.years,
        "standard": wording.of_standard(plan.solved.record, plan.total_cost, scale),
        "periods": [period(one) for one in sampled],
    }


def as_text(plan: Plan, sampled: list[Sampled]) -> str:
    scale = scale_of(plan.solved.island.fleet)
    lines = []
    for one in sampled:
        lines += [*lines_of(one.found), f"Today's LOLE   {lole_in_words(one.found.today)}"]
        lines += [f"Credit         {plant}: {scale.size(credit)}" for plant, credit in one.credits.items()] + [""]
    remarks = dict.fromkeys(remark for one in sampled for remark in one.found.remarks)
    standard = wording.of_standard(plan.solved.record, plan.total_cost, scale)
    return "\n".join([*lines, *standard, *remarks, *(f"Assumed: {note}" for note in plan.assumptions)])


def summary(plan: Plan, sampled: list[Sampled]) -> dict[str, Any]:
    """With periods, each has its own figures."""

    def figures(found: Reliability) -> dict[str, float]:
        return {name: getattr(found, name) for name in FIGURES}

    def period(one: Sampled) -> dict[str, Any]:
        others = {"today": figures(one.found.today), "capacity_credit": one.credits.to_dict()}
        return figures(one.found) | others | {"remarks": one.found.remarks}

    by_period = {str(one.found.period): period(one) for one in sampled}
    without = plan.solved.record.cost_without_standard
    cost = {} if without is None else {"cost_of_standard": plan.total_cost - without}
    return by_period.get(str(None), {"periods": by_period}) | cost
