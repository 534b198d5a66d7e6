"""Fingerprints that tell like rows and columns from unlike ones."""

import numpy as np
import scipy.sparse as sp
from pandas.util import hash_array

from pypsa_hpp.solve.model.problem import Problem

NO_ROWS = np.zeros(0, dtype=int)


def mixed(*parts: np.ndarray) -> np.ndarray:
    """One 64-bit hash for each position of the arrays. Sums of these stand for sets."""
    key = np.ones(len(parts[0]), dtype=np.uint64)
    for part in parts:
        # Adding 0.0 turns −0.0 into 0.0.
        key = hash_array(key + ((part + 0.0).view(np.uint64) if part.dtype.kind == "f" else part.astype(np.uint64)))
        key += np.uint64(0x9E3779B97F4A7C15)
    return key


def column_sums(matrix: sp.csr_array, but: np.ndarray = NO_ROWS) -> np.ndarray:
    """With random weights, and in one order: only columns that are equal, `but` for these rows, give equal sums."""
    weights = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    weights[but] = 0
    return matrix.T @ weights


def row_kinds(p: Problem) -> np.ndarray:
    """Equal for the rows that hold the same series in the same sense."""
    matrix = p.matrix
    hashes = mixed(p.series[matrix.indices]) if matrix.nnz < len(p.series) else mixed(p.series)[matrix.indices]
    sums = sp.csr_array((hashes, matrix.indices, matrix.indptr), matrix.shape) @ np.ones(len(p.series), dtype=np.uint64)
    return sums + np.isinf(p.row_lower) + np.uint64(2) * np.isinf(p.row_upper)
