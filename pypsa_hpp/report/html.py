"""Render a template into one self-contained page."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from pypsa_hpp import files
from pypsa_hpp.results.text import amounts, wording

LIBRARIES = ("pypsa-hpp", "pypsa", "linopy", "highspy", "pandas", "plotly")


def _chart(figure: go.Figure) -> Markup:
    # Inside a script element only "<" can do harm, and JSON can spell it another way.
    data = figure.to_json().replace("<", "\\u003c")
    frame = f'<div class="chart" style="height:{figure.layout.height}px"></div>'
    return Markup(f'{frame}<script type="application/json">{data}</script>')


def versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES}


def _template(name: str, scale: amounts.Scale) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pypsa_hpp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "chart": _chart,
        "money": scale.money,
        "whole": amounts.rounded,
        "number": amounts.number,
        "mwh": amounts.megawatt_hours,
        "per_cent": amounts.per_cent,
        "label": wording.label,
    }
    return environment.get_template(name)


def macros_of(template: str, scale: amounts.Scale) -> Any:
    return _template(template, scale).make_module({"scale": scale})


def write_page(template: str, path: Path, scale: amounts.Scale, **content: Any) -> Path:
    page = _template(template, scale).render(plotly=Markup(get_plotlyjs()), versions=versions(), scale=scale, **content)
    return files.write_text(path, page)
