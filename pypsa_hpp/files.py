"""Read networks, and write files whole or not at all."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from uuid import uuid4

import pandas as pd
import pypsa
from filelock import BaseFileLock, FileLock

from pypsa_hpp import notes
from pypsa_hpp.errors import InputError

SCRATCH = ".partial-"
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


def write_network(n: pypsa.Network, path: Path) -> None:
    try:
        n.export_to_netcdf(path)
    except RuntimeError as error:  # netCDF's word for a full disk, too
        raise OSError(f"{path.name} could not be written ({error}). Check that the disk has room.") from error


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


def _keep(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except OSError:  # not every file system has links
        shutil.copy2(path, copy)


def _replace_all(written: list[Path], stale: Sequence[Path], folder: Path, spare: Path) -> None:
    """Replace or remove every file, or none. What was moved goes back to where it was."""
    done: list[tuple[Path | None, Path]] = []
    try:
        for new, target in [*((path, folder / path.name) for path in written), *((None, path) for path in stale)]:
            if target.exists():
                _keep(target, spare / target.name)
            if new is None:
                target.unlink(missing_ok=True)
            else:
                new.replace(target)
            done.append((new, target))
    except OSError:
        for new, target in done:
            if new is not None:
                target.replace(new)
            if (spare / target.name).exists():
                (spare / target.name).replace(target)
        raise


def _folder_beside(folder: Path) -> Path:
    """A new one; inside the old one if nothing can be written beside it."""
    folder = folder if folder.name not in ("", "..") else folder.resolve()
    parent = folder.parent if folder.name and os.access(folder.parent, os.W_OK) else folder
    names = (f"{folder.name}-new" + (f"-{number}" if number > 1 else "") for number in count(1))
    return next(parent / name for name in names if not (parent / name).exists())


def _lock_of(scratch: Path) -> BaseFileLock:
    """Its run holds it, and the system lets go of it when that run is killed."""
    return FileLock(f"{scratch}.lock", timeout=0)


def _remove(scratch: Path, lock: BaseFileLock) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def _clear_leftovers(folder: Path) -> None:
    """Remove the scratch folders of runs that were killed, and none of one that still writes."""
    for scratch in (path for path in folder.glob(f"{SCRATCH}*") if path.is_dir()):
        lock = _lock_of(scratch)
        with suppress(OSError, NotImplementedError):  # a lock that is held raises TimeoutError
            lock.acquire()
            _remove(scratch, lock)


class Staging:
    """A scratch folder whose files move into `folder` together, once all are complete.

    Windows locks a file that is open in a spreadsheet. The old folder then stays whole, and `folder` becomes a new one
    beside it. Files named in `stale` go if they are not written again, since they would pass for new ones.
    """

    def __init__(self, folder: Path, stale: Sequence[str] = ()) -> None:
        self.folder = folder
        self._stale = stale

    def __enter__(self) -> Path:
        make_folder(self.folder)
        _clear_leftovers(self.folder)
        self._scratch = self.folder / f"{SCRATCH}{uuid4().hex[:12]}"
        self._lock = _lock_of(self._scratch)
        with suppress(OSError, NotImplementedError):  # not every file system has locks
            self._lock.acquire()
        (self._scratch / "old").mkdir(parents=True)
        (self._scratch / "new").mkdir()
        return self._scratch / "new"

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._move(sorted((self._scratch / "new").iterdir()))
        finally:
            _remove(self._scratch, self._lock)

    def _move(self, written: list[Path]) -> None:
        for path in written:
            if (self.folder / path.name).is_dir():
                raise InputError(f"{self.folder / path.name} is a folder. Move it away, or write elsewhere.")
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        stale = [self.folder / name for name in self._stale if name not in {path.name for path in written}]
        with _uninterrupted():
            try:
                _replace_all(written, stale, self.folder, self._scratch / "old")
            except PermissionError:
                old = self.folder
                self.folder = _folder_beside(self.folder)
                shutil.copytree(self._scratch / "new", self.folder)
                notes.add(
                    f"A file in {old} is locked, as by a spreadsheet that has it open. That folder is as it was, and "
                    f"the new files are in {self.folder}."
                )


def write_text(path: Path, text: str) -> Path:
    """Return where it was written."""
    with (staging := Staging(path.parent)) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
    return staging.folder / path.name


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _as_digits(numbers: pd.Series) -> pd.Series:
    """Each value is formatted once, since most of a dispatch's are repeats."""
    codes, values = pd.factorize(numbers + 0.0)
    texts = pd.Series([*(f"{value:.12g}" for value in values), ""], dtype=object)
    return texts.take(codes).set_axis(numbers.index)


def write_csv(table: pd.DataFrame | pd.Series, path: Path, index: bool = True) -> None:
    """Write a table that spreadsheets open right: no name becomes a formula, and Greek stays Greek."""
    frame = pd.DataFrame(table).reset_index(drop=not index, allow_duplicates=True).rename(columns=_as_text)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
        elif dtype.kind == "f":
            frame.isetitem(position, _as_digits(frame.iloc[:, position]))
    text = frame.to_csv(index=False, lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
