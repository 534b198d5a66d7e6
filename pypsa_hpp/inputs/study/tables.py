"""Tables of units, buses, lines and costs, read with the same care as series."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from pypsa_hpp.errors import InputError, listing, raise_faults, unknown
from pypsa_hpp.inputs import numbers
from pypsa_hpp.inputs.cells import Grid, read_grid
from pypsa_hpp.inputs.series.layout import SUMMARY, UNIT_CELL, beyond_header
from pypsa_hpp.inputs.text import folded

# To MW, EUR/MWh and kV. A title's unit is in brackets, or its last word.
FACTORS = {"kw": 1e-3, "kva": 1e-3, "gw": 1e3, "w": 1e-6, "v": 1e-3, "%": 0.01, "eur/kwh": 1e3, "eur/kw": 1e3}
FACTORS |= dict.fromkeys(
    ["mw", "mva", "kv", "eur/mwh", "eur/mw", "eur", "$", "$/mwh", "ohm", "km", "h", "pu", "years"], 1.0
)


@dataclass(frozen=True)
class Layout:
    """The fields that a kind of table has, and other titles that they go by."""

    text: tuple[str, ...]
    numeric: tuple[str, ...]
    required: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)
    item_fields: tuple[str, ...] = ()
    """A row that fills all of these is an item, even if it begins like a total."""


def _title(cell: str) -> tuple[str, str]:
    """A title as a field's name, and its unit."""
    text = folded(cell).lstrip("# ").replace("€", "eur").replace("ω", "ohm")
    if found := re.fullmatch(r"(.*?)\s*[\[(](.*)[\])]", text) or re.fullmatch(r"(.*)[ _](mw|kw|kv|km|mva|ohm)", text):
        return re.sub(r"[\s-]+", "_", found[1].strip()), found[2].replace(" ", "")
    return re.sub(r"[\s-]+", "_", text), ""


def _fields(row: pd.Series, layout: Layout, renames: Mapping[str, str]) -> dict[int, str]:
    """Which field each column holds. A field that the study renames is taken from there alone."""
    own = {folded(title.strip()): name for name, title in renames.items()}
    usual = {name: name for name in (*layout.text, *layout.numeric)} | dict(layout.aliases)
    exact = {_title(cell)[0] for cell in row}
    usual = {
        title: name for title, name in usual.items() if name not in renames and (title == name or name not in exact)
    }
    found = {column: own.get(folded(cell)) or usual.get(_title(cell)[0]) for column, cell in row.items()}
    return {column: name for column, name in found.items() if name is not None}


def _header(grid: Grid, layout: Layout, renames: Mapping[str, str], needed: list[str]) -> tuple[int, dict[int, str]]:
    options = {line: _fields(row, layout, renames) for line, row in grid.cells.head(200).iterrows()}
    line = max(options, key=lambda line: len(set(options[line].values())))
    fields, titles = options[line], [cell for cell in grid.cells.loc[line] if cell]
    faults = [
        f"{grid.name}: {unknown('column', title, titles)}"
        for name, title in renames.items()
        if name not in fields.values()
    ]
    if missing := [name for name in needed if name not in fields.values() and name not in renames]:
        faults.append(
            f"{grid.name} lacks the columns {listing(missing)}; line {line} has {listing(titles, 20)}. "
            "Add a header with those titles, or map yours with columns."
        )
    for name in {name for name in fields.values() if list(fields.values()).count(name) > 1}:
        faults.append(f"{grid.name}, line {line}: two columns hold {name}. Remove one, or choose with columns.")
    unused = [cell for column, cell in grid.cells.loc[line].items() if cell and column not in fields]
    absent = [name for name in (*layout.text, *layout.numeric) if name not in fields.values()]
    for title in [] if renames else unused:
        if near := get_close_matches(_title(title)[0], absent, n=1, cutoff=0.85):
            faults.append(f"{grid.name}: the column {title!r} is unknown. Did you mean {near[0]!r}?")
    raise_faults(faults)
    if unused and not renames:
        warnings.warn(f"{grid.name}: the columns {listing(unused)} are not used.", stacklevel=2)
    return line, fields


def _row_of_units(data: pd.DataFrame) -> dict[int, str]:
    """The units, if the first row under the numeric titles holds nothing else."""
    cells = {column: cell for column, cell in data.iloc[0].items() if cell} if len(data) else {}
    units = {column: _title(f"({cell.strip('[]()')})")[1] for column, cell in cells.items()}
    return units if all(units[c] in FACTORS or UNIT_CELL.fullmatch(cells[c]) for c in cells) else {}


def _is_remark(data: pd.DataFrame, titles: pd.Series, numeric: list[int], has_notes: bool) -> pd.Series:
    """Totals, comments, repeated headers, and the notes below a table."""
    first = pd.Series([folded(next(cell for cell in row if cell)) for row in data.to_numpy()], data.index, dtype="str")
    lone = (data != "").sum(axis=1) == 1
    is_total = first.str.rstrip(" :").map(SUMMARY.fullmatch).notna()
    has_numbers = data[numeric].apply(lambda cells: cells.str.fullmatch(numbers.NUMBER)).any(axis=1)
    is_comment = first.str.startswith("#") & (lone | ~has_numbers)
    # A note is a single cell among the last rows, after an empty row or shaped like a sentence.
    set_apart = first.str.contains(r":|\.$|(?:\S+ ){3}") | (data.index.to_series().diff() > 1)
    is_note = lone[::-1].cummin() & set_apart & has_notes
    return (is_total | is_comment | is_note | (data == titles).all(axis=1)).reindex(data.index).astype(bool)


def read_table(
    path: Path,
    layout: Layout,
    renames: Mapping[str, str] | None = None,
    given_elsewhere: tuple[str, ...] = (),
    only: Mapping[str, list[str]] | None = None,
    *,
    decimal: numbers.Decimal | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """The known fields, indexed by line; empty cells are NaN. `only` keeps rows by a column's value."""
    grid, renames = read_grid(path, encoding, sheet), renames or {}
    raise_faults(
        f"columns: {unknown('field', name, (*layout.text, *layout.numeric))}"
        for name in renames
        if name not in (*layout.text, *layout.numeric)
    )
    line, fields = _header(grid, layout, renames, [name for name in layout.required if name not in given_elsewhere])
    titles, data = grid.cells.loc[line], grid.cells.loc[line + 1 :]
    units = {column: _title(titles[column])[1] for column in fields}
    numeric = [column for column, name in fields.items() if name in layout.numeric]
    if below := _row_of_units(data[numeric]):
        units, data = units | below, data.iloc[1:]
    keys = [column for column, name in fields.items() if name in layout.item_fields]
    is_item = (data[keys] != "").all(axis=1) & (data[keys] != titles[keys]).any(axis=1)
    data = data[is_item | ~_is_remark(data, titles, numeric, has_notes=len(layout.required) > 1)]
    for title, kept in (only or {}).items():
        if not len(column := titles.index[titles.map(folded) == folded(title)]):
            raise InputError(f"{grid.name}: only: {unknown('column', title, titles[titles != ''])}")
        data = data[data[column[0]].isin(kept)]
    if data.empty:
        raise InputError(f"{grid.name} has a header, but no rows to use. Add one for each item.")
    if (beyond := beyond_header(data, titles)).any():
        raise InputError(
            f"{grid.name}, line {beyond.idxmax()} has more cells than the header. Put names and numbers that hold "
            "the separator in quotes, or give every column a title."
        )
    table = numbers.to_numbers(grid, {fields[column]: data[column] for column in numeric}, decimal).reindex(data.index)
    for column, name in fields.items():
        if column not in numeric:
            table[name] = data[column].str.replace(r"\s+", " ", regex=True).replace("", None).astype(object)
        elif units[column] not in ("", "-", *FACTORS):
            raise InputError(f"{grid.name}: the unit of {titles[column]!r} is unknown. Use MW or kW, and EUR/MWh.")
        elif units[column] != "%" or not data[column].str.endswith("%").any():
            table[name] *= FACTORS.get(units[column], 1.0)
    return table
