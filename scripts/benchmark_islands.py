"""The islands that scripts/benchmark.py times."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
from scipy.optimize import differential_evolution

import pypsa_hpp
from pypsa_hpp import rhodes
from pypsa_hpp.planning.one_bus import reading
from pypsa_hpp.planning.one_bus.controlled import Simulation
from pypsa_hpp.planning.optimize import model_for, settings_of
from pypsa_hpp.planning.options import Options
from pypsa_hpp.rhodes.cases import hourly_series
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.simulate import controllers
from pypsa_hpp.solve.commitment.sizing import Sizes
from pypsa_hpp.solve.settings import Limits
from pypsa_hpp.solve.stopwatch import Stopwatch

# Of a site's wind and sun, as a share of the island's.
STRENGTHS = {"wind": (0.8, 1.15), "solar": (0.9, 1.05)}
DAYS_APART = 3


def island(name: str, reference: Path) -> pypsa.Network:
    """A Rhodes case, or a folder with host.nc, profiles.csv and case.json."""
    if name in rhodes.CASES:
        return rhodes.network(name)
    folder = reference / name
    case, n = json.loads((folder / "case.json").read_text()), pypsa.Network(folder / "host.nc")
    profiles = pd.read_csv(folder / "profiles.csv", index_col=0, parse_dates=True)
    costs = pypsa_hpp.costs(int(Path(case["costs"]).stem.removeprefix("costs_")))
    for candidate in case["plants"]:
        sources = {source: candidate[source] and profiles[candidate[source]] for source in ("wind", "solar")}
        n.hpp.add_plant(**candidate | sources, costs=costs)
    n.hpp.set_rules(**case["rules"])
    n.meta["known_cost"] = case["total_cost"]
    return n


def with_own_weather(n: pypsa.Network, seed: int) -> pypsa.Network:
    """Give each site its own wind and sun: days apart, and of different strength."""
    random, farms = np.random.default_rng(seed), n.generators[n.generators["p_nom_extendable"]]
    for carrier, strengths in STRENGTHS.items():
        for place, site in zip(random.permutation(len(n.hpp.plants)), n.hpp.plants.index, strict=True):
            hours = 24 * DAYS_APART * place + (carrier == "wind") * random.integers(24)
            strength = random.uniform(*strengths)
            for farm in farms.index[farms.index.str.startswith(f"{site} ") & (farms["carrier"] == carrier)]:
                profile = n.generators_t.p_max_pu[farm]
                n.generators_t.p_max_pu[farm] = np.minimum(strength * np.roll(profile, hours), 1)
    n.meta.pop("known_cost", None)
    return n


def with_more_sites(n: pypsa.Network, sites: int, buses: int) -> pypsa.Network:
    """Hang villages on Rhodes's substations, in rings of two, and offer plants at the first of them."""
    series, hubs = hourly_series(), n.buses.index[n.buses.index.isin(n.loads["bus"])]
    line = {"x": n.lines["x"].median(), "r": n.lines["r"].median(), "s_nom": 60, "carrier": "AC"}
    offer = {"land_km2": 1, "storage": ["battery", "hydrogen"], "costs": pypsa_hpp.costs(2020)}
    for number in range(buses - len(hubs)):
        village, hub = f"Village {number + 1:02}", hubs[number // 2 % len(hubs)]
        n.add("Bus", village, v_nom=n.buses.at[hub, "v_nom"])
        for other in [hub, *[f"Village {number:02}"] * (number % 2)]:
            n.add("Line", f"{other}-{village}", bus0=other, bus1=village, **line)
        moved = 0.1 * n.loads_t.p_set[hub]
        n.add("Load", village, bus=village, p_set=moved)
        n.loads_t.p_set[hub] -= moved
        if len(n.hpp.plants) < sites:
            n.hpp.add_plant(village, village, series["wind"], series["solar"], **offer)
    return n


def ouessant_with_gensets(reference: Path, count: int, size: float, others: dict[str, int]) -> pypsa.Network:
    year = reference / "ouessant_year"
    host = pypsa.Network(year / "host.nc")
    profiles = pd.read_csv(year / "profiles.csv", index_col=0, parse_dates=True)
    n = pypsa.Network()
    n.set_snapshots(host.snapshots)
    n.add("Bus", "island")
    n.add("Load", "load", bus="island", p_set=host.loads_t.p_set.sum(axis=1))
    names = [f"genset {number}" for number in range(count)]
    running = {"marginal_cost": 240, "stand_by_cost": 42 * size / 0.9, **others}
    n.add("Generator", names, bus="island", carrier="oil", p_nom=size, **running)
    n.hpp.set_rules(direct_penetration=None, autonomy_hours=0, spinning_reserve=0, technical_minimum=0.3)
    costs = pd.read_csv(reference / "ouessant_gensets" / "costs.csv")
    farms = [profiles["Plant wind"], profiles["Plant solar"]]
    n.hpp.add_plant("plant", "island", *farms, storage=["battery"], coupling="ac", costs=costs)
    return n


def cheapest_under_controller(n: pypsa.Network) -> float:
    """By differential evolution, from no good start."""
    island = read_island(n.copy())
    planning = model_for(island, Options())
    sizes = Sizes(planning.problem)
    simulation = Simulation(planning, settings_of(island, Options(), Limits(), Stopwatch()), sizes, 1e6)
    bounds = [(0, 4)] * len(sizes.columns) + [(0, 1)] * (island.rules.controller == "cycle_charging")
    differential_evolution(simulation.cost, bounds, maxiter=200, tol=1e-5, rng=0, polish=False)
    return simulation.best[0] / island.years


def years_of_load_following(n: pypsa.Network) -> dict[str, Callable[[], object]]:
    """With 0.9 MW of wind, 3 MW of solar and a battery of 5 MW and 5 MWh."""
    n.generators.loc[["plant wind direct", "plant solar direct"], "p_nom"] = [0.9, 3.0]
    n.links["p_nom"] = n.stores["e_nom"] = 5.0
    [bus] = reading.buses_of(read_island(n).fleet)
    grid = bus.at(bus.vector.column(""))
    years = {"ours": lambda: controllers.dispatch(grid, np.zeros(1), None)}
    with suppress(ImportError):
        import microgrids as mgs

        wind, solar = (n.generators_t.p_max_pu[f"plant {source} direct"].to_numpy() for source in ("wind", "solar"))
        farms = {"wind": mgs.WindPower(900, wind, 1, 1, 20), "solar": mgs.Photovoltaic(3000, solar, 1, 1, 20, 1.0)}
        genset = mgs.DispatchableGenerator(1800, 0.03, 0.24, 1, 1, 1, 1e4)
        theirs = mgs.Microgrid(mgs.Project(), 1e3 * grid.load, genset, mgs.Battery(5000, 1, 1, 15, 3000), farms)
        years["Microgrids.py"] = lambda: mgs.sim_operation(theirs)
    return years


def rts_79(folder: Path) -> pypsa.Network:
    load = pd.read_csv(folder / "load.csv")["MW"]
    units = pd.read_csv(folder / "units.csv")
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2019", periods=len(load), freq="h"))
    n.add("Bus", "system")
    n.add("Load", "load", bus="system", p_set=load.to_numpy())
    for kind, unit in units.iterrows():
        names = [f"unit {kind}.{number}" for number in range(int(unit["count"]))]
        n.add("Generator", names, bus="system", carrier="oil", p_nom=unit["p_nom"], marginal_cost=100 + kind)
        n.hpp.set_machines(names, outage_rate=unit["outage_rate"], repair_hours=unit["repair_hours"])
    return n


def lole_by_gen_adequacy(years: int) -> float:
    """Of its own copy of RTS-79."""
    import gen_adequacy

    system = gen_adequacy.ieee_rts()
    random = np.random.default_rng(0)
    return float(np.mean([(system.generation_trace(rng=random) < system.load_profile).sum() for _ in range(years)]))


def tiny_in_periods(count: int) -> pypsa.Network:
    """One day, one genset and one plant with a lump cost, over twenty years."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2027-01-01", periods=24, freq="h"))
    n.add("Bus", "Town")
    n.add("Load", "town", bus="Town", p_set=1.0)
    n.add("Generator", "genset", bus="Town", carrier="diesel", p_nom=2, marginal_cost=300, efficiency=0.38)
    sun = pd.Series(np.sin(np.pi * (np.arange(24) - 6) / 12).clip(min=0), n.snapshots)
    n.hpp.add_plant("Field", "Town", solar=sun, storage=["battery"], lump_cost=2e5)
    return n.hpp.over_years(list(range(2027, 2047, 20 // count)), 2046, load_growth=0.02)


def agree(cost: float, other: float) -> None:
    """Two answers to one island, each within the default gap."""
    if abs(cost / other - 1) > 2 * Options().gap:
        raise SystemExit(f"The answers differ: {cost:,.0f} and {other:,.0f} EUR.")
