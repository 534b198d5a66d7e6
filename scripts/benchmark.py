"""Time the methods side by side, and check that they agree. docs/performance.md holds the results.

python scripts/benchmark.py [SECTION ...] [--reference FOLDER] [--limit SECONDS] [--weather SEED]
"""

import logging
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import benchmark_islands as islands
import click
import pandas as pd
import pypsa
from benchmark_devices import COLD, devices
from benchmark_islands import agree

import pypsa_hpp
from pypsa_hpp import rhodes
from pypsa_hpp.inputs.study.study_file import StudyFile
from pypsa_hpp.rhodes import reconstruct
from pypsa_hpp.rhodes.cases import hourly_series
from pypsa_hpp.studies import axes

TIMED_COMMAND = """
import time, pypsa
start = time.perf_counter()
from pypsa_hpp.cli import main
main(standalone_mode=False)
print(time.perf_counter() - start)
"""
SECURITY = {"largest_loss": True, "max_rocof": 2, "line_outages": True}
# Changes to scenario 1, as a sweep's axes would make them.
VARIANTS: dict[str, axes.Point] = {
    "fuel at 1.5 times": {"thermal_cost_scale": 1.5},
    "a cap of 0.5": {"direct_penetration": 0.5},
    "no autonomy": {"autonomy_hours": None},
    "a renewable share of 0.6": {"renewable_share": 0.6},
    "all security rules": SECURITY,
}
# Second questions, each asked of the network that has just been solved.
QUESTIONS: dict[str, axes.Point] = {
    "a cap of 0.31": {"direct_penetration": 0.31},
    "fuel a tenth dearer": {"thermal_cost_scale": 1.1},
    "wind a tenth cheaper": {"wind_price_scale": 0.9},
    "3 hours of autonomy": {"autonomy_hours": 3},
}
GENSETS: dict[str, tuple[int, float, dict[str, int], float | None]] = {
    "two gensets of 0.9 MW": (2, 0.9, {}, 1_245_229),
    "one genset of 1.8 MW": (1, 1.8, {}, 1_284_560),
    "three of 0.6 MW, with starts": (3, 0.6, {"start_up_cost": 20, "min_up_time": 3, "min_down_time": 2}, None),
}
PATHS: dict[str, dict[str, Any]] = {
    "changing": {
        "load_growth": 0.01,
        "thermal_cost_growth": 0.02,
        "price_change": {"battery": -0.03, "solar": -0.02},
        "degradation": {"solar": 0.005},
    },
    "like": {},
}


def timed(action: Callable, *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return action(*arguments, **options), time.perf_counter() - start


def solved(label: str, n: pypsa.Network, **options: Any) -> tuple[pypsa_hpp.Plan, float]:
    plan, seconds = timed(n.hpp.optimize, progress=False, **options)
    stages = ", ".join(f"{stage} {spent:.1f}" for stage, spent in plan.timings.items())
    print(f"{label}: {seconds:.1f} s ({stages}); {plan.total_cost:,.0f} EUR, gap {plan.gap:.1e}", flush=True)
    return plan, seconds


def peak_memory() -> float:
    """GB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def one_build(n: pypsa.Network) -> float:
    """The median of three calls of PyPSA's `create_model`, after one that warms it up."""
    n, seconds = n.copy(), []
    for _ in range(4):
        seconds.append(timed(n.optimize.create_model, include_objective_constant=False)[1])
        del n.model
    return statistics.median(seconds[1:])


def against_building(label: str, n: pypsa.Network) -> float:
    build = one_build(n)
    plan, seconds = solved(label, n)
    agree(plan.total_cost, n.meta.get("known_cost", plan.total_cost))
    print(f"  {seconds / build:.1f} builds of {build:.1f} s; peak memory {peak_memory():.2f} GB", flush=True)
    return seconds


def fresh(measure: Callable, *arguments: Any) -> Any:
    """In a process of its own. A second solve in one process would find its memory ready, and its code warm."""
    with ProcessPoolExecutor(1, get_context("spawn"), quiet) as pool:
        return pool.submit(measure, *arguments).result()


def plain_year(seed: int | None = None) -> float:
    """The seconds of scenario 1; with a seed, for unlike sites."""
    n = rhodes.network() if seed is None else islands.with_own_weather(rhodes.network(), seed)
    seconds = solved("scenario_1" + ", unlike" * (seed is not None), n)[1]
    print(f"  peak memory {peak_memory():.2f} GB", flush=True)
    return seconds


def year(name: str, reference: Path, *_: object) -> None:
    against_building(name, islands.island(name, reference))


def sites(name: str, reference: Path, limit: float, seed: int) -> None:
    """A cold solve, and then the second questions."""
    n = islands.island(name.removeprefix("unlike "), reference)
    cold = against_building(name, islands.with_own_weather(n, seed) if name.startswith("unlike") else n)
    for question, change in QUESTIONS.items():
        axes.apply(n, change)
        print(f"    {cold / solved(f'  again, with {question}', n)[1]:.1f} times faster than cold", flush=True)
    print(f"  peak memory after them all {peak_memory():.2f} GB")


def command(name: str, reference: Path, *_: object) -> None:
    """To its last file, in a process that has imported PyPSA and nothing of ours. The first run may compile."""
    study = reference.parent / "studies" / name / "study.yaml"
    if name != "rhodes" and not study.exists():
        print(f"{name}: skipped, since {study} is absent")
        return
    build = one_build(rhodes.network() if name == "rhodes" else pypsa_hpp.load_study(study))
    arguments = ["rhodes"] if name == "rhodes" else ["run", str(study)]
    runs = []
    for _run in range(3):
        with tempfile.TemporaryDirectory() as out:
            line = [sys.executable, "-c", TIMED_COMMAND, *arguments, "--out", out]
            runs.append(float(subprocess.run(line, check=True, capture_output=True, text=True).stdout.split()[-1]))
    seconds = statistics.median(runs)
    print(f"The command for {name}: {seconds:.1f} s, or {seconds / build:.1f} builds of {build:.2f} s")


def tight(*_: object) -> None:
    plain, n = fresh(plain_year), rhodes.network()
    n.hpp.set_rules(substation_limits=n.hpp.rules.substation_limits | {"South Rhodes": 40})
    seconds = solved("  with 40 MW at South Rhodes's substation", n)[1]
    print(f"  {seconds / plain:.1f} times as long")


def no_plan(*_: object) -> None:
    """A target that farms of at most 8 MW cannot reach, which the checks before the solve do not see."""
    plain, n = fresh(plain_year), rhodes.network()
    n.hpp.set_rules(renewable_share=0.8)
    n.generators.loc[n.generators["p_nom_extendable"], "p_nom_max"] = 8.0
    start = time.perf_counter()
    try:
        n.hpp.optimize(progress=False)
    except pypsa_hpp.InfeasibleError as error:
        seconds = time.perf_counter() - start
        print(f"{error}\n  explained in {seconds:.1f} s, or {seconds / plain:.1f} times the solve")
    else:
        raise SystemExit("There is a plan, so nothing was timed.")


def many_sites(name: str, reference: Path, limit: float, seed: int) -> None:
    seven = fresh(plain_year, seed)
    seconds = solved(
        "20 on 30 buses", islands.with_own_weather(islands.with_more_sites(rhodes.network(), 20, 30), seed)
    )[1]
    print(f"  {seconds / seven:.1f} times as long; peak memory {peak_memory():.2f} GB")


def variant(name: str, *_: object) -> None:
    n = rhodes.network()
    axes.apply(n, VARIANTS[name])
    against_building(f"scenario_1 with {name}", n)


def turbines(*_: object) -> None:
    """Scenario 1 with its wind in whole turbines of 3 MW, at all seven sites."""
    plain = fresh(plain_year)
    n = rhodes.network()
    n.generators.loc[n.generators["p_nom_extendable"] & (n.generators["carrier"] == "wind"), "p_nom_mod"] = 3.0
    plan, seconds = solved("  with whole turbines", n)
    print(f"  {seconds / plain:.1f} times the plain run, by the method {plan.method!r}")


def whole(job: str, reference: Path, limit: float, *_: object) -> None:
    """The default method, and then the whole LP by one of HiGHS's."""
    solver, name = job.split()
    if solver == "hipo" and find_spec("highspy_extras") is None:
        print("HiPO: skipped, since it needs `pip install highspy-extras`")
        return
    plan, seconds = solved(name, islands.island(name, reference))
    options = {"method": "whole", "time_limit": limit, "solver_options": {"solver": solver}}
    try:
        other, slow = solved(f"  whole by {solver}", islands.island(name, reference), **options)
    except pypsa_hpp.SolverError as error:
        print(
            f"  whole by {solver}: no plan in {limit:.0f} s, so more than {limit / seconds:.0f} times slower. {error}"
        )
    else:
        agree(plan.total_cost, other.total_cost)
        print(f"  {slow / seconds:.0f} times slower")


def one_site(years: int) -> float:
    series = pd.concat([reconstruct.series(seed) for seed in range(years)])
    series = series.set_axis(pd.date_range("2021", periods=8760 * years, freq="h"))
    return solved(f"{len(series):,} snapshots", rhodes.network("one_site_pumped_hydro", series))[1]


def scaling(*_: object) -> None:
    """One site, for one year and for ten different ones in a row."""
    one = fresh(one_site, 1)
    print(f"  ten times the snapshots take {one_site(10) / one:.1f} times as long")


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


def frequency(*_: object) -> None:
    plain = fresh(plain_year)
    n = rhodes.network()
    build = one_build(n)
    strict = n.copy()
    n.hpp.optimize(progress=False)
    run = n.hpp.replay(controller="load_following")
    run.frequency_response()
    print(f"  all trips of its replay: {timed(run.frequency_response)[1] / build:.1f} builds", flush=True)
    del n.model
    strict.hpp.set_rules(min_frequency=49)
    seconds = solved("  with min_frequency=49", strict)[1]
    print(f"  {seconds / plain:.1f} times the plain solve; peak memory {peak_memory():.2f} GB")


def replay(*_: object) -> None:
    n = rhodes.network()
    n.hpp.optimize(progress=False)
    for controller in (None, "forecast", "load_following"):
        result, seconds = timed(n.hpp.replay, controller=controller)
        print(f"Replay of scenario_1: {seconds:.0f} s, {result.true_cost:,.0f} EUR\n{result}", flush=True)


def _with_gensets(name: str, reference: Path, **rules: Any) -> pypsa.Network | None:
    if not (reference / "ouessant_year").is_dir():
        print(f"{name}: skipped, since {reference} does not hold it")
        return None
    count, size, others, _ = GENSETS[name]
    n = islands.ouessant_with_gensets(reference, count, size, others)
    n.hpp.set_rules(**rules)
    return n


def _in_builds(name: str, n: pypsa.Network, known: float | None) -> None:
    """After a solve that loads the compiled code."""
    build = one_build(n)
    n.copy().hpp.optimize(progress=False, time_limit=1e-3)
    plan, seconds = solved(name, n)
    against = f"; {plan.total_cost / known - 1:+.2%} from the best known" if known else ""
    print(f"  {seconds / build:.1f} builds of {build:.2f} s{against}")


def gensets(name: str, reference: Path, *_: object) -> None:
    """Ouessant with whole gensets, against the best plan that is known."""
    n = _with_gensets(name, reference, commitment="whole")
    if n is not None:
        _in_builds(name, n, GENSETS[name][-1])


def controllers(name: str, reference: Path, *_: object) -> None:
    """The best known is from a global search of the same simulation, with some fifty times the tries."""
    for controller in ("load_following", "cycle_charging"):
        n = _with_gensets(name, reference, controller=controller)
        if n is not None:
            _in_builds(f"{name}, {controller}", n, islands.cheapest_under_controller(n))


def one_year(_: str, reference: Path, *__: object) -> None:
    """A year of load following on arrays, beside the same year in Microgrids.py if that is installed."""
    n = _with_gensets("one genset of 1.8 MW", reference, technical_minimum=0)
    if n is None:
        return
    years = islands.years_of_load_following(n)
    seconds = {name: statistics.median(timed(year)[1] for _ in range(31)) for name, year in years.items()}
    print("; ".join(f"{name}: {1e3 * value:.2f} ms" for name, value in seconds.items()))


def sampler(name: str, reference: Path, *_: object) -> None:
    """2,000 years, beside gen-adequacy if that is installed."""
    if not (reference / name).is_dir():
        print(f"{name}: skipped, since {reference} does not hold it")
        return
    n = islands.rts_79(reference / name)
    build = one_build(n)
    n.hpp.optimize(progress=False)
    n.hpp.reliability(2)
    found, seconds = timed(n.hpp.reliability, 2000)
    print(f"{name}: {seconds:.2f} s, {seconds / build:.1f} builds; {found.lole:.2f} ± {found.lole_error:.2f} hours")
    with suppress(ImportError):
        lole, seconds = timed(islands.lole_by_gen_adequacy, 2000)
        print(f"  gen-adequacy: {seconds:.2f} s; {lole:.2f} hours")


def standard(name: str, reference: Path, *_: object) -> None:
    """Ouessant for a LOLE of 3 hours, against its plain solve."""
    n = _with_gensets(name, reference, commitment="relaxed")
    if n is None:
        return
    n.hpp.set_machines("oil", outage_rate=0.06)
    strict = n.copy()
    strict.hpp.set_rules(max_lole=3)
    plain = solved(name, n)[1]
    print(n.hpp.reliability())
    seconds = solved("  with max_lole=3", strict)[1]
    print(f"  {seconds / plain:.1f} times the plain solve\n{strict.hpp.reliability(40_000, seed=1)}")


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
    one = fresh(plain_year)
    n = rhodes.network()
    years = {str(seed): reconstruct.series(seed) for seed in (2021, 1, 2)}
    farms = n.generators["carrier"][n.generators_t.p_max_pu.columns]
    n.set_scenarios(list(years))
    for scenario, series in years.items():
        for name, carrier in farms.items():
            n.generators_t.p_max_pu[scenario, name] = series[carrier]
    print(f"  {solved('  with three weather years', n)[1] / one:.1f} times one year")


def periods(name: str, *_: object) -> None:
    """Scenario 1 to 2045, as docs/rhodes.md has it; or with periods that are all alike."""
    one = fresh(plain_year)
    n = rhodes.network().hpp.over_years([2026, 2031, 2036, 2041], 2045, **PATHS[name])
    plan, seconds = solved(f"  in four {name} periods", n)
    print(f"  {seconds / one:.1f} times one year; peak memory {peak_memory():.2f} GB")
    print(plan.stages.groupby(["technology", "part"]).sum().round(), plan.periods.round(3).to_string(), sep="\n")


def many_periods(*_: object) -> None:
    """A day of a tiny island with a lump cost, in 20 periods and in 2."""
    seconds = [solved(f"{count} periods", islands.tiny_in_periods(count))[1] for count in (2, 2, 20)]
    print(f"  {seconds[2] / seconds[1]:.1f} times as long")


def bid(name: str, reference: Path, *_: object) -> None:
    n = pypsa_hpp.load_study(reference.parent / "studies" / name)
    solve = solved(name, n)[1]

    def all_cases() -> None:
        view = n.hpp.pro_forma()
        print(view.cases[["equity_irr", "min_dscr"]], view.sensitivity, view.tariff_for(0.12), sep="\n")

    print(f"  its pro forma: {timed(all_cases)[1] / solve:.1f} times the solve")
    print(f"  the range of tariffs: {timed(lambda: n.hpp.pro_forma().tariff_range)[1] / solve:.1f} times more")


def resource_plan(name: str, reference: Path, *_: object) -> None:
    study = StudyFile(reference.parent / "studies" / name)
    n = study.network()
    one_year = {"years": None, "rules": {"preset": "microgrid"}}
    study.study = study.study.model_copy(update=one_year)
    build = one_build(study.network())
    plan, seconds = solved(name, n)
    print(f"  {seconds / build:.0f} builds of {build:.2f} s; peak memory {peak_memory():.2f} GB", flush=True)
    print(f"  its base case: {timed(lambda: plan.base)[1] / seconds:.1f} times the solve")


SECTIONS: dict[str, list[tuple[Callable, str]]] = {
    "years": [(year, name) for name in ("rhodes_grid_year", "scenario_2", "scenario_3", "ouessant_year")],
    "like": [(sites, "scenario_1")],
    "unlike": [(sites, f"unlike {name}") for name in ("scenario_1", "rhodes_grid_year")],
    "command": [(command, name) for name in ("rhodes", "motu")],
    "devices": [(devices, f"{kind} {seed}") for seed in (1, 2) for kind in COLD],
    "tight": [(tight, "")],
    "no-plan": [(no_plan, "")],
    "many-sites": [(many_sites, "")],
    "variants": [(variant, name) for name in VARIANTS],
    "turbines": [(turbines, "")],
    "alternatives": [(alternatives, "")],
    "whole": [(whole, "ipm rhodes_grid_year")],
    "hipo": [(whole, "hipo rhodes_grid_year")],
    "ouessant": [(whole, "simplex ouessant_year")],
    "scaling": [(scaling, "")],
    "short": [(short, "")],
    "security": [(secure, name) for name in SECURITY],
    "frequency": [(frequency, "")],
    "replay": [(replay, "")],
    "sweep": [(sweep, "")],
    "gensets": [(gensets, name) for name in GENSETS],
    "controllers": [(one_year, ""), *((controllers, name) for name in list(GENSETS)[:2])],
    "reliability": [(sampler, "rts79"), (standard, list(GENSETS)[2])],
    "weather": [(weather, "")],
    "periods": [(periods, name) for name in PATHS],
    "many-periods": [(many_periods, "")],
    "bid": [(bid, "bid.yaml")],
    "resource-plan": [(resource_plan, "resource_plan.yaml")],
}


def quiet() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--reference", type=click.Path(path_type=Path), default="../shared/reference", help="Outside cases.")
@click.option("--limit", default=1200.0, help="Seconds for a whole LP.")
@click.option("--weather", default=1, help="The seed of the unlike sites' weather.")
def main(sections: tuple[str, ...], reference: Path, limit: float, weather: int) -> None:
    for measure, name in (job for section in sections or SECTIONS for job in SECTIONS[section]):
        is_outside = name.endswith(("_year", ".yaml"))
        if is_outside and not (reference / (name.split()[-1] if name.endswith("_year") else "../studies")).is_dir():
            print(f"{name}: skipped, since {reference} does not hold it")
            continue
        fresh(measure, name, reference, limit, weather)


if __name__ == "__main__":
    main()
