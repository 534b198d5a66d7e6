"""PVGIS: hourly series and typical years."""

import re
from typing import Any

import pandas as pd

from pypsa_hpp.inputs.series.formats.format import Format

# A typical year is made of months from different years; it is given this one, which has no leap day.
TYPICAL_YEAR = 2019
HOURS_OF_A_LEAP_YEAR = 8784
ON_PLANE = {"G(i)", "Gb(i)", "Gd(i)", "Gr(i)"}


def _recognises(notes: str) -> bool:
    # Its name alone proves nothing: many files credit PVGIS as a source.
    return bool(re.search(r"\b(H_sun|T2m|WS10m)\b", notes) and re.search(r"title: time(\(UTC\))?$", notes))


def _from_json(content: Any) -> tuple[str, list[dict]]:
    records = content["outputs"].get("hourly") or content["outputs"]["tmy_hourly"]
    peak = content["inputs"].get("pv_module", {}).get("peak_power")
    return "PVGIS" + (f" Nominal power (kWp): {peak}" if peak else ""), records


def _labels(labels: pd.DatetimeIndex) -> pd.DatetimeIndex:
    labels = labels.floor("h")  # the minutes are those of the satellite's pass
    if len(labels) <= HOURS_OF_A_LEAP_YEAR and labels.year.nunique() > 2:
        parts = {"year": TYPICAL_YEAR, "month": labels.month, "day": labels.day, "hour": labels.hour}
        return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
    return labels


FORMAT = Format(
    "PVGIS", _recognises, kilowatts=r"\(kWp\):[\s,]*([\d.]+)", output_column="P", from_json=_from_json, labels=_labels
)
