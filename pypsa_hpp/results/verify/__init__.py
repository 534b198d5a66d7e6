"""Judge stored results against the rules' settings. It imports nothing from `rules`, so it shares no constraint."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables.view import View
from pypsa_hpp.results.horizon_results import HorizonResults
from pypsa_hpp.results.verify import adequacy, frequency, ledger, money, operator_rules, physics, plants, security
from pypsa_hpp.results.verify.margins import Margins, Results

# Relative to the peak load, and on top of it what a solver's own tolerance lets through.
RELATIVE_TOLERANCE = 1e-6
SOLVER_TOLERANCE = 5e-7
RULE_CHECKS = (
    *operator_rules.CHECKS,
    *security.CHECKS,
    frequency.min_frequency,
    *plants.CHECKS,
    money.investment_limit,
    adequacy.max_lole,
)
ALL_CHECKS = (*RULE_CHECKS, *physics.CHECKS, *ledger.CHECKS)
Check = Callable[[Results], Iterable[Margins]]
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
        place = "" if self.view.place is None else f" in {self.view.place}"
        return row | {"where": f"{room.columns[where]}{place}", "when": room.index[when]}


def findings(island: Island, checks: Sequence[Check]) -> Iterator[Finding]:
    shared: dict = {}
    for fleet in island.fleets:
        results = Results(fleet, island.fleets, shared)
        for check in checks:
            try:
                all_margins = list(check(results))
            except InputError as error:
                all_margins = [Margins(pd.Series({str(error): np.nan}))]
            for margins in all_margins:
                scale = results.peak if margins.scale is None else margins.scale
                yield Finding(check.__name__, fleet.view, margins, RELATIVE_TOLERANCE * scale + SOLVER_TOLERANCE)


def table_of(found: Iterable[Finding], errors: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each check, with its worst finding."""
    rows: dict[str, dict] = {}
    if errors:
        rows["rules"] = {"holds": False, "worst_violation": np.inf, "unit": "", "where": " ".join(errors)}
    for finding in found:
        new = finding.worst()
        rows[finding.check] = max(
            rows.get(finding.check, new), new, key=lambda row: (not row["holds"], row["worst_violation"])
        )
    return pd.DataFrame.from_dict(rows, orient="index").reindex(columns=COLUMNS).rename_axis("check")


def verify(island: Island, errors: Sequence[str] = ()) -> pd.DataFrame:
    """Rules with `errors` cannot be judged by, so only the physics then are."""
    return table_of(findings(island, physics.CHECKS if errors else ALL_CHECKS), errors)


def verify_plan(results: HorizonResults, solver: money.SolverTotal | None, errors: Sequence[str] = ()) -> pd.DataFrame:
    """`verify`, with the rows for the money once all else holds. A broken plan's cost says nothing more."""
    table = verify(results.island, errors)
    if not table["holds"].all():
        return table
    rows = table.to_dict("index") | money.rows(results, solver)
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
