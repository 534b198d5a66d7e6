"""Columns of text as numbers, with the decimal mark worked out for the file and never guessed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError
from pypsa_hpp.inputs.cells import Grid

Decimal = Literal[".", ","]
MISSING = [
    "",
    "na",
    "n/a",
    "n/e",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "-",
    "--",
    "–",
    "—",
    "#n/a",
    "?",
    "..",
    "\\n",
]
NUMBER = r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?"
GROUPING = "[ \u00a0\u202f\u2009'’]"
UNIT = r"\s*(%|€|EUR|[kMG]?Wh?|m/s|°C)$"


def _bare(cells: pd.Series) -> pd.Series:
    """Without spaces between thousands, currency signs, units and typographic minus signs."""
    odd = ~cells.str.fullmatch(r"-?[\d.,]*")
    if not odd.any():
        return cells
    text = (
        cells[odd].str.replace(r"^'|^=\"?|\"$|[€$£]\s*", "", regex=True).str.replace(UNIT, "", regex=True).str.strip()
    )
    text = text.str.replace("^[−–](.)", r"-\1", regex=True).str.replace(
        r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True
    )
    grouped = text.str.fullmatch(rf"[+-]?\d{{1,3}}({GROUPING}\d{{3}})+([.,]\d*)?")
    return cells.mask(odd, text.mask(grouped, text.str.replace(GROUPING, "", regex=True)))


def is_missing(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(MISSING)


def looks_numeric(cells: pd.Series) -> bool:
    given = cells[~is_missing(cells)]
    given = given.iloc[:: max(1, len(given) // 2000)]
    return len(given) > 0 and _bare(given).str.fullmatch(NUMBER).mean() >= 0.5


def _spelled(mark: str) -> str:
    other = "," if mark == "." else "."
    return rf"[+-]?(([1-9]\d{{0,2}}(\{other}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?"


def _decimal_mark(grid: Grid, columns: list[pd.Series], own: pd.Series) -> Decimal:
    """The mark that this column proves, or else the file's other columns, or else its separator."""
    for cells in [own, *columns]:
        point, comma = (cells.str.fullmatch(_spelled(mark)) for mark in ".,")
        if (proof := int((point & ~comma).sum()) - int((comma & ~point).sum())) != 0:
            return "." if proof > 0 else ","
    marked = own[own.str.contains("[.,]")]
    if marked.empty:
        return "."
    mark: Decimal = "," if "," in marked.iloc[0] else "."
    # Whole numbers below 1,000 beside such as 1.200 are how thousands look, and decimals never do.
    like_thousands = own.str.fullmatch(r"-?[1-9]\d{1,2}").any() and marked.str.endswith("0").any()
    usual = {";": ",", ",": "."}.get(grid.separator or "", ".")
    if mark == usual and not like_thousands:
        return mark
    raise InputError(
        f"{grid.name}, line {marked.index[0]}: {marked.iloc[0]!r} may have a decimal mark or a thousands mark. "
        "Set decimal to '.' or ','."
    )


def to_numbers(
    grid: Grid,
    columns: dict[str, pd.Series],
    decimal: Decimal | None = None,
    others: Sequence[pd.Series] = (),
) -> pd.DataFrame:
    """Missing cells become NaN; any other text is an error. `others` may show the decimal mark."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give '.' or ','.")
    bare = {name: _bare(cells[~is_missing(cells)]) for name, cells in columns.items()}
    written = bare
    if grid.separator is None:
        written = {name: cells[columns[name][cells.index].isin(grid.typed)] for name, cells in bare.items()}
    parsed = {}
    for name, cells in bare.items():
        mark = decimal or _decimal_mark(grid, [*written.values(), *(others if grid.separator else ())], written[name])
        text = written[name]
        plain = text.str.replace("," if mark == "." else ".", "").str.replace(",", ".")
        plain = pd.concat([plain.where(text.str.fullmatch(_spelled(mark))), cells.drop(text.index)])
        values = plain.where(plain.str.fullmatch(_spelled("."), na=False)).astype(float).reindex(cells.index)
        if (bad := ~np.isfinite(values)).any():
            line = bad.idxmax()
            raise InputError(
                f"{grid.name}, line {line}: {columns[name][line]!r} in the column {name!r} is not a number "
                f"with the decimal mark {mark!r}. Correct it, or leave the cell empty."
            )
        parsed[name] = values.reindex(columns[name].index) / np.where(columns[name].str.endswith("%"), 100, 1)
    return pd.DataFrame(parsed)
