"""In the replay of a period, what was bought in vintages still goes by its own name."""

import pytest
from islands import YEAR, add, solve, tiny
from pytest import approx

OFFER = {"p_nom": 4, "overnight_cost": 1e6, "lifetime": 20, "discount_rate": 0}
PERIODS = {"periods": [2030, 2035], "end": 2039, "discount_rate": 0}


def test_a_cable_to_the_mainland_still_exports():
    """18 MW of wind are left over, of which two circuits deliver 8."""
    n = add(tiny((2,) * 4), wind=1, wind_mw=20, existing=True)
    n.generators["lifetime"] = 50.0
    n = n.hpp.over_years(**PERIODS)
    n.hpp.add_cable("Link", **OFFER, p_nom_max=8, efficiency=0.8, import_price=90, export_price=50)
    solve(n, "whole")
    assert n.hpp.replay(period=2035).true_cost == approx(8 * 5e4 - 8 * 50 * YEAR, abs=50)


@pytest.mark.slow
def test_a_cable_between_islands_still_runs_both_ways():
    """Each island is the cheaper one for half of the time, and then sends 10 MW so that 8 arrive."""
    n = tiny((8,) * 4, technical_minimum=0)
    n.generators_t.marginal_cost["unit 0"] = [100.0, 100, 300, 300]
    n.add("Bus", "B")
    n.add("Load", "other", bus="B", p_set=8.0)
    n.add("Generator", "far", bus="B", carrier="oil", p_nom=50, efficiency=0.4, marginal_cost=[300.0, 300, 100, 100])
    n = n.hpp.over_years(**PERIODS)
    n.hpp.add_cable("Link", "A", to="B", **OFFER, p_nom_max=8, efficiency=0.8)
    solve(n, "whole")
    assert n.hpp.replay().true_cost == approx(8 * 5e4 + 18 * 100 * YEAR, rel=1e-5)


@pytest.mark.slow
def test_a_genset_keeps_its_machine_data_and_can_be_taken_out_by_name():
    """Three new machines carry the 10 MW at 100 a MWh. Without them, the old unit does at 200."""
    n = tiny((10,) * 4, technical_minimum=0)
    n.hpp.add_unit("New", bus="A", carrier="oil", marginal_cost=100, efficiency=0.4, **OFFER)
    n.hpp.set_machines("New", inertia=7)
    n = n.hpp.over_years(**PERIODS)
    solve(n, "whole")
    replay = n.hpp.replay(outages={"New": (n.snapshots[0][1], n.snapshots[3][1])})
    assert replay.true_cost == approx(12 * 5e4 + 10 * 200 * YEAR, rel=1e-5)
    assert replay.network.hpp.machines.at["New", "inertia"] == 7
