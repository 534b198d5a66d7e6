import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner
from islands import add, tiny

from pypsa_hpp import InputError, notes, side_jobs
from pypsa_hpp.cli import main
from pypsa_hpp.side_jobs import beside

needs_fork = pytest.mark.skipif(not side_jobs.CAN_FORK, reason="jobs run in turn here")
BOTH_WAYS = pytest.mark.parametrize("may_fork", [True, False])


@BOTH_WAYS
def test_the_result_and_the_notes_come_back_once(may_fork):
    def job():
        notes.add("mind this")
        return os.getpid()

    heard = []
    with notes.sent_to(heard.append), beside(job, may_fork) as wait:
        assert (wait() != os.getpid()) == (may_fork and side_jobs.CAN_FORK)
        wait()
    assert heard == ["mind this"]


@BOTH_WAYS
def test_an_error_comes_back_as_it_was(may_fork):
    def job():
        raise InputError("one", "two")

    with beside(job, may_fork) as wait, pytest.raises(InputError) as raised:
        wait()
    assert raised.value.faults == ["one", "two"]


@needs_fork
def test_a_job_that_is_not_waited_for_is_stopped():
    before = set(multiprocessing.active_children())
    with beside(lambda: time.sleep(600), may_fork=True):
        assert len(set(multiprocessing.active_children()) - before) == 1
    assert set(multiprocessing.active_children()) <= before


@needs_fork
def test_a_job_that_is_killed_gives_an_error_with_a_remedy():
    with (
        beside(lambda: os.kill(os.getpid(), signal.SIGKILL), True) as wait,
        pytest.raises(OSError, match="--threads 1"),
    ):
        wait()


@needs_fork
@pytest.mark.slow
def test_a_job_ends_with_a_killed_parent():
    program = """
import os, time
from pypsa_hpp.side_jobs import beside
with beside(lambda: time.sleep(600), True):
    os.kill(os.getpid(), 9)
"""
    # It returns only once the child, which has the same output, has closed that too.
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120).returncode == -9


@pytest.mark.slow
def test_a_run_writes_the_same_files_on_one_core_and_on_two(tmp_path):
    add(tiny(direct_penetration=0.3), wind=0.5).export_to_netcdf(tmp_path / "n.nc")
    printed = []
    for threads in "12":
        line = ["run", str(tmp_path / "n.nc"), "--out", str(tmp_path / threads), "--threads", threads]
        printed.append(CliRunner().invoke(main, line).stdout.split("The report is")[0])
    assert "Saving" in printed[0]
    assert printed[0] == printed[1]
    one, two = (sorted((tmp_path / threads).iterdir()) for threads in "12")
    assert [path.name for path in one] == [path.name for path in two]
    for first, second in zip(one, two, strict=True):
        assert first.suffix not in (".csv", ".json", ".html") or first.read_bytes() == second.read_bytes()
