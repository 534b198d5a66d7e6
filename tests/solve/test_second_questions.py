"""A second solve gives new values to the first one's blocks where it can, and is as right as a cold one either way."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from islands import add, against_highs, random_island, slow, solve, tiny, two_buses, weather

from pypsa_hpp.planning.context import context_of
from pypsa_hpp.solve.benders.presolved import PresolvedProblem


def like_sites():
    random = np.random.default_rng(1)
    n = two_buses(load=random.uniform(20, 30, 12), direct_penetration=0.3)
    wind = weather(random, n.snapshots)[0]
    for number, bus in enumerate("ABB"):
        add(n, f"site {number}", bus, wind=wind, land_km2=0.2, storage=["battery"])
    return n


def behind_a_weak_line():
    n = like_sites()
    n.add("Bus", "C")
    n.add("Line", "BC", bus0="B", bus1="C", x=0.1, s_nom=2)
    n.add("Generator", "cheap", bus="C", carrier="oil", p_nom=30, marginal_cost=50)
    return n


def with_a_yearly_limit():
    n = random_island(2, snapshots=12)
    n.hpp.set_rules(renewable_share=0.3)
    return n


@pytest.fixture
def presolves(monkeypatch):
    calls, real = [], PresolvedProblem.__init__
    monkeypatch.setattr(PresolvedProblem, "__init__", lambda *given: calls.append(1) or real(*given))
    return calls


def scale(table, column, factor, rows=slice(None)):
    table.loc[rows, column] *= factor


VALUES = {
    "cap": lambda n: n.hpp.set_rules(direct_penetration=0.2),
    "fuel": lambda n: scale(n.generators, "marginal_cost", 1.2),
    "wind": lambda n: scale(n.generators, "overnight_cost", 1.5),
    "load": lambda n: scale(n.loads_t.p_set, slice(None), 0.95),
    "lines": lambda n: scale(n.lines, "s_nom", 1.2),
}
ISLANDS = {"one bus": like_sites, "grid": behind_a_weak_line, "full": with_a_yearly_limit}


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["one bus", "grid", slow("full")])
def test_new_limits_and_costs_need_no_new_presolve(stage, presolves, caplog):
    n = ISLANDS[stage]()
    solve(n, "blocks")
    assert context_of(n).warm_start.stage_states.stages[0] == stage
    presolves.clear()
    with caplog.at_level("INFO"):
        for change in VALUES.values():
            change(n)
            against_highs(n)
    assert not presolves
    assert "Going on" not in caplog.text  # the certificate had nothing to catch


OTHERS = {
    "one site gets cheaper": lambda n: scale(n.generators, "overnight_cost", 0.5, "site 1 wind direct"),
    "a new rule": lambda n: n.hpp.set_rules(autonomy_hours=1),
    "the fuel costs ten times as much": lambda n: scale(n.generators, "marginal_cost", 10),
    "other weather": lambda n: scale(n.generators_t.p_max_pu, slice(None), 0.9),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", ["one site gets cheaper", *map(slow, list(OTHERS)[1:])])
def test_any_other_change_is_presolved_anew(change, presolves, caplog):
    n = like_sites()
    solve(n, "blocks")
    presolves.clear()
    OTHERS[change](n)
    with caplog.at_level("INFO"):
        against_highs(n)
    assert presolves
    assert "Going on" not in caplog.text


@pytest.mark.slow
def test_a_cold_solve_neither_takes_nor_replaces_the_setup(presolves):
    n = like_sites()
    solve(n, "blocks")
    solve(n, "blocks", warm_start=False)
    assert len(presolves) == 2
    solve(n, "blocks")
    assert len(presolves) == 2


def presolved_of(n):
    cache = context_of(n).cache_of(n).solver
    cache.keep(setup := cache.take())
    return weakref.ref(setup.prepared)


def test_a_setup_does_not_outlive_its_networks_model():
    n = add(tiny(load=[10] * 4), wind=0.5)
    solve(n, "blocks")
    presolved = presolved_of(n)
    assert len(pickle.dumps(context_of(n).warm_start)) < 20_000
    del n.model
    gc.collect()
    gc.collect()
    assert presolved() is None


@pytest.mark.slow
def test_a_setup_that_does_not_serve_is_freed_before_the_next_is_made(monkeypatch):
    n, real, was_alive = like_sites(), PresolvedProblem.__init__, []
    gc.disable()
    try:
        solve(n, "blocks")
        old = presolved_of(n)
        monkeypatch.setattr(
            PresolvedProblem, "__init__", lambda *given: was_alive.append(old() is not None) or real(*given)
        )
        n.hpp.set_rules(autonomy_hours=1)
        solve(n, "blocks")
    finally:
        gc.enable()
    assert was_alive == [False]
