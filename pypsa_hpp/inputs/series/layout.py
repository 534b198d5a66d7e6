"""Find the header, the times and the values in a grid of cells."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError, unknown
from pypsa_hpp.inputs import numbers
from pypsa_hpp.inputs.cells import Grid
from pypsa_hpp.inputs.series import dates, hours
from pypsa_hpp.inputs.text import folded

WORDS = {
    "year": "year yr yyyy annee ano anno jahr ετοσ",
    "month": "month mo mm mois mes mese monat μηνασ",
    "day": "day dy dd jour dia giorno tag ημερα",
    "hour": "hour hr hh h heure hora ora stunde ωρα period periodo he",
    "minute": "minute min minuto λεπτο",
    "time": "time date datetime timestamp epoch unix snapshot fecha datum ημερομηνια",
}
UNIT_CELL = re.compile(
    r"[\[(]?([kmg]?wh?|w/kwp|w/m[2²]|m/s|°c|%|-|p\.?u\.?|utc|text|float|(yyyy|dd|hh)\W.*)[\])]?", re.I
)
SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|max|min|somme|moyenne|συνολο)\b")


@dataclass(frozen=True)
class Options:
    columns: list[str] | None = None
    dayfirst: bool | None = None
    decimal: numbers.Decimal | None = None
    label: str | None = None
    start: str | None = None
    step: str = "1h"


@dataclass(frozen=True)
class Records:
    """A file's rows in its own order, indexed by line."""

    values: pd.DataFrame
    day: pd.Series
    seconds: pd.Series
    """From midnight to the start of the interval."""
    offset: pd.Series
    notes: str
    """The text around the data, and the title of the time column."""
    counted: bool = False
    """Whether the day's intervals are numbered, so that a day may have 23 or 25 hours."""


def _means(title: str, meaning: str) -> bool:
    words = re.findall(r"[^\W\d_]+", folded(title))
    return bool(words) and words[0] in WORDS[meaning].split()


def _sample(cells: pd.Series) -> pd.Series:
    given = cells[cells != ""]
    return given.iloc[:: max(1, len(given) // 300)]


def _stamp_column(cells: pd.DataFrame) -> int | None:
    """The first column of dates that change; a date of export repeated on every row is none."""
    hits = {column: _sample(cells[column])[lambda s: s.map(dates.is_stamp).astype(bool)] for column in cells}
    most = max(map(len, hits.values()))
    found = [column for column, own in hits.items() if len(own) and len(own) >= 0.5 * most]
    found = [
        c for c in found if len(hits[c]) >= 0.2 * len(_sample(cells[c])) and (cells[c] != "").sum() > len(cells) / 200
    ]
    # Renewables.ninja gives local time beside UTC, and only the latter is free of doubled hours.
    found.sort(key=lambda column: (cells[column].head(50) == "local_time").any())
    return next((column for column in found if hits[column].nunique() > 1), found[0] if found else None)


def _titles(cells: pd.DataFrame, first: int, filled: pd.Series) -> pd.Series | None:
    """The header: the nearest row above the data that names most of its columns, a row of units aside."""
    above = cells.loc[: first - 1, filled].iloc[::-1].head(30)
    named = [
        line
        for line, row in above.iterrows()
        if ((row != "").sum() > (filled.sum() - 1) / 2 and (row.iloc[1:] != "").any()) or filled.sum() == 1
    ]
    remarks = [line for line in named if cells.at[line, 0].startswith("#")]
    named = [line for line in named if line not in remarks] or [
        line for line in remarks[:1] if _means(cells.at[line, 0], "time") and ":" not in cells.at[line, 0]
    ]
    if not named:
        return None
    titles, units = cells.loc[named[0]], cells.loc[named[0]].iloc[1:]
    if len(named) > 1 and all(UNIT_CELL.fullmatch(cell) for cell in units if cell):
        titles = cells.loc[named[1]]
    return titles.str.replace(r"^#\s*", "", regex=True).str.replace(r"\s+", " ", regex=True)


def _check_skipped(grid: Grid, is_data: pd.Series, key: int, titles: pd.Series | None) -> None:
    """Titles, remarks and totals may be passed over, but never a row of data with a broken date."""
    cells = grid.cells[~is_data]
    others = cells.drop(columns=key).apply(lambda column: column.str.fullmatch(numbers.NUMBER)).any(axis=1)
    inside = (cells.index > is_data.idxmax()) & (cells.index < is_data[::-1].idxmax())
    near = abs(cells.index - is_data.idxmax()) <= 1
    suspect = others & (inside | (cells[key].str.match(r"\d") & (near | (cells.index > is_data.idxmax()))))
    for line, row in cells[suspect].iterrows():
        text = folded(" ".join(row).strip())
        if not (
            text.startswith("#") or SUMMARY.match(text) or (titles is not None and row.tolist() == titles.tolist())
        ):
            raise InputError(f"{grid.name}, line {line}: {row[key]!r} is no date. Write it as the others are.")


def _from_parts(grid: Grid) -> tuple[Grid, int] | None:
    """Where year, month and day have a column each, or dates are serial numbers, spell the dates out."""
    cells = grid.cells
    for line, row in cells.head(100).iterrows():
        at = {meaning: [c for c, title in row.items() if _means(title, meaning)] for meaning in WORDS}
        below = cells.loc[line + 1 :]
        if at["year"] and at["month"] and at["day"]:
            key, *rest = (at[part][0] for part in ("year", "month", "day"))
            spelled = below[key] + "-" + below[rest[0]] + "-" + below[rest[1]]
            cells = cells.drop(columns=rest).set_axis(range(cells.shape[1] - 2), axis=1)
            key -= sum(column < key for column in rest)
        elif (
            at["time"]
            and (serial := pd.to_numeric(below[key := at["time"][0]].str.replace(",", "."), errors="coerce"))
            .notna()
            .any()
        ):
            middle = serial.median()
            if 2e4 < middle < 8e4:
                moments = pd.to_datetime(serial.where(serial.between(1e4, 9e4)), unit="D", origin="1899-12-30")
                spelled = moments.dt.round("s").dt.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00")
            elif 3e8 < middle < 4e9 or 3e11 < middle < 4e12:
                seconds = serial / (1 if middle < 4e9 else 1e3)
                spelled = pd.to_datetime(seconds.where(seconds.between(0, 5e9)), unit="s").dt.strftime(
                    "%Y-%m-%d %H:%M:%SZ"
                )
            else:
                continue
        else:
            continue
        cells = cells.copy()
        cells.loc[below.index, key] = spelled.fillna(cells[key])
        return Grid(grid.name, cells, grid.separator, grid.typed), key
    return None


def _clock_column(data: pd.DataFrame, titles: pd.Series, key: int) -> int | None:
    others = [column for column in data if column != key and len(_sample(data[column]))]
    for column in others:
        own = _sample(data[column])
        if own.str.contains(r"^\d\d?\s*[:h–-]").mean() > 0.5 and own.map(dates.clock).notna().mean() > 0.5:
            return column
    counts = [c for c in others if _sample(data[c]).str.fullmatch(r"[hH]?\d{1,4}([.,]\d\d?)?").mean() > 0.9]
    named = [column for column in counts if _means(titles[column], "hour") or _means(titles[column], "time")]
    days = data[key].replace("", None).ffill()
    # Without a telling title, the hour is the column that every full day repeats.
    repeated = [c for c in counts if data[c].nunique() <= days.value_counts().max() + 2 and data[c].nunique() > 1]
    return next(iter(named + repeated), None)


def _hour_titles(data: pd.DataFrame, titles: pd.Series | None, key: int) -> pd.Series | None:
    """For a file with one row a day, the time of day of each column."""
    if titles is None:
        columns = [column for column in data if column != key and numbers.looks_numeric(data[column])]
        return (
            pd.Series(range(1, len(columns) + 1), columns).astype("str") if len(columns) in (24, 48, 96, 144) else None
        )
    times = titles.drop(key).str.replace(
        r"^(h|he|hr|hour|heure|hora|ora|ώρα|ωρα|p)[ _.]*(?=\d)", "", regex=True, case=False
    )
    times = times[times.map(lambda title: (bool(title) and dates.clock(title) is not None) or title.isdigit())]
    return times if len(times) >= 23 else None


def _values(grid: Grid, data: pd.DataFrame, titles: pd.Series, wanted: Options) -> pd.DataFrame:
    named = {}
    for column in data:
        name = titles[column] or f"column {column + 1}"
        if numbers.looks_numeric(data[column]) or name in (wanted.columns or []):
            named[name if name not in named else f"{name} ({column + 1})"] = data[column]
    if not named:
        raise InputError(f"{grid.name} has no column of numbers beside its times. Check the file's separator.")
    table = pd.DataFrame(named)
    if wanted.columns is not None:
        by_folded = {folded(name): name for name in named}
        found = {name: name if name in named else by_folded.get(folded(name.strip())) for name in wanted.columns}
        if missing := [name for name, own in found.items() if own is None]:
            raise InputError(*(f"{grid.name}: {unknown('column', name, named)}" for name in missing))
        # The other columns still show which decimal mark the file uses.
        return numbers.to_numbers(
            grid, {name: table[own] for name, own in found.items()}, wanted.decimal, list(named.values())
        )
    return numbers.to_numbers(grid, named, wanted.decimal)


def _undated(grid: Grid, wanted: Options) -> Records:
    if wanted.start is None:
        raise InputError(
            f"{grid.name} has no column of dates that can be read. Write them as 2021-01-31 13:00, "
            "or give the first row's time as start (and step, if not hourly)."
        )
    is_data = grid.cells.apply(lambda column: column.str.fullmatch(numbers.NUMBER)).any(axis=1)
    is_data &= ~grid.cells[0].map(lambda cell: bool(SUMMARY.match(folded(cell))) or cell.startswith("#"))
    data = grid.cells.loc[is_data.idxmax() : is_data[::-1].idxmax()]
    if len(data) != data.index[-1] - data.index[0] + 1:
        raise InputError(f"{grid.name} has no dates, and empty rows among its values. Fill or remove them.")
    titles = _titles(grid.cells, data.index[0], (data != "").any())
    values = _values(grid, data, pd.Series("", data.columns) if titles is None else titles, wanted)
    seconds = pd.Series(np.arange(len(data)) * pd.Timedelta(wanted.step).total_seconds(), data.index)
    return Records(values, pd.Series(pd.Timestamp(wanted.start), data.index), seconds, seconds * np.nan, "")


def _daily_rows(
    grid: Grid, data: pd.DataFrame, day: pd.Series, titles: pd.Series, notes: str, wanted: Options
) -> Records:
    seconds, offset, counted = hours.parse(titles, grid.name, wanted.label)
    cells = {str(column): data[column] for column in titles.index}
    table = numbers.to_numbers(grid, cells, wanted.decimal).to_numpy()
    lines = np.repeat(data.index, len(titles))
    spread = [pd.Series(np.tile(part, len(data)), lines) for part in (seconds, offset)]
    values = pd.DataFrame({(wanted.columns or ["value"])[0]: table.ravel()}, lines)
    # An empty 25th hour, or 24th on the short day, is no interval at all.
    real = values.notna().all(axis=1).to_numpy() | (spread[0] < hours.DAY - 3600).to_numpy()
    return Records(values[real], day.loc[lines][real], spread[0][real], spread[1][real], notes, counted)


def _dated_rows(cells: pd.DataFrame, key: int, stamps: pd.Series) -> pd.Series:
    is_data = stamps.notna() & ~cells[0].str.startswith("#")
    # A date above the header, as in "2024-01-31, exported", belongs to the title.
    header = next((line for line, cell in cells[key].head(30).items() if _means(cell, "time")), None)
    if header is not None and is_data.loc[:header].sum() <= 3 < is_data.loc[header:].sum():
        is_data.loc[:header] = False
    return is_data


def _check_width(grid: Grid, data: pd.DataFrame, titles: pd.Series | None) -> None:
    if titles is not None and grid.separator == ",":
        extra = beyond_header(data, titles)
        if extra.any() and data.loc[extra].iloc[:, -1].str.fullmatch(r"\d*").all():
            raise InputError(
                f"{grid.name}, line {extra.idxmax()} has more cells than the header, as if commas were both "
                "separators and decimal marks. Save the file with semicolons, or name every column."
            )


def beyond_header(data: pd.DataFrame, titles: pd.Series) -> pd.Series:
    """Which rows have cells to the right of the last title."""
    return (data.loc[:, (titles != "")[::-1].idxmax() + 1 :] != "").any(axis=1)


def read_records(grid: Grid, wanted: Options) -> Records:
    if (key := _stamp_column(grid.cells)) is None:
        if (spelled := _from_parts(grid)) is None:
            return _undated(grid, wanted)
        grid, key = spelled
    cells, file = grid.cells, grid.name
    stamps = cells[key].map(dates.STAMP.fullmatch).astype(object)
    if not (is_data := _dated_rows(cells, key, stamps)).any():
        return _undated(grid, wanted)
    titles = _titles(cells, is_data.idxmax(), (cells[is_data] != "").any())
    names = pd.Series("", cells.columns) if titles is None else titles

    # The time of day is in the stamps, in the titles of a row's columns, or in a column of its own.
    in_stamps, clock = any(stamp["time"] for stamp in stamps[is_data]), None
    in_titles = None if in_stamps else _hour_titles(cells[is_data], titles, key)
    if not in_stamps and in_titles is None:
        undated = (cells[key] == "") & (cells.index > is_data.idxmax())  # a date may head its day's rows
        if len(rows := cells[is_data | undated]) > rows[key].nunique() + 2:
            clock = _clock_column(rows, names, key)
        if clock is not None:
            is_data |= undated & cells[clock].str.match(r"[hH]?\d")
    data, stamps = cells[is_data], stamps[is_data].ffill()
    _check_skipped(grid, is_data, key, titles)
    _check_width(grid, data, titles)

    day = dates.parse_dates(stamps.map(lambda stamp: stamp["date"]), file, wanted.dayfirst)
    around = [",".join(row).rstrip(",") for row in cells[~is_data].head(200).to_numpy()]
    notes = "\n".join([*around, f"title: {names[key]}" + ("" if clock is None else f" {names[clock]}")])
    if in_titles is not None:
        return _daily_rows(grid, data, day, in_titles, notes, wanted)
    if clock is None:
        seconds, offset = dates.parse_clocks(stamps.map(lambda stamp: stamp["time"] or ""), file)
        seconds, counted, used = hours.to_starts(seconds, wanted.label), False, [key]
    else:
        (seconds, offset, counted), used = hours.parse(data[clock], file, wanted.label), [key, clock]
        minute = next((column for column in data if column != clock and _means(names[column], "minute")), None)
        if minute is not None and counted and data[minute].str.fullmatch(r"[0-5]?\d").all():
            seconds, counted, used = seconds + 60 * data[minute].astype(int), False, [*used, minute]
    if titles is None and wanted.columns is None and len(data.columns) - len(used) > 1:
        warnings.warn(f"{file} has no header, so its columns are named by position, as 'column 2'.", stacklevel=2)
    return Records(_values(grid, data.drop(columns=used), names, wanted), day, seconds, offset, notes, counted)
