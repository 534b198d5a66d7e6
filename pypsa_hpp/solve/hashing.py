"""Fingerprints that tell like rows and columns from unlike ones."""

import numpy as np
from pandas.util import hash_array


def mixed(*parts: np.ndarray) -> np.ndarray:
    """One 64-bit hash for each position of the arrays. Sums of these stand for sets."""
    key = np.ones(len(parts[0]), dtype=np.uint64)
    for part in parts:
        # Adding 0.0 turns −0.0 into 0.0.
        key = hash_array(key + ((part + 0.0).view(np.uint64) if part.dtype.kind == "f" else part.astype(np.uint64)))
        key += np.uint64(0x9E3779B97F4A7C15)
    return key
