"""Time the methods side by side, and check that they agree. docs/performance.md holds the results.

python scripts/benchmark.py [SECTION ...] [--reference FOLDER] [--limit SECONDS]
"""

import json
import logging
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import click
import pandas as pd
import pypsa

import pypsa_hpp
from pypsa_hpp import plant, rhodes
from pypsa_hpp.rhodes import reconstruct
from pypsa_hpp.rhodes.cases import hourly_series

GAP = 1e-5
SECURITY = {"largest_loss": True, "max_rocof": 2, "line_outages": True}


def island(name: str, reference: Path) -> pypsa.Network:
    """A Rhodes case, or a folder with host.nc, profiles.csv and case.json."""
    if name in rhodes.CASES:
        return rhodes.network(name)
    folder = reference / name
    case, n = json.loads((folder / "case.json").read_text()), pypsa.Network(folder / "host.nc")
    profiles = pd.read_csv(folder / "profiles.csv", index_col=0, parse_dates=True)
    costs = pypsa_hpp.costs(int(Path(case["costs"]).stem.removeprefix("costs_")))
    for candidate in case["plants"]:
        sources = {source: candidate[source] and profiles[candidate[source]] for source in ("wind", "solar")}
        plant.add_plant(n, **candidate | sources, costs=costs)
    n.hpp.set_rules(**case["rules"])
    n.meta["known_cost"] = case["total_cost"]
    return n


def timed(action: Callable, *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return action(*arguments, **options), time.perf_counter() - start


def agree(cost: float, other: float) -> None:
    if abs(cost / other - 1) > 2 * GAP:
        raise SystemExit(f"The answers differ: {cost:,.0f} and {other:,.0f} EUR.")


def solved(label: str, n: pypsa.Network, **options: Any) -> tuple[pypsa_hpp.Plan, float]:
    plan, seconds = timed(n.hpp.optimize, progress=False, **options)
    stages = ", ".join(f"{stage} {spent:.1f}" for stage, spent in plan.timings.items())
    print(f"{label}: {seconds:.1f} s ({stages}); {plan.total_cost:,.0f} EUR, gap {plan.gap:.1e}", flush=True)
    return plan, seconds


def year(name: str, reference: Path, limit: float) -> None:
    n = island(name, reference)
    building = timed(n.optimize.create_model, include_objective_constant=False)[1]
    del n.model
    plan, seconds = solved(name, n)
    agree(plan.total_cost, n.meta.get("known_cost", plan.total_cost))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"  {seconds / building:.1f} times create_model's {building:.1f} s; peak memory {peak:.2f} GB")
    if name == "scenario_1":
        n.hpp.set_rules(direct_penetration=0.31)
        print(f"  {seconds / solved('  again, with a cap of 0.31', n)[1]:.1f} times faster than cold")


def whole(name: str, reference: Path, limit: float) -> None:
    """The whole LP, by the HiGHS method that does best on it."""
    n, solver = island(name, reference), "simplex" if name == "ouessant_year" else "ipm"
    try:
        plan, _ = solved(
            f"{name}, whole by {solver}",
            n,
            method="whole",
            time_limit=limit,
            solver_options={"solver": solver},
        )
        agree(plan.total_cost, n.meta.get("known_cost", plan.total_cost))
    except pypsa_hpp.SolverError as error:
        print(f"{name}, whole by {solver}: no plan within {limit:.0f} s. {error}")


def scaling(*_: object) -> None:
    """One site, for one year and for ten different ones in a row."""
    years, seconds = [reconstruct.series(seed) for seed in range(10)], []
    for count in (1, 10):
        series = pd.concat(years[:count]).set_axis(pd.date_range("2021", periods=8760 * count, freq="h"))
        seconds.append(solved(f"{len(series):,} snapshots", rhodes.network("one_site_pumped_hydro", series))[1])
    print(f"  ten times the snapshots take {seconds[1] / seconds[0]:.1f} times as long")


def short(*_: object) -> None:
    """Where `auto` should change its method."""
    for hours in (168, 500):
        networks = [rhodes.network(series=hourly_series().iloc[3000 : 3000 + hours]) for _ in range(2)]
        costs = [
            solved(f"{hours} h, {way}", n, method=way)[0].total_cost
            for way, n in zip(["whole", "blocks"], networks, strict=True)
        ]
        agree(*costs)


def secure(options: str, *_: object) -> None:
    n = rhodes.network()
    n.hpp.set_rules(**{name: SECURITY[name] for name in options.split("+")})
    solved(f"scenario_1 with {options}", n)


def replay(*_: object) -> None:
    n = rhodes.network()
    n.hpp.optimize(progress=False)
    result, seconds = timed(n.hpp.replay, progress=True)
    print(f"Replay of scenario_1: {seconds:.0f} s\n{result}")


def sweep(*_: object) -> None:
    axes = {"direct_penetration": [0.28, 0.3, 0.32, 0.34], "thermal_cost_scale": [0.95, 1, 1.05]}
    with tempfile.TemporaryDirectory() as out:
        table, seconds = timed(pypsa_hpp.sweep, rhodes.network(), axes, out, progress=False)
    plan, cold = solved("one cold case", rhodes.network())
    agree(table.set_index(list(axes)).at[(0.3, 1), "total_cost"], plan.total_cost)
    print(f"Twelve cases: {seconds:.0f} s, or {seconds / (12 * cold):.2f} of twelve times the cold case")


def weather(*_: object) -> None:
    n = rhodes.network()
    years = {str(seed): reconstruct.series(seed) for seed in (2021, 1, 2)}
    farms = n.generators["carrier"][n.generators_t.p_max_pu.columns]
    n.set_scenarios(list(years))
    for scenario, series in years.items():
        for name, carrier in farms.items():
            n.generators_t.p_max_pu[scenario, name] = series[carrier]
    solved("scenario_1 with three weather years", n)


SECTIONS: dict[str, list[tuple[Callable, str]]] = {
    "years": [(year, name) for name in ("rhodes_grid_year", "scenario_1", "scenario_2", "scenario_3", "ouessant_year")],
    "whole": [(whole, "rhodes_grid_year")],
    "ouessant": [(whole, "ouessant_year")],
    "scaling": [(scaling, "")],
    "short": [(short, "")],
    "security": [(secure, "+".join(SECURITY))],
    "options": [(secure, name) for name in SECURITY],
    "replay": [(replay, "")],
    "sweep": [(sweep, "")],
    "weather": [(weather, "")],
}


def quiet() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--reference", type=click.Path(path_type=Path), default="../shared/reference", help="Outside cases.")
@click.option("--limit", default=1200.0, help="Seconds for a whole LP.")
def main(sections: tuple[str, ...], reference: Path, limit: float) -> None:
    for measure, name in (job for section in sections or SECTIONS for job in SECTIONS[section]):
        if name.endswith("_year") and not (reference / name).is_dir():
            print(f"{name}: skipped, since {reference} does not hold it")
            continue
        # A fresh process, so that each measurement starts cold and has its own peak memory.
        with ProcessPoolExecutor(1, get_context("spawn"), quiet) as pool:
            pool.submit(measure, name, reference, limit).result()


if __name__ == "__main__":
    main()
