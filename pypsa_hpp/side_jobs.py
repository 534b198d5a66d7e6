"""Work that a command does beside its own, on another core.

Most of it is Python, which threads would only take turns at. So it runs in a fork, which has all that is in memory and
imports nothing. Where a fork is not safe, as on macOS and Windows, the job runs in turn when its result is asked for.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from multiprocessing.connection import Connection
from typing import TypeVar

from pypsa_hpp import notes

Result = TypeVar("Result")
CAN_FORK = sys.platform == "linux"


def _report(job: Callable[[], object], parent: Connection) -> None:
    texts: list[str] = []
    result = error = None
    try:
        with notes.sent_to(texts.append):
            result = job()
    except BaseException as raised:
        raised.add_note(traceback.format_exc())
        error = raised
    try:
        parent.send((result, error, texts))
    finally:
        os._exit(0)


def _in_child(job: Callable[[], object], parent: Connection) -> None:
    """The parent hears Ctrl-C for both. A child ends with it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable(logging.INFO)  # the parent says the same of the inputs
    # HiGHS's workers belong to a thread, and those of the parent's are not here.
    threading.Thread(target=_report, args=(job, parent), daemon=True).start()
    own_parent = multiprocessing.parent_process()
    assert own_parent is not None
    own_parent.join()
    os._exit(1)


@contextmanager
def beside(job: Callable[[], Result], may_fork: bool) -> Iterator[Callable[[], Result]]:
    """Yield what waits for the job's result, or raises its error. A job that was not waited for is stopped.

    The job must change nothing in memory that the caller needs, since a fork's changes are lost.
    """
    if not (may_fork and CAN_FORK) or multiprocessing.current_process().daemon:
        yield cache(job)
        return
    context = multiprocessing.get_context("fork")
    from_child, to_parent = context.Pipe(duplex=False)
    child = context.Process(target=_in_child, args=(job, to_parent), daemon=True)
    child.start()
    to_parent.close()

    @cache
    def wait() -> Result:
        try:
            result, error, texts = from_child.recv()
        except EOFError:
            raise OSError("A second process ended early, as for lack of memory. Run with --threads 1.") from None
        for text in texts:
            notes.add(text)
        if error is not None:
            raise error
        return result

    try:
        yield wait
    finally:
        child.kill()
        child.join()
        from_child.close()
