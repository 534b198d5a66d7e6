"""Plan to a lowest frequency: simulate every trip of a solve, and give the rule a plane for those that fail."""

from collections.abc import Iterator

import numpy as np

from pypsa_hpp.errors import SolverError
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.results.verify import trips
from pypsa_hpp.rules.security.min_frequency import ENTRY
from pypsa_hpp.simulate.trips import AfterTrip

# Of the allowed fall. The rest is for the difference between two integrators.
DEEPEST = 0.999
# The trips that one island adds in a round, spread over those that fail, and the most in all.
TRIPS_A_ROUND = 3
MOST_TRIPS = 60


def _too_deep(island: Island) -> Iterator[AfterTrip]:
    """For an allowed fall of 1."""
    for fleet in (fleet for fleet in island.fleets if fleet.rules.min_frequency):
        from pypsa_hpp.simulate.swing import deepest_falls

        allowed = fleet.rules.allowed_fall
        for one in trips.under_the_rule(fleet):
            falls = deepest_falls(one.arrays)
            # No plane is missing where nothing stops the fall, so `verify` is left to refuse that.
            failing = np.argwhere((falls > DEEPEST * allowed) & np.isfinite(falls))
            failing = failing[np.argsort(-falls[tuple(failing.T)], kind="stable")]
            for snapshot, trip in failing[:: max(1, -(-len(failing) // TRIPS_A_ROUND))]:
                after = one.arrays.after(snapshot, trip)
                yield after._replace(inertia=after.inertia * allowed, gain=after.gain * allowed)


def hold(island: Island) -> bool:
    """Whether the stored results keep the rule. If they do not, the network's next model is stricter."""
    failing = [[np.asarray(field).tolist() for field in after] for after in _too_deep(island)]
    if not failing:
        return True
    earlier = state.read(island.n, ENTRY) or []
    if len(earlier) >= MOST_TRIPS * len(island.fleets):
        raise SolverError(
            "No plan that keeps min_frequency in the simulation was found, which does not prove that there is none. "
            "Give like machines the same response_time, or change min_frequency a little."
        )
    state.write(island.n, ENTRY, [*earlier, *failing])
    return False
