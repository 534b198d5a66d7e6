"""Read time series as operators publish them."""

import glob
import logging
import re
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.inputs.cells import MOST_ROWS, read_grid
from pypsa_hpp.inputs.numbers import Decimal
from pypsa_hpp.inputs.series import layout, zones
from pypsa_hpp.inputs.series.formats import FORMATS, json_rows

logger = logging.getLogger(__name__)

FilePath = str | PathLike[str]
SENTINELS = (-999, -9999, -99999, -999.9)
MOST_FILLED = 0.25


def _paths(path: FilePath | Sequence[FilePath]) -> list[Path]:
    paths = []
    for given in [path] if isinstance(path, str | PathLike) else path:
        matches = [] if Path(given).exists() else sorted(glob.glob(str(given)))  # noqa: PTH207
        paths += [Path(match) for match in matches or [str(given)]]
    if not paths:
        raise InputError("No file is given. Pass a path, a pattern or a list of paths.")
    return paths


def _duration(name: str, text: object) -> pd.Timedelta:
    try:
        if isinstance(text, int | float) or not (found := pd.Timedelta(text)) >= pd.Timedelta(0):
            raise ValueError
    except ValueError:
        raise InputError(f"{name} is {text!r}. Give a duration such as '30min' or '6h'.") from None
    return found


def _mended(labels: pd.DatetimeIndex, lines: pd.Index, file: str) -> pd.DatetimeIndex:
    """Relabel a run of rows that repeats other rows' times, and stands exactly where as many are missing."""
    repeated, times = labels.duplicated(keep=False), labels.to_numpy().copy()
    if not 0 < repeated.sum() < len(labels) / 10:
        return labels
    step = pd.Series(np.diff(times)).mode().iloc[0].to_timedelta64()
    for first, end in _runs(repeated):
        if first == 0 or end == len(times) or times[end] - times[first - 1] != (end - first + 1) * step:
            continue
        fitting = times[first - 1] + step * np.arange(1, end - first + 1)
        if not np.isin(fitting, times).any():
            warnings.warn(
                f"{file}, lines {lines[first]} to {lines[end - 1]} repeat the times from {labels[first]}, but stand "
                f"where those from {pd.Timestamp(fitting[0])} are missing. They are read as those.",
                stacklevel=2,
            )
            times[first:end] = fitting
    return pd.DatetimeIndex(times)


def _runs(flags: np.ndarray) -> np.ndarray:
    """The first position and the end of each run of true flags."""
    return np.flatnonzero(np.diff(np.r_[0, flags.astype(int), 0])).reshape(-1, 2)


def _placed(records: layout.Records, file: str, timezone: str | None, clock: str | None) -> pd.DataFrame:
    """The values on UTC if the zone is known, else on their own labels; `attrs` says which."""
    known = next((known for known in FORMATS.values() if known.recognises(records.notes)), None)
    labels = pd.DatetimeIndex(records.day + pd.to_timedelta(records.seconds.to_numpy(), unit="s"))
    labels, offset, values = known.labels(labels) if known else labels, records.offset, records.values
    values, labels, offset = values[labels.notna()], labels.dropna(), offset[labels.notna()]
    labels = _mended(labels, values.index, file)
    if clock is None and (stated := re.search(r"title: .*(?<![a-z])(?:utc|gmt)\s*([-+][\d:]+)?", records.notes, re.I)):
        clock = f"UTC{stated[1] or ''}"
    clock = clock or (known.clock if known else timezone)
    smallest = None
    if offset.notna().any():
        if offset.isna().any():
            raise InputError(f"{file}, line {offset.isna().idxmax()} has no UTC offset, though others have. Add it.")
        labels, smallest = (
            labels - pd.to_timedelta(offset.to_numpy(), unit="s"),
            pd.Timedelta(seconds=offset.min()),
        )
    elif clock == "standard" and timezone is not None:
        smallest = zones.standard_offset(zones.zone(timezone), labels[0].year)
        labels = labels - smallest
    elif clock not in (None, "standard"):
        place = zones.zone(clock)
        if records.counted:
            labels = pd.DatetimeIndex(zones.clock_labels(records.day, records.seconds, place))
        utc, smallest = zones.to_utc(labels, place, file), zones.standard_offset(place, labels[0].year)
        if (impossible := utc.isna() & (values.fillna(0) != 0).any(axis=1).to_numpy()).any():
            raise InputError(
                f"{file}, line {values.index[impossible][0]}: the clock in {clock} skips {labels[impossible][0]}, so "
                "the file is not in clock time. Set clock to 'standard' or 'UTC', whichever it is in."
            )
        values, labels = values[utc.notna()], utc.dropna()
    frame = values.set_axis(labels)
    size = re.search(known.kilowatts, records.notes) if known else None
    frame.attrs = {"utc_offset": smallest, "provider": known and known.name, "capacity_kw": size and float(size[1])}
    return frame


def _joined(frames: list[pd.DataFrame], paths: list[Path]) -> pd.DataFrame:
    first = frames[0]
    for frame, path in zip(frames, paths, strict=True):
        if set(frame) != set(first):
            raise InputError(
                f"{path.name} has the columns {listing(frame)}, but {paths[0].name} has {listing(first)}. "
                "Give them the same titles, or choose the shared ones with columns."
            )
        if (frame.attrs["utc_offset"] is None) != (first.attrs["utc_offset"] is None):
            raise InputError(f"Only one of {paths[0].name} and {path.name} has UTC offsets. Set timezone.")
    return pd.concat([frame[first.columns] for frame in frames])


def _without_repeats(frame: pd.DataFrame, name: str, offset_known: bool, repeats: str | None) -> pd.DataFrame:
    frame = frame[~frame.assign(**{"\0": frame.index}).duplicated().to_numpy()].sort_index(kind="stable")
    if repeats is not None:
        return frame.groupby(level=0).agg(repeats)
    if frame.index.has_duplicates:
        twice = frame.index[frame.index.duplicated()]
        remedy = "Keep one row for each time, or set repeats to 'first', 'last' or 'mean'."
        if not offset_known and len(twice) < len(frame) / 10:
            remedy = f"If that is the hour when the clocks go back, set timezone. If not: {remedy}"
        raise InputError(
            f"{name} has different values for the same time, {twice[0]} ({len(twice)} such rows). {remedy}"
        )
    return frame


def _regular(frame: pd.DataFrame, name: str, max_gap: pd.Timedelta) -> pd.DataFrame:
    if len(frame) < 2:
        return frame
    steps = frame.index.to_series().diff().dropna()
    step = steps.mode().min()
    if (uneven := steps % step != pd.Timedelta(0)).any():
        raise InputError(f"{name}: {uneven.idxmax()} is off the step of {step}. Give times at one regular step.")

    def too_long(column: str, start: pd.Timestamp, length: pd.Timedelta) -> InputError:
        return InputError(
            f"{name}{column} has a gap of {length / pd.Timedelta(hours=1):g} hours from {start}. Fill it in the file, "
            "or raise max_gap to bridge it with a straight line"
            + (", or leave it out with columns." if column else ".")
        )

    if steps.max() - step > max_gap:
        raise too_long("", steps.idxmax() - steps.max() + step, steps.max() - step)
    if (frame.index[-1] - frame.index[0]) / step > MOST_ROWS:
        raise InputError(f"{name} spans more than the limit of {MOST_ROWS:,} steps. Keep only what the plan needs.")
    frame = frame.reindex(pd.date_range(frame.index[0], frame.index[-1], freq=step))
    # -999 and the like mean "no value" in a column that comes nowhere near them.
    flagged = frame.isin(SENTINELS)
    frame = frame.mask(flagged & (frame.mask(flagged).min() > -100))
    gaps = frame.isna()
    for column in frame.columns[gaps.any()]:
        edges = _runs(gaps[column].to_numpy())
        first, end = max(edges, key=lambda edge: edge[1] - edge[0])
        if (end - first) * step > max_gap or gaps[column].all():
            raise too_long(f", column {column!r},", frame.index[first], (end - first) * step)
        if gaps[column].mean() > MOST_FILLED and len(edges) > 10:
            raise InputError(
                f"{name}, column {column!r}, lacks {gaps[column].mean():.0%} of its steps of {step}, as if the step "
                "changed on the way. Give times at one regular step."
            )
    if (rows := gaps.any(axis=1)).any():
        warnings.warn(
            f"{name}: {rows.sum()} missing steps are filled by interpolation, the first at {rows.idxmax()}.",
            stacklevel=3,
        )
    return frame.interpolate(limit_direction="both")


def read_series(
    path: FilePath | Sequence[FilePath],
    timezone: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    clock: str | None = None,
    label: Literal["start", "end"] | None = None,
    dayfirst: bool | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_gap: str = "6h",
    repeats: Literal["first", "last", "mean"] | None = None,
    start: str | None = None,
    step: str = "1h",
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel file of time series, or a PVGIS or Renewables.ninja download.

    The layout is worked out from the file. Most options only settle what an error message asks about.

    Parameters
    ----------
    path
        A file, a pattern with `*`, or a list of files that follow each other.
    timezone : str, optional
        The island's zone, such as "Europe/Athens". Labels without an offset are its clock time.
        Without it, the file's smallest UTC offset is kept.
    columns : str or list of str, optional
        The columns to read; by default all that hold numbers.
    clock : str, optional
        What labels without an offset are in, if not clock time: "standard", "UTC" or another zone.
    label : {"start", "end"}, optional
        Which end of its interval a label names.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
    encoding, sheet : str, optional
    max_gap : str
        The longest gap that is filled by interpolation, with a warning.
    repeats : {"first", "last", "mean"}, optional
        What to take where one time has different values.
    start, step : str, optional
        For a file without dates, the first row's time and the step.

    Returns
    -------
    pandas.DataFrame
        Floats, in the file's units, on a sorted, regular, naive index in standard time. A label is the
        start of its interval. `attrs["utc_offset"]` is that time's offset, if known.
    """
    paths, longest = _paths(path), _duration("max_gap", max_gap)
    if label not in (None, "start", "end"):
        raise InputError(f"label is {label!r}. Give 'start' or 'end'.")
    if repeats not in (None, "first", "last", "mean"):
        raise InputError(f"repeats is {repeats!r}. Give 'first', 'last' or 'mean'.")
    if not _duration("step", step) or (start is not None and pd.isna(pd.to_datetime(start, errors="coerce"))):
        raise InputError(f"start is {start!r} and step {step!r}. Give such as '2021-01-01' and '1h'.")
    place = None if timezone is None else zones.zone(timezone)
    chosen = [columns] if isinstance(columns, str) else None if columns is None else list(columns)
    wanted = layout.Options(chosen, dayfirst, decimal, label, start, step)
    frames = []
    for file in paths:
        records = layout.read_records(read_grid(file, encoding, sheet, json_rows), wanted)
        frames.append(_placed(records, file.name, timezone, clock or ("standard" if start else None)))
    name = paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    frame, offset = _joined(frames, paths), frames[0].attrs["utc_offset"]
    if offset is not None:
        offset = min(part.attrs["utc_offset"] for part in frames)
        offset = offset if place is None else zones.standard_offset(place, frame.index[len(frame) // 2].year)
        frame.index += offset
    frame = _regular(_without_repeats(frame, name, offset is not None, repeats), name, longest)
    first, last = frame.index[[0, -1]]
    if (
        label is None
        and len(frame) > 23
        and last == last.normalize()
        and first - first.normalize() == frame.index[1] - first
        and offset is None
    ):
        warnings.warn(
            f"{name} runs from {first} to midnight, so its labels may be the ends of their intervals. They are "
            "read as starts; set label to 'end' or 'start' to be sure.",
            stacklevel=2,
        )
    frame = frame.rename_axis("time").astype(float)
    frame.attrs = frames[0].attrs | {"utc_offset": offset}
    logger.info("%s: %d rows from %s to %s.", name, len(frame), first, last)
    return frame
