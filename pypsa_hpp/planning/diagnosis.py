"""Why a model is infeasible: the least easing of rules and balances that would make it feasible."""

from collections.abc import Iterator
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd

from pypsa_hpp.constraints.scope import is_balance, rule_of
from pypsa_hpp.errors import InfeasibleError, SolverError
from pypsa_hpp.planning.model import Built
from pypsa_hpp.planning.shortfall import WORDS, place, sentence
from pypsa_hpp.solve import benders, highs, problem
from pypsa_hpp.solve.block import Stalled
from pypsa_hpp.solve.clock import Clock
from pypsa_hpp.solve.presolve import Infeasible
from pypsa_hpp.solve.search import OutOfTime

MOST_SENTENCES = 6
LARGEST_WHOLE = 100_000  # columns
HOST_CONFLICT = (
    "The network's own limits contradict each other, whatever the rules. Check minima against maxima "
    "(p_min_pu, p_nom_min, e_nom_min), set points, ramps and initial store levels."
)


def _price(constraint: str, components: set[str], snapshots: int) -> float:
    """Breaking a rule is cheaper than breaking a balance, so that the rule gets the blame."""
    if is_balance(constraint):
        return 4.0
    if (rule := rule_of(constraint)) is not None:
        # Land is blamed only where a km² would mend more than 10 MW all year.
        return {"land_km2": 40.0 * snapshots, "renewable_share": 0.5, "max_rocof": 0.1}.get(rule, float(rule in WORDS))
    family = constraint.split("-")[0]
    return 0.5 if family == "GlobalConstraint" or family not in components else 0.0


def _least_easing(eased: problem.Problem, settings: benders.Settings) -> np.ndarray:
    if len(eased.cost) > LARGEST_WHOLE and not eased.integer.any():
        try:
            return benders.solve(
                eased,
                replace(settings, gap=1e-3, constant=0, guess=None, groups=(), clock=Clock()),
            )[0].x
        except (Stalled, Infeasible, OutOfTime):
            pass
    h = highs.of_problem(eased, mip_rel_gap=0.05)
    status = highs.run_interruptibly(h)
    if status == highs.Status.kInfeasible:
        raise InfeasibleError(HOST_CONFLICT)
    if status != highs.Status.kOptimal:
        raise InfeasibleError("No feasible plan was found, and the search for the cause failed too.")
    return highs.values(h.getSolution().col_value)


def _sentences(
    model: linopy.Model, by_row: np.ndarray, tolerance: float, emission_limits: pd.Index
) -> Iterator[tuple[float, str]]:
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
            yield amount.sum(), sentence(rule, place(where, scenario), amounts)


def explain(built: Built, settings: benders.Settings, certain: bool) -> None:
    """Raise InfeasibleError with the causes. Unless `certain`, return if the model proves feasible."""
    model, view = built.model, built.fleets[0].view
    arrays, components = (
        built.read(),
        set(view.n.components.keys()) | {c.name for c in view.n.components.values()},
    )
    components.add("Kirchhoff")
    price = problem.row_values(model, lambda name: _price(name, components, len(view.snapshots)))
    eased, _ = replace(arrays, cost=0 * arrays.cost).softened(price)
    tolerance = 1e-6 * built.fleets[0].bus_load.abs().sum(axis=1).max() + 1e-7
    limits = view.static("GlobalConstraint")
    for integer in (np.zeros_like(eased.integer), eased.integer)[: 1 + eased.integer.any()]:
        x = _least_easing(replace(eased, integer=integer), settings)
        slack = eased.matrix[:, len(arrays.cost) :] @ x[len(arrays.cost) :]
        if found := sorted(
            _sentences(model, slack, tolerance, limits.index[limits["type"] == "primary_energy"]),
            reverse=True,
        ):
            more = [f"And {len(found) - MOST_SENTENCES} smaller ones."] * (len(found) > MOST_SENTENCES)
            lines = [text for _, text in found[:MOST_SENTENCES]] + more
            raise InfeasibleError("\n".join(["No plan keeps every rule. The least that must give:", *lines]))
    if certain:
        raise SolverError(
            "The solver found no optimum, yet every rule can be kept. The cost may have no minimum: "
            "give a p_nom_max to whatever can grow at a profit."
        )
