"""Weather to power, with windpowerlib and pvlib (the `weather` extra)."""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError, unknown
from pypsa_hpp.inputs.series.alignment import step_of

DEFAULT_TURBINE = "E-82/2300"


def _library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"Turning weather into power needs {name}. Install it with the extra: pypsa-hpp[weather]."
        ) from None


def _power_curve(turbine: str | Mapping[float, float]) -> pd.Series:
    """Per unit, by wind speed."""
    if not isinstance(turbine, str):
        curve = pd.Series(turbine, dtype=float).rename(float).sort_index()
        if len(curve) < 2 or curve.min() < 0 or not curve.max() > 0:
            raise InputError("turbine: a power curve needs two or more speeds, with powers of 0 or more.")
        return curve / curve.max()
    library = _library("windpowerlib")
    types = library.get_turbine_types(print_out=False)
    known = list(types["turbine_type"][types["has_power_curve"].astype(bool)])
    if turbine not in known:
        raise InputError(unknown("turbine", turbine, known))
    machine = library.WindTurbine(hub_height=200, turbine_type=turbine)
    return (machine.power_curve.set_index("wind_speed")["value"] / machine.nominal_power).clip(0, 1)


def wind_power(
    speed: pd.Series,
    height: float = 10,
    hub_height: float = 80,
    turbine: str | Mapping[float, float] = DEFAULT_TURBINE,
    shear: float = 1 / 7,
    losses: float = 0.1,
) -> pd.Series:
    """A wind farm's output per unit, from the speed in m/s at `height` metres.

    The speed is raised to the hub by the power law with the exponent `shear`. `turbine` is a type in
    windpowerlib's library, or a curve from m/s to power. `losses` are wakes and outages, as a share.
    """
    if speed.min() < 0 or speed.mean() > 20:
        raise InputError(f"The wind speed runs from {speed.min():g} to {speed.max():g}. Give it in m/s.")
    curve = _power_curve(turbine)
    at_hub = _library("windpowerlib.wind_speed").hellman(speed, height, hub_height, hellman_exponent=shear)
    power = _library("windpowerlib.power_output").power_curve(at_hub, curve.index.to_series(), curve)
    return pd.Series(np.asarray(power) * (1 - losses), speed.index, name="wind")


def sun_position(index: pd.DatetimeIndex, latitude: float, longitude: float, utc_offset: pd.Timedelta) -> pd.DataFrame:
    """The sun in the middle of each interval, on a UTC index."""
    middle = (index + step_of(index) / 2 - utc_offset).tz_localize("UTC")
    return _library("pvlib").solarposition.get_solarposition(middle, latitude, longitude)


def clear_sky(sun: pd.DataFrame) -> pd.Series:
    """W/m² on the ground without clouds, by Haurwitz's model."""
    return _library("pvlib").clearsky.haurwitz(sun["apparent_zenith"])["ghi"]


def on_plane(ghi: pd.Series, sun: pd.DataFrame, tilt: float, azimuth: float) -> pd.Series:
    """W/m² on the panels from W/m² on the ground: the Erbs split and the Hay-Davies sky."""
    irradiance, level = _library("pvlib").irradiance, pd.Series(ghi.to_numpy(), sun.index).clip(lower=0)
    parts = irradiance.erbs(level, sun["zenith"], sun.index)
    total = irradiance.get_total_irradiance(
        tilt, azimuth, sun["apparent_zenith"], sun["azimuth"], parts["dni"], level, parts["dhi"],
        dni_extra=irradiance.get_extra_radiation(sun.index), model="haydavies",
    )  # fmt: skip
    return pd.Series(total["poa_global"].fillna(0).to_numpy(), ghi.index)


def solar_power(irradiance: pd.Series, temperature: pd.Series | float = 20, losses: float = 0.14) -> pd.Series:
    """A solar farm's output per unit, from W/m² on its panels and the air's °C.

    Cells heat by Faiman's model, and lose 0.4 % a degree above 25 °C.
    """
    if irradiance.max() > 1600 or 0 < irradiance.max() < 5:
        raise InputError(f"The irradiance peaks at {irradiance.max():g}. Give it in W/m².")
    if np.max(temperature) > 70:
        raise InputError(f"The temperature reaches {np.max(temperature):g}. Give it in °C.")
    pvlib = _library("pvlib")
    cell = pvlib.temperature.faiman(irradiance, temperature)
    return (pvlib.pvsystem.pvwatts_dc(irradiance, cell, 1.0, -0.004) * (1 - losses)).clip(0, 1).rename("solar")
