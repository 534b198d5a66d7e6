"""One case of a sweep, as a worker runs it. All that it needs comes in its arguments."""

import pickle
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.island import state
from pypsa_hpp.planning import cached_model
from pypsa_hpp.planning.context import SolverCache, context_of, copy_with_model
from pypsa_hpp.planning.model import prepare
from pypsa_hpp.planning.options import Options
from pypsa_hpp.planning.plans import solved_plan
from pypsa_hpp.results import rule_values
from pypsa_hpp.results.alternatives import standing_candidates
from pypsa_hpp.results.plan import Plan, level_load
from pypsa_hpp.rules import RULES
from pypsa_hpp.rules.core.duals import POINT
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.studies import axes, cluster

MOST_TRIES = 2
ENDS_WORKERS = (
    "Two workers died while they ran this case, most likely for lack of memory. "
    "Give each worker more, or use fewer workers."
)
FIGURES = ("status", "total_cost", "gap", "investment", "load", "renewable_share", "co2")


def failed(status: str, reason: object) -> dict[str, Any]:
    return {"status": status, "reason": " ".join(str(reason).split())}


def _result(plan: Plan) -> dict[str, Any]:
    row = {name: getattr(plan, name) for name in FIGURES} | {
        "unserved": float(plan.unserved.sum()),
        "reason": "",
    }
    targets = [rule for rule in RULES.values() if rule.is_target]
    values = rule_values.table(plan.solved.island, plan.solved.record.values, targets)
    worth = values["worth"].groupby("rule").sum(min_count=1)
    if "renewable_share" in worth:
        row["marginal_eur_per_mwh"] = worth["renewable_share"] / (POINT * level_load(plan))
    if "emission_limits" in worth:
        row["marginal_eur_per_t"] = worth["emission_limits"]
    if plan.solved.island.is_staged:
        row["net_present_cost"] = plan.net_present_cost
    of_host = standing_candidates(plan)
    if len(of_host):
        row["candidates"] = of_host.to_dict()
    return row | {"capacities": [[*key, size] for key, size in plan.capacities.items()]}


Outcome = tuple[dict[str, Any], bytes | None]
"""A case's result, and what a neighbour can start from."""


class CaseRunner:
    """Runs the cases of one sweep on one worker. PyPSA's model takes a fifth of a case to build, so they share it."""

    def __init__(self, network: bytes) -> None:
        self._network = network
        self._solver = SolverCache()
        self._modelled: tuple[axes.Point, pypsa.Network] | None = None

    def _with_model(self, changes: axes.Point) -> pypsa.Network:
        modelled = self._modelled
        if modelled is None or modelled[0] != changes:
            n = pickle.loads(self._network)
            axes.apply(n, changes)
            prepare(read_island(n))
            modelled = self._modelled = (changes, n)
        return copy_with_model(modelled[1], self._solver)

    def run(self, point: axes.Point, model_changes: axes.Point, options: Options, start: bytes | None) -> Outcome:
        """`model_changes` are those of the point's values that need a model of their own."""
        try:
            with notes.silenced():  # the sweep gives the network's own once
                n = self._with_model(model_changes)
                axes.apply(n, {name: value for name, value in point.items() if name not in model_changes})
                context = context_of(n)
                context.warm_start = None if start is None else pickle.loads(start)
                result = _result(solved_plan(n, options))
            return result, None if context.warm_start is None else pickle.dumps(context.warm_start)
        except InfeasibleError as error:
            return failed("infeasible", error), None
        except Exception as error:  # whatever it is, it is this case's alone
            return failed("failed", f"{type(error).__name__}: {error}"), None


@dataclass(frozen=True)
class Job:
    """What all the cases of one sweep have in common."""

    network: bytes
    options: Options
    has_prices_in_rows: bool
    version: str = field(default_factory=cluster.version)
    key: str = field(default_factory=lambda: f"pypsa_hpp_{uuid4().hex}")
    """The attribute under which a worker holds its runner."""

    @classmethod
    def of(cls, n: pypsa.Network, options: Options) -> "Job":
        return cls(pickle.dumps(state.bare_copy(n)), options, cached_model.has_prices_in_rows(n))

    def model_changes(self, point: axes.Point) -> axes.Point:
        return axes.network_changes(point, with_prices=self.has_prices_in_rows)


def run(job: Job, number: int, point: axes.Point, start: bytes | None) -> Outcome:
    """On a Dask worker. Dask hands a task on when its worker dies, so the scheduler holds a mark for each try."""
    if cluster.version() != job.version:  # the worker joined after the sweep's own check
        return failed("failed", cluster.other_version("A worker", cluster.version(), job.version)), None
    distributed = cluster.dask()
    tries = [distributed.Event(f"{job.key} {number} {turn}") for turn in range(MOST_TRIES)]
    this_try = next((mark for mark in tries if not mark.is_set()), None)
    try:
        if this_try is None:
            return failed("failed", ENDS_WORKERS), None
        this_try.set()
        runner = vars(distributed.get_worker()).setdefault(job.key, CaseRunner(job.network))
        return runner.run(point, job.model_changes(point), job.options, start)
    finally:
        for mark in tries:
            mark.clear()


def release(key: str, dask_worker: object) -> None:
    vars(dask_worker).pop(key, None)
