"""The linear requirement that stands for max_lole in one period, and the sampling that finds its rows.

Let F be the load that could be added at given sizes before the LOLE passes its aim. The standard is F ≥ 0, and the
sizes that meet it make a nearly convex set. Each row is a tangent to that set: the marginal credits at a point of
its edge. Where growing reaches no edge, the row is F at the sizes, plus each credit times its size's change.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from pypsa_hpp.island.island import Island
from pypsa_hpp.planning import switches
from pypsa_hpp.planning.model import PlanningModel
from pypsa_hpp.results.adequacy.reading import other_demands
from pypsa_hpp.results.adequacy.sampling import PRECISION, Sampler
from pypsa_hpp.solve.settings import Limits

# The share of the limit that the rows aim at.
AIM = 0.92
# The search samples until the LOLE's standard error is this share of it, within so many years. A trial tells how many.
SEARCH_ERROR = 0.03
TRIAL_YEARS = 50
MOST_YEARS = 5000
# Against the search's years:
FOR_CREDITS = 1 / 3
FOR_CHECK = 12
SEARCH_SEED = 2**41
# Credits are rough, so the row of a distant edge asks for this share less of the way to it.
DOUBT = 0.25
MOST_BIAS = 1.15
# Of the peak load: the step by which a credit is found, and how far an edge is sought.
STEP = 0.02
MOST_GROWTH = 4
STORE_HOURS = 4
# An LOLE within this share of the aim is at it; and one that a step of load raises by this factor is not flat.
CLOSE = 0.01
MOVES = 1.05
LEAST_CREDIT = 1e-4


@dataclass
class Row:
    """credits × sizes ≥ least, in MW."""

    credits: np.ndarray
    least: float

    def room(self, sizes: np.ndarray) -> float:
        return float(self.credits @ np.where(self.credits > 0, sizes, 0) - self.least)


class Requirement:
    """Of one period."""

    def __init__(self, island: Island, limits: Limits) -> None:
        self.period = island.view.period
        self.when = island.view.when()
        self.limit = island.fleet.rules.max_lole
        self.aim = AIM * self.limit
        self.sampler = Sampler(island.fleets, limits.threads, limits.stop_if_cancelled)
        self.vector = self.sampler.first.vector
        self.rows: list[Row] = []
        self.nearest = np.inf
        self.years = 0
        self._is_calibrated = False
        self._sampled: dict[tuple[bytes, float, int], tuple[float, float]] = {}
        reading = self.sampler.first
        self._modules = np.zeros(len(reading.matrix))
        for group in reading.groups:
            self._modules[group.size] = group.module
        self.is_open = self.vector.is_extendable & (self.vector.column("_max") > self.vector.column("_min"))
        is_open = reading.matrix @ self.is_open != 0
        self._open_quantities = np.flatnonzero(is_open)
        self._step = STEP * self.sampler.peak
        self._steps = self._step * np.where(reading.is_energy, STORE_HOURS, 1) * (is_open & (self._modules == 0))

    def choose_years(self, sizes: np.ndarray) -> None:
        sampler = self.sampler
        systems = sampler.systems(sizes)
        trial = sampler.horizons(TRIAL_YEARS)
        load = sampler.bearable(systems, self.aim, trial, SEARCH_SEED) + self._step / 10
        found = sampler.estimate(systems, trial, SEARCH_SEED, load)
        needed = (
            trial * (found.errors[0] / found.lole / SEARCH_ERROR) ** 2 * found.lole / self.aim if found.lole else np.inf
        )
        self.years = round(np.clip(needed, 4 * trial, sampler.horizons(MOST_YEARS)))

    def lole(self, sizes: np.ndarray, share: float = 1, seed: int = SEARCH_SEED) -> tuple[float, float]:
        """With its standard error, on this share of the search's years."""
        key = sizes.tobytes(), share, seed
        if key not in self._sampled:
            found = self.sampler.estimate(self.sampler.systems(sizes), round(share * self.years), seed)
            self.nearest = min(self.nearest, found.lole)
            self._sampled[key] = found.lole, float(found.errors[0])
        return self._sampled[key]

    def take_draws(self, planning: PlanningModel, x: np.ndarray) -> None:
        """The other demands draw as in this solve, so what was sampled before no longer holds."""
        models = {s.fleet: s for s in planning.scenarios}
        for reading in self.sampler.readings:
            reading.take_draws(switches.flows_at(models[reading.planned], other_demands(reading.fleet), x))
        self._sampled.clear()

    def calibrate(self, sizes: np.ndarray) -> None:
        """The search's outages may be kinder or harsher than most. So once near the aim, move it as others show."""
        searched = np.inf if self._is_calibrated else self.lole(sizes)[0]
        if 0 < searched < 2 * self.aim:
            self._is_calibrated = True
            usual = self.lole(sizes, FOR_CHECK / 2, SEARCH_SEED - 1)[0]
            self.aim *= float(np.clip(searched / (usual or searched), 1 / MOST_BIAS, MOST_BIAS))

    def surplus(self, sizes: np.ndarray) -> float:
        """F."""
        sampler = self.sampler
        return sampler.bearable(sampler.systems(sizes), self.aim, self.years, SEARCH_SEED, within=CLOSE)

    def _steps_to_edge(self, sizes: np.ndarray) -> float:
        """How many steps of all that can grow by degrees would meet the aim; 0 if none would."""
        sampler = self.sampler

        def lole_at(lacking: float) -> float:
            grown = sampler.systems(sizes, max(-lacking / self._step, 0) * self._steps)
            return sampler.estimate(grown, self.years, SEARCH_SEED).lole

        if not self._steps.any() or not self.lole(sizes)[0] > self.aim > lole_at(-MOST_GROWTH * sampler.peak):
            return 0.0
        return -sampler.crossing(lole_at, self.aim, 0.0, CLOSE) / self._step

    def _credits(self, sizes: np.ndarray, grown: float, surplus: float) -> np.ndarray:
        """For each quantity, the MW of F that a unit more gives, where the sizes have grown by so many steps.

        A store's parts are worth nothing alone, so all get a further step, and then each loses it in turn. The hours
        that are then lost tell the credit. Where a step of load hardly moves them, the energy does.
        """
        sampler = self.sampler
        years = round(FOR_CREDITS * self.years)
        further = (grown + 1) * self._steps
        larger = sampler.systems(sizes, further)
        # At this load, they are about as short as the standard allows.
        load = sampler.bearable(larger, self.aim, years, SEARCH_SEED, near=surplus, within=5 * CLOSE)
        over = load + self._step / 10
        usual, loaded = (sampler.estimate(larger, years, SEARCH_SEED, over + more) for more in (0, self._step))
        lost = attrgetter("lole" if loaded.lole > MOVES * usual.lole > 0 else "eue")
        credits = np.zeros(len(further))
        for quantity in self._open_quantities:
            change = further.copy()
            change[quantity] += self._modules[quantity] - self._steps[quantity]
            changed = sampler.systems(sizes, change)
            if self._modules[quantity]:
                gain = sampler.bearable(changed, self.aim, years, SEARCH_SEED, near=load, within=5 * CLOSE) - load
                credits[quantity] = gain / self._modules[quantity]
            elif lost(loaded) > lost(usual):
                more_lost = lost(sampler.estimate(changed, years, SEARCH_SEED, over)) - lost(usual)
                credits[quantity] = more_lost / (lost(loaded) - lost(usual)) * self._step / self._steps[quantity]
        return credits * (credits > LEAST_CREDIT)

    def tighten(self, sizes: np.ndarray, margin: float) -> None:
        """Add the row of these sizes, which fall short. It asks for `margin` more, as a share of the peak."""
        grown = self._steps_to_edge(sizes)
        surplus = 0.0 if grown else min(self.surplus(sizes), 0.0)
        credits = self._credits(sizes, grown, surplus)
        row = Row(credits @ self.sampler.first.matrix * self.is_open, 0.0)
        asked = grown - DOUBT * max(grown - 1, 0.0)
        row.least = row.room(sizes) + asked * credits @ self._steps - surplus + margin * self.sampler.peak
        self.rows.append(row)

    def ease(self, sizes: np.ndarray) -> bool:
        """For sizes that are safer than they need be: lower the rows that undervalue them. Whether any bound them."""
        tolerance = 10 * PRECISION * self.sampler.peak
        binding = [row for row in self.rows if row.room(sizes) <= tolerance]
        surplus = self.surplus(sizes) if binding else 0.0
        for row in self.rows:
            row.least -= max(surplus - row.room(sizes), 0.0)
        return surplus > tolerance

    def stored(self) -> list[dict]:
        rows = []
        for row in (row for row in self.rows if row.credits.any()):
            credits: dict[str, dict[str, float]] = {}
            for place in np.flatnonzero(row.credits):
                component, name = self.vector.names[place]
                credits.setdefault(component, {})[name] = row.credits[place]
            rows.append({"period": self.period, "credits": credits, "least": row.least})
        return rows
