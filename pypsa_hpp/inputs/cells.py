"""From a CSV, TSV, Excel or JSON file to a grid of trimmed text cells, indexed by line number."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pandas as pd

from pypsa_hpp.errors import InputError, listing, unknown
from pypsa_hpp.inputs.text import decode, read_bytes

# Ten years of 10-minute data are 526,000 rows.
MOST_BYTES = 256 * 2**20
MOST_UNPACKED_BYTES = 2**30
MOST_ROWS = 2_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 30_000_000
# A comma comes last, since it may be the decimal mark in a file with any of the others.
SEPARATORS = ("\t", ";", "|", ",")
# Runs of blanks part the cells, but not a date from its time, nor a quoted name.
SPACED_CELL = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\S+(?: [AP]M)?|\S+)')
JsonRows = Callable[[str, str], list[list]]
"""From a JSON file's name and text to rows of values."""


@dataclass(frozen=True)
class Grid:
    name: str
    cells: pd.DataFrame
    separator: str | None
    """None for a workbook or JSON, whose numbers are spelled by us."""
    typed: frozenset[str] = frozenset()
    """The texts with a comma or a point that a workbook held as text, not as numbers."""


def _too_large(name: str, what: str) -> InputError:
    return InputError(f"{name} has more than the limit of {what}. Keep only what the plan needs, or split it by year.")


def _grid(name: str, rows: Iterable[tuple[int, list[str]]]) -> pd.DataFrame:
    kept, lines, width = [], [], 0
    for line, row in rows:
        while row and not row[-1]:
            row.pop()
        if row:
            kept.append(row)
            lines.append(line)
            width = max(width, len(row))
        if width > MOST_COLUMNS:
            raise _too_large(name, f"{MOST_COLUMNS:,} columns")
        if line > MOST_ROWS or len(kept) * width > MOST_CELLS:
            raise _too_large(name, f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
    if not kept:
        raise InputError(f"{name} is empty. Give a file with data.")
    for row in kept:
        row += [""] * (width - len(row))
    return pd.DataFrame(kept, index=lines, dtype=object).astype("str")


def _separator(lines: list[str]) -> str:
    sample = [line for line in lines[:: max(1, len(lines) // 300)] if line.strip() and not line.startswith("#")]
    sample = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in sample]
    dated = [line for line in sample if re.match(r"\W*\d{2}", line)]
    sample = dated if len(dated) > 2 else [line for line in sample if re.search(r"\d", line)] or sample
    counts = {mark: Counter(line.strip("\t").count(mark) for line in sample) for mark in SEPARATORS}
    share = {mark: 1 - count[0] / max(len(sample), 1) for mark, count in counts.items()}
    for mark in SEPARATORS[:-1]:
        # A mark inside a column of remarks is on few lines; a separator is on nearly all.
        if share[mark] >= max(0.9 * share[","], 0.3):
            return mark
    spaced = sum(bool(re.search(r"\d\s+-?\d+,\d+(\s|$)", line)) and ":" in line for line in sample)
    return "," if share[","] > 0 and spaced < len(sample) / 2 else " "


def _text_rows(name: str, text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        for line, content in enumerate(text.split("\n"), first_line):
            yield line, [quoted or bare for quoted, bare in SPACED_CELL.findall(content)]
        return
    # A comment is one cell, whatever quotes and separators it holds.
    lines = (re.sub('"', "'", line) if line.startswith("#") else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        before = 0
        for row in reader:
            if reader.line_num - before > 20:
                raise csv.Error("a quote is never closed")
            yield before + first_line, [cell.strip() for cell in row]
            before = reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {before + first_line}: {error}. Mend the line's quotes.") from error


def _cell(value: object) -> str:
    if isinstance(value, dt.timedelta):
        minutes = round(value / dt.timedelta(minutes=1))
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(value, dt.datetime) and value.year <= 1900:  # how Excel keeps 24:00
        return "24:00"
    if isinstance(value, dt.datetime):
        value = (value + dt.timedelta(milliseconds=500)).replace(microsecond=0)
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


def _workbook(name: str, data: bytes, sheet: str | None) -> Grid:
    typed: set[str] = set()

    def rows(worksheet: openpyxl.worksheet._read_only.ReadOnlyWorksheet) -> Iterator[tuple[int, list[str]]]:
        worksheet.reset_dimensions()  # other programs often state them wrongly
        for line, row in enumerate(worksheet.iter_rows(values_only=True), 1):
            typed.update(value.strip() for value in row if isinstance(value, str) and ("," in value or "." in value))
            yield line, [_cell(value) for value in row]

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_UNPACKED_BYTES:
            raise _too_large(name, f"{MOST_UNPACKED_BYTES // 2**20} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(f"{name}: {unknown('sheet', sheet, book.sheetnames)}")
        amounts = {own: _rows_of_data(own) for own in ([book[sheet]] if sheet else book.worksheets)}
        filled = [own for own, amount in amounts.items() if amount > max(amounts.values()) / 4]
        if len(filled) > 1:
            raise InputError(
                f"{name} has tables on the sheets {listing(s.title for s in filled)}. Choose one with sheet."
            )
        cells = _grid(name, rows((filled or list(amounts))[0]))
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise InputError(f"{name} is no readable workbook ({error}). Save it as .xlsx or CSV.") from error
    return Grid(name, cells, None, frozenset(typed))


def _rows_of_data(worksheet: openpyxl.worksheet._read_only.ReadOnlyWorksheet) -> int:
    """A sheet of notes has few rows that join a number or a date to another cell."""
    worksheet.reset_dimensions()
    rows = ([value for value in row if value is not None] for row in worksheet.iter_rows(max_row=200, values_only=True))
    data = [row for row in rows if len(row) > 1 and any(re.match(r"-?\d", str(value)) for value in row)]
    return len(data) if worksheet.sheet_state == "visible" else 0


def read_grid(
    path: Path, encoding: str | None = None, sheet: str | None = None, from_json: JsonRows | None = None
) -> Grid:
    data = read_bytes(path, MOST_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path.name, data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    text = decode(data, path.name, encoding)
    if text.count("\n") > MOST_ROWS:
        raise _too_large(path.name, f"{MOST_ROWS:,} rows")
    if text.lstrip().startswith("{"):
        if from_json is None:
            raise InputError(f"{path.name} is JSON. Save the table as CSV or .xlsx.")
        rows = ([_cell(value) for value in row] for row in from_json(path.name, text))
        return Grid(path.name, _grid(path.name, enumerate(rows, 1)), None)
    if stated := re.match(r'"?sep=(.)"?.*\n', text):
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = _separator(text.split("\n"))
    return Grid(path.name, _grid(path.name, _text_rows(path.name, text, separator, 1 + bool(stated))), separator)
