"""Read networks, and write files whole or not at all."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_network(path: Path) -> pypsa.Network:
    """Open a netCDF file or a PyPSA CSV folder."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        with pypsa.option_context("general.allow_network_requests", False):
            n = pypsa.Network(path)
    except Exception as error:  # netCDF, HDF5 and pandas each have their own
        raise InputError(
            f"{path} cannot be read as a PyPSA network ({error}). Give a file from n.export_to_netcdf(), "
            "or a folder from n.export_to_csv_folder()."
        ) from error
    if n.c.buses.static.empty:
        raise InputError(f"{path} holds no buses. Give a file from n.export_to_netcdf().")
    return n


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder} ({error.strerror}). Choose another.") from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold a Ctrl-C back until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` together, once all are complete."""
    make_folder(folder)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        yield Path(scratch)
        written = sorted(Path(scratch).iterdir())
        for path in written:
            if (folder / path.name).is_dir():
                raise InputError(f"{folder / path.name} is a folder. Move it away, or write elsewhere.")
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        with _uninterrupted():
            for path in written:
                path.replace(folder / path.name)


def write_text(path: Path, text: str) -> None:
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def write_csv(table: pd.DataFrame | pd.Series, path: Path, index: bool = True) -> None:
    """Write a table that spreadsheets open right: no name becomes a formula, and Greek stays Greek."""
    frame = pd.DataFrame(table).reset_index(drop=not index, allow_duplicates=True).rename(columns=_as_text)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    text = frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
