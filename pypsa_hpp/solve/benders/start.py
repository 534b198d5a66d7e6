"""Where a search begins: from a sample of the blocks, or from an earlier solve's plan and cuts."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pypsa_hpp.solve.benders.block import FIRST_PENALTY, Basis, Block, Cut
from pypsa_hpp.solve.benders.decomposition import Decomposition
from pypsa_hpp.solve.benders.master import Master, interior, nearest, tied
from pypsa_hpp.solve.benders.search import GROWTH, InOutSearch, SearchContext
from pypsa_hpp.solve.outcomes import GaveUp, Infeasible, OutOfTime

# A sample of six weeks meets every season. It is rough, so it is solved roughly, in bold steps.
SAMPLE_BLOCKS, SAMPLE_GAP, SAMPLE_ITERATIONS, SAMPLE_STEP = 6, 3e-3, 60, 0.2
# With fewer blocks, the sample costs more than it saves.
SAMPLE_FROM = 3 * SAMPLE_BLOCKS
# A warm start is pulled this far into the interior, since cuts made at a size of zero are weak.
INWARDS = 0.002
# The cuts near the optimum suffice for a small change; a larger one needs those of earlier passes.
REMEMBERED_PASSES = 24


@dataclass(frozen=True)
class SavedCuts:
    """What one search leaves for the next. Any duals give true cuts, so it can never spoil a proof."""

    layout: bytes
    cuts: list[Cut]
    bases: list[Basis]
    penalty: float
    price: float


def _price(parts: Decomposition) -> float:
    return sum(float(np.abs(block.cost).sum()) for block in parts.blocks) or 1.0


def save(parts: Decomposition, search: InOutSearch) -> SavedCuts:
    cuts, bases = search.master.cuts(REMEMBERED_PASSES), [block.state() for block in parts.blocks]
    # A penalty that the last data needed may be far more than the next do.
    return SavedCuts(parts.layout, cuts, bases, min(search.penalty, GROWTH**2 * FIRST_PENALTY), _price(parts))


def restate(saved: SavedCuts | None, parts: Decomposition, search: InOutSearch) -> bool:
    """Give the search the saved cuts, worked out for today's data, if the blocks are made of the same columns."""
    if saved is None or saved.layout != parts.layout:
        return False
    for block, basis in zip(parts.blocks, saved.bases, strict=True):
        block.inherit(basis)
    dearer = _price(parts) / saved.price  # duals follow the running costs
    cuts = search.context.executor.map(
        lambda cut: parts.blocks[cut.block].cut(cut.rows, dearer * cut.dual, cut.at), saved.cuts
    )
    search.master.add([cut for cut in cuts if cut is not None])
    search.penalty = saved.penalty
    return True


def _inside(parts: Decomposition) -> np.ndarray:
    coarse, spread = tied(parts.master, parts.master.series)
    if (start := interior(coarse)) is not None:
        return spread @ start
    if (start := interior(parts.master)) is None:
        raise Infeasible  # the master's rows follow from the problem's own
    return start


def _sample(parts: Decomposition) -> list[Block]:
    count = len(parts.blocks)
    return [parts.blocks[int((i + 0.5) * count / SAMPLE_BLOCKS)] for i in range(SAMPLE_BLOCKS)]


def _share_bases(parts: Decomposition) -> None:
    states = {block.number: block.state() for block in _sample(parts)}
    for block in parts.blocks:
        block.inherit(states[min(states, key=lambda number: abs(number - block.number))])


def warm_start(parts: Decomposition, search: InOutSearch) -> np.ndarray:
    """A feasible point near the problem's guess."""
    inside, guess = _inside(parts), parts.master.guess
    near = nearest(parts.master, np.where(np.isnan(guess), inside, guess))
    start = inside if near is None else near + INWARDS * (inside - near)
    if len(parts.blocks) >= SAMPLE_FROM:
        with search.context.stopwatch("blocks"):
            list(search.context.executor.map(lambda block: block.solve(start, search.penalty), _sample(parts)))
        _share_bases(parts)
    return start


def cold_start(parts: Decomposition, context: SearchContext) -> np.ndarray:
    """Plan on a sample of the blocks, each ending as it began, and pass their bases on."""
    coarse, spread = tied(parts.master, parts.master.series)
    if len(parts.blocks) < SAMPLE_FROM or (start := interior(coarse)) is None:
        return _inside(parts)
    master = Master(coarse, _sample(parts), len(parts.blocks) / SAMPLE_BLOCKS, spread)
    search = InOutSearch(master, replace(context, report=lambda cost, bound: None))
    search.restart(start, SAMPLE_STEP)
    with suppress(OutOfTime, GaveUp):  # any point will do for a start
        search.approach(SAMPLE_GAP, SAMPLE_ITERATIONS)
    _share_bases(parts)
    return spread @ search.centre.y
