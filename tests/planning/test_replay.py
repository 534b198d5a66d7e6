"""A fixed plan, run with whole units."""

import numpy as np
import pandas as pd
import pytest
from islands import (
    YEAR,
    solved_whole,
    tiny,
)
from pytest import approx

import pypsa_hpp


def test_the_replay_pays_for_minima_starts_and_up_times():
    n = tiny(load=[8, 11, 8, 8], units=[(10, 100), (10, 200)])
    n.generators.loc["unit 1", ["start_up_cost", "min_up_time"]] = 50, 3
    n.generators.loc["unit 1", ["committable", "up_time_before"]] = True, 0
    n.hpp.optimize()
    replay = n.hpp.replay()
    assert replay.true_cost == approx((23 * 100 + 12 * 200 + 50) * YEAR / 4)
    assert replay.starts.to_dict() == {"unit 0": 0, "unit 1": 1}
    assert replay.shortfalls.empty


def test_the_replay_finds_the_reserve_that_whole_units_cannot_give():
    n = tiny(load=(5, 5), units=[(10, 100), (10, 200)], largest_loss=3)
    n.hpp.optimize()
    before = n.copy()
    replay = n.hpp.replay()  # two whole units would give 8 MW, so one runs and nothing covers it
    assert replay.shortfalls["largest_loss"].tolist() == approx([3, 3])
    assert "largest_loss" in repr(replay)
    assert n.generators.equals(before.generators)


def test_the_replay_carries_stores_over_and_takes_other_weather():
    n = solved_whole(2)
    plan = n.hpp.plan
    assert n.snapshot_weightings["stores"].sum() > 36  # more than one window
    replay = n.hpp.replay()
    assert replay.checks.loc[["store_levels", "dispatch_limits", "autonomy_hours"], "holds"].all()
    assert plan.total_cost * (1 - 1e-5) <= replay.true_cost <= plan.total_cost * 1.15
    assert replay.planned_cost == approx(plan.total_cost)

    part = n.snapshots[10:20]
    other = pd.DataFrame({"wind": 0.0, "load": np.full(10, 200.0)}, part + pd.DateOffset(years=1))
    short = n.hpp.replay(part, series=other)
    assert short.shortfalls.index.equals(part)
    assert short.shortfalls["unserved"].min() > 100
    with pytest.raises(pypsa_hpp.InputError, match="unbroken"):
        n.hpp.replay(n.snapshots[::2])
