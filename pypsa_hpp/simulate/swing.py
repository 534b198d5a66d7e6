"""The swing equation of one island, from a loss of power to the deepest fall of its frequency.

inertia × d fall/dt = loss − Σ response,  lag × d response/dt = gain × fall − response,  0 ≤ response ≤ headroom

`inertia` is 2 Σ H S / f0 in MWs/Hz, and `gain` is S / (f0 × droop) in MW/Hz. The first dip is the deepest.
"""

import numpy as np

from pypsa_hpp.simulate.compiling import compiled, inlined
from pypsa_hpp.simulate.trips import AfterTrip, Trips

# A step is this share of the quickest swing. It is chosen anew after so many steps, as machines reach their limits.
STEP = 0.06
STEPS_ALIKE = 32
# The fall has ended once the response is within this share of the loss.
SETTLED = 1e-7
# The rows of the machines' array. The last two are the integrator's own.
GAIN, HEADROOM, LAG, RESPONSE, REACHED = range(5)


def as_machines(gain: np.ndarray, headroom: np.ndarray, lag: np.ndarray) -> np.ndarray:
    return np.array([gain, headroom, lag, 0 * lag, 0 * lag], dtype=float)


@inlined
def _longest_step(inertia: float, machines: np.ndarray, count: int) -> float:
    """Seconds; inf if no machine can add any more."""
    gain = 0.0
    for i in range(count):
        if machines[RESPONSE, i] < machines[HEADROOM, i]:
            gain += machines[GAIN, i]
    if gain <= 0:
        return np.inf
    stiffness = 0.0
    for i in range(count):
        if machines[RESPONSE, i] < machines[HEADROOM, i]:
            stiffness += machines[GAIN, i] / (machines[LAG, i] + inertia / gain)
    return STEP * np.sqrt(inertia / stiffness)


@inlined
def _set_step(step: float, machines: np.ndarray, count: int) -> None:
    """How far each follows its target in that time."""
    for i in range(count):
        machines[REACHED, i] = -np.expm1(-step / machines[LAG, i])


@inlined
def _respond(fall: float, machines: np.ndarray, count: int) -> float:
    """Move each governor on by a step, at this fall. Returns the MW of all."""
    total = 0.0
    for i in range(count):
        response = machines[RESPONSE, i]
        response += machines[REACHED, i] * (machines[GAIN, i] * fall - response)
        machines[RESPONSE, i] = min(max(response, 0.0), machines[HEADROOM, i])
        total += machines[RESPONSE, i]
    return total


@compiled
def deepest_fall(loss: float, inertia: float, machines: np.ndarray, count: int, rounding: float) -> float:
    """Hz, with the first `count` machines; inf if nothing stops the fall. Headroom may lack `rounding` MW."""
    if loss <= rounding:
        return 0.0
    headroom = 0.0
    for i in range(count):
        machines[RESPONSE, i] = 0.0
        headroom += machines[HEADROOM, i] * (machines[GAIN, i] > 0)
    if inertia <= 0 or headroom < loss - rounding:
        return np.inf
    loss = min(loss, headroom)
    fall = 0.0
    missing = loss
    while True:
        step = _longest_step(inertia, machines, count)
        if not step < np.inf:
            return fall
        _set_step(step, machines, count)
        for _ in range(STEPS_ALIKE):
            halfway = fall + step / 2 * missing / inertia
            left = loss - _respond(halfway, machines, count)
            if not left > SETTLED * loss:  # the fall ends within this step
                return fall + step / 2 * missing / inertia * min(missing / (missing - left), 1.0)
            fall = halfway + step / 2 * left / inertia
            missing = left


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
    machines: np.ndarray,
    falls: np.ndarray,
) -> None:
    for snapshot in range(loss.shape[0]):
        for trip in range(loss.shape[1]):
            count = 0
            for i in range(len(lag) if loss[snapshot, trip] > rounding else 0):
                left = 1 - share[snapshot, trip] * (trip_of[i] == trip)
                if left * gain[snapshot, i] > 0 and headroom[snapshot, i] > 0:
                    machines[GAIN, count] = left * gain[snapshot, i]
                    machines[HEADROOM, count] = left * headroom[snapshot, i]
                    machines[LAG, count] = lag[i]
                    count += 1
            falls[snapshot, trip] = deepest_fall(
                loss[snapshot, trip], inertia[snapshot, trip], machines, count, rounding
            )


def deepest_falls(trips: Trips) -> np.ndarray:
    """Hz, by snapshot and trip."""
    falls = np.zeros(trips.loss.shape)
    _falls(*trips, as_machines(trips.lag, trips.lag, trips.lag), falls)
    return falls


@compiled
def _course(loss: float, inertia: float, machines: np.ndarray, interval: float, falls: np.ndarray) -> None:
    count = machines.shape[1]
    steps = max(1, int(np.ceil(interval / _longest_step(inertia, machines, count))))
    step = interval / steps
    _set_step(step, machines, count)
    fall = 0.0
    missing = loss
    for sample in range(1, len(falls)):
        for _ in range(steps):
            fall += step / 2 * missing / inertia
            missing = loss - _respond(fall, machines, count)
            fall += step / 2 * missing / inertia
        falls[sample] = fall


def course(after: AfterTrip, seconds: np.ndarray) -> np.ndarray:
    """The fall at these evenly spaced times, from 0 on."""
    falls = np.zeros(len(seconds))
    if after.inertia > 0:
        _course(after.loss, after.inertia, as_machines(after.gain, after.headroom, after.lag), seconds[1], falls)
    else:
        falls[1:] = np.inf
    return falls
