"""Fuzz a reader with atheris: anything but a result or an InputError is a fault.

    pip install atheris
    python scripts/fuzz.py series|study FOLDER [SECONDS]

FOLDER keeps the inputs that reach new code, and one for each distinct fault. Exits with 1 if there is a fault.
"""

import logging
import os
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pypsa_hpp.inputs"]):
    import pypsa_hpp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import downloads

HOURS = "".join(f"2021-10-31 {hour:02}:00,{hour + 0.5},0.4\n" for hour in range(6))
TABLES = {
    "load.csv": f"time,load (kW),wind\n{HOURS}",
    "units.csv": ",,Power (kW),,\nname,fuel,p_nom,marginal_cost,efficiency (%)\ng,HFO,900,250,40\nh,gas,5 MW,1,35\n",
}
STUDY = """name: X
timezone: UTC+2
step: 1h
grid: {buses: [{name: A, v_nom: 20 kV}, {name: B}], lines: [{bus0: A, bus1: B, x: 1, s_nom: 5}]}
units: {file: units.csv, defaults: {bus: A, min_up_time: 2 h}, only: {fuel: [HFO]}, columns: {name: name}}
co2_emissions: {HFO: 0.3}
co2_limit: 100
loads: [{file: load.csv, column: load (kW), shares: {A: 1, B: 2}, scale: 2, max_gap: 1h}]
profiles:
  w: {file: load.csv, wind_speed: wind, turbine: {0: 0, 25: 1}, height: 10}
  s: {file: load.csv, column: wind, unit: pu, start: 2021-01-01, label: start}
renewables: [{name: F, carrier: wind, p_nom: 1, profile: w, bus: B}]
plants: [{name: P, bus: A, solar: s, storage: {battery: [0, 5]}, optional: [battery], land_km2: 1}]
costs: {year: 2030, overrides: {battery: {store: {lifetime: 9}}}}
rules: {must_run: 1, seasons: {all: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}}
"""
SERIES = [
    *("".join(text.splitlines(keepends=True)[:16]) for *_, text in downloads.FILES.values()),
    *(text[:700] for text in (downloads.SRW, downloads.PVWATTS, downloads.ENTSOE, downloads.NINJA, downloads.PVGIS)),
    f"Time zone: CET\nValues in kW\ntime,a,b\n,kW,%\n{HOURS}Total,1,2\n",
    "d;hour;v\n" + "".join(f"14/01/2021;{hour};1.234,5\n" for hour in range(25)),
    "day," + ",".join(map(str, range(1, 25))) + "\n2021-03-28" + ",1" * 24,
    ";1;2\n0;4,5;1\n1;4,5;2\n2;3;3\n",
    "t,v\n2021-01-01T00:00:07+01:00,1\n2021-01-01T00:13+01:00,2\n2021-01-01T00:20+02:00,3\n",
]
ODD_VALUES = (
    (
        "|0|-1|1e308|1e-320|99999999999999999999|.inf|nan|null|true|[]|{}|[[1]]|{a:}|''|0.5|24|25|60|9999|1900|1904|UTC+99"
        "|1ns|9999h|kW|%|²|٣|*|(|\\|2020-02-29|^"
    )
    .encode()
    .split(b"|")
)
SERIES_OPTIONS = [{}, {"timezone": "Europe/Athens"}, {"start": "2020-01-01"}, {"label": "end", "step": "10min"}]


def read_series(data: bytes, scratch: Path) -> None:
    (scratch / "series.csv").write_bytes(data[1:])
    frame = pypsa_hpp.read_series(scratch / "series.csv", **SERIES_OPTIONS[sum(data[:1]) % len(SERIES_OPTIONS)])
    if frame.empty or frame.isna().any(axis=None) or not frame.index.is_monotonic_increasing:
        raise AssertionError("the series is not whole")


def read_study(data: bytes, scratch: Path) -> None:
    """The first byte chooses the file that the rest replaces."""
    files = {name: text.encode() for name, text in {"study.yaml": STUDY, **TABLES}.items()}
    files[list(files)[sum(data[:1]) % len(files)]] = data[1:]
    for name, content in files.items():
        (scratch / name).write_bytes(content)
    pypsa_hpp.load_study(scratch / "study.yaml")


def mutate(data: bytes, most: int, seed: int) -> bytes:
    """Changes of single bytes seldom leave a file valid, so most change a whole word or number."""
    choose = random.Random(seed)
    if choose.random() < 0.3 or not (words := list(re.finditer(rb"[\w.+%/-]+|\[[^][]*]|{[^{}]*}", data[1:]))):
        return atheris.Mutate(data, most)
    start, end = choose.choice(words).span()
    return (data[: start + 1] + choose.choice([*ODD_VALUES, choose.choice(words)[0]]) + data[end + 1 :])[:most]


def main(target: str, folder: str, seconds: str = "600") -> None:
    corpus, scratch, end = Path(folder) / "corpus", Path(tempfile.mkdtemp()), time.monotonic() + float(seconds)
    corpus.mkdir(parents=True, exist_ok=True)
    read, seeds = (read_series, SERIES * 4) if target == "series" else (read_study, [STUDY, *TABLES.values()])
    for number, text in enumerate(seeds):
        choice = number // len(SERIES) if target == "series" else number
        (corpus / f"seed-{number}").write_bytes(bytes([choice]) + text.encode())
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    outcomes, faults = {"results": 0, "refused": 0}, set()

    def attempt(data: bytes) -> None:
        try:
            read(data, scratch)
            outcomes["results"] += 1
        except pypsa_hpp.InputError:
            outcomes["refused"] += 1
        except Exception as error:
            last = [step for step in traceback.extract_tb(error.__traceback__) if "site-packages" not in step.filename][
                -1
            ]
            if (fault := f"{Path(last.filename).stem}-{last.lineno}-{type(error).__name__}") not in faults:
                faults.add(fault)
                (Path(folder) / fault).write_bytes(data)
                print(f"Fault {fault}: {error!s:.200}", flush=True)
        if time.monotonic() > end:
            print(f"{outcomes['results']} results, {outcomes['refused']} refused, {len(faults)} faults", flush=True)
            os._exit(bool(faults))  # libFuzzer never returns

    flags = ["-max_len=3000", "-timeout=30", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], attempt, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
