"""Prove that a candidate that was left out would not pay, at the prices of a plan without it.

The proof is duals for the candidate's own rows. With them, the plan's duals bound the problem with nothing left out.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from pypsa_hpp.solve.benders import start
from pypsa_hpp.solve.benders.candidates import SizeCandidate
from pypsa_hpp.solve.benders.decomposition import DualBound
from pypsa_hpp.solve.benders.master import Master
from pypsa_hpp.solve.benders.run import BendersRun
from pypsa_hpp.solve.benders.saved_cuts import restate, save
from pypsa_hpp.solve.benders.search import InOutSearch, Point
from pypsa_hpp.solve.benders.shortlist import sizes_of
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


def _own_duals(run: BendersRun, candidate: SizeCandidate, priced: Problem, allowed: float) -> np.ndarray | None:
    """None if it gains more than is allowed, or if that stays in doubt."""
    context = replace(run.context, executor=InTurn(), stopwatch=Stopwatch())
    parts = run.prepared.alone(candidate, priced, LONGER * run.split.length, context.executor)
    search = InOutSearch(Master(parts.master, parts.blocks), context)
    key = priced.column_id[candidate.sizes].tobytes()
    proof: DualBound | None = None
    saved = run.pricing.get(key)
    if saved is not None:
        restate(saved, parts, search)
        proof = search.master.prove()
    try:
        if proof is None or proof.bound < -allowed:
            search.restart(start.inside(parts))
            proof = search.rules_out(-allowed)
    except GaveUp:
        return None
    run.pricing[key] = save(parts, search)
    return None if proof is None else parts.duals(proof)[: len(candidate.rows)]


def _cleared(
    run: BendersRun, candidates: Sequence[SizeCandidate], dual: np.ndarray, allowed: float
) -> list[SizeCandidate]:
    """Those that cannot gain. Their rows get the duals that prove it."""
    if not candidates:
        return []
    p = run.split.problem
    dual[np.concatenate([candidate.rows for candidate in candidates])] = 0
    priced = replace(p, cost=p.cost - p.matrix.T @ dual, offset=0.0)

    def is_cleared(candidate: SizeCandidate) -> bool:
        alone = _own_duals(run, candidate, priced, allowed)
        if alone is not None:
            dual[candidate.rows] = alone
        return alone is not None

    with run.context.stopwatch("blocks"):
        return list(compress(candidates, run.context.executor.map(is_cleared, candidates)))


def _outside(candidates: Sequence[SizeCandidate], others: Sequence[SizeCandidate]) -> list[SizeCandidate]:
    return [candidate for candidate in candidates if not np.isin(candidate.sizes, sizes_of(others)).all()]


def wanted(run: BendersRun, plan: Point, dual: np.ndarray) -> list[SizeCandidate]:
    """The candidates that must come back. The duals of the others' rows are filled in."""
    left_out = run.parts.left_out
    if run.settings.is_large:  # the candidates' own blocks need that memory
        for block in run.parts.blocks:
            block.free_solver()
    allowed = ALLOWANCE * run.context.tolerance(plan.cost) / max(len(left_out), 1)
    doubtful = _outside(left_out, _cleared(run, left_out, dual, allowed))
    # Where nothing is built, as on an idle plant's DC bus, the plan's prices are arbitrary and may flatter a store.
    wider = run.shortlist.with_unbuilt_neighbours(doubtful, run.parts.placed(plan.y))
    return _outside(doubtful, _cleared(run, _outside(wider, left_out), dual, allowed))
