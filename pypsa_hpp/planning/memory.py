"""Hand back the memory of models that are gone, before another large one is built."""

import ctypes
import gc
import sys
from contextlib import suppress

import pypsa

# Over all scenarios and periods. Two models of more snapshots than this may not fit in memory together.
MANY_SNAPSHOTS = 10_000


def is_large(n: pypsa.Network) -> bool:
    return len(n.snapshots) * max(len(n.scenarios), 1) > MANY_SNAPSHOTS


def make_room_for(n: pypsa.Network) -> None:
    """A model refers to itself, so only the collector frees it. And glibc keeps what other threads have freed."""
    if not is_large(n):
        return
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
