"""A split problem as its blocks and its master's rows, and the way back to the whole."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.benders.block import Block, Cut
from pypsa_hpp.solve.benders.bounds import Implied, tightest
from pypsa_hpp.solve.benders.candidates import SizeCandidate
from pypsa_hpp.solve.benders.split import Split
from pypsa_hpp.solve.model.problem import Problem, checksums

NOWHERE = -2  # the block of what is left out
# HiGHS takes about 3 kB for a column. Making a large block's solver anew adds a tenth to its solve.
MOST_COLUMNS_IN_SOLVERS = 1_500_000


@dataclass(frozen=True)
class DualBound:
    """A lower bound, with the master's duals and the weighted cuts that prove it."""

    bound: float
    row_dual: np.ndarray
    cuts: list[tuple[Cut, float]]


def _groups(label: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions of each label from NOWHERE to count − 1."""
    order = np.argsort((label - NOWHERE).astype(np.min_scalar_type(count - NOWHERE)), kind="stable").astype(np.int32)
    return np.split(order, np.searchsorted(label[order], np.arange(-1, count)))


@dataclass(frozen=True)
class Ids:
    """Of a block's rows, of its own columns, and of the master's that it uses."""

    rows: np.ndarray
    columns: np.ndarray
    uses: np.ndarray


class Decomposition:
    """What is `left_out` is zero, and so are the duals of its rows. A sample has `only` some of the blocks."""

    def __init__(
        self,
        split: Split,
        executor: Executor,
        left_out: Sequence[SizeCandidate] = (),
        only: Sequence[int] | None = None,
    ) -> None:
        p = split.problem
        row_block = split.row_block.copy()
        column_block = split.column_block.copy()
        self.shape = p.matrix.shape
        self.left_out = left_out
        if left_out:
            column_block[np.concatenate([candidate.columns for candidate in left_out])] = NOWHERE
            row_block[p.row_maximum(column_block) < 0] = -1
            row_block[np.concatenate([candidate.rows for candidate in left_out])] = NOWHERE
        _, self._shared_rows, *self._rows = _groups(row_block, split.count)
        _, self.master_columns, *self._columns = _groups(column_block, split.count)
        # Every block numbers its columns alike: the master's first, then one for all that is left out, then its own.
        width = len(self.master_columns)
        local = np.full(self.shape[1], width, dtype=np.int32)
        local[self.master_columns] = np.arange(width)
        for columns in self._columns:
            local[columns] = width + 1 + np.arange(len(columns))
        border = p.step[self.master_columns] >= 0
        used_ids = p.column_id[self.master_columns]

        def block_of(number: int) -> tuple[Block, Ids]:
            rows = self._rows[number]
            columns = self._columns[number]
            part = p.matrix[rows]
            part = sp.csr_array((part.data, local[part.indices], part.indptr), (len(rows), width + 1 + len(columns)))
            of_block = part[:, width + 1 :]
            shared = part[:, :width]
            block = Block(number, of_block, shared, p.values.rows(rows).columns(columns), border, split.kind[rows])
            return block, Ids(p.row_id[rows[~block.is_bound]], p.column_id[columns], used_ids[block.uses])

        made = list(executor.map(block_of, range(split.count) if only is None else only))
        self.blocks = [block for block, _ in made]
        self.ids = {block.number: ids for block, ids in made}
        solvers_fit = sum(len(block.cost) for block in self.blocks) <= MOST_COLUMNS_IN_SOLVERS
        for block in self.blocks:
            block.keeps_solver = solvers_fit
        self._known: dict[tuple[int, ...], Implied] = {}
        self._make_master(p)

    def revise(self, p: Problem) -> None:
        """Take the split problem's new values, which must have the pattern of the old."""
        for block in self.blocks:
            block.take(p.values.rows(self._rows[block.number]).columns(self._columns[block.number]))
        self._make_master(p)

    def _make_master(self, p: Problem) -> None:
        master = p.rows(self._shared_rows).columns(self.master_columns)
        # Without its stores, a farm's limit on their charging would come to the master, once for each step.
        least, most = master.reach()
        may_bind = ~((least >= master.row_lower) & (most <= master.row_upper))
        self._master_rows = self._shared_rows[may_bind]
        # Working these out is slow, and blocks often have the bounds of each other or of the last solve.
        earlier = self._known
        self._known = {}
        implied = []
        for block in self.blocks:
            sizes = master.lower[block.uses], master.upper[block.uses]
            key = (*block.bounds.digest(), *checksums(sizes))
            self._known[key] = self._known.get(key) or earlier.get(key) or block.bounds.implied(*sizes)
            implied.append(self._known[key])
        self.master = self._with_implied_rows(master.rows(may_bind), implied)

    def _with_implied_rows(self, master: Problem, implied: list[Implied]) -> Problem:
        """Add what the blocks' bounds ask of the sizes, such as room for the autonomy floor."""
        matrices = [master.matrix[:0]]
        leasts = [np.zeros(0)]
        self._origins = []
        for block, (matrix, least, origin) in zip(self.blocks, implied, strict=True):
            shape = (len(least), master.matrix.shape[1])
            matrices.append(sp.csr_array((matrix.data, block.uses[matrix.indices], matrix.indptr), shape))
            leasts.append(least)
            self._origins.append(origin)
        matrix = sp.vstack(matrices, format="csr")
        least = np.concatenate(leasts)
        self._implied = tightest(matrix, least)
        return master.with_rows(matrix[self._implied], least[self._implied], np.full(len(self._implied), np.inf))

    def placed(self, y: np.ndarray) -> np.ndarray:
        """The master's values among all columns."""
        x = np.zeros(self.shape[1])
        x[self.master_columns] = y
        return x

    def values(self, y: np.ndarray, dispatch: list[np.ndarray]) -> np.ndarray:
        x = self.placed(y)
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
