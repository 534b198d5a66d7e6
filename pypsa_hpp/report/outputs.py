"""The files of one run."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import files
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.plants.finance import finance_of
from pypsa_hpp.island.roles.ports import CONVERTERS
from pypsa_hpp.island.tables import sizes
from pypsa_hpp.island.tables.horizon import assumed
from pypsa_hpp.operation.investor.view import ProForma
from pypsa_hpp.operation.replay import Replay
from pypsa_hpp.planning.plans import keep_base
from pypsa_hpp.report import lost_load, trips
from pypsa_hpp.report.html import versions
from pypsa_hpp.report.page import write_reliability, write_report
from pypsa_hpp.report.sections import Sections, further_solves, sections_of
from pypsa_hpp.report.workbook import write_workbook
from pypsa_hpp.report.year_sections import YearSections, year_sections
from pypsa_hpp.results import energy, frequency, operation
from pypsa_hpp.results.alternatives import alternatives_of
from pypsa_hpp.results.frequency import FrequencyResponse
from pypsa_hpp.results.plan import Plan, committed_runs
from pypsa_hpp.rules.stored import described, read_island
from pypsa_hpp.side_jobs import beside

FORMAT = 1
FIGURES = (
    "currency",
    "total_cost",
    "gap",
    "status",
    "method",
    "investment",
    "saving",
    "load",
    "renewable_share",
    "co2",
    "fuel",
    "litres",
)
STAGE_FILES = ("stages.csv", "periods.csv", "expansions.csv")
FOR_REPORT = "for_report"
TRIP_FILES = ("frequency.csv", "worst_hours.csv")
REPLAY_FILES = ("replay.json", *(f"replay_{name}" for name in ("shortfalls.csv", "dispatch.csv", *TRIP_FILES)))
RELIABILITY_FILES = ("reliability.html", "reliability.json")
COMPARISON = "comparison.html"
PRO_FORMA_FILE = "pro_forma.csv"
RANGE_FILES = ("alternatives.csv", "alternative_plans.csv")


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _write_json(content: dict[str, Any], path: Path) -> None:
    plain = _plain(content)
    path.write_text(json.dumps({"format": FORMAT} | plain, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _dispatch(island: Island) -> pd.DataFrame:
    """MW of load, of each unit and discharger, and MWh in each store."""
    tables = {}
    for fleet in island.fleets:
        view = fleet.view
        columns = [
            fleet.drawn_load().sum(axis=1).rename("load"),
            *(view.series(kind, "p") * view.static(kind)["sign"] for kind in ("Generator", "StorageUnit")),
            fleet.units.output(fleet.units.table.index[fleet.units.table["component"].isin(CONVERTERS)]),
        ]
        columns += [view.series("Link", "p0")[view.named("charger", "grid_feed").index]]
        columns += [
            -view.series("Link", "p1")[view.dischargers.index],
            (view.series("Store", "e") * view.static("Store")["sign"]).add_suffix(" level"),
        ]
        if fleet.rules.value_of_lost_load is not None:
            columns.append(energy.lost_load(fleet).sum(axis=1).rename(energy.UNSERVED))
        tables[view.scenario, view.period] = pd.concat(columns, axis=1).round(7) + 0.0
    # A unit gives nothing in a period in which it does not stand.
    keys = [(scenario or "", period or 0) for scenario, period in tables]
    table = pd.concat(tables.values(), keys=keys, names=["scenario", "period"]).fillna(0.0)
    return table.droplevel([level for level in ("scenario", "period") if getattr(island.view, level) is None])


def _with_units(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(unit=table.index.get_level_values("part").map(sizes.unit))


def _summary(plan: Plan) -> dict[str, Any]:
    summary = {"name": plan.solved.island.n.name} | {name: getattr(plan, name) for name in FIGURES}
    summary |= {name: float(getattr(plan, name).sum()) for name in ("curtailment", "unserved")}
    summary["economics"] = {"net_present_cost": plan.net_present_cost, **plan.economics.to_dict()}
    base = {name: value for name, value in plan.base.items() if name != "nadirs"}
    summary |= {"base": base, "assumptions": plan.assumptions, "price_tables": plan.price_tables}
    summary["units"] = json.loads(plan.units.to_json(orient="index"))
    summary["stores"] = json.loads(plan.stores.reset_index().to_json(orient="records"))
    summary |= {"rules": described(plan.solved.island), "remarks": plan.remarks, "warnings": plan.warnings}
    if plan.worst_scenario:
        summary |= {"scenarios": plan.scenarios.to_dict("index"), "worst_scenario": plan.worst_scenario}
    if len(plan.periods):
        summary |= {"periods": plan.periods.rename(str).to_dict("index"), "years": assumed(plan.solved.island.n)}
    runs = committed_runs(plan)
    if runs:
        figures = ("planned_cost", "true_cost", "starts", "running_hours", "hours_off", "short")
        by_run = {run["what"]: {name: run.get(name) for name in figures} for run in runs}
        if runs[0].get("is_own"):
            by_run[operation.OWN_RUN]["lower_bound"] = runs[0]["planned_cost"]
        summary["whole_units"] = by_run
    if plan.setpoint is not None:
        summary["setpoint"] = plan.setpoint
    given = plan.solved.record.given
    if given:
        summary["given"] = given
    return summary | {"versions": versions()}


def _of_producer(view: ProForma) -> dict[str, Any]:
    names = ("plant", "equity_irr", "project_irr", "npv", "loan", "min_dscr", "remarks")
    return {name: getattr(view, name) for name in names} | {"cases": view.cases.to_dict("index")}


def _of_sections(plan: Plan, sections: Sections) -> dict[str, Any]:
    summaries = {
        "pro_forma": sections.pro_forma and _of_producer(sections.pro_forma),
        "controllers": sections.as_run and sections.as_run.summary,
        "reliability": sections.sampled and lost_load.summary(plan, sections.sampled),
        "frequency": sections.tripped and trips.summary(plan, sections.tripped),
    }
    return {name: summary for name, summary in summaries.items() if summary}


def _write_trips(response: FrequencyResponse, folder: Path, prefix: str = "") -> None:
    for name, table in zip(TRIP_FILES, (response.table, response.worst_hours()), strict=True):
        files.write_csv(table, folder / (prefix + name))


def _comparison_in(folder: Path) -> list[str]:
    """An earlier `evaluate` compared its own plan. Any other comparison in the folder is the user's."""
    with suppress(OSError, ValueError, TypeError):
        if "given" in json.loads((folder / "summary.json").read_text("utf-8")):
            return [COMPARISON]
    return []


def _tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """Those that are both a CSV file and a sheet."""
    tables = {"capacities": _with_units(plan.capacities.to_frame()), "dispatch": _dispatch(plan.solved.island)}
    if plan.solved.island.is_staged:
        tables["stages"] = _with_units(plan.stages.rename_axis(columns=None))
    if len(plan.expansions):
        is_store = plan.expansions.index.isin(["Store"], level="component")
        tables["expansions"] = plan.expansions.rename_axis(columns=None).assign(unit=np.where(is_store, "MWh", "MW"))
    alternatives = alternatives_of(plan)
    if alternatives:
        proven = alternatives.ends["proven"].groupby(sizes.TOTAL_KEY).all()
        tables["alternatives"] = _with_units(alternatives.table).assign(slack=alternatives.slack, proven=proven)
        tables["alternative_plans"] = _with_units(alternatives.plans)
    return tables


def _write_data(n: pypsa.Network, plan: Plan, tables: dict[str, pd.DataFrame], folder: Path) -> None:
    files.write_network(n, folder / "network.nc")
    periods = {"periods": plan.periods} if plan.solved.island.is_staged else {}
    for name, table in (tables | periods | {"costs": plan.costs}).items():
        files.write_csv(table, folder / f"{name}.csv")
    files.write_csv(plan.purchases, folder / "purchases.csv", index=False)


def _write_figures(plan: Plan, sections: Sections, tables: dict[str, pd.DataFrame], folder: Path) -> None:
    summary = _summary(plan) | _of_sections(plan, sections)
    _write_json(summary, folder / "summary.json")
    # The parts that are never used would be most of its cells.
    used = tables | {"dispatch": tables["dispatch"].loc[:, tables["dispatch"].any()]}
    write_workbook(plan, summary, used, folder / "results.xlsx", sections.pro_forma)
    if sections.pro_forma:
        files.write_csv(sections.pro_forma.table, folder / PRO_FORMA_FILE)
    if sections.tripped:
        _write_trips(sections.tripped.response, folder)


def write_run(n: pypsa.Network, plan: Plan, folder: Path, stale: tuple[str, ...] = (), may_fork: bool = False) -> Path:
    """Write every file, and replace those of an earlier run only once all are complete. Return their folder."""
    keep_base(n, plan)
    solves = further_solves(n, plan)
    tables = _tables(plan)
    of_earlier_runs = (*STAGE_FILES, *RANGE_FILES, *REPLAY_FILES, *RELIABILITY_FILES, *TRIP_FILES, PRO_FORMA_FILE)

    def of_plan_alone(scratch: Path) -> YearSections:
        _write_data(n, plan, tables, scratch)
        return year_sections(plan)

    with (
        (staging := files.Staging(folder, (*of_earlier_runs, *_comparison_in(folder), *stale))) as scratch,
        beside(partial(of_plan_alone, scratch), may_fork) as wait_for_years,
    ):
        sections = sections_of(n, plan, solves)
        with beside(partial(_write_figures, plan, sections, tables, scratch), may_fork) as wait_for_figures:
            write_report(plan, scratch / "report.html", sections, wait_for_years())
            wait_for_figures()
    return staging.folder


def write_replay(n: pypsa.Network, replay: Replay, folder: Path) -> Path:
    figures = (
        "planned_cost",
        "true_cost",
        "gap",
        "hours_off",
        "controller",
        "setpoint",
        "litres",
        "unserved",
        "what_if",
    )
    summary = {name: getattr(replay, name) for name in figures}
    summary |= {"running_hours": replay.running_hours.to_dict(), FOR_REPORT: state.read(n, operation.ENTRY)}
    summary |= {} if replay.period is None else {"period": replay.period}
    summary |= {"starts": replay.starts.to_dict(), "short_snapshots": (replay.shortfalls > 0).sum().to_dict()}
    island = read_island(replay.network)
    with (staging := files.Staging(folder, REPLAY_FILES)) as scratch:
        if frequency.is_shown(island):
            _write_trips(FrequencyResponse(island), scratch, "replay_")
        _write_json(
            summary | {"currency": finance_of(replay.network).currency, "assumptions": replay.assumptions},
            scratch / "replay.json",
        )
        files.write_csv(replay.shortfalls, scratch / "replay_shortfalls.csv")
        files.write_csv(_dispatch(island), scratch / "replay_dispatch.csv")
    return staging.folder


def write_sampled(plan: Plan, sampled: list[lost_load.Sampled], folder: Path) -> Path:
    page, figures = RELIABILITY_FILES
    with (staging := files.Staging(folder)) as scratch:
        _write_json(lost_load.summary(plan, sampled) | {"assumptions": plan.assumptions}, scratch / figures)
        write_reliability(plan, sampled, scratch / page)
    return staging.folder / page


def recall_replays(n: pypsa.Network, folder: Path) -> None:
    """Take in those of a replay.json, if they are of this very plan."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        operation.recall(read_island(n), json.loads((folder / "replay.json").read_text("utf-8"))[FOR_REPORT])
