"""The islands that scripts/benchmark.py times."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import pypsa_hpp
from pypsa_hpp import rhodes
from pypsa_hpp.rhodes.cases import hourly_series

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
