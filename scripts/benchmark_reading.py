"""The time and memory of reading long series, and of refusing files past the limits. Linux only.

python scripts/benchmark_reading.py
"""

import multiprocessing
import resource
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import pypsa_hpp

TEN_MINUTES_A_YEAR = 52_560
TOO_MANY_ROWS, WIDTH = 1_550_000, 20


def _series(path: Path, rows: int, step: str) -> None:
    times = pd.date_range("2011-01-01", periods=rows, freq=step, name="time")
    frame = pd.DataFrame(np.random.default_rng(0).uniform(0, 99, (rows, 4)).round(2), times, list("abcd"))
    frame.to_csv(path) if path.suffix == ".csv" else frame.to_excel(path)


def _too_large(path: Path) -> None:
    if path.suffix == ".csv":
        path.write_bytes((b"2021-01-01 00:00" + b",123.45" * (WIDTH - 1) + b"\r\n") * TOO_MANY_ROWS)
        return
    _series(small := path.with_stem("small"), 2, "h")
    row = b"<row>" + b"<c><v>1</v></c>" * WIDTH + b"</row>"
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in source.namelist():
            book.writestr(name, source.read(name).replace(b"</sheetData>", row * TOO_MANY_ROWS + b"</sheetData>"))


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _measured(path: Path) -> str:
    before, start = _peak(), time.perf_counter()
    try:
        outcome = f"{len(pypsa_hpp.read_series(path)):,} rows"
    except pypsa_hpp.InputError:
        outcome = "refused"
    return f"{outcome:>13} {time.perf_counter() - start:6.2f} s, peak {_peak():5.0f} MB, {before:.0f} of them imports"


if __name__ == "__main__":
    cases = {
        "a year of hours": (_series, 8760, "h"),
        "a year of 10 minutes": (_series, TEN_MINUTES_A_YEAR, "10min"),
        "ten such years": (_series, 10 * TEN_MINUTES_A_YEAR, "10min"),
        "31 million cells": (_too_large,),
    }
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for suffix in (".csv", ".xlsx"):
            for name, (write, *arguments) in cases.items():
                fresh.submit(write, path := Path(folder, "series" + suffix), *arguments).result()
                print(f"{suffix:6}{name:21}{fresh.submit(_measured, path).result()}", flush=True)
