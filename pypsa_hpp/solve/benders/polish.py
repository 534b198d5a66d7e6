"""From a proven bound to a clean plan: no slack, no negligible sizes, and ties gathered."""

from collections.abc import Sequence

import numpy as np

from pypsa_hpp.solve.benders.master import Master
from pypsa_hpp.solve.benders.search import InOutSearch, Point
from pypsa_hpp.solve.outcomes import Infeasible, Stalled

Tiers = Sequence[Sequence[np.ndarray]]
"""Groups of columns that had better be zero as a whole, from the coarsest grouping to the finest."""

# A group with less than this share of the investment is probably left over from the steps.
NEGLIGIBLE = 2e-3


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

    limit = NEGLIGIBLE * spent[sizes].sum()
    for tier in tiers:
        groups = sorted((np.intersect1d(group, sizes) for group in tier), key=lambda group: spent[group].sum())
        attempt([group for group in groups if spent[group].sum() <= limit])
        for group in groups:
            if spent[group].sum() > limit:
                attempt([group])
    attempt([np.array([size]) for size in sizes[np.argsort(spent[sizes], kind="stable")] if spent[size] <= limit])


def polish(search: InOutSearch, tiers: Tiers, bound: float, give_up: float, most: int) -> Point | None:
    """The best clean point that so many iterations find. The search keeps the better centre."""
    master, centre, step = search.master, search.centre, search.step
    tolerance, upper = search.context.tolerance(bound), master.upper.copy()
    try:
        with search.context.stopwatch("master"):
            _close(master, tiers, centre.y, bound + tolerance / 4)
            start, _ = master.optimum()
        search.restart(start, step=0.5)
        return search.settle(bound + tolerance, give_up, most)
    except (Infeasible, Stalled):  # too much was closed, or what is left is too narrow for the master's precision
        return search.best
    finally:
        master.upper, search.centre, search.step = upper, min(centre, search.centre, key=search.merit), step
