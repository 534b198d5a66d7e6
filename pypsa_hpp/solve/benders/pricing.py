"""Prove that a candidate that was left out would not pay, at the prices of a plan without it.

The proof is duals for the candidate's own rows. With them, the plan's duals bound the problem with nothing left out.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from pypsa_hpp.solve.benders import start
from pypsa_hpp.solve.benders.candidates import Candidate
from pypsa_hpp.solve.benders.decomposition import Decomposition
from pypsa_hpp.solve.benders.master import Master
from pypsa_hpp.solve.benders.run import Run
from pypsa_hpp.solve.benders.saved_cuts import restate, save
from pypsa_hpp.solve.benders.search import InOutSearch
from pypsa_hpp.solve.benders.split import split
from pypsa_hpp.solve.model.problem import Problem
from pypsa_hpp.solve.outcomes import GaveUp
from pypsa_hpp.solve.stopwatch import Stopwatch

# A candidate's blocks are so small that they can be this many times as long.
LONGER = 4
# All candidates together may gain this share of the tolerance.
ALLOWANCE = 0.03


class InTurn(Executor):
    """The candidates run side by side, so each one's blocks do not."""

    def map(self, fn: Callable[..., Any], *iterables: Iterable[Any], **_: Any) -> Iterator[Any]:
        return map(fn, *iterables)


def _own_duals(run: Run, alone: Problem, allowed: float) -> np.ndarray | None:
    """None if it gains more than is allowed, or if that stays in doubt."""
    context = replace(run.context, executor=InTurn(), stopwatch=Stopwatch())
    parts = Decomposition(split(alone, LONGER * run.settings.block_length), context.executor)
    search = InOutSearch(Master(parts.master, parts.blocks), context)
    key = alone.column_id[alone.step < 0].tobytes()
    if (saved := run.pricing.get(key)) is not None:
        restate(saved, parts, search)
    try:
        search.restart(start.inside(parts))
        proof = search.rules_out(-allowed)
    except GaveUp:
        return None
    run.pricing[key] = save(parts, search)
    return None if proof is None else parts.duals(proof)[: len(alone.row_id)]


def wanted(run: Run, dual: np.ndarray, tolerance: float) -> list[Candidate]:
    """The candidates that must come back. The duals of the others' rows are filled in."""
    p, left_out = run.split.problem, run.parts.left_out
    if not left_out:
        return []
    priced, allowed = replace(p, cost=p.cost - p.matrix.T @ dual, offset=0.0), ALLOWANCE * tolerance / len(left_out)

    def is_wanted(candidate: Candidate) -> bool:
        own = _own_duals(run, priced.rows(candidate.rows).columns(candidate.columns), allowed)
        if own is not None:
            dual[candidate.rows] = own
        return own is None

    with run.context.stopwatch("blocks"):
        return list(compress(left_out, run.context.executor.map(is_wanted, left_out)))
