"""Excel's old .xls, with xlrd, which also tells each cell's format."""

import datetime as dt
import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from pypsa_hpp.inputs.workbooks.sheet import Merge, PerCent, Sheet, shows_per_cent

DAY_ZERO = (dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1))


def sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    formats = {key: known.format_str or "" for key, known in book.format_map.items()}
    per_cent = {style.xf_index for style in book.xf_list if shows_per_cent(formats.get(style.format_key, ""))}

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            days = dt.timedelta(days=cell.value)
            return days if cell.value < 2 else DAY_ZERO[book.datemode] + days
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return PerCent(cell.value) if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in per_cent else cell.value

    def load(sheet: Any) -> tuple[Iterator[list[Any]], list[Merge]]:
        merges = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells]
        return ([value(cell) for cell in row] for row in sheet.get_rows()), merges

    return [Sheet(sheet.name, sheet.visibility == 0, partial(load, sheet)) for sheet in book.sheets()]
