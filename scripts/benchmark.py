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
import numpy as np
import pandas as pd
import pypsa

import pypsa_hpp
from pypsa_hpp import rhodes
from pypsa_hpp.rhodes import reconstruct
from pypsa_hpp.rhodes.cases import hourly_series
from pypsa_hpp.studies import axes

GAP = 1e-5
SECURITY = {"largest_loss": True, "max_rocof": 2, "line_outages": True}
# Changes to scenario 1, as a sweep's axes would make them.
VARIANTS: dict[str, axes.Point] = {
    "fuel at 1.5 times": {"thermal_cost_scale": 1.5},
    "a cap of 0.5": {"direct_penetration": 0.5},
    "no autonomy": {"autonomy_hours": None},
    "a renewable share of 0.6": {"renewable_share": 0.6},
    "all security rules": SECURITY,
}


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
        n.hpp.add_plant(**candidate | sources, costs=costs)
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


def against_building(label: str, n: pypsa.Network) -> float:
    building = timed(n.optimize.create_model, include_objective_constant=False)[1]
    del n.model
    plan, seconds = solved(label, n)
    agree(plan.total_cost, n.meta.get("known_cost", plan.total_cost))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"  {seconds / building:.1f} times create_model's {building:.1f} s; peak memory {peak:.2f} GB")
    return seconds


def year(name: str, reference: Path, limit: float) -> None:
    n = island(name, reference)
    seconds = against_building(name, n)
    if name in rhodes.CASES:
        n.hpp.set_rules(direct_penetration=0.31)
        print(f"  {seconds / solved('  again, with a cap of 0.31', n)[1]:.1f} times faster than cold")


def variant(name: str, *_: object) -> None:
    n = rhodes.network()
    axes.apply(n, VARIANTS[name])
    against_building(f"scenario_1 with {name}", n)


def unlike(name: str, *_: object) -> None:
    """Scenario 1 where pooling helps less: each site has its own wind, or the grid binds."""
    n = rhodes.network()
    if name == "a wind for each site":
        farms = n.generators[n.generators["p_nom_extendable"] & (n.generators["carrier"] == "wind")]
        for lag, site in enumerate(n.hpp.plants.index):
            for farm in farms.index[farms.index.str.startswith(site)]:
                n.generators_t.p_max_pu[farm] = np.roll(n.generators_t.p_max_pu[farm], lag)
    else:
        n.hpp.set_rules(substation_limits=n.hpp.rules.substation_limits | {"South Rhodes": 40})
    against_building(f"scenario_1 with {name}", n)


def turbines(*_: object) -> None:
    """Scenario 1 with its wind in whole turbines of 3 MW, at all seven sites."""
    plain = solved("scenario_1", rhodes.network())[1]
    n = rhodes.network()
    n.generators.loc[n.generators["p_nom_extendable"] & (n.generators["carrier"] == "wind"), "p_nom_mod"] = 3.0
    plan, seconds = solved("  with whole turbines", n)
    print(f"  {seconds / plain:.1f} times the plain run, by the method {plan.method!r}")


def whole(name: str, reference: Path, limit: float) -> None:
    """The default method, and then the whole LP by the HiGHS method that does best on it."""
    plan, seconds = solved(name, island(name, reference))
    solver = "simplex" if name == "ouessant_year" else "ipm"
    options = {"method": "whole", "time_limit": limit, "solver_options": {"solver": solver}}
    try:
        other, slow = solved(f"  whole by {solver}", island(name, reference), **options)
    except pypsa_hpp.SolverError as error:
        print(
            f"  whole by {solver}: no plan in {limit:.0f} s, so more than {limit / seconds:.0f} times slower. {error}"
        )
    else:
        agree(plan.total_cost, other.total_cost)
        print(f"  {slow / seconds:.0f} times slower")


def scaling(*_: object) -> None:
    """One site, for one year and for ten different ones in a row."""
    years, seconds = [reconstruct.series(seed) for seed in range(10)], []
    for count in (1, 10):
        series = pd.concat(years[:count]).set_axis(pd.date_range("2021", periods=8760 * count, freq="h"))
        seconds.append(solved(f"{len(series):,} snapshots", rhodes.network("one_site_pumped_hydro", series))[1])
    print(f"  ten times the snapshots take {seconds[1] / seconds[0]:.1f} times as long")


def short(*_: object) -> None:
    """Where `auto` should change its method."""
    for hours in (24, 48, 96, 168):
        networks = [rhodes.network(series=hourly_series().iloc[3000 : 3000 + hours]) for _ in range(2)]
        costs = [
            solved(f"{hours} h, {way}", n, method=way)[0].total_cost
            for way, n in zip(["whole", "blocks"], networks, strict=True)
        ]
        agree(*costs)


def alternatives(*_: object) -> None:
    n = rhodes.network()
    seconds = solved("scenario_1", n)[1]
    table, spent = timed(n.hpp.alternatives, progress=False)
    print(f"  its {len(table)} ranges within 1 %: {spent:.0f} s, or {spent / seconds:.1f} times the solve")


def secure(rule: str, *_: object) -> None:
    n = rhodes.network()
    n.hpp.set_rules(**{rule: SECURITY[rule]})
    solved(f"scenario_1 with {rule}", n)


def replay(*_: object) -> None:
    n = rhodes.network()
    n.hpp.optimize(progress=False)
    result, seconds = timed(n.hpp.replay, progress=True)
    print(f"Replay of scenario_1: {seconds:.0f} s\n{result}")


def sweep(*_: object) -> None:
    values = {"direct_penetration": [0.28, 0.3, 0.32, 0.34], "thermal_cost_scale": [0.95, 1, 1.05]}
    with tempfile.TemporaryDirectory() as out:
        table, seconds = timed(pypsa_hpp.sweep, rhodes.network(), values, out, progress=False)
    print(f"A sweep of twelve cases: {seconds:.0f} s", flush=True)
    cold = 0.0
    for point, cost in zip(axes.points(values), table["total_cost"], strict=True):
        n = rhodes.network()
        axes.apply(n, point)
        plan, spent = solved(f"  cold {list(point.values())}", n)
        agree(cost, plan.total_cost)
        cold += spent
    print(f"  the sweep takes {seconds / cold:.2f} of the cold runs' {cold:.0f} s")


def weather(*_: object) -> None:
    one = solved("scenario_1", rhodes.network())[1]
    n = rhodes.network()
    years = {str(seed): reconstruct.series(seed) for seed in (2021, 1, 2)}
    farms = n.generators["carrier"][n.generators_t.p_max_pu.columns]
    n.set_scenarios(list(years))
    for scenario, series in years.items():
        for name, carrier in farms.items():
            n.generators_t.p_max_pu[scenario, name] = series[carrier]
    print(f"  {solved('  with three weather years', n)[1] / one:.1f} times one year")


SECTIONS: dict[str, list[tuple[Callable, str]]] = {
    "years": [(year, name) for name in ("rhodes_grid_year", "scenario_1", "scenario_2", "scenario_3", "ouessant_year")],
    "variants": [(variant, name) for name in VARIANTS],
    "unlike": [(unlike, name) for name in ("a wind for each site", "40 MW at South Rhodes's substation")],
    "turbines": [(turbines, "")],
    "alternatives": [(alternatives, "")],
    "whole": [(whole, "rhodes_grid_year")],
    "ouessant": [(whole, "ouessant_year")],
    "scaling": [(scaling, "")],
    "short": [(short, "")],
    "security": [(secure, name) for name in SECURITY],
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
