"""Times of day that stand apart from their dates: clock times, intervals, and hours from 0 or from 1."""

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError
from pypsa_hpp.inputs.series import dates

DAY = 86400


def _numbered(hours: pd.Series, file: str, label: str | None) -> pd.Series:
    """Seconds to the start of intervals that are numbered from 0 or from 1."""
    last = hours.max()
    count = next((count for count in (24, 48, 96, 144, 288) if last <= count + count // 24), None)
    if count is None:
        raise InputError(f"{file}, line {hours.idxmax()}: {last:g} is no hour of a day. Number them 0-23 or 1-24.")
    if label is None and hours.min() > 0 and last < count:
        raise InputError(f"{file}: the hours may be numbered 0-23 or 1-24. Set label to 'start' or to 'end'.")
    from_one = hours.min() > 0 if label is None else label == "end"
    return (hours - from_one) * DAY / count


def to_starts(seconds: pd.Series, label: str | None) -> pd.Series:
    """A clock that reaches 24:00 and never shows 00:00 labels the ends of intervals."""
    if label == "end" or (label is None and seconds.max() >= DAY and seconds.min() > 0):
        return seconds - np.diff(np.unique(np.r_[seconds, DAY, 0])).min()
    return seconds


def parse(texts: pd.Series, file: str, label: str | None) -> tuple[pd.Series, pd.Series, bool]:
    """Seconds from midnight to each interval's start, the UTC offsets, and whether the intervals were numbered."""
    if texts.str.fullmatch(dates.INTERVAL).all():
        return *dates.parse_clocks(texts.str.replace(r"\s*[-–].*", "", regex=True), file), False
    count = pd.to_numeric(texts.str.replace(r"^[^\W\d]+\s*|[.,]0+$", "", regex=True), errors="coerce")
    if count.notna().all() and (count == count.round()).all() and not (count.max() >= 300 and (count % 100 < 60).all()):
        return _numbered(count, file, label), count * np.nan, True
    seconds, offset = dates.parse_clocks(texts.str.zfill(4) if texts.str.isdigit().all() else texts, file)
    return to_starts(seconds, label), offset, False
