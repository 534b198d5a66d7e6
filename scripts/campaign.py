"""Solve random islands twice each, and compare every answer with HiGHS on the whole model.

docs/solver.md has the method and the result. The exit status is 1 if any solve was at fault.
"""

import gc
import logging
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import click
import highspy
import numpy as np
import pypsa
from random_islands import RandomIsland

import pypsa_hpp
from pypsa_hpp.rules.constraints import add_to_plain_model
from pypsa_hpp.rules.stored import read_island

# A solve that takes longer has stalled.
SOLVE_SECONDS = 120
# HiGHS may drown in ties between like sites. Its bound and its best plan then enclose the optimum.
REFERENCE_SECONDS = 10.0
# Of the cost of serving the load with fuel: the old farms' tie-breaker, and HiGHS's own tolerances.
ROUNDING = 1e-6
SOUND = ("optimal", "optimal, as far as HiGHS got", "infeasible", "best found, within 1 % of HiGHS's best")
WHOLE_UNITS = 0.01
SETTLED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


@dataclass(frozen=True)
class Outcome:
    seed: int
    step: str
    verdict: str
    seconds: float
    detail: str


def reference(n: pypsa.Network) -> tuple[float, float]:
    """A bound and a plan's cost from HiGHS, on linopy's matrices alone. Both are infinite if there is no plan."""
    arrays, h = n.model.matrices, highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 1e-7, "time_limit": REFERENCE_SECONDS}.items():
        h.setOptionValue(name, value)
    columns, rows = np.arange(len(arrays.c), dtype=np.int32), arrays.A.tocsr()
    lower, upper = np.where(arrays.sense == "<", -np.inf, arrays.b), np.where(arrays.sense == ">", np.inf, arrays.b)
    h.addVars(len(columns), arrays.lb, arrays.ub)
    h.changeColsCost(len(columns), columns, arrays.c)
    h.changeColsIntegrality(len(columns), columns, (arrays.vtypes != "C").astype(np.uint8))
    h.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    h.run()
    if h.getModelStatus() not in SETTLED and (arrays.vtypes == "C").all():
        h.setOptionValue("solver", "ipx")  # the simplex can be slow to prove that there is no plan
        h.setOptionValue("time_limit", 2 * REFERENCE_SECONDS)
        h.clearSolver()
        h.run()
    if h.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return np.inf, np.inf
    if (arrays.vtypes != "C").any():
        return h.getInfo().mip_dual_bound, h.getInfo().objective_function_value
    if h.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return h.getObjectiveValue(), h.getObjectiveValue()
    return -np.inf, np.inf


@contextmanager
def setbacks() -> Iterator[list[str]]:
    """What the solver logs when it gives a problem up: a stall, a refused answer, or a fall-back."""
    found: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            found.append(record.getMessage())

    listener, loggers = Listener(), [logging.getLogger(f"pypsa_hpp.{name}") for name in ("solve", "planning.methods")]
    for logger in loggers:
        logger.addHandler(listener)
    try:
        yield found
    finally:
        for logger in loggers:
            logger.removeHandler(listener)


def plain_model(island: RandomIsland, n: pypsa.Network) -> None:
    """As `n.optimize` builds it, with a dispatch for each vintage."""
    losses = island.options["transmission_losses"]
    n.optimize.create_model(
        include_objective_constant=False,
        transmission_losses={"mode": "tangents", "segments": losses} if losses else False,
        multi_investment_periods=n.has_investment_periods,
    )
    if n.hpp.rules.min_frequency:  # a plain solve is refused, since no simulation would follow it
        add_to_plain_model(read_island(n), n.snapshots)
    else:
        pypsa_hpp.extra_functionality(n, n.snapshots)
    island.extra_functionality(n, n.snapshots)


def judge(island: RandomIsland, n: pypsa.Network) -> tuple[str, str]:
    """Solve, and return the verdict with its evidence."""
    try:
        with setbacks() as logged:
            plan = n.hpp.optimize(**island.options, threads=1, time_limit=SOLVE_SECONDS, progress=False)
    except pypsa_hpp.InfeasibleError as error:
        try:
            plain_model(island, n)
        except pypsa_hpp.InfeasibleError:  # a rule that cannot even be written down
            return "infeasible", str(error)
        return "infeasible" if reference(n)[0] == np.inf else "wrongly infeasible", str(error)
    if plan.status == "stopped early":
        return "stall", f"{plan.status}, at a gap of {plan.gap:.1e}"
    if n.has_investment_periods:
        plain_model(island, n)
    bound, cost = reference(n)
    years = n.nyears @ n.investment_period_weightings["objective"] if n.has_investment_periods else n.nyears
    rounding = ROUNDING * island.fuel * plan.load * years
    proven = plan.gap * abs(plan.total_cost) * years
    evidence = f"{n.objective:.9g} at a gap of {plan.gap:.1e}; HiGHS has {bound:.9g} to {cost:.9g}"
    if plan.status == "best found":
        is_sound = bound - rounding <= n.objective <= cost + min(proven, WHOLE_UNITS * abs(cost)) + rounding
        return SOUND[-1] if is_sound else "wrong cost", evidence
    if not (plan.gap <= island.options["gap"] and bound - rounding <= n.objective <= cost + proven + rounding):
        return "wrong cost", evidence
    if logged or island.options["method"] not in (plan.method, "auto"):
        return "fall-back", " ".join(logged)
    return SOUND[not cost - bound <= island.options["gap"] * abs(cost) + rounding], evidence


def again(island: RandomIsland, n: pypsa.Network) -> tuple[str, pypsa.Network]:
    """The network for the second solve, and how it came about."""
    step = island.pick("a change", "a copy", "a reload", "a removed plant")
    if step == "a copy":
        n = n.copy()
    elif step == "a reload":
        with tempfile.TemporaryDirectory() as folder:
            n.export_to_netcdf(Path(folder) / "n.nc")
            n = pypsa.Network(Path(folder) / "n.nc")
    if step == "a removed plant" and len(n.hpp.plants) > 1:
        n.hpp.remove_plant(n.hpp.plants.index[-1])
    elif step in ("a change", "a removed plant") or island.pick(True, False):
        island.change(n)
    return f"after {step}", n


def run(seed: int, kind: str | None = None) -> list[Outcome]:
    island, outcomes = RandomIsland(seed, kind), []
    step, n = "first", island.n
    for turn in range(2):
        start = time.perf_counter()
        try:
            if turn:
                step, n = again(island, n)
            verdict, detail = judge(island, n)
        except Exception as error:  # any other error is the finding
            verdict, detail = "crash", repr(error)
        about = f"{island.peak:.3g} MW, {', '.join(island.traits)}"
        outcomes.append(Outcome(seed, step, verdict, time.perf_counter() - start, f"{detail} [{about}]"))
    return outcomes


def prepare_worker() -> None:
    warnings.simplefilter("ignore")
    logging.basicConfig(level=logging.ERROR, handlers=[logging.NullHandler()], force=True)
    logging.getLogger("pypsa_hpp").setLevel(logging.INFO)
    gc.freeze()
    gc.set_threshold(50_000)


@click.command(help=__doc__)
@click.argument("first_seed", type=click.IntRange(0))
@click.argument("count", type=click.IntRange(1))
@click.option("--workers", type=click.IntRange(1), help="Processes.  [default: one for each core]")
@click.option("--periods", "kind", flag_value="periods", help="Plan each island over several investment periods.")
@click.option("--whole", "kind", flag_value="whole", help="Plan each island with whole units.")
@click.option("--verbose", is_flag=True, help="Print the sound solves too.")
def main(first_seed: int, count: int, workers: int | None, kind: str | None, verbose: bool) -> None:
    verdicts, seeds = Counter[str](), range(first_seed, first_seed + count)
    with ProcessPoolExecutor(workers, get_context("spawn"), prepare_worker) as pool:
        for outcome in (outcome for both in pool.map(run, seeds, [kind] * count) for outcome in both):
            verdicts[outcome.verdict] += 1
            if verbose or outcome.verdict not in SOUND:
                facts = f"{outcome.verdict} in {outcome.seconds:.0f} s: {' '.join(outcome.detail.split())}"
                print(f"seed {outcome.seed}, {outcome.step}: {facts}", flush=True)
    print(f"{verdicts.total()} solves: " + "; ".join(f"{number} {name}" for name, number in verdicts.most_common()))
    raise SystemExit(any(verdict not in SOUND for verdict in verdicts))


if __name__ == "__main__":
    main()
