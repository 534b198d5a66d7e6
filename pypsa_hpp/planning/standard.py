"""Plan to a standard of reliability: solve, sample, and tighten each period's linear requirement."""

from collections.abc import Callable

import numpy as np

from pypsa_hpp.errors import InfeasibleError, SolverError
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.planning.requirement import AIM, FOR_CHECK, SEARCH_SEED, Requirement
from pypsa_hpp.results.adequacy.sampling import PRECISION
from pypsa_hpp.results.record import StandardMet
from pypsa_hpp.results.text.amounts import number
from pypsa_hpp.rules.targets.max_lole import ENTRY
from pypsa_hpp.solve.commitment.sizing import Sizes
from pypsa_hpp.solve.settings import Limits

# Shares of the limit: the most that is sent to the last check, and the least that is no waste.
NEAR_ENOUGH = 0.95
TOO_SAFE = 0.82
# Standard errors that the last check must have to spare
SPARE = 2
# Sizes that cannot be bettered are judged once for all, on so many times the years of a check.
FOR_VERDICT = 9
MOST_SOLVES = 12
MOST_EASINGS = 2
MOST_GUESSES = 20
# The most that a guess builds: so many peak loads, and for a store so many hours of that.
MOST_PEAKS = 10
MOST_HOURS = 500
TOO_NEAR = f"which does not keep the limit with {SPARE} standard errors to spare"


class Standard:
    """`is_met` judges each solve, and changes the network's requirement where it is not."""

    def __init__(self, island: Island, limits: Limits, say: Callable[[str], object]) -> None:
        periods = [island.in_period(period) for period in island.periods]
        self._n = island.n
        self._say = say
        self._requirements = [Requirement(period, limits) for period in periods if period.fleet.rules.max_lole]
        self._solves = 0
        self._easings = 0
        self._columns: dict[Requirement, np.ndarray] = {}
        self._last_short: dict[Requirement, np.ndarray] = {}
        self._earlier = state.read(island.n, ENTRY) or []
        self.checked: list[StandardMet] = []

    def _sizes(self, requirement: Requirement, x: np.ndarray) -> np.ndarray:
        columns = self._columns[requirement]
        return np.where(columns >= 0, x[columns], requirement.vector.column(""))

    def _take(self, planning: PlanningModel, x: np.ndarray) -> None:
        for requirement in self._requirements:
            self._columns[requirement] = planning.sizes.of_vector(requirement.vector)
            requirement.take_draws(planning, x)
            if not requirement.years:
                requirement.choose_years(self._sizes(requirement, x))

    def _short(self, x: np.ndarray) -> list[Requirement]:
        return [one for one in self._requirements if one.lole(self._sizes(one, x))[0] > NEAR_ENOUGH / AIM * one.aim]

    def _is_stuck(self, requirement: Requirement, x: np.ndarray) -> bool:
        """Whether the last solve's sizes fell short, and this one found nothing to add."""
        before = self._last_short.get(requirement)
        return before is not None and np.allclose(before, self._sizes(requirement, x))

    def _guess(self, sizes: Sizes, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The cheapest additions that meet the rows, and the MW by which even those miss them."""
        rows = [(one, row) for one in self._requirements for row in one.rows]
        credits = np.zeros((len(rows), len(x) + 1))
        most = np.full(len(x) + 1, np.inf)
        for place, (one, row) in enumerate(rows):
            credits[place, self._columns[one]] = row.credits
            hours = np.array([MOST_HOURS if kind == "Store" else 1 for kind, _ in one.vector.names])
            most[self._columns[one]] = MOST_PEAKS * one.sampler.peak * hours
        least = np.array([row.least for _, row in rows])
        guess = x.copy()
        columns = sizes.columns
        guess[columns], missing = sizes.cheapest_to(x[columns], credits[:, columns], least, most[columns])
        return guess, missing

    def _tighten(self, planning: PlanningModel, x: np.ndarray, short: list[Requirement]) -> None:
        """Sampling is far quicker than solving, so rows are also sought where the next solve is likely to end."""
        sizes = Sizes(planning.problem)
        margin = 2 * PRECISION * self._solves**2
        guess = x
        missing = 0.0
        for _ in range(MOST_GUESSES):
            for one in short:
                one.tighten(self._sizes(one, guess), margin)
            before = guess
            guess, missing = self._guess(sizes, x)
            for one in short:
                one.calibrate(self._sizes(one, guess))
            short = self._short(guess)
            if not short or np.allclose(guess[sizes.columns], before[sizes.columns]):
                break
        beyond = [one for one in short if one.nearest > one.limit]
        if missing > 0 and beyond:
            raise InfeasibleError(" ".join(_out_of_reach(one, number(one.nearest)) for one in beyond))
        for one in self._requirements if missing > 0 else ():  # the aim is out of reach, but the limit may not be
            one.aim = max(
                one.aim, AIM / NEAR_ENOUGH * min(one.lole(self._sizes(one, guess))[0] * (1 + 1e-9), one.limit)
            )
            for row in one.rows:
                row.least += min(row.room(self._sizes(one, guess)), 0.0)

    def _fails_check(self, x: np.ndarray) -> list[Requirement]:
        """On outages that have not been met before."""
        self.checked = []
        failing = []
        for one in self._requirements:
            is_stuck = self._is_stuck(one, x)
            share = FOR_CHECK * (FOR_VERDICT if is_stuck else 1)
            lole, error = one.lole(self._sizes(one, x), share, SEARCH_SEED + self._solves)
            self.checked.append(StandardMet(period=one.period, limit=one.limit, lole=lole, error=error))
            if lole + SPARE * error > one.limit:
                if is_stuck:
                    raise InfeasibleError(_out_of_reach(one, f"{number(lole)} ± {number(error)}, {TOO_NEAR}"))
                one.aim = min(one.aim, one.lole(self._sizes(one, x))[0] * AIM * one.limit / lole)
                failing.append(one)
        return failing

    def _eases(self, x: np.ndarray) -> bool:
        if self._easings == MOST_EASINGS:
            return False
        safe = [one for one in self._requirements if one.lole(self._sizes(one, x))[0] < TOO_SAFE / AIM * one.aim]
        eased = [one.ease(self._sizes(one, x)) for one in safe]
        self._easings += any(eased)
        return any(eased)

    def is_met(self, planning: PlanningModel, x: np.ndarray) -> bool:
        if not self._requirements:
            return True
        self._solves += 1
        self._say(f"Sampling outages, round {self._solves}")
        self._take(planning, x)
        short = [one for one in self._short(x) if not self._is_stuck(one, x)]
        if not short and not self._eases(x):
            short = self._fails_check(x)
            if not short:
                return True
        if self._solves == MOST_SOLVES:
            raise SolverError(
                f"No plan that meets max_lole was found in {MOST_SOLVES} solves, which does not prove that there is "
                "none. Offer gensets or stores with more room, or raise max_lole."
            )
        self._last_short = {one: self._sizes(one, x) for one in short}
        if short:
            self._tighten(planning, x, short)
        state.write(self._n, ENTRY, [*self._earlier, *(row for one in self._requirements for row in one.stored())])
        return False


def _out_of_reach(requirement: Requirement, nearest: str) -> str:
    return (
        f"max_lole: nothing on offer brings the LOLE{requirement.when} down to {requirement.limit:g} hours a year. The "
        f"nearest that was found is {nearest}. Offer more gensets, stores or cables, or raise max_lole."
    )
