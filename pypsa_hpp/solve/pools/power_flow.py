"""The flows on passive branches follow from all other values, by the balances and Kirchhoff's voltage law."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pypsa_hpp.solve.model.problem import Problem

# Each grid's flows are one short of full rank, and this much damping makes their equations solvable.
DAMPING = 1e-12


@dataclass(frozen=True)
class FlowMasks:
    """Masks of the columns that are flows on passive branches, and of the rows that balance a bus."""

    flows: np.ndarray
    balances: np.ndarray


class PowerFlow:
    def __init__(self, p: Problem, grid: FlowMasks) -> None:
        self.is_flow = grid.flows
        self.columns = np.flatnonzero(grid.flows)
        part = p.matrix[:, grid.flows]
        self._rows = np.flatnonzero(np.diff(part.indptr))
        self._is_law = (p.row_lower == p.row_upper)[self._rows]
        laws = self._rows[self._is_law]
        self._laws = p.matrix[laws]
        law_rows = part[laws]
        # Least squares, since each grid has one balance more than its flows need.
        self._weigh = law_rows.T @ sp.diags_array(1 / law_rows.multiply(law_rows).sum(axis=1))
        self._solve = splu(sp.csc_array(self._weigh @ law_rows + DAMPING * sp.eye_array(len(self.columns)))).solve
        hour = p.step.astype(np.int64) + (p.scenario.astype(np.int64) << 32)
        self._hour = hour[self.columns[part.indices[part.indptr[self._rows]]]]
        self.take(p)

    def take(self, p: Problem) -> None:
        """Other values for the same structure and pattern."""
        self._demand = p.row_lower[self._rows[self._is_law]]

    def settle(self, x: np.ndarray) -> None:
        for _ in range(2):  # the second step mends the first one's rounding
            x[self.columns] += self._solve(self._weigh @ (self._demand - self._laws @ x))

    def with_their_hours(self, rows: np.ndarray) -> np.ndarray:
        """These rows, and all that hold the flows of their hours."""
        return np.union1d(rows, self._rows[np.isin(self._hour, self._hour[np.isin(self._rows, rows)])])
