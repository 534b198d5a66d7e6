"""The deepest fall after each trip, by a method that shares no step with `simulate.swing`.

It follows the fall as each governor sees it through its lag. While the frequency falls that only grows, so a machine
gives its gain times that, or else its headroom.
"""

import numpy as np

from pypsa_hpp.simulate.compiling import compiled, inlined
from pypsa_hpp.simulate.trips import Trips

# The error of a step, as a share of the fall so far; and the share of the first RoCoF at which the fall has ended.
TOLERANCE = 1e-5
SETTLED = 1e-6
FIRST_STEP = 1e-3
MOST_STEPS = 1_000_000
# The rows of the work array. Column 0 is the island's fall, and each other is a machine's.
GAIN, HEADROOM, LAG, STATE, TRIAL, K1, K2, K3, K4 = range(9)


@inlined
def _rates(work: np.ndarray, count: int, loss: float, inertia: float, into: int) -> None:
    missing = loss
    for i in range(1, count):
        missing -= min(work[GAIN, i] * work[TRIAL, i], work[HEADROOM, i])
        work[into, i] = (work[TRIAL, 0] - work[TRIAL, i]) / work[LAG, i]
    work[into, 0] = missing / inertia


@inlined
def _try_step(work: np.ndarray, count: int, loss: float, inertia: float, step: float) -> float:
    """Bogacki and Shampine's method, from the rates in K1. Returns the estimate of its error."""
    for i in range(count):
        work[TRIAL, i] = work[STATE, i] + step / 2 * work[K1, i]
    _rates(work, count, loss, inertia, K2)
    for i in range(count):
        work[TRIAL, i] = work[STATE, i] + 3 * step / 4 * work[K2, i]
    _rates(work, count, loss, inertia, K3)
    for i in range(count):
        work[TRIAL, i] = work[STATE, i] + step * (2 * work[K1, i] + 3 * work[K2, i] + 4 * work[K3, i]) / 9
    _rates(work, count, loss, inertia, K4)
    error = 0.0
    for i in range(count):
        error = max(error, step * abs(-5 * work[K1, i] + 6 * work[K2, i] + 8 * work[K3, i] - 9 * work[K4, i]) / 72)
    return error


@inlined
def _deepest(work: np.ndarray, count: int, loss: float, inertia: float) -> float:
    for i in range(count):
        work[STATE, i] = work[TRIAL, i] = 0.0
    _rates(work, count, loss, inertia, K1)
    step = FIRST_STEP
    for _ in range(MOST_STEPS):
        allowed = TOLERANCE * (work[STATE, 0] + step * work[K1, 0])
        error = _try_step(work, count, loss, inertia, step)
        if error <= allowed:
            if work[K4, 0] <= SETTLED * loss / inertia:  # it has stopped falling
                share = min(work[K1, 0] / (work[K1, 0] - work[K4, 0]), 1.0)
                return max(work[STATE, 0] + step * share * work[K1, 0] / 2, work[TRIAL, 0])
            for i in range(count):
                work[STATE, i] = work[TRIAL, i]
                work[K1, i] = work[K4, i]
        step *= min(max(0.8 * (allowed / (error + 1e-300)) ** (1 / 3), 0.2), 2.0)
    return np.nan


@compiled
def _falls(
    loss: np.ndarray,
    inertia: np.ndarray,
    share: np.ndarray,
    trip_of: np.ndarray,
    gain: np.ndarray,
    headroom: np.ndarray,
    lag: np.ndarray,
    rounding: float,
    work: np.ndarray,
    falls: np.ndarray,
) -> None:
    for snapshot, trip in np.ndindex(loss.shape):
        if loss[snapshot, trip] <= rounding:
            continue
        count = 1
        spare = 0.0
        for i in range(len(lag)):
            kept = 1 - share[snapshot, trip] if trip_of[i] == trip else 1.0
            work[GAIN, count] = kept * gain[snapshot, i]
            work[HEADROOM, count] = kept * headroom[snapshot, i]
            work[LAG, count] = lag[i]
            if work[GAIN, count] > 0 and work[HEADROOM, count] > 0:
                spare += work[HEADROOM, count]
                count += 1
        if inertia[snapshot, trip] <= 0 or spare < loss[snapshot, trip] - rounding:
            falls[snapshot, trip] = np.inf
        else:
            falls[snapshot, trip] = _deepest(work, count, min(loss[snapshot, trip], spare), inertia[snapshot, trip])


def deepest_falls(trips: Trips) -> np.ndarray:
    """Hz, by snapshot and trip."""
    falls = np.zeros(trips.loss.shape)
    _falls(*trips, np.zeros((K4 + 1, len(trips.lag) + 2)), falls)
    return falls
