"""Small islands for the tests."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_hpp

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data in ../shared is absent")


def slow(*values):
    """A further variant of a parametrised test."""
    return pytest.param(*values, marks=pytest.mark.slow)


NO_RULES = {
    "direct_penetration": None,
    "autonomy_hours": None,
    "spinning_reserve": None,
    "thermal_carriers": ["oil"],
    "capped_carriers": [],
}
GAP = 1e-5
YEAR = 8760
# With these, a part's yearly cost is its overnight cost.
WIND, SOLAR, CHARGER, DISCHARGER, STORE = 100_000, 60_000, 10_000, 20_000, 5_000
CHARGING, DISCHARGING = 0.8, 0.5


def round_costs():
    rows = [
        ("wind", "generator", WIND, None, 0.01),
        ("solar", "generator", SOLAR, None, 0.02),
        *(
            row
            for technology in ("battery", "caes")
            for row in [
                (technology, "charger", CHARGER, CHARGING, None),
                (technology, "discharger", DISCHARGER, DISCHARGING, None),
                (technology, "store", STORE, None, None),
            ]
        ),
    ]
    columns = ["technology", "part", "overnight_cost", "efficiency", "km2_per_mw"]
    return pd.DataFrame(rows, columns=columns).assign(lifetime=1, fom_cost=0)


def lasting(years, **own):
    """The round costs with longer lives, at the same yearly cost. `own` has the lives of single technologies."""
    table = round_costs()
    life = table["technology"].map(own).fillna(years)
    return table.assign(lifetime=life, overnight_cost=table["overnight_cost"] * life)


def tiny(load=(10, 10), units=((50, 200),), start="2021-01-01", hours=1, **rules):
    """One bus with oil units of (MW, EUR/MWh), and no rule but those given."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range(start, periods=len(load), freq=f"{hours}h"))
    n.snapshot_weightings.loc[:, :] = float(hours)
    n.add("Carrier", ["AC", "oil"], co2_emissions=[0, 0.25])
    n.add("Bus", "A")
    n.add("Load", "load", bus="A", p_set=pd.Series(load, n.snapshots, dtype=float))
    for number, (size, cost) in enumerate(units):
        n.add(
            "Generator",
            f"unit {number}",
            bus="A",
            carrier="oil",
            p_nom=size,
            marginal_cost=cost,
            efficiency=0.4,
        )
    n.hpp.set_rules(**NO_RULES | rules)
    return n


def add(n, name="P", bus="A", **options):
    """Add a plant at the round costs."""
    n.hpp.add_plant(name, bus, **{"costs": round_costs(), "discount_rate": 0} | options)
    return n


def two_buses(load=(10, 10), **rules):
    """The cheap unit at A, and the load with a dear unit at B."""
    n = tiny(load)
    n.add("Bus", "B")
    n.add("Line", "AB", bus0="A", bus1="B", x=0.1, s_nom=100)
    n.loads["bus"] = "B"
    n.add("Generator", "dear", bus="B", carrier="oil", p_nom=50, marginal_cost=300)
    n.hpp.set_rules(**rules)
    return n


def weather(random, snapshots):
    hour = snapshots.hour.to_numpy()
    wind = np.clip(0.45 + np.convolve(random.normal(0, 0.16, len(hour) + 5), np.ones(6) / 2, "valid"), 0, 1)
    solar = np.clip(np.sin(np.pi * (hour - 5) / 14), 0, None) * random.uniform(0.6, 1, len(hour))
    return pd.Series(wind, snapshots), pd.Series(solar, snapshots)


def random_island(seed, snapshots=24, scale=1.0, extras=True):
    """A meshed island of three buses, with two plants and every rule of the paper."""
    random = np.random.default_rng(seed)
    hours = int(random.choice([1, 2, 3]))
    n = pypsa.Network(name=f"Island {seed}")
    n.set_snapshots(pd.date_range("2021-03-31 08:00", periods=snapshots, freq=f"{hours}h"))
    n.snapshot_weightings.loc[:, :] = float(hours)
    n.add("Carrier", ["AC", "oil", "wind"], co2_emissions=[0, 0.27, 0])
    buses = ["A", "B", "C"]
    n.add("Bus", buses, v_nom=66, x=[0, 1, 0.4], y=[0, 0.1, 0.8])
    ends = {"bus0": buses, "bus1": ["B", "C", "A"], "carrier": "AC"}
    n.add(
        "Line",
        ["AB", "BC", "CA"],
        **ends,
        x=random.uniform(4, 9, 3),
        r=1,
        s_nom=random.uniform(17, 24, 3) * scale,
    )
    demand = random.uniform(6, 12, (snapshots, 3)) * scale
    n.add("Load", buses, bus=buses, p_set=pd.DataFrame(demand, n.snapshots, buses))
    units = [f"unit {number}" for number in range(6)]
    sizes, costs = random.uniform(9, 12, 6) * scale, random.uniform(200, 380, 6)
    n.add("Generator", units, bus=buses * 2, carrier="oil", p_nom=sizes, marginal_cost=costs, efficiency=0.4)
    wind, solar = weather(random, n.snapshots)
    n.add("Generator", "farm", bus="C", carrier="wind", p_nom=9 * scale, p_max_pu=wind, fom_cost=40_000)
    if extras and seed % 2:
        n.add(
            "StorageUnit",
            "old",
            bus="B",
            p_nom=2 * scale,
            max_hours=3,
            efficiency_store=0.9,
            standing_loss=0.01,
        )
    if extras and seed % 3 == 0:
        n.generators.loc[units[:3], ["ramp_limit_up", "ramp_limit_down"]] = 0.45
    n.hpp.add_plant("Ridge", "C", wind, solar, 0.5 * scale, {"battery": None, "pumped_hydro": (0, 60 * scale)})
    n.hpp.add_plant(
        "Bay",
        "A",
        solar=weather(random, n.snapshots)[1],
        land_km2=0.3 * scale,
        storage=["battery", "hydrogen"],
    )
    n.hpp.set_rules(
        direct_penetration=random.uniform(0.25, 0.4),
        autonomy_hours=random.uniform(1, 4),
        spinning_reserve=random.uniform(0.05, 0.2),
        must_run={"winter": 1, "spring": 2},
        thermal_carriers=["oil"],
        capped_carriers=["wind"],
        substation_limits={"C": 11 * scale},
    )
    return n


def reference(name):
    """A case of ../shared/reference, and its description."""
    folder = SHARED / "reference" / name
    case, n = json.loads((folder / "case.json").read_text()), pypsa.Network(folder / "host.nc")
    profiles = pd.read_csv(folder / "profiles.csv", index_col=0, parse_dates=True)
    costs = pypsa_hpp.costs(int(case["costs"][6:10]))
    for plant in case["plants"]:
        n.hpp.add_plant(**plant | {key: plant[key] and profiles[plant[key]] for key in ("wind", "solar")}, costs=costs)
    n.hpp.set_rules(**case["rules"])
    return n, case


def solve(n, method, **options):
    """Solve by one of the three ways, and make sure that it is the one that ran."""
    if method == "plain":
        extra = pypsa_hpp.extra_functionality
        options = {"include_objective_constant": True, "multi_investment_periods": n.has_investment_periods}
        n.optimize(extra_functionality=extra, log_to_console=False, **options)
        return n.hpp.plan
    length = {"block_length": max(1, len(n.snapshots) // 4)} if method == "blocks" else {}
    plan = n.hpp.optimize(method, **length | options)
    assert plan.method == method
    return plan


def both(make, whole=None, **options):
    """Solve whole and in blocks, and hold the blocks' cost and bound against the whole's."""
    networks = whole or make(), make()
    plans = whole.hpp.plan if whole else solve(networks[0], "whole"), solve(networks[1], "blocks", **options)
    assert plans[1].gap <= GAP
    assert plans[1].total_cost == pytest.approx(plans[0].total_cost, rel=GAP)
    assert plans[1].total_cost * (1 - plans[1].gap) <= plans[0].total_cost * (1 + 2e-7)
    return networks


@cache
def solved_whole(seed):
    """A random island's optimum, shared by the tests that only read it."""
    n = random_island(seed)
    solve(n, "whole")
    return n


def against_highs(n, **options):
    """Solve in blocks, and hold the cost and the bound against HiGHS on the very same model."""
    plan = solve(n, "blocks", **options)
    solver = n.model.to_highspy(set_names=False)
    solver.silent()
    solver.setOptionValue("mip_rel_gap", GAP / 100)
    solver.run()
    optimum = plan.total_cost + (solver.getObjectiveValue() - n.objective) / n.nyears
    assert plan.gap <= GAP
    assert plan.total_cost == pytest.approx(optimum, rel=GAP)
    assert plan.total_cost * (1 - plan.gap) <= optimum * (1 + 2e-7)
    return n


def failing(n):
    table = n.hpp.verify()
    return set(table.index[~table["holds"]])
