"""Sweeps, on real Dask workers on this machine."""

import importlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import distributed
import pandas as pd
import psutil
import pytest
from islands import WIND, YEAR, add, random_island, tiny
from pytest import approx

import pypsa_hpp
from pypsa_hpp.planning import model
from pypsa_hpp.planning.options import Options
from pypsa_hpp.studies import axes, case, cluster, plots


@pytest.fixture(scope="module")
def client():
    with cluster.connected(None, workers=2) as own:
        yield own


def island():
    return add(tiny(), wind=0.5)


def cost(cap, fuel=1.0, price=1.0, load=1.0):
    return load * (20 * cap * WIND * price + 10 * (1 - cap) * 200 * fuel * YEAR)


def worker(n, method="auto"):
    """A function that runs a case as a worker would."""
    job = case.Job.of(n, Options(method))
    runner = case.CaseRunner(job.network)
    return lambda point, start=None: runner.run(point, job.model_changes(point), job.options, start)[0]


def test_each_axis_changes_what_it_names():
    n = island()
    axes.apply(n, {"direct_penetration": 0.4, "thermal_cost_scale": 1.5, "wind_price_scale": 0.5, "load_scale": 2})
    assert n.hpp.optimize().total_cost == approx(cost(0.4, 1.5, 0.5, 2))
    swept, direct = tiny(), tiny()
    swept.hpp.add_plant("P", "A", wind=0.5)
    direct.hpp.add_plant("P", "A", wind=0.5, discount_rate=0.09)
    axes.apply(swept, {"discount_rate": 0.09})
    pd.testing.assert_frame_equal(swept.generators, direct.generators)


@pytest.mark.slow
def test_cases_that_share_a_model_leave_no_trace_in_it():
    run = worker(island())
    for cap, fuel, lost_load in [(0.2, 1.5, 100), (0.4, 1.5, None), (0.4, 1, None)]:
        point = {"direct_penetration": cap, "thermal_cost_scale": fuel, "value_of_lost_load": lost_load}
        result = run(point)
        assert result["total_cost"] == approx(cost(cap, fuel if lost_load is None else lost_load / 200))


@pytest.mark.slow
def test_a_workers_cases_share_one_model_unless_the_load_differs(monkeypatch):
    builds, real, run = [], model._create_model, worker(island())
    monkeypatch.setattr(model, "_create_model", lambda *given: builds.append(1) or real(*given))
    for cap, fuel, load, built in [(0.2, 1.5, 1, 1), (0.4, 1, 1, 1), (0.4, 1.5, 2, 2)]:
        point = {"direct_penetration": cap, "thermal_cost_scale": fuel, "load_scale": load}
        result = run(point)
        assert (result["total_cost"], len(builds)) == (approx(cost(cap, fuel, load=load)), built)


@pytest.mark.slow
def test_where_prices_need_a_new_model_the_cases_at_one_price_share_it(monkeypatch):
    n = island()
    n.add("GlobalConstraint", "lines", type="transmission_expansion_cost_limit", sense="<=", constant=1.0)
    builds, real, run = [], model._create_model, worker(n)
    monkeypatch.setattr(model, "_create_model", lambda *given: builds.append(1) or real(*given))
    for cap, fuel, built in [(0.2, 1.5, 1), (0.4, 1.5, 1), (0.4, 1, 2)]:
        point = {"direct_penetration": cap, "thermal_cost_scale": fuel}
        result = run(point)
        assert (result["total_cost"], len(builds)) == (approx(cost(cap, fuel)), built)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"autonomy": [1]}, "Did you mean"), ({"load_scale": [-1]}, "0 or more"), ({}, "needs axes")],
)
def test_bad_axes_are_refused_before_any_work(tmp_path, given, message):
    with pytest.raises(pypsa_hpp.InputError, match=message):
        pypsa_hpp.sweep(island(), given, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_plots_are_held_at_a_case_that_has_a_plan(tmp_path):
    given = {"renewable_share": [0.5, 0.9, 1.0], "load_scale": [1, 2]}
    table = pd.DataFrame(axes.points(given)).assign(total_cost=[1, 2, None, None, None, None], investment=0, co2=0)
    plots.write_plots(island(), given, table.assign(status="", reason=""), tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "What matters most (at renewable share 0.5, load scale 1)" in page
    assert page.count('"text":"no plan"') == 2 + 4  # on the share's line, and in the heat map


@pytest.mark.slow
def test_on_a_scheduler(client, tmp_path):
    """In one test, since starting the workers takes longer than all the solves."""
    family = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
    assert {c.laddr.ip for own in family for c in own.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    n = island()
    given = {"direct_penetration": [0.2, 0.6], "must_run": [None, 1, 2]}
    table = pypsa_hpp.sweep(n, given, tmp_path, client.scheduler.address)
    assert table["status"].tolist() == ["optimal", "infeasible", "failed"] * 2
    assert table["total_cost"][::3].tolist() == approx([cost(0.2), cost(0.6)])
    assert "must_run" in table.at[1, "reason"]
    assert pd.read_csv(tmp_path / "sweep.csv")["status"].tolist() == table["status"].tolist()
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert all(words in page for words in ("two axes", "Cost against must run", "must run 1: must_run at"))

    # A rerun reads what is saved, so a forged result shows; with other inputs it is not used.
    for path in (tmp_path / "cases").iterdir():
        saved = json.loads(path.read_text())
        path.write_text(json.dumps(saved | {"result": saved["result"] | {"total_cost": 1}}))
    assert pypsa_hpp.sweep(n, {"must_run": [None], "direct_penetration": [0.2]}, tmp_path, client)["total_cost"][0] == 1
    n.loads_t.p_set.iloc[1] = 9.0
    assert (
        pypsa_hpp.sweep(n, {"must_run": [None], "direct_penetration": [0.2]}, tmp_path, client)["total_cost"][0] > 1e6
    )

    dear = add(tiny(units=[(50, 10)]), wind=0.5)
    curve = pypsa_hpp.sweep(dear, {"renewable_share": [0.5], "co2_limit": [None, 1000]}, tmp_path, client)
    extra = 2 * WIND / YEAR - 10
    assert curve.at[0, "marginal_eur_per_mwh"] == approx(extra)
    assert curve.at[1, "marginal_eur_per_t"] == approx(extra * 0.4 / 0.25)


@pytest.mark.slow
def test_a_lost_workers_case_runs_again(client, tmp_path):
    n = random_island(2, snapshots=12)
    workers = client.run(os.getpid)
    threading.Timer(1.5, os.kill, [next(iter(workers.values())), signal.SIGTERM]).start()
    table = pypsa_hpp.sweep(n, {"autonomy_hours": [1, 2, 3]}, tmp_path, client, method="blocks")
    assert client.run(os.getpid) != workers
    assert (table["status"] == "optimal").all()
    n.hpp.set_rules(autonomy_hours=2)
    assert table.at[1, "total_cost"] == approx(n.hpp.optimize().total_cost, rel=1e-5)


@pytest.mark.slow
def test_a_script_that_is_ended_resumes_and_listens_on_loopback_only(tmp_path):
    caps = [0.1, 0.2, 0.3, 0.4]
    island().export_to_netcdf(tmp_path / "n.nc")
    script = (
        f"import pypsa, pypsa_hpp\npypsa_hpp.sweep(pypsa.Network('n.nc'), {{'direct_penetration': {caps}}}, 'out')\n"
    )
    (tmp_path / "unguarded.py").write_text(script)
    command = [sys.executable, "unguarded.py"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        while not (saved := list(tmp_path.glob("out/cases/*.json"))) and run.poll() is None:
            time.sleep(0.05)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        addresses = set()
        for process in family:
            with suppress(psutil.NoSuchProcess):  # a worker may end by itself meanwhile
                addresses |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
                process.kill()
    assert addresses == {"127.0.0.1"}
    assert not (tmp_path / "out" / "sweep.csv").exists()
    written = saved[0].stat().st_mtime_ns
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["total_cost"].tolist() == approx([cost(cap) for cap in caps])
    assert saved[0].stat().st_mtime_ns == written


def test_workers_with_another_version_are_refused(client, tmp_path):
    def set_version(number):
        sys.modules["pypsa_hpp"].__version__ = number

    client.run(cluster.version)
    client.run(set_version, "0.0.1", workers=list(client.nthreads())[:1])
    try:
        with pytest.raises(pypsa_hpp.InputError, match=r"has pypsa-hpp 0\.0\.1 .*Install the same"):
            pypsa_hpp.sweep(island(), {"direct_penetration": [0.3]}, tmp_path, client)
    finally:
        client.run(set_version, pypsa_hpp.__version__)
    assert list(tmp_path.rglob("*.json")) == []
    assert "Install the same" in case.run(case.Job(b"", Options(), False, "0.0.1"), 0, {}, None)[0]["reason"]


@pytest.mark.slow
def test_a_case_that_kills_its_worker_kills_two_at_most(tmp_path):
    class Deadly(distributed.WorkerPlugin):
        """In every worker, also one that is started anew, a case ends its process as a lack of memory would."""

        def setup(self, worker):
            def die(*_):
                (tmp_path / f"death {os.getpid()}").touch()
                os._exit(1)

            importlib.import_module("pypsa_hpp.studies.case").CaseRunner.run = die

    with cluster.connected(None, workers=1) as client:
        client.register_plugin(Deadly())
        table = pypsa_hpp.sweep(island(), {"direct_penetration": [0.3]}, tmp_path / "out", client)
    assert "lack of memory" in table.at[0, "reason"]
    assert len(list(tmp_path.glob("death *"))) == 2


@pytest.mark.slow
def test_a_sweep_prints_nothing_of_its_own(tmp_path):
    island().export_to_netcdf(tmp_path / "n.nc")
    script = """import logging, pypsa, pypsa_hpp, sys
n = pypsa.Network('n.nc')
print('start', file=sys.stderr, flush=True)
pypsa_hpp.sweep(n, {'direct_penetration': [0.2, 0.3]}, 'out')"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True, text=True)
    assert run.stderr.split("start\n")[1] == ""
