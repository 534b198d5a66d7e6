"""Turn a copy of a solved network into the one that the replay runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.inputs.series.alignment import aligned
from pypsa_hpp.island import state
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.view import views


def use_series(n: pypsa.Network, series: pd.DataFrame, grid_buses: pd.Index) -> None:
    """Put in another year's load and weather."""
    view, series = views(n)[0], pd.DataFrame(series)
    if isinstance(series.index, pd.DatetimeIndex) and isinstance(n.snapshots, pd.DatetimeIndex):
        series = pd.DataFrame(
            {name: aligned(values, n.snapshots, f"series {name!r}") for name, values in series.items()}
        )
    if len(series) != len(n.snapshots) or series.isna().any(axis=None):
        raise InputError("The series do not cover the plan's snapshots. Give a value for each, without gaps.")
    generators, loads, faults = view.static("Generator"), view.series("Load", "p_set"), []
    for name, values in series.set_axis(n.snapshots).items():
        units = generators.index[(generators.index == name) | (generators["carrier"] == name)]
        if name in loads:
            n.c.loads.dynamic["p_set"][name] = values
        elif name == "load":
            electric = loads.loc[:, view.static("Load")["bus"].isin(grid_buses)]
            for load, share in (electric.sum() / electric.sum().sum()).items():
                n.c.loads.dynamic["p_set"][load] = values * share
        elif units.empty:
            known = ["load", *generators["carrier"].unique(), *loads, *generators.index]
            faults.append(f"series: {unknown('column', name, known)}")
        elif not values.between(0, 1).all():
            faults.append(f"series: {name} runs from {values.min():g} to {values.max():g}. Give it per unit, 0 to 1.")
        else:
            for unit in units:
                n.c.generators.dynamic["p_max_pu"][unit] = values
    raise_faults(faults)


def cut(n: pypsa.Network, snapshots: Sequence | slice | None) -> None:
    """Keep the chosen snapshots, and start each store where the plan had it."""
    chosen = n.snapshots
    try:
        if snapshots is not None:
            chosen = n.snapshot_weightings[snapshots].index if isinstance(snapshots, slice) else pd.Index(snapshots)
    except (TypeError, ValueError, KeyError):
        chosen = chosen[:0]
    positions = n.snapshots.get_indexer(chosen)
    if not len(positions) or positions.min() < 0 or (np.diff(positions) != 1).any():
        raise InputError(
            f"The snapshots to replay must be an unbroken run between {n.snapshots[0]} and {n.snapshots[-1]}."
        )
    view = views(n)[0]
    for component, level, cyclic in [
        ("Store", "e", "e_cyclic"),
        ("StorageUnit", "state_of_charge", "cyclic_state_of_charge"),
    ]:
        static, before = n.components[component].static, view.series(component, level).iloc[positions[0] - 1]
        carried = before.index[static[cyclic][before.index].astype(bool) | (positions[0] > 0)]
        static.loc[carried, f"{level}_initial"], static[cyclic] = before[carried], False
    limits = n.c.global_constraints.static
    limits["constant"] *= (
        n.snapshot_weightings["generators"].iloc[positions].sum() / n.snapshot_weightings["generators"].sum()
    )
    if len(positions) < len(n.snapshots):
        n.set_snapshots(n.snapshots[positions])


def commit(n: pypsa.Network, fleet: Fleet) -> None:
    """Make each thermal unit committable, with the technical minimum."""
    units = fleet.thermal[fleet.units["p_nom"][fleet.thermal] > 0]
    static, minimum = n.c.generators.static, fleet.rules.minimum
    new = units[~static["committable"][units].astype(bool)]
    # Online long enough to stop at once, so that the first day pays for no start.
    static.loc[new, "up_time_before"] = static["min_up_time"][new].clip(lower=1)
    static.loc[new, "p_nom_mod"], static.loc[new, "committable"] = 0.0, True
    static.loc[units, "p_min_pu"] = static["p_min_pu"][units].clip(lower=minimum)
    varying = n.c.generators.dynamic["p_min_pu"]
    for unit in units.intersection(varying.columns):
        varying[unit] = varying[unit].clip(lower=minimum)


def one_scenario(n: pypsa.Network, scenario: str | None) -> pypsa.Network:
    copy = state.bare_copy(n)
    if scenario is not None and scenario not in n.scenarios:
        raise InputError(unknown("scenario", scenario, n.scenarios))
    if scenario is None:
        return copy
    single = copy.get_scenario(scenario)
    single.meta = copy.meta
    return single
