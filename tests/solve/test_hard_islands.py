"""Islands off the beaten path: solved again, with users' own terms, with endless numbers, and with ties."""

import subprocess
import sys

import numpy as np
import pypsa
import pytest
from islands import GAP, ROOT, SHARED, WIND, YEAR, add, against_highs, needs_shared, slow, solve, tiny, two_buses
from pytest import approx
from random_islands import RandomIsland

from pypsa_hpp.planning.context import context_of
from pypsa_hpp.solve import highs
from pypsa_hpp.solve.benders import master, search
from pypsa_hpp.solve.benders.block import Block


def like_sites(count, buses="AB", storage=None, **options):
    n = two_buses(load=30 + 6 * np.sin(np.arange(12) / 2))
    for number in range(count):
        add(
            n,
            f"site {number}",
            buses[number % len(buses)],
            wind=0.4 + 0.35 * np.sin(np.arange(12)),
            storage=storage,
            **options,
        )
    return n


@pytest.fixture
def passes(monkeypatch):
    """The points that the search has tried."""
    points, evaluate = [], search.InOutSearch.evaluate
    monkeypatch.setattr(search.InOutSearch, "evaluate", lambda self, y: points.append(y) or evaluate(self, y))
    return points


@pytest.mark.slow
@pytest.mark.parametrize("step", ["reload", slow("copy"), slow("remove"), slow("lost load")])
def test_a_pooled_plan_is_solved_again(step, tmp_path):
    n = like_sites(2, storage=["battery"])
    first = solve(n, "blocks").total_cost
    assert list(context_of(n).warm_start.stage_states.states) == ["one bus"]
    if step == "reload":
        n.export_to_netcdf(tmp_path / "n.nc")
        n = pypsa.Network(tmp_path / "n.nc")
    elif step == "copy":
        n = n.copy()
    elif step == "remove":
        n.hpp.remove_plant("site 0")
    else:
        n.hpp.set_rules(value_of_lost_load=1e4)
    assert solve(n, "blocks").total_cost == approx(first, rel=GAP)


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "shifts"), [({"direct_penetration": 0.4}, True), slow({"autonomy_hours": 1}, False)])
def test_cuts_that_are_only_shifted_equal_those_worked_out_again(rule, shifts, monkeypatch):
    pairs, shifted = [], Block.shifted

    def both_ways(self, cut):
        pairs.append((shifted(self, cut), self.cut(cut.rows, cut.dual, cut.at), cut))
        return pairs[-1][0]

    n = like_sites(1, storage=["battery"], solar=0.5 + 0.3 * np.cos(np.arange(12)))
    n.add("Generator", "old", bus="A", carrier="wind", p_nom=5, p_max_pu=0.5 + 0.3 * np.sin(np.arange(12)))
    n.hpp.set_rules(direct_penetration=0.3, capped_carriers=["wind"])
    solve(n, "blocks")
    monkeypatch.setattr(Block, "shifted", both_ways)
    n.hpp.set_rules(**rule)
    against_highs(n)
    assert any(ours.constant != old.constant for ours, _, old in pairs) == shifts
    for ours, again, _ in pairs:
        assert ours.constant == approx(again.constant)
        assert ours.slope == approx(again.slope)


@pytest.mark.slow
def test_a_master_with_unsettled_duals_still_proposes_but_proves_nothing(monkeypatch):
    real, propose, bounds = highs.run, master.Master.propose, []

    def unsettled(self, *region):
        with monkeypatch.context() as patch:
            patch.setattr(highs, "run", lambda *given, **how: real(*given, **how) and highs.Status.kUnknown)
            bounds.append(self.prove().bound)
            return propose(self, *region)

    monkeypatch.setattr(master.Master, "propose", unsettled)
    against_highs(like_sites(1, storage=["battery"]))
    assert set(bounds) == {-np.inf}


@pytest.mark.slow
def test_a_master_whose_simplex_goes_in_a_circle_still_proposes(monkeypatch):
    propose, steps = master.Master.propose, []

    def circling(self, *region):
        with highs._set_for_now(self._solver, simplex_iteration_limit=0):
            proposal = propose(self, *region)
        steps.append(self._solver.getInfo().ipm_iteration_count)
        return proposal

    monkeypatch.setattr(master.Master, "propose", circling)
    against_highs(like_sites(1, storage=["battery"]))
    assert max(steps) > 0


def room_on_the_line(n, _):
    size = n.model["Link-p_nom"].sel(name="site 0 battery discharger", drop=True)
    n.model.add_constraints(n.model["Line-s"].sel(name="AB", drop=True) + size <= 20, name="room")


def toll(n, _):
    n.model.add_objective(n.model.objective.expression + 40 * n.model["Line-s"].sum(), overwrite=True)


@pytest.mark.slow
@pytest.mark.parametrize("own", [room_on_the_line, toll])
def test_a_users_terms_on_flows_leave_the_pools_true(own, caplog):
    n = like_sites(5, buses="A", storage=["battery", "caes"])
    with caplog.at_level("INFO"):
        against_highs(n, extra_functionality=own)
    assert "Going on" not in caplog.text  # the certificate had nothing to catch


@pytest.mark.slow
@pytest.mark.parametrize(
    "tank",
    [
        {"e_nom": 1e9, "e_initial": 1e9},
        slow({"e_nom": 1e12, "e_initial": 5e8, "standing_loss": 1e-3}),
        slow({"e_nom_extendable": True, "e_initial": 1e9}),
        slow({"e_nom_extendable": True, "e_min_pu": -1}),
        slow({"e_nom": 1e10, "e_cyclic": True, "e_min_pu": 0.5}),
    ],
)
def test_an_endless_tank_takes_no_more_passes(tank, passes):
    n = add(tiny(load=[1, 2] * 6, direct_penetration=0.3), wind=0.5)
    n.add("Bus", "tank", carrier="oil")
    n.add("Store", "tank", bus="tank", **tank)
    if tank.get("e_cyclic"):
        n.add("Generator", "tanker", bus="tank", p_nom=1e9)
    n.add("Link", "turbine", bus0="tank", bus1="A", p_nom=1e9, efficiency=0.4, marginal_cost=40)
    # The turbine gives power at 100 EUR/MWh, and wind at 46 even where it is needed in every other hour.
    assert solve(n, "blocks").total_cost == approx(1.2 * WIND + 0.7 * 1.5 * 100 * YEAR, rel=GAP)
    assert len(passes) < 100


@pytest.mark.slow
def test_whole_turbines_at_seven_like_sites():
    n = two_buses(load=[10] * 4)
    for number in range(7):
        add(n, f"site {number}", "AB"[number % 2], wind=0.5, land_km2=0.07)
    n.generators.loc[n.generators["p_nom_extendable"], "p_nom_mod"] = 3.0
    plan = solve(n, "blocks")
    # Seven turbines cover the load, and each site has land for two.
    assert plan.total_cost == approx(21 * WIND, rel=GAP)
    assert sorted(plan.capacities[lambda sizes: sizes > 0]) == approx([3, 6, 6, 6])
    assert list(context_of(n).warm_start.stage_states.states) == ["one bus"]


def test_a_search_that_makes_no_progress_is_given_up_soon(passes, monkeypatch, caplog):
    propose = master.Master.propose
    monkeypatch.setattr(master.Master, "propose", lambda self, y, radius: (y, propose(self, y, radius)[1]))
    plan = add(tiny(direct_penetration=0.3), wind=0.5).hpp.optimize("blocks")
    assert (plan.method, plan.total_cost) == ("whole", approx(6 * WIND + 7 * 200 * YEAR))
    assert "no progress" in caplog.text
    assert len(passes) < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "count", "flags"),
    [
        (0, 4, []),
        (32, 1, []),
        (449, 1, []),
        (1159, 1, []),
        (1418, 1, []),
        (2027, 1, []),
        (40133, 1, []),
        (0, 1, ["--periods"]),
    ],
    ids=[
        "any",
        "a huge tank",
        "tiny slopes",
        "a free part",
        "like turbines, whole",
        "a switch, whole",
        "a large unit's relaxed status",
        "periods",
    ],
)
def test_a_few_seeds_of_the_campaign(first, count, flags):
    run = subprocess.run(
        [sys.executable, ROOT / "scripts" / "campaign.py", str(first), str(count), "--workers=1", *flags],
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stdout.split(":")[0]) == (0, f"{2 * count} solves"), run.stdout + run.stderr


@pytest.mark.slow
def test_a_store_that_costs_nothing_does_not_seem_to_grow_for_ever():
    island = RandomIsland(1366)
    assert island.n.hpp.optimize(**island.options, threads=1).method == "blocks"


@pytest.mark.slow
def test_a_bound_is_found_among_cuts_on_which_the_simplex_fails():
    """An old farm can serve all the load, so the cuts differ by little more than its tie-breaker."""
    island = RandomIsland(61168)
    assert island.n.hpp.optimize(**island.options, threads=1).method == "blocks"


@pytest.mark.slow
def test_whole_turbines_are_chosen_among_cuts_on_which_the_simplex_goes_in_a_circle():
    island = RandomIsland(63052)
    assert island.n.hpp.optimize(**island.options, threads=1, time_limit=120).status == "optimal"


@pytest.mark.slow
def test_interior_point_alone_never_proves_that_no_whole_numbers_fit(monkeypatch):
    run_within, guesses = highs.run_within, []

    def guessing(h, limits):
        guesses.append(h.getOptionValue("mip_lp_solver")[1] == "ipx")
        return highs.Status.kInfeasible if guesses[-1] else run_within(h, limits)

    monkeypatch.setattr(highs, "run_within", guessing)
    n = like_sites(1, storage=["battery"])
    n.generators.loc[n.generators["p_nom_extendable"] & (n.generators["carrier"] == "wind"), "p_nom_mod"] = 3.0
    against_highs(n)
    assert any(guesses)


@pytest.mark.slow
@needs_shared
def test_a_master_whose_cuts_span_many_powers_of_ten_is_solved():
    n = pypsa.Network(SHARED / "networks" / "model-energy.nc")
    wind = n.generators_t.p_max_pu.iloc[:, 0]
    n.hpp.add_plant("New", n.loads.bus.iloc[0], wind=wind, land_km2=50, storage={"battery": None})
    n.hpp.set_rules(direct_penetration=0.9, capped_carriers=[], thermal_carriers=[])
    assert n.hpp.optimize("blocks", block_length=56).method == "blocks"
