"""Where the power of a solved network comes from and goes to."""

import numpy as np
import pandas as pd

from pypsa_hpp.island.fleet import Fleet

UNSERVED, OTHER = "unserved", "other storage and links"


def _grouped(frame: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    return frame[labels.index].T.groupby(labels, sort=False).sum().T


def generator_sources(fleet: Fleet) -> pd.Series:
    """The name under which each generator's energy is reported."""
    carriers = fleet.units["carrier"].replace("", "other")
    existing = carriers.index.isin(fleet.renewable) & ~fleet.units["p_nom_extendable"].astype(bool)
    new = fleet.view.named("direct", "storage_coupled")
    suffix = new["part"].map({"direct": " direct", "storage_coupled": " storage-coupled"})
    return pd.concat(
        [
            carriers.mask(existing, "existing " + carriers.astype(object)),
            new["technology"] + suffix.astype(object),
        ]
    )


def generation(fleet: Fleet) -> pd.DataFrame:
    """MW made by each source, before any storage."""
    view, links = fleet.view, fleet.view.static("Link").loc[fleet.fuel_links]
    made = [_grouped(view.series("Generator", "p"), generator_sources(fleet))]
    made.append(_grouped(-view.series("Link", "p1"), links["carrier"].replace("", "other")))
    return pd.concat(made, axis=1).T.groupby(level=0, sort=False).sum().T


def curtailment(fleet: Fleet) -> pd.DataFrame:
    """MW that each weather-driven source could have made, and did not."""
    view, sources = fleet.view, generator_sources(fleet)
    steady = fleet.units.index.difference(fleet.variable.union(fleet.capped))
    available = view.series("Generator", "p_max_pu") * view.size("Generator")
    return _grouped((available - view.series("Generator", "p")).clip(lower=0), sources.drop(steady))


def unserved(fleet: Fleet) -> pd.DataFrame:
    """MW of load that goes unserved at each grid bus."""
    return fleet.view.series("Bus", "p_unserved")[fleet.grid_buses] * (fleet.rules.value_of_lost_load is not None)


def supply(fleet: Fleet) -> pd.DataFrame:
    """MW into the grid by source, below 0 where the grid gives. Each row sums to the load."""
    view = fleet.view
    made = generation(fleet)
    parts = [made.loc[:, [not source.endswith(" storage-coupled") for source in made]]]
    parts.append(_grouped(-view.series("Link", "p1"), view.dischargers["technology"] + " discharge"))
    feeds = view.named("grid_feed").index
    parts.append(_grouped(-view.series("Link", "p0"), pd.Series("grid charging", feeds)))
    if fleet.rules.value_of_lost_load is not None:
        parts.append(unserved(fleet).sum(axis=1).to_frame(UNSERVED))
    table = pd.concat(parts, axis=1)
    load = fleet.bus_load.sum(axis=1)
    rest = load - table.sum(axis=1)
    return table.assign(**{OTHER: rest}) if rest.abs().max() > 1e-5 * load.abs().max() else table


def fuel_burnt(fleet: Fleet) -> pd.Series:
    """MWh of fuel a year, for each generator."""
    view = fleet.view
    efficiency = view.series("Generator", "efficiency")
    return view.yearly(view.series("Generator", "p") / efficiency.where(efficiency > 0, np.inf))


def totals(fleet: Fleet) -> dict[str, float]:
    """The year's headline quantities, in MWh and tonnes."""
    view, generators, fuel = fleet.view, fleet.view.static("Generator"), fuel_burnt(fleet)
    output, load = view.yearly(view.series("Generator", "p")), view.yearly(fleet.bus_load).sum()
    missing = view.yearly(unserved(fleet)).sum()
    from_links = -view.yearly(view.series("Link", "p1"))[fleet.fuel_links].sum()
    other = output[fleet.units.index.drop(fleet.renewable)].sum() + from_links
    return {
        "load": load,
        "unserved": missing,
        "thermal": output[fleet.thermal].sum() + from_links,
        "renewable_share": max(0.0, 1 - (other + missing) / load) if load else 0.0,
        "fuel": fuel[fleet.thermal].sum() + view.yearly(view.series("Link", "p0"))[fleet.fuel_links].sum(),
        "co2": (fuel * generators["carrier"].map(view.static("Carrier")["co2_emissions"]).astype(float)).sum(),
    }


def delivered(fleet: Fleet) -> pd.Series:
    """MWh a year that each plant gives the grid, less what it takes."""
    view = fleet.view
    flows = [
        (view.series("Generator", "p"), view.named("direct")),
        (-view.series("Link", "p1"), view.named("discharger")),
        (-view.series("Link", "p0"), view.named("grid_feed")),
    ]
    energy = pd.concat([view.yearly(power)[parts.index].set_axis(parts["plant"]) for power, parts in flows])
    return energy.astype(float).groupby(level=0).sum()
