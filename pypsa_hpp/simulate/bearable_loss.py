"""The largest loss that an island can bear, as the least of a few planes.

The fall that is allowed counts as 1 here, so inertia is in MWs and gain in MW. A machine's gain is split into bands,
each of which has used up its headroom at a set share of that fall. Any machine responds at least as such a mix does.
The bearable loss is homogeneous and nearly concave in the inertia and in the bands of each lag, so its tangents
bound it.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pypsa_hpp.simulate.swing import as_machines, deepest_fall, deepest_falls
from pypsa_hpp.simulate.trips import AfterTrip, Trips

# Of the allowed fall: how deep a sample may fall between the planes.
DEEPEST = 0.994
# Slopes are rounded to this share of their band. Ones that are nearly equal, or nearly 0, would trouble a solver.
SLOPE_STEP = 1 / 128
LEAST_INERTIA_SLOPE = 1e-3  # per second
SAMPLES = 8000
MOST_PLANES = 40
# Per second: with less gain than this for its inertia, only an island's headroom matters.
LEAST_GAIN = 0.1
# Of the bearable loss: the gain that is added to find a slope.
NUDGE = 0.003
HALVINGS = 30


def _bearable(machines: np.ndarray, fall: float) -> float:
    """With an inertia of 1."""
    low = 0.0
    high = np.minimum(machines[0] * fall, machines[1]).sum()
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if deepest_fall(middle, 1.0, machines, machines.shape[1], 0.0) <= fall:
            low = middle
        else:
            high = middle
    return low


def tangent(after: AfterTrip, lags: Sequence[float], bands: Sequence[float], aim: float) -> np.ndarray:
    """The MW that are borne for a MWs of inertia, and then for a MW of gain in each band of each of these lags.

    It touches at `aim`, a share of the allowed fall.
    """
    machines = as_machines(after.gain / after.inertia, after.headroom / after.inertia, after.lag)
    borne = _bearable(machines, aim)
    slopes = []
    for lag in lags:
        for band in bands:
            gain = NUDGE * borne
            more = np.c_[machines, as_machines(np.array([gain]), np.array([gain * band]), np.array([lag]))]
            share = (_bearable(np.ascontiguousarray(more), aim) - borne) / (gain * band)
            slopes.append(band * np.clip(round(share / SLOPE_STEP) * SLOPE_STEP, 0, 1))
    by_lag = dict(zip(lags, np.reshape(slopes, (len(lags), -1)), strict=True))
    of_machines = sum(
        gain * np.interp(headroom / gain, np.r_[0, bands], np.r_[0, by_lag[lag]])
        for gain, headroom, lag in machines[:3].T
        if gain > 0
    )
    of_inertia = borne - of_machines
    return np.r_[of_inertia if of_inertia >= LEAST_INERTIA_SLOPE else 0.0, slopes]


def _random_gains(most_gain: np.ndarray, bands: int) -> np.ndarray:
    """By sample, and by band of each lag, for an inertia of 1. A solve likes to put all in one or two bands."""
    random = np.random.default_rng(0)
    shape = (SAMPLES, len(most_gain))
    is_there = random.random(shape) < 0.6
    is_there[np.arange(SAMPLES), random.integers(len(most_gain), size=SAMPLES)] = True
    gain = is_there * LEAST_GAIN * (most_gain / LEAST_GAIN) ** random.random(shape)
    return (gain[..., None] * random.dirichlet([1 / bands] * bands, shape)).reshape(SAMPLES, -1)


@lru_cache
def planes(lags: tuple[float, ...], most_gain: tuple[float, ...], bands: tuple[float, ...], aim: float) -> np.ndarray:
    """Each as `tangent` gives it. `most_gain` is, for each lag, the most that is expected for an inertia of 1."""
    if not lags:
        return np.zeros((1, 1))
    band = np.tile(bands, len(lags))
    lag = np.repeat(lags, len(bands))
    strongest = _bearable(as_machines(np.array(most_gain), np.array(most_gain), np.array(lags)), aim)
    # The first is the headroom. The second keeps the loss within what has been sampled.
    found = [np.r_[0, band], np.r_[strongest, 0 * band]]
    gains = _random_gains(np.array(most_gain), len(bands))
    while len(found) < MOST_PLANES:
        loss = (np.c_[np.ones(len(gains)), gains] @ np.transpose(found)).min(axis=1, keepdims=True)
        trips = Trips(loss, 1 + 0 * loss, 0 * loss, np.full(len(lag), -1), gains, gains * band, lag, 1e-9)
        falls = deepest_falls(trips)[:, 0]
        if falls.max() <= DEEPEST:
            break
        found.append(tangent(trips.after(int(falls.argmax()), 0), lags, bands, aim))
        gains = gains[falls > DEEPEST]
    return np.array(found)
