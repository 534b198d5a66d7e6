"""What a solve knows and the network's tables do not: its gap, its method, its duals' worth."""

from typing import Any

import numpy as np

from pypsa_hpp.island import state
from pypsa_hpp.island.fingerprint import fingerprint
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.upgrades import reads_anew


def write(island: Island, **facts: Any) -> dict[str, Any]:
    """Store the record, and return it as a file would give it back."""
    state.write(island.n, "solve", {"inputs": fingerprint(island), "objective": island.n.objective, **facts})
    return state.read(island.n, "solve")


def read(island: Island) -> dict[str, Any]:
    """The record, if it is of the stored results and today's inputs."""
    found = state.read(island.n, "solve") or {}
    if not found or not np.isclose(found["objective"], island.n.objective or 0, rtol=1e-12, atol=0):
        return {}
    is_older = "options" not in found
    if found["inputs"] != fingerprint(island, host_columns=is_older) or (is_older and reads_anew(island)):
        return {}
    # Its base case had the plan's targets, and not always the plan's grid.
    return {key: fact for key, fact in found.items() if key != "base"} if is_older else found
