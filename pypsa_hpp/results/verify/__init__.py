"""Judge stored results against today's rules. Nothing here is shared with the constraints."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError
from pypsa_hpp.fleet import Fleet
from pypsa_hpp.results.verify import operator_rules, physics, security
from pypsa_hpp.results.verify.margins import Margins, Results
from pypsa_hpp.rules import Rules, name_faults, stored_rules
from pypsa_hpp.view import View, views

# Relative to the peak load, and on top of it what a solver's own tolerance lets through.
RELATIVE_TOLERANCE, SOLVER_TOLERANCE = 1e-6, 5e-7
RULE_CHECKS = (*operator_rules.CHECKS, *security.CHECKS)
COLUMNS = ["holds", "worst_violation", "unit", "where", "when"]


@dataclass(frozen=True)
class Finding:
    check: str
    view: View
    margins: Margins
    tolerance: float

    @property
    def room(self) -> pd.DataFrame:
        """A missing result is an endless breach."""
        room = self.margins.room
        return (room if isinstance(room, pd.DataFrame) else room.to_frame(pd.NaT).T).astype(float).fillna(-np.inf)

    def worst(self) -> dict[str, object]:
        room = self.room
        violation = max(0.0, -float(room.to_numpy().min(initial=0)))
        row = {"holds": violation <= self.tolerance, "worst_violation": violation, "unit": self.margins.unit}
        if row["holds"]:
            return row | {"where": None, "when": None}
        when, where = np.unravel_index(room.to_numpy().argmin(), room.shape)
        scenario = "" if self.view.scenario is None else f" in {self.view.scenario}"
        return row | {"where": f"{room.columns[where]}{scenario}", "when": room.index[when]}


def findings(n: pypsa.Network, rules: Rules, checks: tuple = (*RULE_CHECKS, *physics.CHECKS)) -> Iterator[Finding]:
    for view in views(n):
        results = Results(Fleet(view, rules))
        for check in checks:
            try:
                found = list(check(results))
            except InputError as error:
                found = [Margins(pd.Series({str(error): np.nan}))]
            for margins in found:
                scale = results.peak if margins.scale is None else margins.scale
                yield Finding(check.__name__, view, margins, RELATIVE_TOLERANCE * scale + SOLVER_TOLERANCE)


def require_solved(n: pypsa.Network) -> None:
    if not n.is_solved:
        raise InputError("The network is not solved. Call n.hpp.optimize() first, or run 'pypsa-hpp run'.")


def verify(n: pypsa.Network) -> pd.DataFrame:
    require_solved(n)
    rows: dict[str, dict] = {}
    try:
        rules = stored_rules(n)
        faults = list(name_faults(rules, views(n)[0]))
    except InputError as error:
        rules, faults = Rules(), error.faults
    if faults:
        rows["rules"] = {"holds": False, "worst_violation": np.inf, "unit": "", "where": " ".join(faults)}
    if not n.has_investment_periods:
        for finding in findings(n, rules, physics.CHECKS) if faults else findings(n, rules):
            new = finding.worst()
            rows[finding.check] = max(
                rows.get(finding.check, new), new, key=lambda row: (not row["holds"], row["worst_violation"])
            )
    return pd.DataFrame.from_dict(rows, orient="index").reindex(columns=COLUMNS).rename_axis("check")


def breaches(table: pd.DataFrame) -> list[str]:
    """One sentence for each row that does not hold."""
    return [
        f"{check}: {row['where']}"
        if check == "rules"
        else f"{check} is broken by {row['worst_violation']:.4g} {row['unit']} at {row['where']}"
        + ("" if pd.isna(row["when"]) else f", {row['when']}")
        for check, row in table[~table["holds"]].iterrows()
    ]
