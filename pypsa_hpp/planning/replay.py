"""Run a fixed plan day by day with whole units, as an operator would."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.errors import InputError, SolverError, listing, raise_faults
from pypsa_hpp.island import gensets, state
from pypsa_hpp.island.finance import finance_of
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.names import ConstraintName, Quantity
from pypsa_hpp.island.ports import has_losses
from pypsa_hpp.island.view import LEVELS, View
from pypsa_hpp.planning import replay_setup
from pypsa_hpp.planning.base_case import UNKNOWN_LOSSES
from pypsa_hpp.planning.model import Losses, PlanningModel, build
from pypsa_hpp.planning.options import Options, limits_of
from pypsa_hpp.planning.plans import options_of, plan_of
from pypsa_hpp.progress import progress_bar
from pypsa_hpp.results import costs, energy
from pypsa_hpp.results.amounts import Scale
from pypsa_hpp.results.verify import RULE_CHECKS, findings, physics, verify
from pypsa_hpp.rules import cycle_life, lost_load, rule_behind
from pypsa_hpp.rules.core.rule import LIMIT_BREACH
from pypsa_hpp.rules.stored import change_rules, understand
from pypsa_hpp.solve import rolling
from pypsa_hpp.solve.model import linopy_io
from pypsa_hpp.solve.model.problem import Solution
from pypsa_hpp.solve.outcomes import OutOfTime
from pypsa_hpp.solve.settings import Limits

WINDOW_HOURS, LOOK_AHEAD_HOURS = 24, 12
# Like units make a tighter proof ten times as slow.
WINDOW_GAP = 5e-3
# Without a value_of_lost_load, unserved load costs this many times the dearest unit, taken as no cheaper than oil.
LOST_LOAD_FACTOR, OIL_EUR_PER_MWH = 20, 150.0
# A store that ends below the plan pays more than its energy would save, so that later windows find it there.
SHORT_STORE_FACTOR = 1.5


@dataclass(frozen=True)
class Replay:
    """What the plan did with whole units. Costs are yearly, scaled from the replayed snapshots."""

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
        money = Scale(finance_of(self.network).currency).money
        lines = [
            f"Planned cost  {money(self.planned_cost)} a year",
            f"True cost     {money(self.true_cost)} a year ({self.true_cost / self.planned_cost - 1:+.2%})",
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


def _stored_worth(fleet: Fleet, component: str) -> pd.Series:
    """EUR for a MWh in each store: what the thermal units would ask for the power that it gives, less its own price."""
    output, cost = fleet.units.output(fleet.thermal), fleet.units.cost(fleet.thermal)
    price = (output * cost).sum().sum() / output.sum().sum() if output.sum().sum() > 0 else cost.mean().mean()
    own = fleet.view.series(component, "marginal_cost").mean() if component == "Store" else 0.0
    return (np.nan_to_num(price, nan=1.0) * fleet.ledger.worth(component).mean() - own).clip(lower=0)


def _spans_horizon(constraint: str) -> bool:
    rule = rule_behind(constraint)
    return rule.spans_horizon if rule else ConstraintName(constraint).is_energy_limit


def _breach_price(view: View, constraint: str) -> float:
    """Water or fuel that has run out is no target, which could give way."""
    rule, name = rule_behind(constraint), ConstraintName(constraint)
    is_supply = view.static("GlobalConstraint")["type"].get(name.global_constraint) == "operational_limit"
    return LIMIT_BREACH if is_supply or name.is_energy_limit else rule.breach_price if rule else 0.0


def _roll(planning: PlanningModel, planned: Fleet, limits: Limits, progress: bool | None) -> tuple[np.ndarray, float]:
    """The dispatch, and the largest gap that a window was left with."""
    view, model, lost = planned.view, planning.model, planning.island.rules.value_of_lost_load
    if reason := linopy_io.obstacle(model):
        raise InputError(f"This network cannot be replayed, since {reason}. Make its costs linear.")
    problem, long_rows = planning.problem, linopy_io.row_values(model, _spans_horizon)
    hours = view.n.snapshot_weightings["objective"].mean()
    breach_prices = linopy_io.row_values(model, partial(_breach_price, view))
    soft, rows = problem.softened(breach_prices * lost * np.where(long_rows, 1, hours))
    soft = replace(soft, step=np.where(np.r_[np.zeros(len(problem.cost), bool), long_rows[rows]], -1, soft.step))

    dispatch = {
        Quantity("Generator", "p"): view.series("Generator", "p"),
        Quantity("Generator", "status"): gensets.running(planned, "Generator"),
        cycle_life.DRAW: view.series("Store", "p").clip(lower=0),
        Quantity("Link", "p"): view.series("Link", "p0"),
        Quantity("Process", "p"): view.series("Process", "p"),
        Quantity("StorageUnit", "p_dispatch"): view.series("StorageUnit", "p_dispatch"),
        Quantity("StorageUnit", "spill"): view.series("StorageUnit", "spill"),
    }
    reference = planning.values({level: view.series(*level) for level in LEVELS} | dispatch)
    prices = planning.values({level: SHORT_STORE_FACTOR * _stored_worth(planned, level.component) for level in LEVELS})
    reference, prices = (np.nan_to_num(np.r_[values, np.zeros(len(rows))]) for values in (reference, prices))
    unserved = planning.values({lost_load.UNSERVED: planned.bus_load * 0})
    breach = np.r_[np.isfinite(unserved), np.ones(len(rows), dtype=bool)]
    future = rolling.TerminalConditions(reference, prices, long_rows, breach)
    step = view.n.snapshot_weightings["stores"].mean()
    keep, ahead = (max(1, round(length / step)) for length in (WINDOW_HOURS, LOOK_AHEAD_HOURS))
    with progress_bar(progress, total=len(view.snapshots), desc="Replaying", unit=" snapshots", leave=False) as bar:
        try:
            x, worst = rolling.solve(soft, future, keep, ahead, WINDOW_GAP, limits, bar.update)
        except OutOfTime:
            raise SolverError(
                "The time limit came before the replay's end. Allow more time, or replay fewer days."
            ) from None
    return x[: len(problem.cost)], worst


def _shortfalls(island: Island) -> pd.DataFrame:
    fleet = island.fleet
    unserved = energy.unserved(fleet).sum(axis=1)
    table = unserved.where(unserved > fleet.negligible_power, 0.0).to_frame("unserved")
    for finding in findings(island, (*RULE_CHECKS, physics.nodal_balance)):
        if isinstance(finding.margins.room, pd.DataFrame):
            breach = (-finding.room).where(-finding.room > finding.tolerance).max(axis=1).fillna(0.0)
            table[finding.check] = np.maximum(table.get(finding.check, 0.0), breach)
    return table[(table > 0).any(axis=1)]


def _starts(fleet: Fleet) -> pd.Series:
    units = fleet.thermal[fleet.units.table["committable"][fleet.thermal]]
    status = fleet.units.by_snapshot(units, lambda component: fleet.view.series(component, "status")).round()
    before = fleet.units.by_snapshot(units, lambda component: fleet.view.series(component, "up_time_before")) > 0
    return status.diff().fillna(status - before).clip(lower=0).sum().astype(int).rename("starts")


def _faults(fleet: Fleet, losses: Losses) -> Iterator[str]:
    if not losses and has_losses(fleet.view):
        yield UNKNOWN_LOSSES
    if len(delayed := fleet.ledger.ports[lambda rows: rows["delayed"]]["name"].unique()):
        yield f"{listing(delayed)} has a delay, which a replay day by day cannot follow. Set it to 0, and plan again."


def replay(
    n: pypsa.Network,
    snapshots: Sequence | slice | None,
    series: pd.DataFrame | None,
    scenario: str | None,
    options: Options,
) -> Replay:
    raise_faults(options.faults())
    limits = limits_of(options)
    plan = plan_of(n)
    losses = options_of(n, plan.solved).transmission_losses
    raise_faults(_faults(plan.solved.island.fleet, losses))
    planned_network = replay_setup.one_scenario(n, scenario or plan.worst_scenario)
    state.write(planned_network, "solve", None)
    whole_year = understand(planned_network).fleet.ledger
    planned_network.optimize.fix_optimal_capacities()
    replay_setup.keep_maintenance(planned_network)
    sized = costs.breakdown_items(plan.solved.island.view, running=False)
    expansion = sum(amount for kind, _, amount, _ in sized if kind == "expansion")
    run = state.bare_copy(planned_network)
    for network in (planned_network, run):
        replay_setup.cut(network, snapshots)
    planned = understand(planned_network).with_roles(whole_year).fleet
    if series is not None:
        replay_setup.use_series(run, series, planned.grid_buses)
    dearest = (
        planned.units.cost(planned.host_units.index)
        .to_numpy()
        .max(initial=OIL_EUR_PER_MWH * (finance_of(run).exchange_rate or 1))
    )
    lost = planned.rules.value_of_lost_load or LOST_LOAD_FACTOR * dearest
    change_rules(run, {"value_of_lost_load": lost, "commitment": None})
    replay_setup.commit(run, understand(run).with_roles(whole_year).fleet)

    island = understand(run).with_roles(whole_year)
    planning = build(island, losses=losses)
    x, worst_gap = _roll(planning, planned, limits, options.progress)
    planning.store(Solution(x, np.zeros(0)), float(planning.problem.cost @ x))
    del run.model

    fleet, drawn = island.fleet, 0.0
    for level in LEVELS:
        below_plan = planned.view.series(*level).iloc[-1] - fleet.view.series(*level).iloc[-1]
        drawn += below_plan.clip(lower=0) @ _stored_worth(planned, level.component) / fleet.view.years
    return Replay(
        planned_cost=float(costs.breakdown(planned).sum() + expansion),
        true_cost=float(costs.breakdown(fleet).sum() + expansion + drawn),
        starts=_starts(fleet),
        shortfalls=_shortfalls(island),
        checks=verify(island),
        gap=worst_gap,
        network=run,
    )
