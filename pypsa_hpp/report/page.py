"""The report on one plan, and the comparison of several."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, listing
from pypsa_hpp.island import state
from pypsa_hpp.island.plants.plants import plant_table
from pypsa_hpp.island.roles.carriers import weather_of
from pypsa_hpp.island.tables.terms import existing_plants
from pypsa_hpp.planning.questions.price_to_build import price_falls
from pypsa_hpp.report import answer, investor, lost_load, ranges, trips
from pypsa_hpp.report.figures import Figures, compared
from pypsa_hpp.report.html import write_page
from pypsa_hpp.report.palette import Palette
from pypsa_hpp.report.path import TODAY
from pypsa_hpp.report.sections import Sections, further_solves, sections_of
from pypsa_hpp.report.year_sections import YearSections, year_sections
from pypsa_hpp.results import equipment, last_years, losses, roles, rule_values
from pypsa_hpp.results.alternatives import alternatives_of
from pypsa_hpp.results.plan import Plan, as_offered, committed_runs, level_load, offered_prices
from pypsa_hpp.results.text import printing, wording
from pypsa_hpp.results.text.amounts import scale_of
from pypsa_hpp.rules.constraints import input_warnings
from pypsa_hpp.rules.stored import acting, described

# Two base cases are the same one if their costs differ by less than this share.
SAME_BASE_CASE = 1e-4


def _name(n: pypsa.Network) -> str:
    return "" if n.name == "Unnamed Network" else n.name


def write_report(
    plan: Plan, path: Path, sections: Sections, years: YearSections, falls: pd.Series | None = None
) -> Path:
    as_run = sections.as_run
    island = plan.solved.island
    n = plan.solved.island.n
    alternatives = alternatives_of(plan)
    existing = existing_plants(island.view)
    scale = scale_of(island.fleet)
    candidates = plant_table(island.view)
    rules = acting(island)
    farms = as_offered(plan, equipment.farms)
    shortfalls = [*last_years.shortfalls(island), *losses.not_secured(island)]
    large_units = wording.of_large_units(equipment.large_units(island.fleet)) if as_run else []
    reliability = lost_load.content(plan, sections.sampled) if sections.sampled else None
    shown_elsewhere = [*shortfalls, *large_units, *(reliability["standard"] if reliability else [])]
    return write_page(
        "report.html",
        path,
        scale,
        title=_name(n) or "Hybrid power plants",
        plan=plan,
        lead=answer.lead(plan, scale, follows_controller=bool(as_run and as_run.lead)),
        as_run=as_run and as_run.lead,
        running=as_run and as_run.content,
        tiles=answer.tiles(plan, scale, as_run.tile if as_run else None),
        built=printing.build_table(plan, scale),
        periods=printing.period_table(plan, scale),
        terms=wording.terms_for(island),
        shortfalls=shortfalls,
        remarks=[remark for remark in plan.remarks if remark not in shown_elsewhere],
        changes=wording.of_changes(island),
        years=years,
        existing=existing,
        proof=wording.proof(plan.solved.record),
        given=plan.solved.record.given,
        alternatives=alternatives,
        ranges=alternatives and ranges.figure(alternatives, Palette(n)),
        plot=Figures(plan),
        checks=plan.solved.checks.drop(described(island).keys() - rules.keys(), errors="ignore"),
        candidates=candidates,
        prices=offered_prices(plan),
        farms=farms,
        has_wind_of_no_turbine=any(weather_of(source) == "wind" for _, source in farms.index[farms["turbine"].isna()]),
        large_units=large_units,
        stores=as_offered(plan, equipment.stores_on_offer),
        rules=rules,
        worths=rule_values.over_fair_steps(plan.rule_values, plan.total_cost),
        roles=roles.summary(island),
        warnings=input_warnings(island),
        base_notes=wording.base_notes(plan.base, scale),
        base_doubts=wording.base_doubts(plan.base),
        snapshots=island.view.snapshots,
        price_falls=falls,
        investor=sections.pro_forma and investor.content(sections.pro_forma),
        no_investor=sections.why_no_pro_forma,
        runs=committed_runs(plan),
        reliability=reliability,
        no_reliability=sections.why_not_sampled,
        trips=sections.tripped and trips.content(plan, sections.tripped),
    )


def report_on(n: pypsa.Network, plan: Plan, path: Path, with_price_falls: bool = False) -> Path:
    """`plan` is the network's own."""
    falls = price_falls(n, plan) if with_price_falls else None
    return write_report(plan, path, sections_of(n, plan, further_solves(n, plan)), year_sections(plan), falls)


def write_reliability(plan: Plan, sampled: list[lost_load.Sampled], path: Path) -> Path:
    island = plan.solved.island
    title = ": ".join(filter(None, [_name(island.n), "Will the lights stay on?"]))
    content = {"reliability": lost_load.content(plan, sampled), "assumptions": plan.assumptions}
    return write_page("reliability.html", path, scale_of(island.fleet), title=title, **content)


def names_of(networks: Mapping[Path, pypsa.Network]) -> Sequence[str]:
    """The studies' names; where those are alike, with their files', or else their folders'."""
    studies = [_name(n) for n in networks.values()]
    for marks in (
        [""] * len(studies),
        [state.read(n, "study") or "" for n in networks.values()],
        [path.resolve().parent.name if path.stem == "network" else path.stem for path in networks],
    ):
        names = [
            f"{name} ({mark})" if name and mark else name or mark for name, mark in zip(studies, marks, strict=True)
        ]
        if all(names) and len(set(names)) == len(names):
            return names
    return [str(path) for path in networks]


def _todays(plans: Mapping[str, Plan]) -> dict[str, dict]:
    """A row for each distinct base case."""
    groups: list[tuple[dict, list[str]]] = []
    for name, plan in plans.items():
        if "failure" not in plan.base:
            alike = (
                group_names
                for base, group_names in groups
                if np.isclose(base["total_cost"], plan.base["total_cost"], SAME_BASE_CASE)
            )
            names = next(alike, None)
            if names is None:
                names = []
                groups.append(({**plan.base, "load": level_load(plan)}, names))
            names.append(name)
    return {TODAY + (f", for {', '.join(names)}" if len(groups) > 1 else ""): base for base, names in groups}


def write_comparison(plans: Mapping[str, Plan], path: Path, lead: str = "") -> Path:
    def by_case(series: dict[str, pd.Series]) -> pd.DataFrame:
        return pd.concat(series, axis=1, sort=False).T

    currencies = {plan.currency for plan in plans.values()}
    if len(currencies) > 1:
        raise InputError(f"The plans count in {listing(sorted(currencies))}. Compare those of one currency.")
    scale = min(
        (scale_of(plan.solved.island.fleet) for plan in plans.values()), key=lambda candidate: candidate.is_small
    )
    palette = Palette(*(plan.solved.island.n for plan in plans.values()))
    return write_page(
        "comparison.html",
        path,
        scale,
        title="Plans compared",
        plans=plans,
        price_of=wording.price_of,
        todays=_todays(plans),
        lead=lead,
        proofs={name: wording.proof(plan.solved.record) for name, plan in plans.items()},
        sizes=wording.built_in_any({name: plan.capacities for name, plan in plans.items()}),
        costs=compared(
            by_case({name: plan.costs.groupby("item", sort=False).sum() for name, plan in plans.items()}),
            f"{scale.currency} a year",
            palette,
        ),
        energy=compared(by_case({name: plan.energy for name, plan in plans.items()}), "MWh a year", palette),
        assumptions=list(dict.fromkeys(note for plan in plans.values() for note in plan.assumptions)),
    )
