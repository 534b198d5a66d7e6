"""Check a solution on the problem as it was read. Nothing here is shared with pools, presolve or cuts."""

from dataclasses import dataclass

import numpy as np

from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import GaveUp
from pypsa_hpp.solve.settings import Settings

# A value may be off by this share of the unit of power, and on top by what a solver's own tolerance lets through.
RELATIVE_TOLERANCE, SOLVER_TOLERANCE = 1e-6, 5e-7
ROUNDING = 8 * np.finfo(float).eps  # a few operations' worth, which matters beside a level of 1e9
# Rounding leaves a little reduced cost on columns without a bound. It is charged as if each could move so many units.
FREE_MOVE = 100
# A point that is feasible only within the tolerance may undercut the bound, by this share of the gap at most.
UNDERCUT = 0.1


class Refused(GaveUp):
    """The solution is not what it claims to be."""


@dataclass(frozen=True)
class Certificate:
    cost: float
    gap: float
    """Infinite where the solution's duals prove nothing, and NaN where it has neither duals nor a bound."""


def _against(multiplier: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each multiplier times the distance from the limit that it presses on. These sum to cost − bound."""
    with np.errstate(invalid="ignore"):
        return np.where(multiplier == 0, 0, multiplier * (value - np.where(multiplier > 0, lower, upper)))


def certify(p: Problem, solution: Solution, settings: Settings) -> Certificate:
    """Work out the cost, and the gap to the Lagrangian bound of the duals. Raises Refused."""
    x, activity, size = solution.x, p.matrix @ solution.x, abs(p.matrix)
    tolerance = RELATIVE_TOLERANCE * settings.units.power + SOLVER_TOLERANCE
    allowed = SOLVER_TOLERANCE + size @ (tolerance * ~p.integer + ROUNDING * np.abs(x))
    rows_hold = (p.row_lower - allowed <= activity) & (activity <= p.row_upper + allowed)
    bounds_hold = (p.lower - tolerance <= x) & (x <= p.upper + tolerance)
    if not (rows_hold.all() and bounds_hold.all() and (abs(x - x.round())[p.integer] <= RELATIVE_TOLERANCE).all()):
        raise Refused("its plan breaks the model's own limits")

    cost = float(p.cost @ x + p.offset)
    unit = settings.gap_unit(cost)
    distances = [] if np.isnan(solution.integer_bound) else [cost - solution.integer_bound]
    if len(solution.dual):
        dual = np.where(np.isinf(np.where(solution.dual > 0, p.row_lower, p.row_upper)), 0, solution.dual)
        reduced = np.where(p.integer, 0, p.cost - p.matrix.T @ dual)  # whole numbers are held, and have their own bound
        of_columns = _against(reduced, x, p.lower, p.upper)
        free = np.isinf(of_columns)
        residual = FREE_MOVE * settings.units.power * np.abs(reduced[free]).sum()
        distance = _against(dual, activity, p.row_lower, p.row_upper).sum() + of_columns[~free].sum() + residual
        distances.append(distance if residual <= settings.gap * unit else np.inf)
    if not distances or (p.integer.any() and np.isnan(solution.integer_bound)):
        return Certificate(cost, np.nan)
    if min(distances) < -UNDERCUT * settings.gap * unit:
        raise Refused(f"its bound is above its cost, by {-min(distances) / unit:.1e} of it")
    return Certificate(cost, float(np.abs(distances).max() / unit))
