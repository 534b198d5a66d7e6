"""Make up the hours of a year from its monthly energies and its peak."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pypsa_hpp import notes
from pypsa_hpp.errors import InputError, raise_errors, unknown
from pypsa_hpp.inputs.bills.shapes import SHAPES, USUAL, Shape
from pypsa_hpp.island.settings import is_number

HOURS = 24
MONTHS = 12
# The swings of a shape and its noise are widened at most so many times, to reach the peak.
MOST_STRETCH = 12.0
# A mean load below this share of the peak is rare.
RARE_LOAD_FACTOR = 0.25


def _numbers(name: str, given: Any, forms: list[tuple[int, ...]], wanted: str) -> np.ndarray:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.60}. Give {wanted}.") from None
    values = values.T if values.shape == (MONTHS, HOURS) else values
    if values.shape not in forms:
        raise InputError(f"{name} has {' × '.join(map(str, values.shape or [1]))} values. Give {wanted}.")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError(f"{name} has a gap, a value below 0, or only zeros. Give {wanted}, each 0 or more.")
    return values


def _argument_errors(peak_mw: Any, shape: Any, year: Any, seed: Any) -> Iterator[str]:
    if peak_mw is not None and not is_number(peak_mw, 1e-12, 1e9):
        yield f"peak_mw is {peak_mw!r}. Give the year's highest MW, above 0."
    if isinstance(shape, str) and shape not in SHAPES:
        yield unknown("shape", shape, SHAPES)
    if not (isinstance(year, Integral) and 1800 < int(year) < 2200):
        yield f"year is {year!r}. Give a year, such as 2019."
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        yield f"seed is {seed!r}. Give a whole number, 0 or more."


def _noise(shape: Shape, hours: int, seed: int) -> np.ndarray:
    """Spells of days, with spells of hours on top."""
    from scipy import signal  # slow to import, and only bills need it

    random = np.random.default_rng(seed)

    def spells(count: int, deviation: float, persistence: float) -> np.ndarray:
        return deviation * signal.lfilter(
            [np.sqrt(1 - persistence**2)], [1, -persistence], random.standard_normal(count)
        )

    days = hours // HOURS
    by_day = np.interp(np.arange(hours) / HOURS, np.arange(days) + 0.5, spells(days, *shape.day_noise))
    return np.exp(by_day + spells(hours, *shape.hour_noise))


def _seasons(means: np.ndarray, month: np.ndarray) -> np.ndarray:
    """A line through the months' middles, over each month's own mean, so that no month starts with a jump."""
    lengths = np.bincount(month)
    line = np.interp(np.arange(len(month)), lengths.cumsum() - lengths / 2, means, period=len(month))
    return np.divide(line, means[month], out=np.ones(len(month)), where=means[month] > 0)


def _with_means(swings: np.ndarray, group: np.ndarray, means: np.ndarray) -> np.ndarray:
    own = np.bincount(group, swings) / np.bincount(group)
    return swings * np.divide(means, own, out=np.zeros(len(means)), where=own > 0)[group]


def _reaching(load_at: Callable[[float], np.ndarray], peak: float | None) -> np.ndarray:
    """`load_at` gives the load with its swings stretched by so much."""
    if peak is None:
        return load_at(1.0)
    least, most = (load_at(stretch).max() for stretch in (0.0, MOST_STRETCH))
    if peak < least * (1 - 1e-9):
        raise InputError(
            f"The peak is {peak:.4g} MW, but the energies alone ask for {least:.4g} MW. Check the units of both."
        )
    if peak > most:
        mean = load_at(0.0).mean()
        raise InputError(
            f"The peak is {peak:.4g} MW, but the mean load is only {mean:.4g} MW. Check the units of both."
        )
    stretch = 0.0 if peak <= least else brentq(lambda x: load_at(x).max() - peak, 0.0, MOST_STRETCH, xtol=1e-14)
    load = np.minimum(load_at(stretch), peak)
    load[load.argmax()] = peak
    return load


def synthetic_load(
    monthly_mwh: Sequence[float] | pd.Series | pd.DataFrame | np.ndarray,
    peak_mw: float | None = None,
    shape: str | Sequence[float] = USUAL,
    year: int = 2019,
    seed: int = 0,
) -> pd.Series:
    """Make up a year of hourly load that has each month's energy, and the peak, exactly.

    Parameters
    ----------
    monthly_mwh : 12 numbers, or a table
        The MWh of each month, from January. A table of 24 hours by 12 months has the mean MW of each hour in each
        month instead, and is kept exactly; it needs no shape.
    peak_mw : float, optional
        The year's highest load. The swings are narrowed or widened to meet it. Without it, they stay as measured.
    shape : {"village", "town", "resort"}, or 24 numbers
        The course of a day: that of El Hierro, La Réunion or Cyprus's summer, each with its weekends and its noise.
        Your own numbers, from midnight and in any unit, get the village's.
    year : int
        It settles the weekends and February.
    seed : int
        The same seed gives the same noise.

    Returns
    -------
    pandas.Series
        MW. It is not measured: label it so wherever its results show.
    """
    raise_errors(_argument_errors(peak_mw, shape, year, seed))
    wanted = "the MWh of 12 months, or the MW of 24 hours by 12 months"
    given = _numbers("monthly_mwh", monthly_mwh, [(MONTHS,), (HOURS, MONTHS)], wanted)
    index = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", name="time")
    month = index.month.to_numpy() - 1
    hour = index.hour.to_numpy()
    measured = SHAPES[shape if isinstance(shape, str) else USUAL]
    swings = measured.days[(index.day_of_week >= 5).astype(int), hour] * _noise(measured, len(index), int(seed))
    if given.ndim == 2:
        load = _reaching(lambda x: _with_means(swings**x, hour * MONTHS + month, given.ravel()), peak_mw)
    else:
        means = given / np.bincount(month)
        seasons = _seasons(means, month)
        kept = np.ones(len(index))
        if not isinstance(shape, str):
            kept = _numbers("shape", shape, [(HOURS,)], "a shape's name, or a number for each of the 24 hours")[hour]
            swings = _with_means(swings, hour, np.ones(HOURS))
            if peak_mw is not None and _with_means(kept, month, means).max() > peak_mw:
                notes.add("The shape alone would pass the peak, so it is made flatter.")
                swings = swings * kept
                kept = np.ones(len(index))
        load = _reaching(lambda x: _with_means(kept * seasons ** min(x, 1) * swings**x, month, means), peak_mw)
    if load.mean() < RARE_LOAD_FACTOR * load.max():
        notes.add(f"The mean load is only {load.mean() / load.max():.0%} of the peak, which is rare. Check both units.")
    return pd.Series(load, index, name="load")
