"""From a proven bound to a clean plan: no slack, no specks of capacity, and ties gathered."""

from collections.abc import Sequence

import numpy as np

from pypsa_hpp.solve.master import nearest
from pypsa_hpp.solve.search import Point, Search
from dataclasses import replace
import os

ATTEMPTS = 4
ITERATIONS_AN_ATTEMPT = 40
# A size with less than this share of the investment is probably left over from the steps.
SPECK = 2e-3


def _close(search: Search, groups: Sequence[np.ndarray], y: np.ndarray, ceiling: float) -> np.ndarray:
    """Fix at zero as many groups as the cuts allow below the ceiling, smallest first."""
    master = search.master
    spent = np.abs(master.problem.cost * y)

    def attempt(columns: np.ndarray) -> bool:
        before = master.upper[columns]
        master.upper[columns] = 0
        if not (fits := -np.inf < master.optimum()[1] <= ceiling):
            master.upper[columns] = before
        return fits

    def attempt_halves(columns: np.ndarray) -> None:
        if len(columns) and not attempt(columns) and len(columns) > 1:
            for half in np.array_split(columns, 2):
                attempt_halves(half)

    sizes = np.flatnonzero((master.problem.step < 0) & (master.lower == 0) & ~master.problem.integer)
    sizes = sizes[np.argsort(spent[sizes], kind="stable")]
    attempt_halves(sizes[spent[sizes] <= SPECK * spent.sum()])
    for group in sorted((np.intersect1d(group, sizes) for group in groups), key=lambda g: (-len(g) == -1, spent[g].sum())):
        if master.upper[group].any():
            attempt(group)
    return master.upper == 0


def tidy(search: Search, groups: Sequence[np.ndarray], bound: float) -> Point | None:
    """A clean point within the tolerance of the bound, or None if the bound is too low for any."""
    master, centre = search.master, search.centre
    tolerance, upper = search.shop.tolerance(bound), master.upper.copy()
    try:
        for attempt in range(ATTEMPTS + 1):
            master.upper = upper.copy()
            start = centre.y
            with search.shop.clock("master"):
                if attempt < ATTEMPTS:
                    _close(search, groups if attempt < ATTEMPTS - 1 else [], centre.y, bound + tolerance / 4)
                    moved = np.abs(master.problem.cost * centre.y)[master.upper == 0].sum()
                    start = master.optimum()[0]
                    if os.environ.get("V"): print("closed", (master.upper==0).sum(), moved)
            search.restart(start, step=float(os.environ.get("TS",0.5)))
            if found := search.reach_cost(bound + tolerance, ITERATIONS_AN_ATTEMPT * (1 if attempt < ATTEMPTS else 10)):
                return found
        return None
    finally:
        master.upper = upper
