"""The report on one plan, and the comparison of several."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pypsa_hpp.island.plants import plant_table
from pypsa_hpp.island.terms import existing_plants
from pypsa_hpp.report import ranges
from pypsa_hpp.report.figures import Figures, compared
from pypsa_hpp.report.html import write_page
from pypsa_hpp.results import costs, roles, wording
from pypsa_hpp.results.alternatives import alternatives_of
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.rules.constraints import doubts
from pypsa_hpp.rules.stored import described


def write_report(plan: Plan, path: Path, price_falls: pd.Series | None = None) -> Path:
    island, n, alternatives = plan.solved.island, plan.solved.island.n, alternatives_of(plan)
    existing = existing_plants(island.view)
    return write_page(
        "report.html",
        path,
        title=n.name if n.name not in ("", "Unnamed Network") else "Hybrid power plants",
        plan=plan,
        built=wording.build_table(plan.capacities, existing),
        is_new=bool(plan.capacities.drop(existing, level="plant").any()),
        existing=existing,
        remarks=plan.remarks,
        proof=wording.proof(plan.solved.record),
        given=plan.solved.record.get("given"),
        alternatives=alternatives,
        ranges=alternatives and ranges.figure(alternatives),
        plot=Figures(plan),
        checks=plan.solved.checks,
        candidates=plant_table(island.view),
        prices=costs.prices(island.view),
        rules=described(island),
        roles=roles.summary(island),
        doubts=doubts(island),
        base_notes=wording.base_notes(plan.base),
        snapshots=n.snapshots,
        price_falls=price_falls,
    )


def write_comparison(plans: Mapping[str, Plan], path: Path, lead: str = "") -> Path:
    def by_case(series: dict[str, pd.Series]) -> pd.DataFrame:
        return pd.concat(series, axis=1, sort=False).T

    totals = {name: plan.capacities.groupby(["technology", "part"]).sum() for name, plan in plans.items()}
    sizes = by_case(totals).fillna(0).T
    return write_page(
        "comparison.html",
        path,
        title="Plans compared",
        plans=plans,
        lead=lead,
        proofs={name: wording.proof(plan.solved.record) for name, plan in plans.items()},
        sizes=sizes[sizes.sum(axis=1) > 0],
        costs=compared(
            by_case({name: plan.costs.groupby("item", sort=False).sum() for name, plan in plans.items()}),
            "EUR a year",
        ),
        energy=compared(by_case({name: plan.energy for name, plan in plans.items()}), "MWh a year"),
        assumptions=list(dict.fromkeys(note for plan in plans.values() for note in plan.assumptions)),
    )
