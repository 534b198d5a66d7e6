"""Run the paper's cases, and write their files, pictures and comparison."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from pypsa_hpp import files, side_jobs
from pypsa_hpp.planning.options import Options
from pypsa_hpp.report.page import write_comparison
from pypsa_hpp.rhodes import comparison, pictures, published_plans
from pypsa_hpp.rhodes.cases import CASES, network
from pypsa_hpp.studies.run import Run, saving

PAPER_PLAN = "paper_plan.csv"


def _printed(table: pd.DataFrame) -> str:
    formats = {
        "paper": "{:.2f}".format,
        "ours": "{:.2f}".format,
        "difference": "{:+.2f}".format,
        "per_cent": "{:+.1f}".format,
    }
    return table.rename_axis(None).to_string(formatters=formats, na_rep="")


def run(
    cases: Sequence[str],
    series: Path | None,
    out: Path,
    options: Options,
    slack: float | None,
    say: Callable[[str], None],
) -> None:
    plans = {}
    networks = {}
    for case in cases:
        n = networks[case] = network(case, series)
        run = Run(n, out / case, options)
        say(f"\n{n.name}: {len(n.snapshots):,} snapshots\n")
        with run.solved(say) as plan:
            plans[case] = plan
            with (
                files.Staging(out / "figures") as scratch,
                side_jobs.beside(partial(pictures.draw, case, plan, scratch), run.may_fork) as wait_for_pictures,
            ):
                run.write(plan, stale=("comparison.csv", PAPER_PLAN))
                wait_for_pictures()
        beside = comparison.beside_published({case: plan})
        with files.Staging(run.folder) as scratch:
            files.write_csv(_labelled(beside, series), scratch / "comparison.csv")
        say(f"{saving(plan)}\n")
        say(_printed(beside.loc[case] if len(cases) > 1 else beside.loc[case].head(6)))
        if slack is not None and len(plan.capacities):
            ranges = run.add_ranges(slack)
            table, words = published_plans.beside_ranges(case, n, plan.total_cost, ranges)
            with files.Staging(run.folder) as scratch:
                files.write_csv(_labelled(table, series), scratch / PAPER_PLAN)
            say("\n".join(["", table.round(2).to_string(), *ranges.sentences, words]))
    if set(cases) == set(CASES):
        findings = comparison.findings(plans, networks["one_site_no_cap"])
        with files.Staging(out) as scratch:
            files.write_csv(_labelled(comparison.beside_published(plans), series), scratch / "comparison.csv")
            files.write_csv(_labelled(findings, series), scratch / "findings.csv")
            write_comparison(plans, scratch / "comparison.html")
        say("\nThe paper's findings")
        for claim, row in findings.iterrows():
            say(f"{'found' if row['found'] else 'NOT found':>10}  {claim}: {row['evidence']}.")


def _labelled(table: pd.DataFrame, series: Path | None) -> pd.DataFrame:
    return table.assign(series="reconstructed" if series is None else series.name)
