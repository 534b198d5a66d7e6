"""Why a model is infeasible: the least easing of rules and balances that would make it feasible."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import linopy
import numpy as np
import pandas as pd

from pypsa_hpp.constraints.scope import is_balance, rule_of
from pypsa_hpp.errors import InfeasibleError, SolverError
from pypsa_hpp.planning.model import Built
from pypsa_hpp.planning.shortfall import WORDS, place, sentence
from pypsa_hpp.solve import benders, highs, problem, staged
from pypsa_hpp.solve.block import Stalled
from pypsa_hpp.solve.clock import Clock
from pypsa_hpp.solve.hashing import mixed
from pypsa_hpp.solve.likeness import row_kinds
from pypsa_hpp.solve.pooling import Grid
from pypsa_hpp.solve.presolve import Infeasible
from pypsa_hpp.solve.search import OutOfTime

MOST_SENTENCES = 6
LARGEST_WHOLE = 100_000  # columns
ROUGH_GAP = 1e-3
HOST_CONFLICT = (
    "The network's own limits contradict each other, whatever the rules. Check minima against maxima "
    "(p_min_pu, p_nom_min, e_nom_min), set points, ramps and initial store levels."
)


def _is_target(constraint: str) -> bool:
    return rule_of(constraint) == "renewable_share" or constraint.startswith("GlobalConstraint-")


def _price(constraint: str, components: set[str], snapshots: int) -> float:
    """Breaking a rule is cheaper than breaking a balance, so that the rule gets the blame."""
    if is_balance(constraint):
        return 4.0
    if _is_target(constraint):
        return 0.5
    if (rule := rule_of(constraint)) is not None:
        # Land is blamed only where a km² would mend more than 10 MW all year.
        return {"land_km2": 40.0 * snapshots, "max_rocof": 0.1}.get(rule, float(rule in WORDS))
    return 0.0 if constraint.split("-")[0] in components else 0.5


def _eased(arrays: problem.Problem, price: np.ndarray) -> problem.Problem:
    """The problem whose only cost is that of breaking rows. Each rule's slack is a series, so that it pools."""
    eased, rows = replace(arrays, cost=0 * arrays.cost).softened(price)
    sign = eased.matrix[:, len(arrays.cost) :].sum(axis=0)
    series = pd.factorize(mixed(row_kinds(arrays)[rows], sign))[0] + arrays.series.max() + 1
    return replace(eased, series=np.r_[arrays.series, series])


def _least_easing(
    eased: problem.Problem, grid: Grid, settings: benders.Settings, last_resort: bool
) -> tuple[np.ndarray, float] | None:
    """The values, and how much of their cost may be needless; None if no easing is enough."""
    if len(eased.cost) > LARGEST_WHOLE and not eased.integer.any():
        grid = replace(grid, flows=np.pad(grid.flows, (0, len(eased.cost) - len(grid.flows))))
        rough = replace(settings, gap=ROUGH_GAP, constant=0, guess=None, groups=(), rough=True, clock=Clock())
        try:
            answer = staged.solve(eased, grid, rough, {})[0]
            return answer.x, answer.objective - answer.bound
        except Infeasible:  # the blocks' word is no proof
            if not last_resort:
                return None
        except (Stalled, OutOfTime):
            pass
    h = highs.of_problem(eased, mip_rel_gap=0.05)
    status = highs.run_interruptibly(h)
    if status == highs.Status.kInfeasible:
        return None
    if status != highs.Status.kOptimal:
        raise InfeasibleError("No feasible plan was found, and the search for the cause failed too.")
    return highs.values(h.getSolution().col_value), 0.0


def _sentences(
    model: linopy.Model, by_row: np.ndarray, price: Callable[[str], float], tolerance: float, emission_limits: pd.Index
) -> Iterator[tuple[float, str]]:
    """Each breach in words, after what it costs."""
    by_label = pd.Series(by_row, model.constraints.label_index.clabels)
    by_label = by_label[by_label.abs() > tolerance]
    for name, constraint in model.constraints.items():
        first, end = constraint.range
        own = by_label[(by_label.index >= first) & (by_label.index < end)]
        if own.empty:
            continue
        labels = constraint.labels
        positions = np.unravel_index(own.index - first, labels.shape) if labels.ndim else ()
        found = pd.DataFrame({"amount": own.to_numpy(), "name": "", "scenario": name.partition("@")[2]})
        for dimension, position in zip(labels.dims, positions, strict=True):
            found[dimension] = labels.get_index(dimension)[position]
        found["rule"] = rule_of(name) or name
        if (limit := name.removeprefix("GlobalConstraint-")) in emission_limits:
            found["rule"], found["name"] = "emission limit", limit
        if is_balance(name):
            found["rule"] = np.where(found["amount"] > 0, "firm capacity", "surplus")
        for (rule, where, scenario), rows in found.groupby(["rule", "name", "scenario"]):
            amount = rows["amount"].abs()
            amounts = amount.groupby(rows["snapshot"]).sum() if "snapshot" in rows else amount.sum()
            yield price(name) * amount.sum(), sentence(rule, place(where, scenario), amounts)


def explain(built: Built, settings: benders.Settings, certain: bool) -> None:
    """Raise InfeasibleError with the causes. Unless `certain`, return if the model proves feasible."""
    model, view = built.model, built.fleets[0].view
    components = {"Kirchhoff", *view.n.components.keys(), *(c.name for c in view.n.components.values())}
    price = partial(_price, components=components, snapshots=len(view.snapshots))
    arrays, prices = built.read(), problem.row_values(model, price)
    tolerance = 1e-6 * built.fleets[0].bus_load.abs().sum(axis=1).max() + 1e-7
    limits = view.static("GlobalConstraint")
    limits = limits.index[limits["type"] == "primary_energy"]
    # Yearly targets are the likeliest cause, and easing them alone is much the smaller problem.
    targets = prices * problem.row_values(model, _is_target)
    for integer in (np.zeros_like(arrays.integer), arrays.integer)[: 1 + arrays.integer.any()]:
        for allowed in [targets, prices] if targets.any() else [prices]:
            eased = _eased(replace(arrays, integer=integer), allowed)
            if (easing := _least_easing(eased, built.grid(), settings, allowed is prices)) is not None:
                break
        else:
            raise InfeasibleError(HOST_CONFLICT)
        x, needless = easing
        slack = eased.matrix[:, len(arrays.cost) :] @ x[len(arrays.cost) :]
        ranked = sorted(_sentences(model, slack, price, tolerance, limits), reverse=True)
        if found := [text for cost, text in ranked if cost > needless]:
            more = [f"And {len(found) - MOST_SENTENCES} smaller ones."] * (len(found) > MOST_SENTENCES)
            lines = found[:MOST_SENTENCES] + more
            raise InfeasibleError("\n".join(["No plan keeps every rule. The least that must give:", *lines]))
    if certain:
        raise SolverError(
            "The solver found no optimum, yet every rule can be kept. The cost may have no minimum: "
            "give a p_nom_max to whatever can grow at a profit."
        )
