"""A study's loads in MW and its profiles per unit, from whatever units their files are in."""

import glob
import logging
import re
import warnings
from pathlib import Path

import pandas as pd

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.inputs import weather
from pypsa_hpp.inputs.series.alignment import step_of
from pypsa_hpp.inputs.series.formats import FORMATS, pvgis
from pypsa_hpp.inputs.series.reader import read_series
from pypsa_hpp.inputs.study import schema

logger = logging.getLogger(__name__)

MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
PER_UNIT = {"pu": 1.0, "%": 0.01, "W/kWp": 1e-3, "kW/kWp": 1.0}
OUTPUT_COLUMNS = {name: known.output_column for name, known in FORMATS.items()}
# Measured output strays a little outside 0 to 1: own consumption at night, cold bright days.
STRAY = 0.1


class Reader:
    """Reads the series of one study, whose paths are relative to `folder`."""

    def __init__(self, folder: Path, timezone: str | None) -> None:
        self.folder, self.timezone = folder, timezone
        self._offsets: dict[pd.Timedelta | None, str] = {}

    def _read(self, source: schema.SeriesFile, columns: list[str] | None) -> pd.DataFrame:
        options = {
            name: getattr(source, name) for name in schema.SeriesFile.model_fields if name not in ("file", "year")
        }
        names = [name.replace("\\", "/") for name in source.file]
        paths = [Path(glob.escape(str(self.folder))) / name if "*" in name else self.folder / name for name in names]
        frame = read_series(paths, self.timezone, columns=columns, **options)
        self._offsets.setdefault(frame.attrs["utc_offset"], source.file[0])
        if len(self._offsets) > 1:
            raise InputError(
                f"{listing(self._offsets.values())} do not state the same UTC offset, so their hours cannot be "
                "matched. Set the study's timezone."
            )
        return frame

    def _column(self, source: schema.Load | schema.Output) -> pd.Series:
        frame = self._read(source, None if source.column is None else [source.column])
        usual = OUTPUT_COLUMNS.get(frame.attrs["provider"])
        if frame.shape[1] > 1 and usual not in frame:
            raise InputError(f"{source.file[0]} has the columns {listing(frame, 20)}. Choose one with column.")
        return frame[usual] if usual in frame else frame.iloc[:, 0]

    def load(self, source: schema.Load) -> pd.Series:
        series = self._column(source)
        unit, titled = source.unit, _unit_in(str(series.name))
        if unit is not None and titled is not None and titled.removesuffix("h") != unit.removesuffix("h"):
            warnings.warn(
                f"{source.file[0]}: the column {series.name!r} is read in {unit}, as the study says.",
                stacklevel=2,
            )
        chosen = unit or titled or "MW"
        hours = step_of(series.index) / pd.Timedelta(hours=1) if chosen.endswith("h") else 1
        load = series * MEGA[chosen.removesuffix("h")] / hours * source.scale
        logger.info("%s: the load is read in %s; its peak is %.4g MW.", source.file[0], chosen, load.max())
        if load.min() < 0:
            warnings.warn(
                f"{source.file[0]}: the load is negative at {load.idxmin()}. Is it the right column?",
                stacklevel=2,
            )
        return load

    def _output(self, source: schema.Output) -> pd.Series:
        series = self._column(source)
        unit: str | None = source.unit
        capacity, file = source.capacity, source.file[0]
        if series.attrs["capacity_kw"] and series.name in OUTPUT_COLUMNS.values() and unit is None:
            unit, capacity = (
                "W" if series.name == "P" else "kW",
                capacity or series.attrs["capacity_kw"] / 1e3,
            )
        unit = unit or (capacity and (_unit_in(str(series.name)) or "MW")) or "pu"
        if unit not in PER_UNIT and (capacity is None or unit not in MEGA):
            raise InputError(f"{file} is in {unit}. Give unit as W, kW or MW, and the installed MW as capacity.")
        series = series * (PER_UNIT[unit] if unit in PER_UNIT else MEGA[unit] / (capacity or 1))
        if series.max() > 1 + STRAY or series.min() < -STRAY:
            raise InputError(
                f"{file}: read in {unit}, the output runs from {series.min():.4g} to {series.max():.4g} per unit, "
                "not from 0 to 1. Set unit (%, W/kWp, or kW or MW with capacity)."
            )
        if series.max() < 0.05:
            warnings.warn(
                f"{file}: read in {unit}, the output never passes {series.max():.2g} per unit. Check unit.",
                stacklevel=2,
            )
        logger.info("%s: read in %s; its mean is %.3f per unit.", file, unit, series.mean())
        if stray := int((~series.between(0, 1)).sum()):
            logger.info("%s: %d values just outside 0 to 1 are clipped.", file, stray)
        return series.clip(0, 1)

    def _solar(self, source: schema.Solar) -> pd.Series:
        frame = self._read(source, [*source.irradiance, *([source.temperature] if source.temperature else [])])
        light = frame[source.irradiance].sum(axis=1)
        if not (set(source.irradiance) <= pvgis.ON_PLANE if source.on_plane is None else source.on_plane):
            if source.latitude is None or source.longitude is None or frame.attrs["utc_offset"] is None:
                raise InputError("To tilt the irradiance, give latitude, longitude and the study's timezone.")
            sun = weather.sun_position(frame.index, source.latitude, source.longitude, frame.attrs["utc_offset"])
            if light[sun["apparent_elevation"].to_numpy() < -12].sum() > 0.005 * light.sum():
                warnings.warn(
                    f"{source.file[0]} has light at night. Check longitude, timezone and clock.", stacklevel=2
                )
            towards_equator = 180 if source.latitude >= 0 else 0
            light = weather.on_plane(
                light, sun, source.tilt, towards_equator if source.azimuth is None else source.azimuth
            )
        return weather.solar_power(light, frame[source.temperature] if source.temperature else 20, source.losses)

    def profile(self, source: schema.Output | schema.Wind | schema.Solar) -> pd.Series:
        if isinstance(source, schema.Wind):
            speed = self._read(source, [source.wind_speed])[source.wind_speed]
            return weather.wind_power(
                speed, source.height, source.hub_height, source.turbine, source.shear, source.losses
            )
        return self._solar(source) if isinstance(source, schema.Solar) else self._output(source)


def _unit_in(title: str) -> str | None:
    found = re.search(r"(?<![a-z/])([kmg]wh?)(?![a-z/])", title, re.I)
    return found and {"k": "k", "m": "M", "g": "G"}[found[1][0].lower()] + "W" + found[1][2:].lower()


def warn_of_night_sun(name: str, solar: pd.Series) -> None:
    night = solar[(solar.index.hour >= 23) | (solar.index.hour <= 1)]
    if len(night) and night.mean() > 0.02 * solar.mean() > 0:
        warnings.warn(
            f"The solar profile {name!r} has sun at midnight (up to {night.max():.2g} per unit). "
            "Check its column, and timezone and clock.",
            stacklevel=2,
        )
