"""The frequency model of docs/frequency.md, by SciPy's integrator, and small islands to try it on."""

import numpy as np
import pandas as pd
from islands import add, tiny, weather
from scipy.integrate import solve_ivp


def lowest_frequency(loss, energy, size, droop, lag, headroom, nominal=50, seconds=60):
    """`energy` is in MWs. It runs on past the first dip."""
    size, droop, lag, headroom = np.broadcast_arrays(
        *(np.array(x, dtype=float, ndmin=1) for x in (size, droop, lag, headroom))
    )
    if energy <= 0 or headroom.sum() < loss - 1e-6:
        return 0.0

    def rates(_, state):
        frequency, response = state[0], state[1:]
        change = (size * (nominal - frequency) / (nominal * droop) - response) / lag
        is_held = ((response >= headroom) & (change > 0)) | ((response <= 0) & (change < 0))
        given = np.clip(response, 0, headroom).sum()
        return np.r_[nominal * (given - loss) / (2 * energy), np.where(is_held, 0, change)]

    def turns(time, state):
        return rates(time, state)[0]

    start = np.r_[nominal, 0 * size]
    run = solve_ivp(rates, (0, seconds), start, rtol=1e-7, atol=1e-9, events=turns, max_step=0.5)
    return max(min([run.y[0].min(), *(state[0] for state in run.y_events[0])]), 0.0)


def nadirs_of(n, snapshot, seconds=20):
    """For each running genset of a `whole_island`, from PyPSA's tables alone."""
    data = n.hpp.machines
    gensets = n.generators.index[n.generators["carrier"] == "oil"]
    output = n.generators_t.p.loc[snapshot, gensets]
    running = gensets[n.generators_t.p_online.loc[snapshot, gensets] > 1e-6]
    size = n.generators["p_nom"][running].copy()
    headroom = size - output[running]
    for link in data.index.intersection(n.links.index):
        efficiency = n.links.at[link, "efficiency"]
        size[link] = n.links.at[link, "p_nom_opt"] * efficiency
        lasting = n.stores_t.e.loc[snapshot].sum() * efficiency / 0.25
        headroom[link] = min(size[link] + n.links_t.p1.loc[snapshot].get(link, 0.0), lasting)
    nadirs = {}
    for lost in running[output[running] > 1e-6]:
        left = size.index.drop(lost)
        energy = (size * data["inertia"])[running.drop(lost)].sum()
        machines = (size[left], data["droop"][left], data["response_time"][left], headroom[left].clip(lower=0))
        nadirs[lost] = lowest_frequency(output[lost], energy, *machines, seconds=seconds)
    return pd.Series(nadirs, dtype=float)


def whole_island(seed, snapshots=6):
    """Three to five unlike gensets, and sun and a battery on offer."""
    random = np.random.default_rng(seed)
    sizes = random.uniform(3, 9, random.integers(3, 6)).round(1)
    load = random.uniform(0.35, 0.62, snapshots) * sizes.sum()
    units = list(zip(sizes, random.uniform(150, 260, len(sizes)), strict=True))
    n = tiny(load, units, start="2021-06-01 08:00", commitment="whole", technical_minimum=random.uniform(0.2, 0.4))
    for number in range(len(sizes)):
        figures = {"inertia": random.uniform(1.5, 5), "droop": random.uniform(0.03, 0.06)}
        n.hpp.set_machines(f"unit {number}", **figures, response_time=random.choice([1.0, 2.0, 4.0]))
    add(n, solar=0.3 * weather(random, n.snapshots)[1], storage=["battery"], land_km2=0.1)
    n.hpp.set_machines("battery", droop=random.choice([0.01, 0.02]))
    n.hpp.set_rules(min_frequency=random.choice([48.0, 48.5, 49.0, 49.2]))
    return n
