"""Balances, store levels, flows and every component's own limits, recomputed from stored results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_hpp.island.fuel import limits
from pypsa_hpp.island.roles import ports
from pypsa_hpp.island.tables.view import HOURS_A_YEAR, NOMINAL
from pypsa_hpp.results.verify.margins import Margins, Results, sum_by


def nodal_balance(r: Results) -> Iterator[Margins]:
    buses = r.static("Bus").index
    demand = sum_by(r.demand, r.static("Load")["bus"], buses)
    surplus = r.unserved - demand
    for component in ("Generator", "Store", "StorageUnit"):
        static = r.static(component)
        surplus += sum_by(r.series(component, "p") * static["sign"], static["bus"], buses)
    surplus -= sum(sum_by(r.branch_end(end), r.branches[f"bus{end}"], buses) for end in "01")
    for component in ("Link", "Process"):
        static = r.static(component)
        for column in static.filter(regex=r"^bus\d+$"):
            surplus -= sum_by(r.series(component, "p" + column.removeprefix("bus")), static[column], buses)
    yield Margins(-surplus.abs())
    rows = r.fleet.demand_ports
    drawn = sum_by(-ports.flows(r.view, rows), rows["bus"], buses) if len(rows) else 0.0
    yield Margins(np.minimum(r.unserved, demand.clip(lower=0) + drawn - r.unserved))


def _last_digits(level: pd.DataFrame) -> pd.DataFrame:
    """What a number cannot hold: a tank of 1e10 MWh is stored in steps of 2e-6."""
    return 4 * np.spacing(level.abs())


def _level_error(r: Results, component: str, level: str, initial: str, inflow: pd.DataFrame) -> Margins:
    static = r.static(component)
    levels = r.series(component, level)
    hours = r.view.weightings["stores"].to_numpy()[:, None]
    before = np.vstack([r.fleet.carried(component), levels.iloc[:-1]])
    kept = (1 - r.series(component, "standing_loss")) ** hours * before
    kept.iloc[0] = kept.iloc[0].fillna(static[initial])
    return Margins(_last_digits(levels) - (levels - kept - inflow * hours).abs(), "MWh")


def store_levels(r: Results) -> Iterator[Margins]:
    yield _level_error(r, "Store", "e", "e_initial", -r.series("Store", "p"))
    level = r.series("Store", "e")
    size = r.view.size("Store")
    yield from _between(level, r.series("Store", "e_min_pu") * size, r.series("Store", "e_max_pu") * size, "MWh")

    def unit(attribute: str) -> pd.DataFrame:
        return r.series("StorageUnit", attribute)

    inflow = unit("p_store") * unit("efficiency_store") - unit("p_dispatch") / unit("efficiency_dispatch")
    inflow += unit("inflow") - unit("spill").fillna(0)
    yield _level_error(r, "StorageUnit", "state_of_charge", "state_of_charge_initial", inflow)
    room = r.view.size("StorageUnit") * r.static("StorageUnit")["max_hours"]
    yield from _between(unit("state_of_charge"), 0 * unit("p"), 0 * unit("p") + room, "MWh")


def _between(value: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame, unit: str = "MW") -> Iterator[Margins]:
    # An infinite size times a share of zero is a limit of zero.
    yield Margins(np.minimum(value - low.fillna(0), high.fillna(0) - value), unit)


def dispatch_limits(r: Results) -> Iterator[Margins]:
    for component, power in [("Generator", "p"), ("Link", "p0"), ("Process", "p"), ("StorageUnit", "p")]:
        size = r.view.committed(component)
        static = r.static(component)
        if "maintainable" in static:
            serviced = r.series(component, "maintenance").fillna(0) * static["maintainable"].astype(bool)
            size = size * (1 - serviced * static["maintenance_pu"])
        low = r.series(component, "p_min_pu") * size
        high = r.series(component, "p_max_pu") * size
        unit = static["sign"].abs() if "sign" in static else 1.0
        yield from _between(r.series(component, power) * unit, low * unit, high * unit)
    links = r.view.named("charger", "discharger", "grid_feed").index
    converted = r.series("Link", "p0") * r.series("Link", "efficiency") + r.series("Link", "p1")
    yield Margins(-converted[links].abs())


def size_limits(r: Results) -> Iterator[Margins]:
    view = r.view.vintages
    for component, nominal in NOMINAL.items():
        static = view.static(component)
        static = static[static[f"{nominal}_extendable"].astype(bool)]
        size = view.size(component)[static.index]
        module = static[f"{nominal}_mod"]
        unit = "MWh" if component == "Store" else "MW"
        yield Margins(np.minimum(size - static[f"{nominal}_min"], static[f"{nominal}_max"] - size), unit)
        yield Margins(-(size - (size / module).round() * module)[module > 0].abs(), unit)


def reactance(r: Results) -> np.ndarray:
    """Per unit, as PyPSA worked it out for the solve; direct current follows the resistance."""
    direct_current = r.branches["bus0"].map(r.static("Bus")["carrier"]) == "DC"
    return r.branches["r_pu_eff"].where(direct_current, r.branches["x_pu_eff"]).to_numpy(dtype=float)


def redistribution(r: Results, susceptance: np.ndarray) -> np.ndarray:
    """The matrix that turns any flows into the linear power flow with the same injections."""
    weighted = r.incidence * susceptance[:, None]
    return r.incidence @ np.linalg.pinv(r.incidence.T @ weighted, hermitian=True, rtol=1e-12) @ weighted.T


def line_flows(r: Results) -> Iterator[Margins]:
    if r.branches.empty:
        return
    names = r.branches["name"]
    flow = r.branch_flow
    lost = r.branch_end("0") + r.branch_end("1")
    yield Margins(lost.set_axis(names, axis=1))
    yield Margins((r.branch_limit - flow.abs()).set_axis(names, axis=1))
    shifted = r.series("Transformer", "phase_shift_opt").to_numpy().any()
    x = reactance(r)
    if x.min() > 0 and not shifted:
        yield Margins(-(flow - flow.to_numpy() @ redistribution(r, 1 / x)).abs().set_axis(names, axis=1))


def _most_energy(r: Results) -> float:
    return HOURS_A_YEAR * r.view.limit_years * r.peak


def _global_limits(r: Results, kind: str, unit: str) -> Iterator[Margins]:
    for name, limit in r.static("GlobalConstraint")[lambda rows: rows["type"] == kind].iterrows():
        under = limit["constant"] - limits.use_over(r.periods, limit)
        room = {"<=": under, ">=": -under}.get(limit["sense"], -abs(under))
        yield Margins(pd.Series({name: room}), unit, scale=_most_energy(r) * r.view.limit_weight)


def emission_limits(r: Results) -> Iterator[Margins]:
    return _global_limits(r, "primary_energy", "t")


def energy_limits(r: Results) -> Iterator[Margins]:
    yield from _global_limits(r, "operational_limit", "MWh")
    static = r.static("Generator")
    in_period = limits.energy_made(r.view)
    in_all = pd.concat([limits.energy_made(fleet.view) for fleet in r.periods], axis=1).sum(axis=1)[static.index]
    for made, columns in [(in_all, list(limits.EACH_PERIOD)), (in_period, list(limits.EACH_PERIOD.values()))]:
        ends = static.reindex(columns=columns).astype(float).fillna(dict(zip(columns, (-np.inf, np.inf), strict=True)))
        room = np.minimum(made - ends.iloc[:, 0], ends.iloc[:, 1] - made) * static["sign"].abs()
        room = room[np.isfinite(ends).any(axis=1)]
        if len(room):
            yield Margins(room, "MWh", scale=_most_energy(r))


CHECKS = (nodal_balance, store_levels, dispatch_limits, size_limits, line_flows, emission_limits, energy_limits)
