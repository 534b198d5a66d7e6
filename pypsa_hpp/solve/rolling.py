"""Solve a problem window by window, each time keeping the first part and fixing it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import highspy
import numpy as np
import scipy.sparse as sp

from pypsa_hpp.errors import SolverError
from pypsa_hpp.solve import highs
from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.outcomes import OutOfTime
from pypsa_hpp.solve.settings import Limits

# A node limit, unlike a time limit, gives the same solution on every machine.
SEARCH = {"mip_max_nodes": 20, "mip_allow_restart": False}


@dataclass(frozen=True)
class TerminalConditions:
    """What a window knows of the time after it."""

    reference: np.ndarray
    """Values that stand in for the future in rows over the whole horizon."""
    shortfall_price: np.ndarray
    """For each column, the price of ending a window below its reference; 0 for none."""
    long_rows: np.ndarray
    """Which rows span the horizon. Each must have a slack column with no step."""
    breach: np.ndarray
    """Which columns measure a shortfall."""


def _window(
    p: Problem, rows: np.ndarray, columns: np.ndarray, known: np.ndarray, future: TerminalConditions, last: int
) -> Problem:
    part, outside = p.rows(rows), known.copy()
    outside[columns] = 0
    shift = part.matrix @ outside
    part = replace(part, row_lower=part.row_lower - shift, row_upper=part.row_upper - shift).columns(columns)
    ends = np.flatnonzero((part.step == last) & (future.shortfall_price[columns] > 0))
    select = sp.csr_array((np.ones(len(ends)), (np.arange(len(ends)), ends)), shape=(len(ends), len(columns)))
    part = part.with_rows(select, future.reference[columns[ends]], np.full(len(ends), np.inf))
    return part.softened(np.r_[np.zeros(len(rows)), future.shortfall_price[columns[ends]]])[0]


def _dispatch(window: Problem, breach: np.ndarray, gap: float, limits: Limits) -> tuple[highspy.Highs, bool]:
    """Solve, and say whether it gave a point. A small shortfall can hide in the gap, so try without it too."""

    def attempt(problem: Problem) -> tuple[highspy.Highs, bool]:
        h = highs.of_problem(problem, mip_rel_gap=gap, **SEARCH)
        if highs.run_within(h, limits) == highs.Status.kTimeLimit:
            raise OutOfTime
        return h, highs.has_point(h)

    h, found = attempt(window)
    if found and highs.values(h.getSolution().col_value)[breach].max(initial=0) > highs.PRIMAL_TOLERANCE:
        upper = window.upper.copy()
        upper[breach] = 0
        strict, kept = attempt(replace(window, upper=upper))
        if kept and strict.getObjectiveValue() <= h.getObjectiveValue() + gap * abs(h.getObjectiveValue()):
            return strict, True
    return h, found


def solve(
    p: Problem,
    future: TerminalConditions,
    keep: int,
    look_ahead: int,
    gap: float,
    limits: Limits,
    progress: Callable[[int], object],
) -> tuple[np.ndarray, float]:
    """Return the values, and the largest gap that a window was left with."""
    steps, x, worst = int(p.step.max()) + 1, future.reference.copy(), 0.0
    row_step = np.where(future.long_rows, -1, p.row_maximum(p.step))
    for first in range(0, steps, keep):
        end = min(first + keep + look_ahead, steps)
        rows = np.flatnonzero((row_step < 0) | ((row_step >= first) & (row_step < end)))
        columns = np.flatnonzero((p.step < 0) | ((p.step >= first) & (p.step < end)))
        breach = np.flatnonzero(future.breach[columns] & (p.step[columns] >= 0))
        h, found = _dispatch(_window(p, rows, columns, x, future, end - 1), breach, gap, limits)
        if not found:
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
