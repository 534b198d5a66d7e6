"""The Dask client of a sweep: the user's own, one for an address, or a cluster on this machine."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from pypsa_hpp.errors import InputError

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10


def dask() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InputError("Sweeps need Dask. Install it with the extra: pypsa-hpp[sweep].") from None
    return distributed


@contextmanager
def _script_hidden() -> Iterator[None]:
    """New workers import the user's script again, and would run a sweep of their own. They need none of it."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def connected(client: Any, workers: int) -> Iterator[Any]:
    """Yield a client, and close only what was opened here."""
    if client is None:
        here = {
            "host": LOOPBACK,
            "dashboard_address": f"{LOOPBACK}:0",
            "worker_dashboard_address": f"{LOOPBACK}:0",
        }
        with (
            _script_hidden(),
            dask().LocalCluster(
                n_workers=workers, threads_per_worker=1, memory_limit=0, silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False}, **here,
            ) as cluster,
            dask().Client(cluster, set_as_default=False) as own,
        ):  # fmt: skip
            yield own
    elif isinstance(client, str):
        try:
            own = dask().Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {client}. Check the address, or leave it out.") from error
        with own:
            yield own
    else:
        yield client
