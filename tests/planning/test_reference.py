"""Optima found by another formulation, and hosts that PyPSA's authors wrote."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from islands import SHARED, needs_shared, reference, solve, weather
from pytest import approx

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore:No existing generator")]


@pytest.mark.parametrize(("name", "first"), [("four_bus_hourly", 0), ("four_bus_3_hourly", 1)])
@pytest.mark.slow
def test_small_cases_and_their_variants(name, first):
    """The three ways take the variants in turn, which keeps the suite short."""
    n, case = reference(name)
    for turn, variant in enumerate([case | {"rules": {}}, *case["total_cost_with"]], first):
        n.hpp.set_rules(**case["rules"] | variant["rules"])
        plan = solve(n, ["whole", "blocks", "plain"][turn % 3])
        assert plan.total_cost == approx(variant["total_cost"], rel=2e-5)


@pytest.mark.parametrize("name", ["ouessant_year", "rhodes_grid_year"])
@pytest.mark.slow
def test_a_real_year(name):
    n, case = reference(name)
    plan = n.hpp.optimize()
    assert (plan.method, plan.status) == ("blocks", "optimal")
    assert plan.total_cost == approx(case["total_cost"], rel=2e-5)


@pytest.mark.parametrize(
    ("name", "bus", "block_length"),
    [
        ("ac-dc-meshed-0.17", "Manchester", 2),
        ("storage-hvdc", "1", 3),
        ("model-energy", "electricity", 56),
        ("stochastic-network", "DE", 56),
    ],
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The energy of 'Storage 0'")  # a battery with an inflow
def test_blocks_agree_with_whole_on_other_hosts(name, bus, block_length):
    results = []
    for method in ("whole", "blocks"):
        n = pypsa.Network(SHARED / "networks" / f"{name}.nc")
        n.set_snapshots(n.snapshots[:240])
        wind, solar = weather(np.random.default_rng(0), pd.DatetimeIndex(n.snapshots))
        n.hpp.add_plant("Plant", bus, wind, solar, storage=["battery", "hydrogen"])
        n.hpp.set_rules(direct_penetration=0.3 if name != "ac-dc-meshed-0.17" else None)
        plan = solve(n, method, block_length=block_length)
        results.append((plan.total_cost, n.buses_t.marginal_price.T.groupby(level="name").sum().loc[bus].mean()))
    assert results[1][0] == approx(results[0][0], rel=2e-5)
    assert results[1][1] == approx(results[0][1], rel=5e-3)
