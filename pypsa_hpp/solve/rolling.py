"""Solve a problem window by window, each time keeping the first part and fixing it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.errors import SolverError
from pypsa_hpp.solve import highs
from pypsa_hpp.solve.problem import Problem

# A node limit, unlike a time limit, gives the same answer on every machine.
SEARCH = {"mip_max_nodes": 20, "mip_allow_restart": False}


@dataclass(frozen=True)
class Guide:
    """What a window knows of the time after it."""

    reference: np.ndarray
    """Values that stand in for the future in rows over the whole horizon."""
    shortfall_price: np.ndarray
    """For each column, the price of ending a window below its reference; 0 for none."""
    long_rows: np.ndarray
    """Which rows span the horizon. Each must have a slack column with no step."""


def _window(p: Problem, rows: np.ndarray, columns: np.ndarray, known: np.ndarray, guide: Guide, last: int) -> Problem:
    part, outside = p.rows(rows), known.copy()
    outside[columns] = 0
    shift = part.matrix @ outside
    part = replace(part, row_lower=part.row_lower - shift, row_upper=part.row_upper - shift).columns(columns)
    ends = np.flatnonzero((part.step == last) & (guide.shortfall_price[columns] > 0))
    select = sp.csr_array((np.ones(len(ends)), (np.arange(len(ends)), ends)), shape=(len(ends), len(columns)))
    part = part.with_rows(select, guide.reference[columns[ends]], np.full(len(ends), np.inf))
    return part.softened(np.r_[np.zeros(len(rows)), guide.shortfall_price[columns[ends]]])[0]


def solve(
    p: Problem, guide: Guide, keep: int, look_ahead: int, gap: float, progress: Callable[[int], object]
) -> tuple[np.ndarray, float]:
    """Return the values, and the largest gap that a window was left with."""
    steps, x, worst = int(p.step.max()) + 1, guide.reference.copy(), 0.0
    row_step = np.where(guide.long_rows, -1, p.row_maximum(p.step))
    for first in range(0, steps, keep):
        end = min(first + keep + look_ahead, steps)
        rows = np.flatnonzero((row_step < 0) | ((row_step >= first) & (row_step < end)))
        columns = np.flatnonzero((p.step < 0) | ((p.step >= first) & (p.step < end)))
        h = highs.of_problem(_window(p, rows, columns, x, guide, end - 1), mip_rel_gap=gap, **SEARCH)
        highs.run_interruptibly(h)
        if not h.getSolution().value_valid or h.getInfo().primal_solution_status != highs.FEASIBLE:
            raise SolverError(
                f"No dispatch was found for snapshots {first} to {end - 1} "
                f"({h.modelStatusToString(h.getModelStatus())}). Check the units' own limits and ramps there."
            )
        values = highs.values(h.getSolution().col_value)[: len(columns)]
        kept = p.step[columns] < first + keep
        x[columns[kept]] = np.where(p.integer[columns], values.round(), values)[kept]
        worst = max(worst, h.getInfo().mip_gap if p.integer.any() else 0)
        progress(min(keep, steps - first))
    return x, worst
