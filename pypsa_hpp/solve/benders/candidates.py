"""The parts of a problem that vanish when some sizes are zero, such as a store that is not built."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pypsa_hpp.solve.model.problem import Problem


@dataclass(frozen=True)
class Candidate:
    """Sizes, the dispatch that needs them, and the rows that hold nothing else."""

    sizes: np.ndarray
    columns: np.ndarray
    """The sizes among them."""
    rows: np.ndarray


def _held_at_zero(p: Problem, sizes: np.ndarray) -> np.ndarray:
    """A mask of the columns that must be zero if these are. A row whose terms can only break it holds them all."""
    rises, falls = ((sign * p.matrix > 0).astype(np.float32) for sign in (1, -1))
    is_zero = np.zeros(len(p.cost), dtype=bool)
    is_zero[sizes], count = True, 0
    while count < (count := int(is_zero.sum())):
        up, down = (p.upper > 0) & ~is_zero, (p.lower < 0) & ~is_zero
        holds = (p.row_upper == 0) & (falls @ up + rises @ down == 0)
        holds |= (p.row_lower == 0) & (rises @ up + falls @ down == 0)
        is_zero[p.matrix.indices[np.repeat(holds, np.diff(p.matrix.indptr))]] = True
    return is_zero


def candidates(p: Problem, sizes: np.ndarray) -> list[Candidate]:
    """What vanishes with these sizes, in parts that share no row. A part without equations costs no time, and stays."""
    if not len(sizes):
        return []
    is_zero = _held_at_zero(p, sizes)
    columns, rows = np.flatnonzero(is_zero), np.flatnonzero(~p.row_maximum(~is_zero, empty=True))
    own = p.matrix[rows][:, columns]
    graph = sp.block_array([[None, own], [sp.csr_array(own.T.shape), None]], format="csr")
    of_row, of_column = np.split(connected_components(graph, directed=False)[1], [len(rows)])
    found, is_size = [], np.isin(columns, sizes)
    for part in np.unique(of_column[is_size]):
        its_rows, its_columns = rows[of_row == part], columns[of_column == part]
        lower, upper = p.row_lower[its_rows], p.row_upper[its_rows]
        allows_zero = np.r_[lower, p.lower[its_columns]].max() <= 0 <= np.r_[upper, p.upper[its_columns]].min()
        if allows_zero and (lower == upper).any():
            found.append(Candidate(columns[is_size & (of_column == part)], its_columns, its_rows))
    return found
