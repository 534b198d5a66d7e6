"""Restate a problem in its own units, so that one set of tolerances suits a village and a large island."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.model.problem import Problem

# What a typical quantity, and a typical running cost, are after scaling.
QUANTITY = 16.0
PRICE = 128.0


@dataclass(frozen=True)
class ScaleFactors:
    """x = column × scaled x;  dual = cost × row × scaled dual;  objective = cost × scaled objective."""

    row: np.ndarray
    column: np.ndarray
    quantity: float
    """The unit of every continuous column."""
    cost: float


def _typical(values: np.ndarray, average: Callable = np.median) -> float:
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(average(values)) if len(values) else 0.0


def _power_of_two(value: np.ndarray | float) -> np.ndarray:
    return np.exp2(np.round(np.log2(value)))


def typical_quantity(p: Problem, row: np.ndarray | float = 1) -> float:
    """The mean demand, with each row multiplied by `row`."""
    return _typical((p.row_lower * row)[p.row_lower == p.row_upper], np.mean) or _typical(p.upper) or QUANTITY


def scaled(p: Problem, price_level: float = 1) -> tuple[Problem, ScaleFactors]:
    matrix, timed = p.matrix, p.step >= 0
    entry_row = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    # A row is measured by its dispatch, where it has any: a size may carry a tiny or a huge factor.
    largest, any_entry = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entry_row, np.abs(matrix.data) * timed[matrix.indices])
    np.maximum.at(any_entry, entry_row, np.abs(matrix.data) * ~p.integer[matrix.indices])
    row = 1 / _power_of_two(np.where(largest > 0, largest, np.where(any_entry > 0, any_entry, 1)))

    quantity = _power_of_two(typical_quantity(p, row) / QUANTITY)
    column = np.where(p.integer, 1, quantity)
    investment = _typical(p.cost[~timed]) / (p.step.max(initial=0) + 1) / (p.scenario.max(initial=0) + 1)
    price = max(_typical(p.cost[timed & (p.cost > 1e-3 * investment)]), investment) or PRICE
    cost, row = float(_power_of_two(price * price_level / PRICE) * quantity), row / quantity
    data = matrix.data * row[entry_row] * column[matrix.indices]
    restated = replace(
        p,
        matrix=sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape),
        row_lower=p.row_lower * row,
        row_upper=p.row_upper * row,
        cost=p.cost * column / cost,
        lower=p.lower / column,
        upper=p.upper / column,
        offset=p.offset / cost,
    )
    return restated, ScaleFactors(row, column, float(quantity), cost)
