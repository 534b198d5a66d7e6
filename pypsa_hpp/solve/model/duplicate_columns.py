"""Merge the columns of one step that do the same job, such as like units, or wind and solar on one bus."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pypsa_hpp.solve.model.hashing import mixed
from pypsa_hpp.solve.model.problem import Problem, Undo, scatter, summing


def _ceilings(p: Problem, entries: sp.coo_array) -> np.ndarray:
    """For each column, its one row `x ≤ limit + share × size` if that is its only upper bound, else −1."""
    row, column, height = entries.row, entries.col, p.matrix.shape[0]
    timed = p.step[column] >= 0
    fits = np.where(timed, entries.data == 1, (entries.data < 0) & (p.lower[column] >= 0))
    alone = np.bincount(row[timed], minlength=height) == 1
    usable = alone & np.isinf(p.row_lower) & (np.bincount(row[~fits], minlength=height) == 0)
    row, column = row[timed & usable[row]], column[timed & usable[row]]
    ceiling = np.full(len(p.cost), -1)
    only = (np.bincount(column)[column] == 1) & np.isinf(p.upper[column]) & (p.row_upper[row] >= p.lower[column])
    ceiling[column[only]] = row[only]
    return ceiling


def merge_duplicate_columns(p: Problem) -> tuple[Problem, Undo]:
    """Bounded columns with the same cost and entries act as one, whose bounds are the sums of theirs."""
    entries = p.matrix.tocoo()
    ceiling = _ceilings(p, entries)
    others = entries.row != ceiling[entries.col]
    key = mixed(p.cost, p.step, p.scenario, ceiling >= 0)
    np.add.at(key, entries.col[others], mixed(entries.row[others], entries.data[others]))
    bounded = np.isfinite(p.lower) & (np.isfinite(p.upper) | (ceiling >= 0))
    candidates = np.flatnonzero(bounded & ~p.integer & (p.step >= 0))
    candidates = candidates[np.argsort(key[candidates], kind="stable")]
    leads = np.r_[True, np.diff(key[candidates]) != 0][: len(candidates)]
    group = np.cumsum(leads) - 1
    place = np.arange(len(candidates)) - np.flatnonzero(leads)[group]

    floor, top, rows = p.lower[candidates], p.upper[candidates], ceiling[candidates]
    moving = rows >= 0
    lower, upper, keep = p.lower.copy(), p.upper.copy(), np.ones(len(key), dtype=bool)
    lower[candidates[leads]], upper[candidates[leads]] = np.bincount(group, floor), np.bincount(group, top)
    guess = p.guess.copy()
    guess[candidates[leads]] = np.bincount(group, p.guess[candidates])
    keep[candidates[~leads]] = False
    target = np.arange(p.matrix.shape[0])
    target[rows[moving]] = rows[leads][group[moving]]
    sums, _ = summing(target)
    sizes, limits = p.matrix[rows[moving]], p.row_upper[rows[moving]]

    def undo(x: np.ndarray, dual: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        full = scatter(x, keep)
        left, room = (full - lower)[candidates[leads]], top - floor
        full[candidates] = 0
        room[moving] = np.maximum(limits - sizes @ full - floor[moving], 0)
        for turn in range(place.max(initial=-1) + 1):  # each fills up before the next starts
            now = place == turn
            taken = np.clip(left[group[now]], 0, room[now])
            full[candidates[now]] = floor[now] + taken
            left[group[now]] -= taken
        return full, sums.T @ dual

    return replace(p, lower=lower, upper=upper, guess=guess).columns(keep).summed(sums), undo
