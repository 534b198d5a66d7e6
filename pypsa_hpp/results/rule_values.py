"""What each rule costs at the margin, from the duals of a solved model, and how often it binds."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pypsa_hpp.island import pypsa_private
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables.names import HAS_RULES
from pypsa_hpp.results.verify import ALL_CHECKS, findings
from pypsa_hpp.rules import RULES
from pypsa_hpp.rules.core.duals import Duals
from pypsa_hpp.rules.core.rule import Rule
from pypsa_hpp.solve.model import linopy_io

# A rule binds where its room is within this many of `verify`'s tolerances.
BINDING = 10
# Of the total cost. A slope that promises more than this has been followed too far.
FAIR_SHARE = 0.05


def from_duals(island: Island) -> list[tuple[str, str, float]] | None:
    """What a year saves by easing each rule a little; None if the network holds no solved model of ours."""
    model = pypsa_private.model_of(island.n)
    if model is None or HAS_RULES not in model.parameters or model.termination_condition != "optimal":
        return None
    if not linopy_io.has_duals(model):
        return None
    return [
        (rule.name, where, saving / island.years)
        for duals in map(Duals, island.fleets)
        for rule in RULES.values()
        if rule.worth and rule.worth.savings
        for where, saving in rule.worth.savings(duals)
    ]


def table(island: Island, values: list | None, rules: Iterable[Rule] = RULES.values()) -> pd.DataFrame:
    """For each of these rules that is in force: the hours a year in which it binds, and the worth of easing it."""
    asked = {rule.name: rule.worth for rule in rules if rule.worth}
    binding: dict[tuple[str, str], dict] = {}
    for finding in findings(island, [check for check in ALL_CHECKS if check.__name__ in asked]):
        tight = finding.room <= BINDING * finding.tolerance
        for where, when in tight.items() if asked[finding.check].by_place else [("", tight.any(axis=1))]:
            seen = binding.setdefault((finding.check, where), {})
            seen[finding.view] = seen.get(finding.view, False) | when.to_numpy()
    worth = pd.DataFrame(values or [], columns=["rule", "where", "worth"]).groupby(["rule", "where"])["worth"].sum()
    rows = [
        {
            "rule": rule,
            "where": where,
            "hours_binding": sum(
                island.share(view) * (view.weightings["objective"] * when).sum() / view.years
                for view, when in seen.items()
            ),
            "change": asked[rule].change,
            "worth": np.nan if values is None or not asked[rule].savings else worth.get((rule, where), 0.0) + 0.0,
        }
        for (rule, where), seen in binding.items()
    ]
    columns = ["rule", "where", "hours_binding", "change", "worth"]
    return pd.DataFrame(rows, columns=columns).set_index(["rule", "where"])


def over_fair_steps(values: pd.DataFrame, total_cost: float) -> pd.DataFrame:
    """The rules that bind. A slope holds only nearby, so a step shrinks by tens until its worth is a small share."""
    rows = values[(values["hours_binding"] > 0) | (values["worth"].abs() > 1e-6 * abs(total_cost))]
    excess = (rows["worth"].abs() / (FAIR_SHARE * abs(total_cost) or np.nan)).clip(lower=1).fillna(1)
    step = 10.0 ** -np.ceil(np.log10(excess.astype(float)))
    changes = [
        change if factor == 1 else re.sub("^(one|1) ", f"{factor:.12f}".rstrip("0") + " ", change)
        for change, factor in zip(rows["change"], step, strict=True)
    ]
    hourly = [rule.name for rule in RULES.values() if rule.worth and rule.worth.is_hourly]
    hours = rows["hours_binding"].where(rows.index.isin(hourly, level="rule"))
    return rows.assign(change=changes, worth=rows["worth"] * step, hours_binding=hours)
