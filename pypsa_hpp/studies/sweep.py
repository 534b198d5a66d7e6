"""Solve every combination of some axes' values, and lose none of the work."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import files, notes
from pypsa_hpp.errors import listing, raise_errors
from pypsa_hpp.island.fingerprint import fingerprint
from pypsa_hpp.island.migrations import REVISION, is_corrected, reads_anew
from pypsa_hpp.island.plants.finance import finance_of
from pypsa_hpp.planning.options import Options, cores
from pypsa_hpp.progress import Monitor, ProgressOption
from pypsa_hpp.results import base_settings
from pypsa_hpp.rules.constraints import check_rules
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.studies import axes as axis_kinds
from pypsa_hpp.studies import case, cluster
from pypsa_hpp.studies.axes import Point
from pypsa_hpp.studies.folder import CaseFolder

# A start holds tens of MB of cuts, so only the latest are kept.
MOST_STARTS = 12
# The next case is chosen among so many, so that choosing stays quick in a large sweep.
MOST_CANDIDATES = 500
COLUMNS = ["status", "total_cost", "gap", "investment", "renewable_share", "co2", "unserved"]


def _distance(a: Point, b: Point, axes: Mapping[str, list]) -> float:
    """Each number counts by its share of its axis's range; any other difference counts in full."""
    total = 0.0
    for name, values in axes.items():
        numbers = [value for value in values if isinstance(value, int | float)]
        if a[name] != b[name]:
            both = a[name] in numbers and b[name] in numbers
            total += abs(a[name] - b[name]) / np.ptp(np.array(numbers, dtype=float)) if both else 1
    return total


def _next(
    job: case.Job, todo: Mapping[int, Point], solved: Mapping[int, Point], last: Point, axes: Mapping[str, list]
) -> tuple[int, int]:
    """The case to run next, and its nearest solved neighbour.

    The free worker has the model of the `last` case. Among neighbours, the cuts hold best where only rules differ.
    """
    candidates = dict(list(todo.items())[:MOST_CANDIDATES])
    modelled = job.model_changes(last)
    needs_model = {number: job.model_changes(point) != modelled for number, point in candidates.items()}
    others = [name for name in axes if name not in axis_kinds.RULE_AXES]
    pairs = [
        (needs_model[new], any(point[name] != near[name] for name in others), _distance(point, near, axes), new, old)
        for new, point in candidates.items()
        for old, near in solved.items()
    ]
    return min(pairs)[-2:]


def _run(
    client: Any,
    job: case.Job,
    axes: Mapping[str, list],
    todo: dict[int, Point],
    done: Callable[[int, dict], None],
) -> None:
    """Hand Dask a case whenever one finishes, so that each can start from its nearest solved neighbour."""
    points = dict(todo)
    tries = Counter[int]()
    starts: dict[int, bytes] = {}
    running: dict[Any, int] = {}
    last: Point = {}
    finished = cluster.dask().as_completed(loop=client.loop)
    try:
        while todo or running:
            while todo and len(running) < max(1, sum(client.nthreads().values())):
                if starts:
                    number, neighbour = _next(job, todo, {old: points[old] for old in starts}, last, axes)
                    start: bytes | None = starts[neighbour]
                else:
                    number = list(todo)[-1 if running else 0]
                    start = None
                future = cluster.submit(client, case.run, job, number, todo.pop(number), start)
                running[future] = number
                finished.add(future)
            future = next(finished)
            number = running.pop(future)
            tries[number] += 1
            last = points[number]
            try:
                result, start = future.result()
            except Exception as error:  # the case's own errors are results; this is the cluster's
                if client.status != "running":
                    raise ConnectionError("The Dask scheduler is gone. Run the sweep again to resume it.") from error
                if tries[number] < case.MOST_TRIES:
                    todo[number] = points[number]
                    continue
                result = case.failed("failed", f"{type(error).__name__}: {error}")
                start = None
            done(number, result)
            if start is not None:
                starts = dict([*starts.items(), (number, start)][-MOST_STARTS:])
    finally:
        if client.status == "running":
            client.cancel(list(running))
            client.run(case.release, job.key, on_error="ignore")


def _table(points: list[Point], results: list[dict]) -> pd.DataFrame:
    rows = []
    for result in results:
        sizes = Counter[str]()
        for _, technology, part, size in result.get("capacities", []):
            sizes[f"{technology}_{part}_{'mwh' if part == 'store' else 'mw'}"] += size
        sizes.update({f"{name}_mw": size for name, size in result.get("candidates", {}).items()})
        hidden = ("capacities", "candidates", "load")
        rows.append({name: value for name, value in result.items() if name not in hidden} | sizes)
    table = pd.DataFrame(rows)
    table = table.reindex(columns=[*COLUMNS, *table.columns.drop([*COLUMNS, "reason"], errors="ignore"), "reason"])
    # An axis keeps its name, so the share that came out is told apart from the share that was asked.
    table = table.rename(columns={name: f"{name}_reached" for name in points[0]})
    asked = {name: [point[name] for point in points] for name in points[0]}
    columns = {name: pd.Series(values, dtype=object if None in values else None) for name, values in asked.items()}
    return pd.concat([pd.DataFrame(columns), table], axis=1)


def sweep(
    n: pypsa.Network,
    axes: Mapping[str, Sequence[Any]],
    out: str | PathLike[str] = "sweep",
    client: Any = None,
    *,
    gap: float = 1e-5,
    method: str = "auto",
    progress: ProgressOption = None,
) -> pd.DataFrame:
    """Plan the island for every combination of the axes' values. The network is not changed.

    Parameters
    ----------
    n : pypsa.Network
        The island, with its plants and rules.
    axes : dict
        Values for any argument of `set_rules`, or for `discount_rate`, `load_scale`,
        `thermal_cost_scale`, `co2_limit` (t a year) or `<technology>_price_scale`.
    out : path
        The folder for `sweep.csv`, `sweep.html` and each finished case. A rerun resumes from it.
    client : dask.distributed.Client or str, optional
        A cluster, or its scheduler's address. By default, one worker for each core of this machine.
    gap, method, progress
        As in `n.hpp.optimize`.

    Returns
    -------
    pandas.DataFrame
        A row for each case: its axes, `status`, `total_cost`, other results, and a failure's `reason`.
    """
    from pypsa_hpp.studies.plots import write_plots

    options = Options(method, gap, threads=1, progress=False)
    out = Path(out)
    raise_errors(options.errors())
    values = axis_kinds.checked(n, axes)
    island = read_island(n)
    check_rules(island)
    inputs = fingerprint(island, host_columns=True)
    if reads_anew(island):
        inputs += " by the ledger"
    if is_corrected(island, may_have_must_run="must_run" in values):
        inputs += f" in revision {REVISION}"
    points = axis_kinds.points(values)
    folder = CaseFolder(out, inputs, gap)
    results = [folder.read(point) for point in points]
    offers = dict.fromkeys(base_settings.offers_of_host(island).values())
    if folder.cases_of_format_1 and offers:
        notes.add(
            f"{folder.cases_of_format_1} saved cases are of format 1, whose investment leaves out {listing(offers)}. "
            f"Their other figures stand. To count all that is bought, delete {folder.path} and sweep again."
        )
    todo = {number: point for number, point in enumerate(points) if results[number] is None}
    if todo:
        workers = min(cores(), len(todo))
        options = options if client is not None else replace(options, threads=cores() // workers)
        monitor = Monitor()
        counts = {"total": len(points), "initial": len(points) - len(todo)}

        def done(number: int, result: dict) -> None:
            folder.write(points[number], result)
            results[number] = result
            task.advance()

        with (
            monitor.watching(progress, None),
            monitor.task("Cases", progress, **counts) as task,
            cluster.connected(client, workers) as connection,
        ):
            cluster.check_workers(connection)
            _run(connection, case.Job.of(n, options), values, todo, done)
    table = _table(points, [result for result in results if result is not None])
    currency = finance_of(n).currency.lower()
    table = table.rename(columns=lambda name: name.replace("marginal_eur_", f"marginal_{currency}_"))
    with (staging := files.Staging(out)) as scratch:
        files.write_csv(table, scratch / "sweep.csv", index=False)
        write_plots(n, values, table, scratch / "sweep.html")
    table.attrs["folder"] = str(staging.folder)
    return table
