"""Hand back the memory of what is gone, where a problem is so large that it matters."""

import ctypes
import gc
import sys
from contextlib import suppress


def hand_back() -> None:
    """A model refers to itself, so only the collector frees it. And glibc keeps what other threads have freed."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
