"""A whole run: solve, ranges, replay and files. Each step leaves a complete folder, in case a later one fails."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_hpp import files
from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.operation.fixed_year import Case
from pypsa_hpp.operation.investor.making import kept_with
from pypsa_hpp.operation.replay import Replay, replay
from pypsa_hpp.planning import plans
from pypsa_hpp.planning.context import context_of
from pypsa_hpp.planning.options import Options, cores
from pypsa_hpp.planning.questions.alternatives import with_alternatives
from pypsa_hpp.planning.questions.evaluate import evaluate
from pypsa_hpp.planning.questions.given_sizes import Sizes
from pypsa_hpp.report import outputs, page
from pypsa_hpp.results.alternatives import Alternatives
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.text import wording
from pypsa_hpp.results.text.amounts import scale_of

Say = Callable[[str], object]


def may_fork(threads: int | None) -> bool:
    return (threads or cores()) > 1


def _say_early(say: Say, plan: Plan) -> None:
    """A console that fails must not cost the files. It fails again once they are written."""
    with suppress(OSError):
        say(repr(plan))


class Run:
    """One network's results in one folder. `folder` changes if a file in it turns out to be locked."""

    def __init__(self, n: pypsa.Network, folder: Path, options: Options) -> None:
        self.n = n
        self.folder = folder
        self.options = options
        self.may_fork = may_fork(options.threads)
        files.make_folder(folder)

    @contextmanager
    def solved(self, say: Say) -> Iterator[Plan]:
        """The plan is said as soon as it is verified. The block must ask for its base case, as `write` does."""
        with plans.solved_beside_base(self.n, self.options, self.may_fork) as plan:
            _say_early(say, plan)
            del self.n.model  # the base case and the files need that memory
            yield plan

    def write(self, plan: Plan, stale: tuple[str, ...] = ()) -> None:
        self.folder = outputs.write_run(self.n, plan, self.folder, stale, self.may_fork)

    def add_ranges(self, slack: float) -> Alternatives:
        ranges = with_alternatives(self.n, slack, {})
        self.write(plans.plan_of(self.n))
        return ranges

    def add_replay(self) -> Replay:
        result = replay(self.n, Case(), Options(threads=self.options.threads))
        self.write(plans.plan_of(self.n))
        self.folder = outputs.write_replay(self.n, result, self.folder)
        return result


def saving(plan: Plan) -> str:
    return wording.saving(plan.base, plan.total_cost, scale_of(plan.solved.island.fleet))


def _with_producer(n: pypsa.Network, plan: Plan) -> str:
    """Once the files are written, which make the pro forma."""
    view = kept_with(n, plan)
    return "" if view is None else f"\n\n{view!r}"


def checks_as_text(table: pd.DataFrame) -> str:
    shown = table.astype(object).fillna("").rename_axis(None)
    return shown.to_string(formatters={"worst_violation": "{:.3g}".format})


def plan_island(n: pypsa.Network, folder: Path, options: Options, slack: float | None, replays: bool, say: Say) -> Path:
    """Returns the folder that holds the files. The options' `progress` and `cancel` serve every step."""
    if slack is not None:
        plans.refuse_unit_commitment(n, "--alternatives")
    run = Run(n, folder, options)
    with context_of(n).monitor.watching(options.progress, options.cancel):
        with run.solved(say) as plan:
            run.write(plan)
        say(saving(plan) + _with_producer(n, plan))
        if slack is not None:
            say(f"\n{run.add_ranges(slack)}")
        if replays:
            say(f"\n{run.add_replay()!r}")
    return run.folder


def evaluate_sizes(
    n: pypsa.Network, sizes: Sizes, rest: str, folder: Path, changes: Mapping[str, Any], say: Say
) -> Path:
    """Write the plan with these sizes, and its comparison with the optimum. Returns the folder."""
    files.make_folder(folder)
    plan = evaluate(n, sizes, rest, dict(changes))
    _say_early(say, plan)
    folder = outputs.write_run(
        plan.solved.island.n, plan, folder, (outputs.COMPARISON,), may_fork(changes.get("threads"))
    )
    say(f"{saving(plan)}{_with_producer(plan.solved.island.n, plan)}\n\n{checks_as_text(plan.solved.checks)}\n")
    try:
        optimum = plans.optimal_plan(n, changes)
    except InfeasibleError as error:
        say(f"There is no optimum to compare with, within the plants' own bounds. {error}")
        return folder
    scale = scale_of(plan.solved.island.fleet)
    lead = wording.beside_optimum(plan.total_cost, optimum.total_cost, optimum.status, scale)
    page.write_comparison({"given": plan, "optimum": optimum}, folder / outputs.COMPARISON, lead)
    table = wording.totals_table({"given": plan.capacities, "optimum": optimum.capacities}, scale)
    say(f"{table}\n\n{lead}")
    return folder
