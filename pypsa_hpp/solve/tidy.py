"""From a proven bound to a clean plan: no slack, no specks of capacity, and ties gathered."""

from collections.abc import Sequence

import numpy as np

from pypsa_hpp.solve.master import Master
from pypsa_hpp.solve.search import Point, Search

Tiers = Sequence[Sequence[np.ndarray]]
"""Groups of columns that had better be zero as a whole, from the coarsest grouping to the finest."""

GATHERINGS = 3
ITERATIONS_A_GATHERING, ITERATIONS_AT_MOST = 40, 400
# A group with less than this share of the investment is probably left over from the steps.
SPECK = 2e-3


def _close(master: Master, tiers: Tiers, y: np.ndarray, ceiling: float) -> None:
    """Fix at zero as many groups as the cuts allow below the ceiling, smallest first."""
    spent = np.abs(master.problem.cost * y)
    sizes = np.flatnonzero((master.problem.step < 0) & (master.lower == 0) & ~master.problem.integer)

    def attempt(groups: list[np.ndarray]) -> None:
        """All at once, and by halves if that fails."""
        if not (groups := [group for group in groups if master.upper[group].any()]):
            return
        before = master.upper.copy()
        master.upper[np.concatenate(groups)] = 0
        if not master.stays_below(ceiling):
            master.upper = before
            if len(groups) > 1:
                attempt(groups[: len(groups) // 2])
                attempt(groups[len(groups) // 2 :])

    limit = SPECK * spent[sizes].sum()
    for tier in tiers:
        groups = sorted(
            (np.intersect1d(group, sizes) for group in tier), key=lambda group: spent[group].sum()
        )
        attempt([group for group in groups if spent[group].sum() <= limit])
        for group in groups:
            if spent[group].sum() > limit:
                attempt([group])
    attempt(
        [np.array([size]) for size in sizes[np.argsort(spent[sizes], kind="stable")] if spent[size] <= limit]
    )


def tidy(search: Search, tiers: Tiers, bound: float) -> Point | None:
    """A clean point within the tolerance of the bound, or None if the bound is too low for any.

    The cuts may flatter a gathered plan. Its own cuts then say so, and the next attempt knows better.
    """
    master, centre = search.master, search.centre
    tolerance, upper = search.shop.tolerance(bound), master.upper.copy()
    try:
        for groups in [*[tiers] * GATHERINGS, []]:
            with search.shop.clock("master"):
                _close(master, groups, centre.y, bound + tolerance / 4)
                start, _ = master.optimum()
            search.restart(start, step=0.5)
            if found := search.reach_cost(
                bound + tolerance, ITERATIONS_A_GATHERING if groups else ITERATIONS_AT_MOST
            ):
                return found
            master.upper = upper.copy()
        return None
    finally:
        master.upper = upper
