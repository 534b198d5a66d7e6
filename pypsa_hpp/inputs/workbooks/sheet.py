"""A sheet as any kind of workbook gives it, and its values as the text that it shows."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Merge = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell, each as row and column from 0."""
# A time of 24:00 or more is a date just after day zero, which Excel has in two places.
DAY_ZERO = {1899: dt.datetime(1899, 12, 31), 1900: dt.datetime(1899, 12, 31), 1904: dt.datetime(1904, 1, 1)}


class PerCent(float):
    """A share that is shown as per cent."""


@dataclass(frozen=True)
class Sheet:
    name: str
    visible: bool
    load: Callable[[], tuple[Iterable[list[Any]], list[Merge]]]
    """Its rows from the first, and its merged cells."""


def shows_per_cent(number_format: str) -> bool:
    """A sign in quotes or after a backslash is only text, and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", number_format)


def _clock(since_midnight: dt.timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def spelled(value: object) -> str:
    if isinstance(value, PerCent):
        return f"{Decimal(float.__repr__(value)).scaleb(2):f}%"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, dt.timedelta):
        return _clock(value)
    if isinstance(value, dt.time):
        return _clock(dt.datetime.combine(dt.date.min, value) - dt.datetime.min)
    if isinstance(value, dt.date):
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        if moment.year in DAY_ZERO:
            since = moment - DAY_ZERO[moment.year]
            return _clock(max(since, since % dt.timedelta(days=1) + dt.timedelta(days=1)))
        moment += dt.timedelta(milliseconds=500 * (moment.year < dt.MAXYEAR))
        return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
