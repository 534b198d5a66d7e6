"""Restate a problem in its island's units, so that one set of tolerances suits a village and a large island."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.settings import Units

# What the unit of power, and of price, are after scaling: large enough that HiGHS's absolute tolerances are tight.
QUANTITY = 16.0
PRICE = 128.0


@dataclass(frozen=True)
class ScaleFactors:
    """x = column × scaled x;  dual = cost × row × scaled dual;  objective = cost × scaled objective."""

    row: np.ndarray
    column: np.ndarray
    cost: float
    quantity: float
    """The factor of every column but the whole numbers."""


def _power_of_two(value: np.ndarray | float) -> np.ndarray:
    return np.exp2(np.round(np.log2(value)))


def scaled(p: Problem, units: Units) -> tuple[Problem, ScaleFactors]:
    matrix, timed = p.matrix, p.step >= 0
    entry_row = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    # A row is measured by its dispatch, where it has any: a size may carry a tiny or a huge factor.
    largest, any_entry = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entry_row, np.abs(matrix.data) * timed[matrix.indices])
    np.maximum.at(any_entry, entry_row, np.abs(matrix.data) * ~p.integer[matrix.indices])
    row = 1 / _power_of_two(np.where(largest > 0, largest, np.where(any_entry > 0, any_entry, 1)))

    quantity = _power_of_two(units.power / QUANTITY)
    column = np.where(p.integer, 1, quantity)
    cost, row = float(_power_of_two(units.price / PRICE) * quantity), row / quantity
    data = matrix.data * row[entry_row] * column[matrix.indices]
    restated = replace(
        p,
        matrix=sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape),
        row_lower=p.row_lower * row,
        row_upper=p.row_upper * row,
        cost=p.cost * column / cost,
        lower=p.lower / column,
        upper=p.upper / column,
        guess=p.guess / column,
        offset=p.offset / cost,
    )
    return restated, ScaleFactors(row, column, cost, float(quantity))
