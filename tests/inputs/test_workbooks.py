"""Workbooks of each kind give what their sheets show."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text
from pytest import approx

from pypsa_hpp import InputError, read_series
from pypsa_hpp.inputs import grid
from pypsa_hpp.inputs.study import host, schema

HOURS = pd.date_range("2021-01-14", periods=48, freq="h")


class Share(float):
    """Shown as per cent."""


def number_format(value):
    formats = {Share: "0%", dt.datetime: "yyyy-mm-dd hh:mm", dt.timedelta: "h:mm"}
    return formats.get(type(value), "General")


def write_xlsx(path, rows, merges, from_1904):
    book = openpyxl.Workbook()
    book.epoch = dt.datetime(1904, 1, 1) if from_1904 else book.epoch
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            book.active.cell(line, column, value).number_format = number_format(value)
    for top, bottom, left, right in merges:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, rows, merges, from_1904):
    book = xlwt.Workbook()
    book.dates_1904, sheet = from_1904, book.add_sheet("Sheet")
    styles = {name: xlwt.easyxf(num_format_str=name) for name in {number_format(v) for row in rows for v in row}}
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            plain = value / dt.timedelta(days=1) if isinstance(value, dt.timedelta) else value
            if value is not None:
                sheet.write(line, column, plain, styles[number_format(value)])
    for merge in merges:
        sheet.merge(*merge)
    book.save(path)


def ods_cell(value):
    if isinstance(value, dt.datetime):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    if isinstance(value, dt.timedelta):
        return table.TableCell(valuetype="time", timevalue=f"PT{value // dt.timedelta(hours=1)}H00M00S")
    if isinstance(value, int | float):
        return table.TableCell(valuetype="percentage" if isinstance(value, Share) else "float", value=float(value))
    cell = table.TableCell(valuetype="string") if value else table.TableCell()
    cell.addElement(text.P(text=value or ""))
    return cell


def write_ods(path, rows, merges, _):
    cells = [[ods_cell(value) for value in row] for row in rows]
    for top, bottom, left, right in merges:
        cells[top][left].setAttribute("numberrowsspanned", bottom - top + 1)
        cells[top][left].setAttribute("numbercolumnsspanned", right - left + 1)
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    for own in cells:
        sheet.addElement(row := table.TableRow())
        for cell in [*own, table.TableCell(numbercolumnsrepeated=16000)]:
            row.addElement(cell)
    sheet.addElement(last := table.TableRow(numberrowsrepeated=1_000_000))
    last.addElement(table.TableCell(numbercolumnsrepeated=16000))
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.fixture(params=[write_xlsx, write_xls, write_ods], ids=["xlsx", "xls", "ods"])
def workbook(request, tmp_path):
    def write(rows, merges=(), from_1904=False):
        request.param(path := tmp_path / "table.book", rows, merges, from_1904)
        return path

    return write


def units(path):
    return host.table_of(schema.TableFile(file=path.name), host.UNITS, path.parent)


@pytest.mark.parametrize("from_1904", [False, True])
def test_merged_days_with_hours_up_to_midnight(workbook, from_1904):
    rows = [
        [None, None if t.hour else t.to_pydatetime(), dt.timedelta(hours=t.hour + 1), n + 0.5]
        for n, t in enumerate(HOURS)
    ]
    path = workbook(
        [["Our load"], [None, "date", "time", "MW"], *rows], [(0, 0, 0, 3), (2, 25, 1, 1), (26, 49, 1, 1)], from_1904
    )
    assert read_series(path)["MW"].to_dict() == {time: n + 0.5 for n, time in enumerate(HOURS)}


def test_per_cent_cells_and_merged_cells_in_a_table(workbook):
    rows = [
        ["name", "fuel", "p_nom", "marginal_cost", "efficiency (%)"],
        ["g", "gas", 10, 200, Share(0.405)],
        ["h", None, 5, 210, 35],
    ]
    found = units(workbook(rows, [(1, 2, 1, 1)]))
    assert (found["efficiency"].tolist(), found["carrier"].tolist()) == (approx([0.405, 0.35]), ["gas", "gas"])


def test_times_that_the_fill_handle_let_drift(workbook):
    rows = [[HOURS[0].to_pydatetime() + n * dt.timedelta(seconds=3599.9), n] for n in range(48)]
    assert read_series(workbook([["time", "MW"], *rows]))["MW"].to_dict() == {time: n for n, time in enumerate(HOURS)}


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [(4, "=8/10", "never stored"), (1, "=A1", "never stored"), (4, "#DIV/0!", "DIV/0"), (1, "#REF!", "REF")],
)
def test_a_cell_without_a_value_never_takes_the_default(tmp_path, column, cell, message):
    row = ["g", "gas", 10, 200, 1]
    rows = [["name", "fuel", "p_nom", "marginal_cost", "p_max_pu"], row, ["Total", None, "=SUM(C2:C2)"]]
    write_xlsx(path := tmp_path / "units.xlsx", rows, (), False)
    assert units(path)["p_nom"].tolist() == [10]
    row[column] = cell
    write_xlsx(path, rows, (), False)
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        units(path)


def test_dates_that_are_formulas_without_values(tmp_path):
    rows = [[HOURS[n].to_pydatetime() if n < 24 else f"=A{n + 1}+1/24", n] for n in range(48)]
    write_xlsx(path := tmp_path / "load.xlsx", [["time", "MW"], *rows], (), False)
    with pytest.raises(InputError, match="line 26 has a formula"):
        read_series(path)


def test_a_stray_cell_far_away_is_refused_before_room_is_made_for_it(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ALL1000000"] = "time", 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="limit of"):
        read_series(tmp_path / "stray.xlsx")


def test_a_large_file_is_refused_before_it_is_parsed(save, tmp_path, monkeypatch):
    write_xlsx(tmp_path / "large.xlsx", [[1] * 10] * 100, (), False)
    monkeypatch.setattr(grid, "MOST_CELLS", 900)
    monkeypatch.setattr(grid, "cells_of", None)
    monkeypatch.setattr("pypsa_hpp.inputs.cells.decode", None)
    for path in (save("2021-01-01 00:00,1,2,3\n" * 60_000), tmp_path / "large.xlsx"):
        with pytest.raises(InputError, match=r"limit of.* 900 cells"):
            read_series(path)


def test_a_damaged_workbook_is_named(tmp_path):
    write_xlsx(whole := tmp_path / "whole.xlsx", [["time", "MW"]], (), False)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "cut.xlsx", "w") as cut:
        for name in source.namelist():
            cut.writestr(name, source.read(name)[: 30 if "workbook.xml" in name else None])
    with pytest.raises(InputError, match="no readable workbook"):
        read_series(tmp_path / "cut.xlsx")
