"""One look for every chart, and users' names kept as text."""

from html import escape

import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb, qualitative

from pypsa_hpp.island.carriers import THERMAL_WORDS, has_word
from pypsa_hpp.island.plants import COLOURS

INK, MUTED, RULE, ALERT = "#1d2730", "#66727d", "#e3e7ea", "#c0392b"
SOURCES = {
    "existing wind": "#1b4f80",
    "wind storage-coupled": "#8cc0ea",
    "existing solar": "#b57f00",
    "solar storage-coupled": "#f6d878",
    "unserved": ALERT,
}
GREYS = ["#6b6460", "#a39a94", "#45403d", "#c7c0bb"]


def text(name: object) -> str:
    """Plotly reads its labels as a little HTML, and its hover templates know `%{`."""
    return escape(str(name), quote=False).replace("%{", "%&#123;")


def _shades(colour: str) -> list[str]:
    parts = hex_to_rgb(colour)
    mixes = [(255, 0.5), (0, 0.35), (255, 0.75), (0, 0.6)]
    return ["#" + "".join(f"{round(part + share * (end - part)):02x}" for part in parts) for end, share in mixes]


def colours(names: pd.Index | list[str]) -> dict[str, str]:
    chosen: dict[str, str] = {}
    greys, others = iter(GREYS * len(names)), iter(qualitative.Safe * len(names))
    for name in names:
        technology = next((key for key in COLOURS if name.startswith(key) or f" {key}" in name), "")
        own = SOURCES.get(name) or COLOURS.get(technology)
        # A technology's other series, such as its charging or an existing plant's, are shades of its colour.
        if own is not None and own in chosen.values():
            own = next((shade for shade in _shades(own) if shade not in chosen.values()), own)
        chosen[name] = own or next(greys if has_word(name, THERMAL_WORDS) else others)
    return chosen


def along(index: pd.Index) -> dict[str, object]:
    """The x of a time series. Evenly spaced, it takes two numbers instead of 8,760 dates."""
    if isinstance(index, pd.DatetimeIndex) and len(index) > 1 and len(steps := index.diff()[1:].unique()) == 1:
        return {"x0": index[0].isoformat(), "dx": steps[0] / pd.Timedelta(milliseconds=1)}
    return {"x": index if isinstance(index, pd.DatetimeIndex) else [text(label) for label in index]}


def figure(y_title: str = "", height: int = 340, **layout: object) -> go.Figure:
    axis = {"gridcolor": RULE, "zerolinecolor": MUTED, "zerolinewidth": 1, "automargin": True, "ticklabelstandoff": 4}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
            "legend": {
                "orientation": "h",
                "y": 1.02,
                "yanchor": "bottom",
                "x": 0,
                "traceorder": "normal",
                "maxheight": 0.7,
            },
            "hoverlabel": {"namelength": -1},
            "xaxis": axis,
            "yaxis": axis | {"title": {"text": y_title}},
        }
    ).update_layout(**layout)


def empty(message: str) -> go.Figure:
    hidden = {"visible": False}
    note = {"text": message, "showarrow": False, "font": {"color": MUTED, "size": 14}}
    return figure(height=90, xaxis=hidden, yaxis=hidden, annotations=[note])
