"""Hand back the memory of models that are gone, before another large one is built."""

import ctypes
import gc
import sys
from contextlib import suppress

from pypsa_hpp.island.island import Island

# Over all scenarios and periods. Two models of more snapshots than this may not fit in memory together.
MANY_SNAPSHOTS = 10_000


def is_large(island: Island) -> bool:
    return sum(len(fleet.view.snapshots) for fleet in island.fleets) > MANY_SNAPSHOTS


def make_room_for(island: Island) -> None:
    """A model refers to itself, so only the collector frees it. And glibc keeps what other threads have freed."""
    if not is_large(island):
        return
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
