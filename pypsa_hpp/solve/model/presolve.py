"""Shrink a problem once, for all its blocks, in ways that give back both values and duals."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.model.duplicate_columns import merge_duplicate_columns
from pypsa_hpp.solve.model.problem import Problem, Undo, scatter
from pypsa_hpp.solve.outcomes import Infeasible

# Bounds that cross by less than this share are equal but for rounding.
TOLERANCE = 1e-9
# A limit beyond so many units of power stands for none, and would only cost precision. The certificate still holds it.
ENDLESS = 1e6


def _crossed(lower: np.ndarray, upper: np.ndarray) -> bool:
    over = lower > upper
    return bool((lower[over] - upper[over] > TOLERANCE * (1 + np.abs(upper[over]))).any())


def _from_origin(p: Problem, power: float) -> tuple[Problem, Undo]:
    """Measure each column from its origin, and drop the limits that are then out of all reach."""
    shift, far = p.matrix @ p.origin, ENDLESS * power
    row_lower, row_upper = p.row_lower - shift, p.row_upper - shift
    for limit, sign in [(row_lower, -1), (row_upper, 1)]:
        rows = np.flatnonzero((sign * limit > far) & np.isfinite(limit) & (p.row_lower < p.row_upper))
        limit[rows[sign * limit[rows] > far * abs(p.matrix[rows]).sum(axis=1)]] = sign * np.inf
    lower, upper, origin = p.lower - p.origin, p.upper - p.origin, p.origin
    lower[lower < -far], upper[upper > far] = -np.inf, np.inf
    moved = replace(p, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper, guess=p.guess - origin)
    return replace(moved, offset=p.offset + p.cost @ origin), lambda x, dual, _: (x + origin, dual)


def _rows_to_bounds(p: Problem) -> tuple[Problem, Undo]:
    """A row with one entry is a bound. Its dual is its column's reduced cost, if it is the tightest."""
    counts = np.diff(p.matrix.indptr)
    if _crossed(p.row_lower[counts == 0], np.zeros((counts == 0).sum())) or _crossed(
        np.zeros((counts == 0).sum()), p.row_upper[counts == 0]
    ):
        raise Infeasible
    rows = np.flatnonzero(counts == 1)
    column, entry = p.matrix.indices[p.matrix.indptr[rows]], p.matrix.data[p.matrix.indptr[rows]]
    floor = np.where(entry > 0, p.row_lower[rows], p.row_upper[rows]) / entry
    ceiling = np.where(entry > 0, p.row_upper[rows], p.row_lower[rows]) / entry
    lower, upper = p.lower.copy(), p.upper.copy()
    np.maximum.at(lower, column, floor)
    np.minimum.at(upper, column, ceiling)
    if _crossed(lower, upper):
        raise Infeasible
    owners = []
    for own, tightest in [(floor, lower), (ceiling, upper)]:
        owner = np.full(len(lower), -1, dtype=np.int32)
        binds = np.flatnonzero((own == tightest[column]) & np.isfinite(own))[::-1]
        owner[column[binds]] = binds  # of equal rows, the first
        owners.append(owner)
    keep = (counts > 1) & (np.isfinite(p.row_lower) | np.isfinite(p.row_upper))
    smaller = replace(p.rows(keep), lower=np.minimum(lower, upper), upper=upper)
    matrix, cost, ids = smaller.matrix, p.cost, p.column_id

    def undo(x: np.ndarray, dual: np.ndarray, surcharge: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        reduced = cost + (0 if surcharge is None else surcharge[ids]) - matrix.T @ dual
        owner = np.where(reduced > 0, *owners)
        held, full = owner >= 0, scatter(dual, keep)
        full[rows[owner[held]]] = reduced[held] / entry[owner[held]]
        return x, full

    return smaller, undo


def _drop_fixed(p: Problem) -> tuple[Problem, Undo]:
    keep = (p.lower < p.upper) | p.integer
    value = np.where(keep, 0, p.lower)
    shift = p.matrix @ value
    moved = replace(p, row_lower=p.row_lower - shift, row_upper=p.row_upper - shift, offset=p.offset + p.cost @ value)
    return moved.columns(keep), lambda x, dual, _: (value + scatter(x, keep), dual)


def _substitute_free(p: Problem) -> tuple[Problem, Undo]:
    """Solve an equation of one step for a free column, such as a store's power, and use it elsewhere."""
    by_column = p.matrix.tocsc()
    free = np.isinf(p.lower) & np.isinf(p.upper) & ~p.integer & (p.step >= 0) & (np.diff(by_column.indptr) <= 2)
    one_step = p.row_maximum(p.step) == -p.row_maximum(-p.step)
    usable = (p.row_lower == p.row_upper) & one_step & (abs(p.matrix) @ free > 0)
    usable &= p.matrix.astype(bool) @ free.astype(np.int32) == 1
    entries = p.matrix[usable][:, free].tocoo()
    _, first = np.unique(entries.col, return_index=True)
    rows, columns = np.flatnonzero(usable)[entries.row[first]], np.flatnonzero(free)[entries.col[first]]
    pivot = entries.data[first]
    keep_row, keep = np.ones(len(usable), dtype=bool), np.ones(len(free), dtype=bool)
    keep_row[rows], keep[columns] = False, False
    # x[columns] = constant − definition @ x[keep]
    constant, definition = p.row_lower[rows] / pivot, sp.diags_array(1 / pivot) @ p.matrix[rows][:, keep]
    use, cost = by_column[:, columns].tocsr()[keep_row], p.cost[columns]
    rest = p.rows(keep_row).columns(keep)
    shift = use @ constant
    smaller = replace(
        rest,
        matrix=sp.csr_array(rest.matrix - use @ definition),
        row_lower=rest.row_lower - shift,
        row_upper=rest.row_upper - shift,
        cost=rest.cost - definition.T @ cost,
        offset=p.offset + cost @ constant,
    )

    def undo(x: np.ndarray, dual: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        full_x, full_dual = scatter(x, keep), scatter(dual, keep_row)
        full_x[columns] = constant - definition @ x
        full_dual[rows] = (cost - use.T @ dual) / pivot
        return full_x, full_dual

    return smaller, undo


def presolve(p: Problem, power: float) -> tuple[Problem, Undo]:
    """Return the smaller problem, and the function that turns its values and duals into the original's."""
    p, undo = _from_origin(p, power)
    undos = [undo]
    for reduction in (_rows_to_bounds, _drop_fixed, _substitute_free, _rows_to_bounds, merge_duplicate_columns):
        p, undo = reduction(p)
        undos.append(undo)

    def undo_all(x: np.ndarray, dual: np.ndarray, surcharge: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        for undo in reversed(undos):
            x, dual = undo(x, dual, surcharge)
        return x, dual

    return p, undo_all
