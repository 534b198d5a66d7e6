"""What the page shows of a pro forma."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from pypsa_hpp.finance.pro_forma import BOUGHT, SOLD
from pypsa_hpp.operation.investor import wording
from pypsa_hpp.operation.investor.view import ProForma
from pypsa_hpp.report import style
from pypsa_hpp.report.answer import Tile
from pypsa_hpp.results.text.amounts import per_cent
from pypsa_hpp.results.text.wording import joined, label

# The table's columns that the page shows, unless they are empty.
TITLES = {
    "revenue": "revenue",
    "grid_cost": "power bought",
    "running_cost": "running cost",
    "upkeep": "upkeep",
    "ebitda": "EBITDA",
    "debt_service": "debt service",
    "tax": "tax",
    "investment": "invested",
    "replacements": "replaced",
    "residual_value": "left at the end",
    "equity_flow": "to the equity",
}


def _tornado(view: ProForma) -> go.Figure:
    table = view.sensitivity.iloc[::-1]
    if np.isnan(view.equity_irr) or table.empty:
        return style.empty("There is no equity IRR to vary.")
    names = [f"{name}, ± {change}" for name, change in table["change"].items()]
    figure = style.figure(height=110 + 30 * len(table), barmode="overlay")
    for side, colour in [("lower", "#c9733a"), ("higher", "#2f7fc1")]:
        bars = {"base": view.equity_irr, "x": (table[side] - view.equity_irr).fillna(0.0), "orientation": "h"}
        texts = {"text": table[side].map(wording.irr), "textposition": "outside", "cliponaxis": False}
        figure.add_bar(y=names, name=f"the input is {side}", marker_color=colour, hoverinfo="y+text", **bars, **texts)
    ends = np.r_[table[["lower", "higher"]].to_numpy(dtype=float).ravel(), view.equity_irr]
    room = 0.3 * (np.nanmax(ends) - np.nanmin(ends))
    span = [np.nanmin(ends) - room, np.nanmax(ends) + room]
    return figure.update_xaxes(title_text="equity IRR", tickformat=".1~%", range=span).update_yaxes(showgrid=False)


def _cover(view: ProForma) -> go.Figure:
    table = view.table.iloc[1:]
    figure = style.figure(view.case.scale.currency, 300)
    figure.add_bar(x=table.index, y=table["ebitda"], name="EBITDA", marker_color="#8cc0ea")
    if view.loan:
        line = {"mode": "lines", "line": {"color": style.INK, "shape": "hvh"}}
        figure.add_scatter(x=table.index, y=table["debt_service"], name="debt service", **line)
    return figure.update_xaxes(title_text="year")


def _terms(view: ProForma) -> dict[str, str]:
    terms = view.financing
    given = view.case.terms
    repayment = f"sculpted to a DSCR of {terms.dscr:g}" if terms.dscr else terms.repayment
    losses = "carried forward" if terms.carry_losses else "refunded at once"
    spread = view.case.weather_spread
    shown = {
        "tariff in the first year": wording.tariff(view.case),
        "rise of the tariff": terms.escalation and f"{per_cent(terms.escalation)} a year",
        "inflation of costs": terms.inflation and f"{per_cent(terms.inflation)} a year",
        "degradation": given.degradation
        and joined([f"{label(name)} {per_cent(rate)}" for name, rate in given.degradation.items()]) + " a year",
        "stores topped up to": given.top_up and per_cent(given.top_up),
        "uncertainty of the energy": terms.uncertainty
        and per_cent(terms.uncertainty) + (f", with {per_cent(spread)} from the weather years" if spread else ""),
        "grant": terms.grant and view.case.scale.money(terms.grant),
        "repayment": view.loan and repayment,
        "tax": terms.tax
        and f"{per_cent(terms.tax)}; written off over {terms.depreciation_years} years; losses {losses}",
    }
    return {name: str(words) for name, words in shown.items() if words}


def _poor_year(view: ProForma) -> list[Tile]:
    if not wording.poor_year(view.cases, view.financing):
        return []
    poor = view.cases.loc["P90"]
    cover = f"; least DSCR {wording.cover(poor['min_dscr'])}" if view.loan else ""
    return [("In poor years (P90)", wording.irr(poor["equity_irr"]), f"equity IRR{cover}")]


def content(view: ProForma) -> dict[str, Any]:
    table = view.table
    case = view.case
    columns = [name for name in TITLES if table[name].abs().max() >= 1]
    energy = table.loc[sorted({1, case.years}), [*SOLD, "energy", BOUGHT, "curtailed"]]
    is_used = energy.max() > 1e-6 * energy.max(axis=None)
    is_used["energy"] = is_used[SOLD].sum() > 1
    return {
        "view": view,
        "irr": wording.irr,
        "cover": wording.cover,
        "answer": [wording.answer(table, view.equity_irr, case), *wording.poor_year(view.cases, view.financing)],
        "tiles": wording.headline(table, view.equity_irr, view.project_irr, view.npv, view.financing, case)
        + _poor_year(view),
        "range": wording.of_range(*view.factor_range, view.financing, case),
        "terms": _terms(view),
        "energy": energy.loc[:, is_used].rename(columns={"energy": "sold in all", "passed_through": "passed through"}),
        "flows": table[columns].rename(columns=TITLES),
        "tornado": _tornado(view),
        "cover_chart": _cover(view),
    }
