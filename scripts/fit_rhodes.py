"""Fit the reconstruction of Rhodes on the paper's base case and scenario 1. docs/rhodes.md has the method.

It prints the best parameters for each must-run count. They go into `Climate` and `MUST_RUN` by hand.
"""

import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import click
import numpy as np
import pandas as pd
import pypsa
from scipy.optimize import least_squares

from pypsa_hpp import rhodes
from pypsa_hpp.rhodes import comparison, reconstruct
from pypsa_hpp.rhodes.tables import table

# Each parameter's least, first and greatest value.
RANGES = pd.DataFrame(
    {
        "wind_deviation": (0.12, 0.165, 0.3),
        "spell_hours": (8, 30, 72),
        "meltemi": (0, 1.2, 2),
        "meltemi_days": (30, 55, 75),
        "solar_gwh": (27, 31, 33),
    },
    ["least", "first", "most"],
)
LEAST_PERSISTENCE = 0.4
# A miss counts by the MEUR a year of its row. One in a total counts ten times, and a wind that is too fickle far more.
TOTAL_WEIGHT, PERSISTENCE_WEIGHT, MARGIN = 10, 300, 0.01
DIRECT_MW = {"wind": 18.6, "solar": 34.3}
STEP, MOST_STEPS = 0.06, 6


def stand_in(case: str, series: pd.DataFrame, must_run: int) -> pypsa.Network:
    """The case without its grid and its hydrogen, and with the six like sites as one. It solves much faster."""
    n = rhodes.network(case, series)
    for name in n.hpp.plants.index.difference(["Afantou", "Soroni"]):
        n.hpp.remove_plant(name)
    n.remove("Line", n.lines.index)
    for component, column in [(n.generators, "bus"), (n.loads, "bus"), (n.links, "bus1")]:
        component.loc[component[column].isin(table("substations")["name"]), column] = "Afantou"
    for component in (n.links, n.stores):
        component.loc[component["carrier"] == "hydrogen", "active"] = False
    if case != "base":
        land = table("substations").set_index("name")["land_km2"].drop("Afantou").sum()
        n.generators.loc[n.generators["hpp_part"].str.endswith("|Soroni"), "hpp_land_km2"] = land
    n.remove("Bus", table("substations")["name"][lambda names: names != "Afantou"].tolist())
    n.hpp.set_rules(must_run=must_run, substation_limits=None)
    return n


def climate(shares: np.ndarray, must_run: int) -> reconstruct.Climate:
    values = RANGES.loc["least"] + (shares - 1) * (RANGES.loc["most"] - RANGES.loc["least"])
    return reconstruct.Climate(**values.round(3).to_dict(), must_run=must_run)


def misses(shares: np.ndarray, must_run: int) -> np.ndarray:
    """`shares` place each parameter in its range, from 1 to 2."""
    series, published = reconstruct.series(climate=climate(shares, must_run)), table("published_results")
    published = published.set_index("quantity")
    found = [PERSISTENCE_WEIGHT * max(0, LEAST_PERSISTENCE + MARGIN - series["wind"].autocorr(24))]
    for case in ("base", "scenario_1"):
        plan = stand_in(case, series, must_run).hpp.optimize(threads=1, progress=False)
        miss = (comparison.quantities(plan) - published[case]).filter(like="_meur")
        found += [TOTAL_WEIGHT * miss.pop("total_cost_meur"), *miss]
    for source, mw in DIRECT_MW.items():
        price = published.at[f"new_{source}_meur", "scenario_1"] / published.at[f"new_{source}_mw", "scenario_1"]
        found.append(price * (plan.capacities[:, source, "direct"].sum() - mw))
    return np.array(found)


@click.command(help=__doc__)
@click.argument("counts", nargs=-1, type=click.IntRange(0), required=True)
def main(counts: tuple[int, ...]) -> None:
    first = 1 + (RANGES.loc["first"] - RANGES.loc["least"]) / (RANGES.loc["most"] - RANGES.loc["least"])
    with ProcessPoolExecutor(None, get_context("spawn"), logging.disable, (logging.WARNING,)) as pool:
        for count in counts:
            logging.disable(logging.WARNING)
            options = {"bounds": (1, 2), "diff_step": STEP, "max_nfev": MOST_STEPS, "ftol": 0.02, "workers": pool.map}
            fit = least_squares(partial(misses, must_run=count), first.to_numpy(), **options)
            print(f"{climate(fit.x, count)}: the misses' root sum of squares is {np.linalg.norm(fit.fun):.2f} MEUR")


if __name__ == "__main__":
    main()
