"""Check a solution on the problem as it was read. Nothing here is shared with pools, presolve or cuts."""

from dataclasses import dataclass

import numpy as np

from pypsa_hpp.solve.model.problem import Problem, Solution
from pypsa_hpp.solve.outcomes import GaveUp
from pypsa_hpp.solve.settings import Settings

# A value may be off by this share of the unit of power, and on top by what a solver's own tolerance lets through.
RELATIVE_TOLERANCE = 1e-6
SOLVER_TOLERANCE = 5e-7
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
    return multiplier * (value - np.where(multiplier > 0, lower, upper))


def _holds(p: Problem, x: np.ndarray, activity: np.ndarray, power: float) -> bool:
    tolerance = RELATIVE_TOLERANCE * np.where(p.is_share, min(power, 1), power) + SOLVER_TOLERANCE
    rows = np.flatnonzero(~((p.row_lower <= activity) & (activity <= p.row_upper)))
    excess = np.maximum(p.row_lower[rows] - activity[rows], activity[rows] - p.row_upper[rows])
    rows = rows[~(excess <= SOLVER_TOLERANCE)]
    excess = excess[~(excess <= SOLVER_TOLERANCE)]
    allowed = SOLVER_TOLERANCE + abs(p.matrix[rows]) @ (tolerance * ~p.integer + ROUNDING * np.abs(x))
    bounds_hold = (p.lower - tolerance <= x) & (x <= p.upper + tolerance)
    integers = x[p.integer]
    return bool(
        (excess <= allowed).all()
        and bounds_hold.all()
        and (abs(integers - integers.round()) <= RELATIVE_TOLERANCE).all()
    )


def _distance(p: Problem, x: np.ndarray, activity: np.ndarray, dual: np.ndarray) -> tuple[float, float]:
    """From the cost to the duals' bound; and what they leave of the costs of columns that have no bound."""
    rows = np.flatnonzero(dual)
    of_rows = _against(dual[rows], activity[rows], p.row_lower[rows], p.row_upper[rows])
    dual = dual.copy()
    dual[rows[np.isinf(of_rows)]] = 0
    reduced = np.where(p.integer, 0, p.cost - p.matrix.T @ dual)  # whole numbers are held, and have their own bound
    priced = np.flatnonzero(reduced)
    of_columns = _against(reduced[priced], x[priced], p.lower[priced], p.upper[priced])
    free = np.isinf(of_columns)
    return of_rows[~np.isinf(of_rows)].sum() + of_columns[~free].sum(), np.abs(reduced[priced[free]]).sum()


def certify(p: Problem, solution: Solution, settings: Settings) -> Certificate:
    """Work out the cost, and the gap to the Lagrangian bound of the duals. Raises Refused."""
    x = solution.x
    activity = p.matrix @ solution.x
    if not _holds(p, x, activity, settings.units.power):
        raise Refused("its plan breaks the model's own limits")

    cost = float(p.cost @ x + p.offset)
    unit = settings.gap_unit(cost)
    distances = [] if np.isnan(solution.integer_bound) else [cost - solution.integer_bound]
    if len(solution.dual):
        distance, unpriced = _distance(p, x, activity, solution.dual)
        residual = FREE_MOVE * settings.units.power * unpriced
        distances.append(distance + residual if residual <= settings.gap * unit else np.inf)
    if not distances or (p.integer.any() and np.isnan(solution.integer_bound)):
        return Certificate(cost, np.nan)
    if min(distances) < -UNDERCUT * settings.gap * unit:
        raise Refused(f"its bound is above its cost, by {-min(distances) / unit:.1e} of it")
    return Certificate(cost, float(np.abs(distances).max() / unit))
