"""A split problem as its blocks and its master's rows, and the way back to the whole."""

import hashlib
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.benders.block import Block, Cut
from pypsa_hpp.solve.benders.bounds import tightest
from pypsa_hpp.solve.benders.split import Split
from pypsa_hpp.solve.model.hashing import row_kinds
from pypsa_hpp.solve.model.problem import Problem


@dataclass(frozen=True)
class DualBound:
    """A lower bound, with the master's duals and the weighted cuts that prove it."""

    bound: float
    row_dual: np.ndarray
    cuts: list[tuple[Cut, float]]


def _groups(label: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions of each label from −1 to count − 1."""
    order = np.argsort(label, kind="stable")
    return np.split(order, np.searchsorted(label[order], np.arange(count)))


class Decomposition:
    def __init__(self, split: Split) -> None:
        p = split.problem
        self.shape = p.matrix.shape
        self._master_rows, *self._rows = _groups(split.row_block, split.count)
        self._master_columns, *self._columns = _groups(split.column_block, split.count)
        master = p.rows(self._master_rows).columns(self._master_columns)
        # Every block numbers its columns alike: the master's first, then its own.
        width, local = len(self._master_columns), np.empty(self.shape[1], dtype=np.int32)
        local[self._master_columns] = np.arange(width)
        for columns in self._columns:
            local[columns] = width + np.arange(len(columns))
        self.blocks, kind = [], row_kinds(p)
        for number, (rows, columns) in enumerate(zip(self._rows, self._columns, strict=True)):
            part = p.matrix[rows]
            part = sp.csr_array((part.data, local[part.indices], part.indptr), (len(rows), width + len(columns)))
            row_bounds, bounds = (p.row_lower[rows], p.row_upper[rows]), (p.lower[columns], p.upper[columns])
            own, shared = part[:, width:], part[:, :width]
            cost, border = p.cost[columns], master.step >= 0
            self.blocks.append(Block(number, own, shared, row_bounds, cost, bounds, border, kind[rows]))
        self.master = self._with_implied_rows(master)
        shapes = [(*block.own.shape, len(block.uses)) for block in self.blocks]
        self.layout = hashlib.blake2b(np.r_[p.column_id, split.column_block, np.ravel(shapes)].tobytes()).digest()
        """Equal where the same columns of the model are split in the same way."""

    def _with_implied_rows(self, master: Problem) -> Problem:
        """Add what the blocks' bounds ask of the sizes, such as room for the autonomy floor."""
        matrices, leasts, self._origins = [master.matrix[:0]], [np.zeros(0)], []
        for block in self.blocks:
            matrix, least, origin = block.bounds.implied(master.lower[block.uses], master.upper[block.uses])
            shape = (len(least), master.matrix.shape[1])
            matrices.append(sp.csr_array((matrix.data, block.uses[matrix.indices], matrix.indptr), shape))
            leasts.append(least)
            self._origins.append(origin)
        matrix, least = sp.vstack(matrices, format="csr"), np.concatenate(leasts)
        self._implied = tightest(matrix, least)
        return master.with_rows(matrix[self._implied], least[self._implied], np.full(len(self._implied), np.inf))

    def values(self, y: np.ndarray, dispatch: list[np.ndarray]) -> np.ndarray:
        x = np.empty(self.shape[1])
        x[self._master_columns] = y
        for columns, values in zip(self._columns, dispatch, strict=True):
            x[columns] = values
        return x

    def duals(self, proof: DualBound) -> np.ndarray:
        """The whole problem's duals. A block's own, at fixed sizes, would know nothing of investment."""
        dual = np.zeros(self.shape[0])
        dual[self._master_rows] = proof.row_dual[: len(self._master_rows)]
        ends = np.cumsum([0, *(origin.shape[0] for origin in self._origins)])
        implied = np.zeros(ends[-1])
        implied[self._implied] = proof.row_dual[len(self._master_rows) :]
        cuts: list[list[tuple[Cut, float]]] = [[] for _ in self.blocks]
        for cut, weight in proof.cuts:
            cuts[cut.block].append((cut, weight))
        for k, block in enumerate(self.blocks):
            dual[self._rows[k]] = block.row_duals(cuts[k], implied[ends[k] : ends[k + 1]] @ self._origins[k])
        return dual
