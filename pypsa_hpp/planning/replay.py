"""Run a fixed plan day by day with whole units, as an operator would."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pypsa
from tqdm.auto import tqdm

from pypsa_hpp import state
from pypsa_hpp.alignment import aligned
from pypsa_hpp.constraints import checked_fleets, lost_load
from pypsa_hpp.constraints.scope import is_balance, rule_of
from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.fleet import Fleet, change_rules
from pypsa_hpp.planning.model import LEVELS, Built, build, store_solution
from pypsa_hpp.planning.optimize import plan_of
from pypsa_hpp.results import costs, energy, wording
from pypsa_hpp.results.verify import RULE_CHECKS, findings, physics, verify
from pypsa_hpp.solve import problem, rolling
from pypsa_hpp.view import View, views

WINDOW_HOURS, LOOK_AHEAD_HOURS = 24, 12
# Like units make a tighter proof ten times as slow.
WINDOW_GAP = 5e-3
# Prices of a breach, in values of lost load. Reserve gives way before load is shed; the grid's limits after.
BREACH = dict.fromkeys(["spinning_reserve", "largest_loss", "autonomy_hours"], 0.4) | {"max_rocof": 0.02}
BREACH |= dict.fromkeys(["direct_penetration", "substation_limits", "line_outages", "must_run"], 2.0)
BREACH |= dict.fromkeys(["renewable_share", "grid_charging"], 0.1)
YEARLY_RULES = ("renewable_share", "grid_charging")
# Without a value_of_lost_load, unserved load costs this many times the dearest unit.
LOST_LOAD_FACTOR = 20


@dataclass(frozen=True)
class Replay:
    """What the plan did with whole units. Costs are in EUR a year, scaled from the replayed snapshots."""

    planned_cost: float
    true_cost: float
    """With starts, with unserved load at its value, and with the stores' net draw bought back."""
    starts: pd.Series
    """For each thermal unit, over the replayed snapshots."""
    shortfalls: pd.DataFrame
    """The snapshots with a breach: MW of `unserved` load, and the worst breach of each rule."""
    checks: pd.DataFrame
    """`verify` on the replayed dispatch."""
    gap: float
    """The largest gap at which a window's search was left."""
    network: pypsa.Network = field(repr=False)

    @property
    def assumptions(self) -> list[str]:
        return state.assumptions(self.network)

    def __repr__(self) -> str:
        lines = [
            f"Planned cost  {wording.euros(self.planned_cost)} a year",
            f"True cost     {wording.euros(self.true_cost)} a year ({self.true_cost / self.planned_cost - 1:+.2%})",
            f"Starts        {self.starts.sum():,} in {len(self.network.snapshots):,} snapshots",
        ]
        for name, amounts in self.shortfalls.items():
            if (short := amounts[amounts > 0]).size:
                lines.append(
                    f"Short         {name}: {len(short)} snapshots, up to {short.max():.3g} at {short.idxmax()}"
                )
        lines += [
            f"Short         {name}, over the whole replay"
            for name in self.checks.index[~self.checks["holds"]]
            if name not in self.shortfalls
        ]
        if not any(line.startswith("Short") for line in lines):
            lines.append("No load is unserved and no rule is broken.")
        lines.append(f"Each day is within {self.gap:.2%} of its own optimum.")
        return "\n".join([*lines, *(f"Assumed: {note}" for note in self.assumptions)])


def _use_series(n: pypsa.Network, series: pd.DataFrame) -> None:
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
            electric = loads.loc[:, view.static("Load")["bus"].isin(Fleet(view).grid_buses)]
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


def _cut(n: pypsa.Network, snapshots: Sequence | slice | None) -> None:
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


def _commit(n: pypsa.Network, fleet: Fleet) -> None:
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


def _stored_worth(fleet: Fleet, component: str) -> pd.Series:
    """EUR for a MWh in each store: what the thermal units would ask for the power that it gives."""
    view = fleet.view
    output = view.series("Generator", "p")[fleet.thermal]
    cost = view.series("Generator", "marginal_cost")[fleet.thermal]
    price = (output * cost).sum().sum() / output.sum().sum() if output.sum().sum() > 0 else cost.mean().mean()
    efficiency = view.dischargers.set_index("store")["rating"] if component == "Store" else {}
    names = view.static(component).index
    return pd.Series([np.nan_to_num(price, nan=1.0) * efficiency.get(name, 1.0) for name in names], names, dtype=float)


def _roll(built: Built, planned: Fleet, progress: bool | None) -> float:
    view, model, lost = planned.view, built.model, built.fleets[0].rules.value_of_lost_load or 0
    if reason := problem.obstacle(model):
        raise InputError(f"This network cannot be replayed, since {reason}. Make its costs linear.")

    def spans_horizon(name: str) -> bool:
        return name.startswith("GlobalConstraint-") or "-e_sum_" in name or rule_of(name) in YEARLY_RULES

    def breach(name: str) -> float:
        return 3.0 if is_balance(name) else BREACH.get(rule_of(name) or "", 0.1 * spans_horizon(name))

    arrays, long_rows = built.read(), problem.row_values(model, spans_horizon)
    hours = view.n.snapshot_weightings["objective"].mean()
    soft, rows = arrays.softened(problem.row_values(model, breach) * lost * np.where(long_rows, 1, hours))
    soft = replace(soft, step=np.where(np.r_[np.zeros(len(arrays.cost), bool), long_rows[rows]], -1, soft.step))

    def planned_table(variable: str, attribute: str) -> Callable[[View], pd.DataFrame]:
        return lambda _: view.series(variable.split("-")[0], attribute)

    def shortfall_price(variable: str) -> Callable[[View], pd.Series]:
        # Above what the stored energy would save, so that a window does not spend what later ones need.
        return lambda _: 1.5 * _stored_worth(planned, variable.split("-")[0])

    tables = LEVELS | {"Generator-p": "p", "Link-p": "p0"}
    reference = built.values({name: planned_table(name, attribute) for name, attribute in tables.items()})
    prices = built.values({name: shortfall_price(name) for name in LEVELS})
    reference, prices = (np.nan_to_num(np.r_[values, np.zeros(len(rows))]) for values in (reference, prices))
    unserved = built.values({lost_load.VARIABLE: lambda _: planned.bus_load * 0})
    guide = rolling.Guide(reference, prices, long_rows, np.r_[np.isfinite(unserved), np.ones(len(rows), dtype=bool)])
    step = view.n.snapshot_weightings["stores"].mean()
    keep, ahead = (max(1, round(length / step)) for length in (WINDOW_HOURS, LOOK_AHEAD_HOURS))
    disable = None if progress is None else not progress
    with tqdm(total=len(view.snapshots), desc="Replaying", unit=" snapshots", disable=disable, leave=False) as bar:
        x, worst = rolling.solve(soft, guide, keep, ahead, WINDOW_GAP, bar.update)
    x = x[: len(arrays.cost)]
    problem.write(model, problem.Answer(x, np.zeros(0), float(arrays.cost @ x), np.nan))
    return worst


def _shortfalls(n: pypsa.Network, fleet: Fleet) -> pd.DataFrame:
    unserved = energy.unserved(fleet).sum(axis=1)
    table = unserved.where(unserved > 1e-6 * fleet.bus_load.sum(axis=1).max(), 0.0).to_frame("unserved")
    for finding in findings(n, fleet.rules, (*RULE_CHECKS, physics.nodal_balance)):
        if isinstance(finding.margins.room, pd.DataFrame):
            breach = (-finding.room).where(-finding.room > finding.tolerance).max(axis=1).fillna(0.0)
            table[finding.check] = np.maximum(table.get(finding.check, 0.0), breach)
    return table[(table > 0).any(axis=1)]


def _one_scenario(n: pypsa.Network, scenario: str | None) -> pypsa.Network:
    copy = state.bare_copy(n)
    if scenario is not None and scenario not in n.scenarios:
        raise InputError(unknown("scenario", scenario, n.scenarios))
    if scenario is None:
        return copy
    single = copy.get_scenario(scenario)
    single.meta = copy.meta
    return single


def replay(
    n: pypsa.Network,
    snapshots: Sequence | slice | None = None,
    series: pd.DataFrame | None = None,
    scenario: str | None = None,
    progress: bool | None = None,
) -> Replay:
    worst_scenario = plan_of(n).worst_scenario
    planned_network = _one_scenario(n, scenario or worst_scenario)
    state.write(planned_network, "solve", None)
    planned_network.optimize.fix_optimal_capacities()
    expansion = sum(amount for kind, _, amount, _ in costs.breakdown_items(views(n)[0], False) if kind == "expansion")
    run = state.bare_copy(planned_network)
    for network in (planned_network, run):
        _cut(network, snapshots)
    if series is not None:
        _use_series(run, series)
    planned = Fleet(View(planned_network))
    if planned.rules.value_of_lost_load is None:
        dearest = planned.view.series("Generator", "marginal_cost").max(axis=None)
        change_rules(run, {"value_of_lost_load": LOST_LOAD_FACTOR * max(float(dearest), 150.0)})
    _commit(run, checked_fleets(run)[0])
    worst_gap = _roll(build(run), planned, progress)
    store_solution(run)
    del run.model

    fleet = checked_fleets(run)[0]
    drawn = 0.0
    for variable, level in LEVELS.items():
        component = variable.split("-")[0]
        below_plan = planned.view.series(component, level).iloc[-1] - fleet.view.series(component, level).iloc[-1]
        drawn += below_plan.clip(lower=0) @ _stored_worth(planned, component) / fleet.view.years
    units = fleet.thermal[fleet.units["committable"][fleet.thermal].astype(bool)]
    status = fleet.view.series("Generator", "status")[units].round()
    starts = status.diff().fillna(status - (fleet.units["up_time_before"][units] > 0)).clip(lower=0).sum()
    return Replay(
        planned_cost=float(costs.breakdown(planned).sum() + expansion),
        true_cost=float(costs.breakdown(fleet).sum() + expansion + drawn),
        starts=starts.astype(int).rename("starts"),
        shortfalls=_shortfalls(run, fleet),
        checks=verify(run),
        gap=worst_gap,
        network=run,
    )
