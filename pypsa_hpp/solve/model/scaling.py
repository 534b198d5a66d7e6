"""Restate a problem in its island's units, so that one set of tolerances suits a village and a large island."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.model.problem import Problem, Structure, Values
from pypsa_hpp.solve.model.reduction import Answer, Step, Undo
from pypsa_hpp.solve.settings import TypicalScale

# What the unit of power, and of price, are after scaling: large enough that HiGHS's absolute tolerances are tight.
QUANTITY = 16.0
PRICE = 128.0


def _power_of_two(value: np.ndarray | float) -> np.ndarray:
    return np.exp2(np.round(np.log2(value)))


@dataclass(frozen=True)
class Scaling:
    """objective = cost × scaled objective; and x = quantity × scaled x, but for whole numbers and shares."""

    quantity: float
    cost: float

    @classmethod
    def of(cls, units: TypicalScale) -> "Scaling":
        quantity = float(_power_of_two(units.power / QUANTITY))
        return cls(quantity, float(_power_of_two(units.price / PRICE)) * quantity)

    def suits(self, units: TypicalScale) -> bool:
        """A price a little higher may round to twice the unit. That is no reason to start anew."""
        return self.quantity == Scaling.of(units).quantity and 0.5 < units.price / PRICE * self.quantity / self.cost < 2

    def applied(self, p: Problem) -> tuple[Structure, Step]:
        matrix = p.matrix
        counts = np.diff(p.matrix.indptr)
        cost = self.cost
        ids = p.column_id
        # A row is measured by its dispatch, where it has any: a size may carry a tiny or a huge factor.
        is_share = p.is_share & (self.quantity > 1)
        largest = _largest(matrix, (p.step >= 0) & ~is_share)
        largest[largest == 0] = _largest(matrix[largest == 0], is_share) / self.quantity
        largest[largest == 0] = _largest(matrix[largest == 0], ~p.integer)
        row = 1 / _power_of_two(np.where(largest > 0, largest, 1)) / self.quantity
        column = np.where(p.integer | is_share, 1, self.quantity)
        data = np.repeat(row, counts)
        data *= matrix.data
        data *= column[matrix.indices] if (p.integer | is_share).any() else self.quantity

        def undo(answer: Answer) -> Answer:
            reduced = answer.reduced * cost / column + answer.surcharge_on(ids)
            return replace(answer, x=answer.x * column, dual=answer.dual * row * cost, reduced=reduced)

        def step(v: Values) -> tuple[Values, Undo]:
            limits = {"row_lower": v.row_lower * row, "row_upper": v.row_upper * row}
            quantities = {name: getattr(v, name) / column for name in ("lower", "upper", "guess")}
            return Values(**limits, **quantities, cost=v.cost * column / cost, offset=v.offset / cost), undo

        return replace(p.structure, matrix=sp.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)), step


def _largest(matrix: sp.csr_array, columns: np.ndarray) -> np.ndarray:
    """The size of each row's largest entry in the columns of a mask."""
    sizes = np.abs(matrix.data)
    largest = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    sizes *= columns[matrix.indices]
    largest[filled] = np.maximum.reduceat(sizes, matrix.indptr[:-1][filled])
    return largest
