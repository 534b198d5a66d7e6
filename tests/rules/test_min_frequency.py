import json

import numpy as np
import pandas as pd
import pypsa
import pytest
from click.testing import CliRunner
from islands import add, both, random_island, slow, solve, tiny
from scipy.optimize import brentq
from swing_by_scipy import lowest_frequency, nadirs_of, whole_island

from pypsa_hpp import InfeasibleError, InputError
from pypsa_hpp.cli import main
from pypsa_hpp.simulate import bearable_loss

pytestmark = pytest.mark.filterwarnings("ignore:A unit may be partly online")


def with_battery(load=(8, 8), **rules):
    n = tiny(load, [(10, 200), (10, 200)], **{"commitment": "whole", "min_frequency": 49} | rules)
    return add(n, solar=pd.Series(0.01, n.snapshots), storage=["battery"], grid_charging=True)


def lowest(n):
    return min(nadirs_of(n, snapshot).min() for snapshot in n.snapshots)


def least_battery(nadir, loss=4, energy=30):
    return brentq(lambda mw: lowest_frequency(loss, energy, [10, mw], [0.04, 0.02], [2, 0.2], [6, mw]) - nadir, 0.1, 30)


def discharger(plan):
    return plan.capacities.xs("discharger", level="part").sum()


def test_the_battery_is_about_the_least_that_holds_the_frequency():
    n = with_battery()
    plan = solve(n, "whole")
    assert least_battery(49) <= discharger(plan) <= least_battery(49.07)
    assert 49 <= lowest(n) <= 49.07
    assert "linear requirement that stands for min_frequency" in repr(plan)


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 12))])
def test_no_trip_of_a_random_island_falls_below_it(seed):
    n = whole_island(seed)
    n.hpp.optimize()
    assert lowest(n) >= n.hpp.rules.min_frequency
    assert n.hpp.frequency_response()["nadir"].min() == pytest.approx(lowest(n), abs=2e-3)


def test_a_trip_that_the_planes_let_through_adds_its_own(monkeypatch):
    planes = bearable_loss.planes
    monkeypatch.setattr(bearable_loss, "planes", lambda *arguments: planes(*arguments)[:2])
    n = with_battery()
    plan = solve(n, "whole")
    assert n.meta["pypsa_hpp"]["deep_trips"]
    assert least_battery(49) <= discharger(plan) <= least_battery(49.07)
    monkeypatch.undo()
    solve(n, "whole")
    assert not n.meta["pypsa_hpp"]["deep_trips"]


def test_with_online_shares_it_covers_the_largest_loss():
    n = with_battery([16, 16], commitment="relaxed")
    n.add("Generator", "third", bus="A", carrier="oil", p_nom=10, marginal_cost=200)
    battery = discharger(solve(n, "whole"))
    online = n.generators_t.p_online.iloc[0][["unit 0", "unit 1", "third"]]
    spare = [*(online - n.generators_t.p.iloc[0][online.index]), battery]
    machines = ([*online, battery], [0.04] * 3 + [0.02], [2] * 3 + [0.2], np.maximum(spare, 0))
    assert 49 <= lowest_frequency(10, 3 * (online.sum() - 10), *machines) <= 49.15


@pytest.mark.parametrize("seed", [1, slow(2), slow(3)])
def test_both_methods_agree(seed):
    def make():
        n = random_island(seed, 12)
        n.hpp.set_rules(min_frequency=48.8, max_rocof=3 if seed > 1 else None, largest_loss=seed == 3)
        return n

    for n in both(make):
        assert n.hpp.frequency_response()["nadir"].min() >= 48.8


def test_verify_names_the_machine_and_the_hour():
    n = with_battery([8, 9])
    solve(n, "whole")
    n.hpp.set_rules(min_frequency=49.3)
    row = n.hpp.verify().loc["min_frequency"]
    assert (row["holds"], row["unit"], row["when"]) == (False, "Hz", n.snapshots[1])
    assert row["where"].startswith("unit")
    assert row["worst_violation"] == pytest.approx(49.3 - lowest(n), abs=1e-3)


@pytest.mark.parametrize("controller", [None, "forecast"])
def test_a_replay_keeps_it(controller):
    n = tiny(
        np.tile([6, 7, 9, 8], 12), [(10, 200 + 10 * k) for k in range(5)], min_frequency=48.5, technical_minimum=0.1
    )
    n.hpp.set_rules(largest_loss=2)
    solve(n, "whole")
    run = n.hpp.replay(controller=controller)
    assert run.shortfalls.empty
    assert 48.5 <= min(nadirs_of(run.network, snapshot).min() for snapshot in n.snapshots[:8]) < 48.65


def test_a_simple_controller_reports_each_breach():
    n = with_battery()
    solve(n, "whole")
    run = n.hpp.replay(controller="load_following")
    assert run.frequency_response()["nadir"].tolist() == [0, 0]  # it runs one genset alone
    assert run.shortfalls["min_frequency"].tolist() == [49, 49]
    n.hpp.set_rules(controller="load_following")
    with pytest.raises(InputError, match="cannot be sized with min_frequency"):
        n.hpp.optimize()


def test_an_island_that_cannot_keep_it_is_told_why():
    n = tiny([8, 8], [(10, 200), (10, 200)], commitment="whole", min_frequency=49)
    with pytest.raises(
        InfeasibleError, match=r"min_frequency at 'A': the frequency would fall too far .* Offer a battery"
    ):
        n.hpp.optimize()


@pytest.mark.parametrize(("limit", "words"), [(50, "below that"), (59, "island's own"), (1, "not the fall")])
def test_a_limit_that_makes_no_sense_is_refused(limit, words):
    with pytest.raises(InputError, match=words):
        tiny().hpp.set_rules(min_frequency=limit)


def test_a_plain_solve_is_refused():
    with pytest.raises(InputError, match="min_frequency by itself"):
        solve(with_battery(), "plain")


def test_it_may_start_in_a_later_period():
    n = with_battery(min_frequency=None).hpp.over_years([2030, 2031], end=2031)
    n.hpp.set_rules(min_frequency={2031: 49})
    n.hpp.optimize()
    nadirs = n.hpp.frequency_response()["nadir"]
    assert nadirs[2030].max() == 0
    assert 49 <= nadirs[2031].min() <= 49.07


def test_a_run_reports_the_trip_and_the_cost_of_the_rule(tmp_path):
    n = with_battery()
    n.generators = n.generators.rename({"unit 0": "<b>0", "unit 1": "<b>1"})
    n.export_to_netcdf(tmp_path / "n.nc")
    result = CliRunner().invoke(main, ["run", str(tmp_path / "n.nc"), "--out", str(tmp_path), "--replay"])
    assert result.exit_code == 0, result.output
    solved = pypsa.Network(tmp_path / "network.nc")
    summary = json.loads((tmp_path / "summary.json").read_text())
    figures = summary["frequency"]
    assert figures["nadir"] == pytest.approx(lowest(solved), abs=2e-3)
    # Without the rule, one genset serves the 8 MW at 200 EUR/MWh.
    assert figures["cost_of_min_frequency"] == pytest.approx(summary["total_cost"] - 8 * 200 * 8760, rel=1e-4)
    assert (figures["hours_below"], figures["today"]["hours_below"]) == (0, pytest.approx(8760))
    page = (tmp_path / "report.html").read_text()
    assert "when &lt;b&gt;" in page
    assert f"falls to {figures['nadir']:.2f} Hz, against a limit of 49" in page
    assert all(words in page for words in ("does not replace a dynamic study", "the replay", "3 (assumed)"))
    for name in ("frequency", "worst_hours", "replay_frequency", "replay_worst_hours"):
        assert pd.read_csv(tmp_path / f"{name}.csv")["nadir"].min() >= 49
