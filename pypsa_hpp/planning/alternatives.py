"""Find the least and the most of each technology, among the plans that cost nearly as little as the optimum."""

import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, SolverError, raise_faults
from pypsa_hpp.island import sizes, state
from pypsa_hpp.island.view import PART_KEY
from pypsa_hpp.planning import methods, plans, warm_starts
from pypsa_hpp.planning.model import ROUNDING, build
from pypsa_hpp.planning.optimize import bonus_of, settings_of
from pypsa_hpp.planning.options import Options, limits_of
from pypsa_hpp.progress import progress_bar
from pypsa_hpp.results import costs
from pypsa_hpp.results.alternatives import SIDES, Alternatives
from pypsa_hpp.results.amounts import scale_of
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.rules.stored import understand
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.ranges import blocks, whole
from pypsa_hpp.solve.ranges.ends import Aim, End
from pypsa_hpp.solve.stopwatch import Stopwatch

logger = logging.getLogger(__name__)

# An end is found to this share of the optimum's size, or of a bus's mean load if that is more.
RESOLUTION = 1e-4
# A part that costs nothing, and reaches this many times a bus's mean load, has no most.
ENDLESS = 1e5


def slack_faults(slack: object) -> Iterator[str]:
    if isinstance(slack, bool) or not (isinstance(slack, Real) and 0 <= float(slack) < 1):
        yield f"slack is {slack!r}. Give a share of the cost from 0 to below 1, as 0.01 for 1 %."


class _Search:
    """The optimum's model again, and the plans that were found on it."""

    def __init__(self, n: pypsa.Network, plan: Plan, options: Options) -> None:
        limits, island = limits_of(options), understand(state.bare_copy(n))
        warm_starts.keep(island.n, warm_starts.of(n))
        warm_starts.take_setup()  # the searches make their own, and need its memory
        self.plan, self.objective, self.view = plan, n.objective or 0.0, island.by_period[-1].view.vintages
        self.planning = build(island, options.extra_functionality, bonus_of(options), options.transmission_losses)
        if reason := linopy_io.obstacle(self.planning.model):
            raise InputError(f"The alternatives of this plan cannot be found, since {reason}. Make its costs linear.")
        self.settings = settings_of(island, options, limits, Stopwatch())
        self.columns, self.best = self.planning.sizes.at_end()["column"], sizes.totals(plan.capacities)
        self.keys = [(*key, side) for key in self.best.index for side in SIDES]

    def aim(self, technology: str, part: str, side: str) -> Aim:
        rows = sizes.members(self.view, (technology, part))
        rows = rows[rows.index.isin(self.columns.index)]
        resolution = RESOLUTION * max(self.best[technology, part], self.settings.units.power)
        weights = rows["rating"].to_numpy() * (1 if side == "least" else -1)
        return Aim(self.columns[rows.index].to_numpy(), weights, resolution)

    def capacities(self, x: np.ndarray) -> pd.Series:
        rows = self.view.parts.loc[self.columns.index]
        chosen = pd.Series(x[self.columns] * rows["rating"].to_numpy(), pd.MultiIndex.from_frame(rows[PART_KEY]))
        chosen = chosen.where(chosen > ROUNDING * max(1.0, chosen.max()), 0.0)
        fixed = costs.part_costs(self.view)[lambda parts: ~parts["chose"]].set_index(PART_KEY)["size"]
        return pd.concat([chosen, fixed]).groupby(PART_KEY).sum().reindex(self.plan.capacities.index, fill_value=0.0)

    def _bounded(self) -> Problem:
        p, columns = self.planning.problem, self.columns.to_numpy()
        upper, free = p.upper.copy(), columns[p.cost[columns] <= 0]
        upper[free] = np.minimum(upper[free], ENDLESS * self.settings.units.power)
        return replace(p, upper=upper)

    def ends(self, aims: list[Aim], slack: float) -> Iterator[tuple[int, End]]:
        planning, settings, p = self.planning, self.settings, self._bounded()
        # Plans within the gap cannot be told from the optimum, and the tie-breakers are no real cost.
        room = max(slack, 2 * settings.gap) - 2 * planning.bonus
        limit = self.objective + room * settings.gap_unit(self.objective)
        if self.plan.method == "whole":
            return whole.ends(p, aims, self.objective, limit, settings)
        start = warm_starts.for_model(planning)
        assert start is not None
        settings = methods.with_groups(planning, settings)
        return blocks.ends(replace(p, guess=start.values), planning.grid, aims, limit, settings, start.trail)

    def entry(self, key: tuple[str, ...], aim: Aim, found: list[tuple[pd.Series, float]], bound: float) -> dict:
        """The record of one end: the furthest of all the plans found. `bound` is how much further any could go."""
        sign = 1 if key[2] == "least" else -1
        members = pd.MultiIndex.from_frame(sizes.members(self.view, key[:2])[PART_KEY]).unique()
        capacities, cost = min(found, key=lambda own: sign * own[0][members].sum())
        size = capacities[members].sum()
        furthest = max(sign * bound, 0.0)
        is_endless = sign < 0 and size >= ENDLESS * self.settings.units.power / 2
        facts = {"size": None if is_endless else size, "resolution": aim.resolution, "total_cost": cost}
        facts |= {"furthest": furthest if np.isfinite(furthest) else None, "sizes": capacities.tolist()}
        proven = is_endless or sign * (size - furthest) <= aim.resolution
        return dict(zip([*sizes.TOTAL_KEY, "side"], key, strict=True)) | facts | {"proven": proven}


def _ranges(n: pypsa.Network, plan: Plan, slack: float, options: Options) -> dict[str, Any]:
    with progress_bar(options.progress, desc="Seeking the ranges' ends", unit=" ends", leave=False) as bar:
        search = _Search(n, plan, options)
        aims = {key: search.aim(*key) for key in search.keys}
        sought = [key for key, aim in aims.items() if len(aim.columns)]
        signed = {key: search.best[key[:2]] * (1 if key[2] == "least" else -1) for key in aims}
        bounds, found = signed | dict.fromkeys(sought, -np.inf), [(plan.capacities, plan.total_cost)]
        bar.reset(len(sought))
        for number, end in search.ends([aims[key] for key in sought], slack) if sought else ():
            key, capacities = sought[number], search.capacities(end.x)
            cost = end.cost - search.planning.tie_breakers(end.x) + search.settings.constant
            found.append((capacities, cost / search.planning.island.years))
            size = sizes.totals(capacities)[key[:2]] * (1 if key[2] == "least" else -1)
            bounds[key] = max(bounds[key], size - (end.value - end.furthest))
            bar.update(end.is_proven)
    ends = [search.entry(key, aim, found, bounds[key]) for key, aim in aims.items()]
    when = {} if search.view.period is None else {"period": search.view.period}
    return {"slack": slack, "ends": ends, "timings": dict(search.settings.stopwatch.seconds)} | when


def with_alternatives(n: pypsa.Network, slack: float, changes: dict[str, Any]) -> Alternatives:
    """Find the ranges, and keep them with the plan. The network is solved first if it holds no proven plan."""
    options = plans.last_options(n, changes)
    raise_faults([*slack_faults(slack), *options.faults()])
    plans.refuse_whole_units(n, "alternatives")
    plan = plans.optimal_plan(n, changes)
    if plan.status != "optimal":
        raise SolverError("The solve stopped early, so there is no optimum to compare with. Allow more time.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the plan's own solve gave them
        stored = _ranges(n, plan, float(slack), options)
    state.write(n, "solve", plan.solved.record | {"alternatives": stored})
    found = Alternatives(plan.capacities, state.read(n, "solve")["alternatives"], scale_of(plan.solved.island.fleet))
    if found.doubts:
        warnings.warn(" ".join([*found.doubts, "If there is a time limit, allow more time."]), stacklevel=3)
    return found
