"""The commands, their files and their exit status."""

import csv
import io
import json
import logging
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import termios
from collections import Counter
from contextlib import suppress

import pandas as pd
import pypsa
import pytest
from click.testing import CliRunner
from islands import ROOT, WIND, YEAR, add, tiny
from pytest import approx

from pypsa_hpp import load_study, rhodes
from pypsa_hpp.cli import main
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.report import outputs
from pypsa_hpp.results import verify
from pypsa_hpp.rules import constraints

FILES = {
    "network.nc",
    "summary.json",
    "capacities.csv",
    "purchases.csv",
    "costs.csv",
    "dispatch.csv",
    "report.html",
    "results.xlsx",
}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.root, "handlers", [])

    def run(line, status=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_a_network_is_run_verified_reported_and_replayed(command, tmp_path, monkeypatch):
    n = tiny(units=[(10, 200)], direct_penetration=0.3)
    add(add(n, "=1+1", wind=0.5, land_km2=0.03), "-Ρόδος", wind=0.5, land_km2=0.03).export_to_netcdf("n.nc")
    assert "Saving" in command("run n.nc --out out")
    out = tmp_path / "out"
    assert set(contents(out)) == FILES
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert (summary["total_cost"], summary["gap"]) == (approx(6 * WIND + 7 * 200 * YEAR), approx(0, abs=1e-6))
    assert pd.read_csv(out / "costs.csv")["cost"].sum() == approx(summary["total_cost"])
    for name in ("capacities.csv", "dispatch.csv"):
        cells = [cell for row in csv.reader((out / name).read_text("utf-8-sig").splitlines()) for cell in row]
        assert {cell[:2] for cell in cells if "1+1" in cell or "Ρόδος" in cell} == {"'=", "'-"}

    assert "direct_penetration" in command("verify out/network.nc")
    assert "True cost" in command("replay out/network.nc --out replayed")
    command("report out/network.nc --out page.html")
    broken = pypsa.Network(out / "network.nc")
    broken.export_to_netcdf("same.nc")
    assert "comparison.html" in command("report out/network.nc same.nc")
    broken.hpp.set_rules(direct_penetration=0.1)
    broken.export_to_netcdf("broken.nc")
    assert "direct_penetration is broken by 2 MW" in command("verify broken.nc", 1)

    before = contents(out)
    tiny(load=(99, 99)).export_to_netcdf("short.nc")
    assert "49 MW missing" in command("run short.nc --out out", 1)
    tiny().export_to_netcdf("other.nc")
    monkeypatch.setattr(outputs, "write_report", lambda *_, **__: (tmp_path / "full" / "disk").write_text(""))
    command("run other.nc --out out", 2)
    assert contents(out) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run nothing.nc", "does not exist"),
        ("run text.nc", "cannot be read as a PyPSA network"),
        ("run nothing.yaml", "does not exist"),
        ("run n.nc --gap 5", "gap is 5"),
        ("run n.nc --out text.nc", "Cannot write"),
        ("verify n.nc", "not solved"),
        ("report n.nc", "not solved"),
        ("replay n.nc", "not solved"),
        ("rhodes --case scenario_9", "scenario_1"),
        ("rhodes --series text.nc", "dates"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(command, tmp_path, line, message):
    (tmp_path / "text.nc").write_text("hello")
    tiny().export_to_netcdf("n.nc")
    assert message in command(line, 2)


@pytest.mark.slow
def test_the_example_study_is_valid(command, tmp_path):
    command("init island")
    assert "nothing is overwritten" in command("init island", 2)
    checked = command("run island/study.yaml --check")
    assert "is valid" in checked
    load, wind = (pd.read_csv(f"island/{name}.csv", comment="#").iloc[:, 1] for name in ("load", "weather"))
    assert f"clock not stated; step 1 h\n  unit kW; mean {load.mean():.4g}; peak {load.max():.4g}" in checked
    assert f"capacity factor {wind.mean():.3f}" in checked
    assert re.search(r"fuel, thermal +Generator .* the carrier", checked)
    assert not (tmp_path / "results").exists()
    command("init small --preset microgrid")
    assert "reserve_hours 0.25 (default); commitment relaxed (microgrid preset)" in command(
        "run small/study.yaml --check"
    )


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "plant"), [("greek", "Ridge"), ("microgrid", "Airstrip"), ("village", "Airstrip")])
def test_the_example_study_runs_as_it_is(command, tmp_path, preset, plant):
    command(f"init island --preset {preset}")
    output = command("run island/study.yaml")
    assert all(words in output for words in (plant, "optimal within", "made up", "Rules"))
    assert "Warning" not in output
    assert set(contents(tmp_path / "results")) == FILES


@pytest.mark.slow
@pytest.mark.parametrize("quadratic", [0.0, 1.0])
def test_a_redirected_log_has_no_banner_and_no_progress_line(command, capfd, quadratic):
    n = tiny()
    n.generators["marginal_cost_quadratic"] = quadratic
    n.export_to_netcdf("n.nc")
    log = command("run n.nc --method whole") + "".join(capfd.readouterr())
    assert "Total cost" in log
    assert [noise for noise in ("HiGHS", "Building", "\r") if noise in log] == []


@pytest.mark.slow
def test_a_run_works_out_and_verifies_the_island_once(command, monkeypatch):
    shutil.copytree(ROOT / "tests" / "samples" / "format_1", "study")
    n = load_study("study/study.yaml")
    n.hpp.remove_plant("P")  # or its base case would be a second solve
    n.export_to_netcdf("n.nc")
    calls = Counter()

    def counted(name, function):
        return lambda *arguments: calls.update([name]) or function(*arguments)

    monkeypatch.setattr(
        "pypsa_hpp.report.running.how_to_run", lambda *_: None
    )  # the controllers run an island of their own
    monkeypatch.setattr(Fleet, "__init__", counted("understand", Fleet.__init__))
    monkeypatch.setattr(constraints, "errors", counted("check", constraints.errors))
    monkeypatch.setattr(verify, "ALL_CHECKS", (counted("verify", lambda _: []), *verify.ALL_CHECKS))
    command("run n.nc")
    assert calls == {"understand": 1, "check": 1, "verify": 1}


@pytest.mark.slow
def test_rhodes_on_a_measured_series(command, tmp_path):
    week = rhodes.cases.hourly_series().iloc[5000:5024]
    week.assign(wind=week["wind"] * 49.7).rename(columns={"wind": "Wind (MW)"}).to_csv("measured.csv")
    output = command("rhodes --series measured.csv --out out")
    assert all(words in output for words in ("24 snapshots", "Saving", "total_cost_meur", "119.54"))
    assert "series of Rhodes are reconstructed" not in output
    assert set(contents(tmp_path / "out" / "scenario_1")) == {*FILES, "comparison.csv"}
    assert set(contents(tmp_path / "out" / "figures")) == {
        "year.png",
        "grid.png",
        "two_days.png",
        "scenario_1.png",
    }


@pytest.mark.slow
def test_ctrl_c_stops_the_script_and_leaves_no_file(tmp_path):
    script = [sys.executable, ROOT / "scripts" / "run_rhodes.py", "--out", tmp_path]
    listens = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    screen, terminal = pty.openpty()  # progress is shown in a terminal only
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(script, stdout=subprocess.DEVNULL, stderr=terminal, **listens) as run:
        os.close(terminal)
        shown = b""
        while b"Building" not in shown:
            shown += os.read(screen, 4096)
        for seconds in (5, 60):  # NumPy and pandas swallow about one Ctrl-C in 300, and a user then presses again
            run.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                run.wait(seconds)
    assert b"Traceback" not in shown + os.read(screen, 2**16)
    os.close(screen)
    assert run.returncode == 130
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


@pytest.mark.slow
def test_a_runs_own_files_are_evaluated(command, tmp_path):
    add(tiny(), "=P", wind=0.5, land_km2=0.3).export_to_netcdf("n.nc")
    assert "Every plan within 10 % of the least cost has 19.7 to 22.0 MW" in command("run n.nc --alternatives 10%")
    assert pd.read_csv("results/alternatives.csv").loc[0, ["most", "slack"]].tolist() == approx([22, 0.1], abs=2e-3)
    edited = (tmp_path / "results/capacities.csv").read_text("utf-8").replace(",20,", ",25,")
    (tmp_path / "offer.csv").write_text(edited, "utf-8")
    output = command("evaluate results/network.nc offer.csv")
    assert "costs 500,000 EUR a year (25.00%) more than the optimum" in output
    assert re.search(r"land_km2 +True", output)
    assert set(contents(tmp_path / "evaluation")) == {*FILES, "comparison.html"}
    assert "costs the same as the optimum." in command("evaluate results/network.nc results/capacities.csv")
    assert "would replace" in command("evaluate n.nc results/capacities.csv --out results", 2)
    assert "would replace" in command("evaluate results/network.nc offer.csv --out results", 2)
    (tmp_path / "offer.csv").write_text(edited.replace(",25,", ",31,"), "utf-8")
    assert "cannot keep the rules. land_km2" in command("evaluate n.nc offer.csv", 1)
    assert "Give it as 1%" in command("run n.nc --alternatives 1", 2)


@pytest.mark.slow
def test_an_end_is_evaluated_by_its_column_and_a_later_run_removes_the_ranges(command, tmp_path):
    add(tiny(), wind=0.5).export_to_netcdf("n.nc")
    command("run n.nc --alternatives 0.1")
    line = ["evaluate", "n.nc", "results/alternative_plans.csv", "--column", "most wind generator"]
    assert "(10.00%) more than the optimum" in CliRunner().invoke(main, line).output
    command("run n.nc")
    assert set(contents(tmp_path / "results")) == FILES


@pytest.mark.slow
def test_a_locked_file_leaves_the_old_results_whole_and_the_new_beside_them(command, tmp_path, monkeypatch):
    tiny().export_to_netcdf("n.nc")
    (out := tmp_path / "results").mkdir()
    for name in {*FILES, "alternatives.csv"} - {"capacities.csv"}:
        (out / name).write_text("old")
    before, replace = contents(out), os.replace

    def as_on_windows(source, target):
        if "results/dispatch.csv" in f"{source} {target}":
            raise PermissionError(13, "The file is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    output = command("run n.nc")
    assert all(words in output for words in ("is locked", "results-new/report.html"))
    assert contents(out) == before
    assert set(contents(tmp_path / "results-new")) == FILES


@pytest.mark.slow
def test_results_are_written_before_they_are_printed_in_any_encoding(command, tmp_path, monkeypatch):
    add(tiny(), "Ρόδος", wind=0.5).export_to_netcdf("n.nc")
    console = io.TextIOWrapper(io.BytesIO(), "cp437")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        main(["run", "n.nc"], standalone_mode=False)
    assert b"\\u03a1" in console.buffer.getvalue()
    monkeypatch.setattr("click.echo", lambda *_: os.write(-1, b""))
    command("run n.nc --out unprinted", 2)
    assert set(contents(tmp_path / "unprinted")) == FILES


@pytest.mark.slow
def test_a_replay_reaches_the_report(command, tmp_path):
    tiny(load=[8, 11], units=[(10, 100), (10, 200)]).export_to_netcdf("n.nc")
    assert "True cost" in command("run n.nc --replay --out one")
    run = json.loads((tmp_path / "one" / "summary.json").read_text("utf-8"))["whole_units"]["The replay"]
    assert (run["planned_cost"], run["true_cost"]) == approx((2000 * YEAR / 2, 2300 * YEAR / 2))
    command("run n.nc --out two")
    command("replay two/network.nc")
    command("report two/network.nc --out again.html")
    for page in ("one/report.html", "two/report.html", "again.html"):
        assert "Hours with the diesel off" in (tmp_path / page).read_text("utf-8")


@pytest.mark.slow
def test_what_was_inferred_is_said_once(command, tmp_path):
    add(tiny(thermal_carriers=None), wind=[0.5, 0.2]).export_to_netcdf(tmp_path / "n.nc")
    assert command("run n.nc").count("Inferred thermal_carriers") == 1


@pytest.mark.slow
def test_a_second_run_removes_what_was_of_the_first_plan(command, tmp_path):
    add(tiny(), wind=0.5).export_to_netcdf("n.nc")
    (out := tmp_path / "out").mkdir()
    for name in ("replay.json", "replay_dispatch.csv", "replay_shortfalls.csv", "comparison.html", "mine.csv"):
        (out / name).write_text("old")
    (out / "summary.json").write_text('{"given": "The sizes are given."}')
    command("run n.nc --out out")
    assert set(contents(out)) == FILES | {"mine.csv"}


def test_a_full_disk_is_a_message(command, tmp_path, monkeypatch):
    def full(*_):
        raise RuntimeError("NetCDF: HDF error")

    tiny().export_to_netcdf("n.nc")
    monkeypatch.setattr(pypsa.Network, "export_to_netcdf", full)
    assert "Check that the disk has room" in command("run n.nc --out out", 2)
    assert not contents(tmp_path / "out")
