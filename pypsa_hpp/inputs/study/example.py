"""The study that `pypsa-hpp init` writes: a made-up island, with a year of made-up series."""

from importlib.resources import files as package_files
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from pypsa_hpp import files
from pypsa_hpp.errors import InputError, listing

# The village's load is in its study.
MEAN_KW = {"greek": 6000, "microgrid": 300, "village": 0}


def _series(mean_kw: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    from scipy import signal  # slow to import, and every command imports this file

    hours = pd.date_range("2023-01-01", periods=8760, freq="h", name="time")
    random = np.random.default_rng(0)
    summer = -np.cos(2 * np.pi * (hours.day_of_year.to_numpy() - 25) / 365)
    hour = hours.hour.to_numpy() + 0.5

    def spells() -> np.ndarray:
        return signal.lfilter([0.28], [1, -0.96], random.standard_normal(len(hours)))

    load = mean_kw * (1 + 0.25 * summer) * (1 + 0.2 * np.cos(2 * np.pi * (hour - 17) / 24)) * (1 + 0.03 * spells())
    daylight = np.clip(np.cos(2 * np.pi * (hour - 12) / 24) + 0.2 * summer, 0, None)
    weather = {
        "wind": special.expit(1.4 * spells() - 0.7),
        "solar": 0.75 * daylight * special.expit(spells() + 2 + summer),
    }
    return pd.DataFrame({"load (kW)": load.round().astype(int)}, hours), pd.DataFrame(weather, hours).round(3)


def write_example(folder: Path, preset: str) -> Path:
    shipped = {
        file.name: file.read_bytes()
        for file in (package_files("pypsa_hpp.inputs.study") / "example_files" / preset).iterdir()
    }
    tables = dict(zip(["load.csv", "weather.csv"], _series(MEAN_KW[preset]), strict=True))
    if not MEAN_KW[preset]:
        del tables["load.csv"]
    taken = [name for name in (*sorted(shipped), *tables) if (folder / name).exists()]
    if taken:
        raise InputError(f"{folder} already has {listing(taken)}. Choose another folder; nothing is overwritten.")
    with files.Staging(folder) as scratch:
        for name, content in shipped.items():
            (scratch / name).write_bytes(content)
        for name, table in tables.items():
            rows = table.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")
            (scratch / name).write_text(f"# Made-up data for the example island\n{rows}", encoding="utf-8")
    return folder / "study.yaml"
