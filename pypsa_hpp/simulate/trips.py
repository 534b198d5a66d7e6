"""An island's machines and their trips, as the arrays that the frequency model takes."""

from typing import NamedTuple

import numpy as np


class AfterTrip(NamedTuple):
    """One loss, and what is left to meet it. The arrays are by machine."""

    loss: float
    inertia: float
    gain: np.ndarray
    headroom: np.ndarray
    lag: np.ndarray


class Trips(NamedTuple):
    loss: np.ndarray
    """MW, by snapshot and trip."""
    inertia: np.ndarray
    """MWs/Hz that are left, likewise."""
    share: np.ndarray
    """Of its machines' gain and headroom that it takes with it, likewise."""
    trip_of: np.ndarray
    """By machine; −1 for one that does not trip."""
    gain: np.ndarray
    """MW/Hz, by snapshot and machine."""
    headroom: np.ndarray
    """MW, likewise."""
    lag: np.ndarray
    """Seconds, by machine."""
    rounding: float
    """MW that count as none."""

    def after(self, snapshot: int, trip: int) -> AfterTrip:
        left = 1 - self.share[snapshot, trip] * (self.trip_of == trip)
        gain = left * self.gain[snapshot]
        headroom = left * self.headroom[snapshot]
        responds = (gain > 0) & (headroom > 0)
        machines = (gain[responds], headroom[responds], self.lag[responds])
        return AfterTrip(self.loss[snapshot, trip], self.inertia[snapshot, trip], *machines)
