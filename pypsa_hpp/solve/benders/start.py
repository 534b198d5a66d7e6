"""Where a search begins: from a sample of the blocks, from a guess, or from an earlier solve."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pypsa_hpp.solve.benders.block import Basis, Block, Cut
from pypsa_hpp.solve.benders.decomposition import Decomposition
from pypsa_hpp.solve.benders.master import Master, interior, nearest, tied
from pypsa_hpp.solve.benders.search import InOutSearch, SearchContext
from pypsa_hpp.solve.outcomes import Infeasible, OutOfTime

SAMPLE_BLOCKS = 6
SAMPLE_GAP = 3e-3
SAMPLE_ITERATIONS = 60
# A warm start is pulled this far into the interior, since cuts made at a size of zero are weak.
INWARDS = 0.002
# The cuts near the optimum suffice for a small change; a larger one needs those of earlier passes.
REMEMBERED_PASSES = 24


@dataclass(frozen=True)
class WarmStart:
    """What one solve leaves for the next. Any duals give true cuts, so it can never spoil a proof."""

    shapes: list[tuple[int, ...]]
    plan: np.ndarray
    cuts: list[Cut]
    penalty: float
    price: float
    states: list[Basis]


def _shapes(parts: Decomposition) -> list[tuple[int, ...]]:
    return [parts.master.cost.shape, *((*block.own.shape, len(block.uses)) for block in parts.blocks)]


def _price(parts: Decomposition) -> float:
    return sum(float(np.abs(block.cost).sum()) for block in parts.blocks) or 1.0


def remember(parts: Decomposition, plan: np.ndarray, search: InOutSearch) -> WarmStart:
    return WarmStart(
        _shapes(parts),
        plan,
        search.master.cuts(REMEMBERED_PASSES),
        search.penalty,
        _price(parts),
        [block.state() for block in parts.blocks],
    )


def recall(warm: WarmStart | None, parts: Decomposition, search: InOutSearch) -> np.ndarray | None:
    """Restate the remembered cuts for today's data and return the plan, if the blocks still have their shapes."""
    if warm is None or warm.shapes != _shapes(parts):
        return None
    for block, state in zip(parts.blocks, warm.states, strict=True):
        block.inherit(state)
    dearer = _price(parts) / warm.price  # duals follow the running costs
    cuts = search.context.executor.map(
        lambda cut: parts.blocks[cut.block].cut(cut.rows, dearer * cut.dual, cut.at), warm.cuts
    )
    search.master.add([cut for cut in cuts if cut is not None])
    search.penalty = min(warm.penalty, 16 * search.penalty)
    return warm.plan


def _inside(parts: Decomposition) -> np.ndarray:
    coarse, spread = tied(parts.master, parts.master.series)
    if (start := interior(coarse)) is not None:
        return spread @ start
    if (start := interior(parts.master)) is None:
        raise Infeasible
    return start


def _sample(parts: Decomposition) -> list[Block]:
    count = len(parts.blocks)
    return [parts.blocks[int((i + 0.5) * count / SAMPLE_BLOCKS)] for i in range(SAMPLE_BLOCKS)]


def _share_bases(parts: Decomposition) -> None:
    states = {block.number: block.state() for block in _sample(parts)}
    for block in parts.blocks:
        block.inherit(states[min(states, key=lambda number: abs(number - block.number))])


def warm_start(parts: Decomposition, search: InOutSearch, guess: np.ndarray) -> np.ndarray:
    """A feasible point near the guess; NaN in the guess means no opinion."""
    inside = _inside(parts)
    near = nearest(parts.master, np.where(np.isnan(guess), inside, guess))
    start = inside if near is None else near + INWARDS * (inside - near)
    if len(parts.blocks) >= 3 * SAMPLE_BLOCKS:
        with search.context.stopwatch("blocks"):
            list(search.context.executor.map(lambda block: block.solve(start, search.penalty), _sample(parts)))
        _share_bases(parts)
    return start


def cold_start(parts: Decomposition, context: SearchContext) -> np.ndarray:
    """Plan on a sample of the blocks, each ending as it began, and pass their bases on."""
    coarse, spread = tied(parts.master, parts.master.series)
    if len(parts.blocks) < 3 * SAMPLE_BLOCKS or (start := interior(coarse)) is None:
        return _inside(parts)
    master = Master(coarse, _sample(parts), len(parts.blocks) / SAMPLE_BLOCKS, spread)
    search = InOutSearch(master, replace(context, report=lambda cost, bound: None))
    search.restart(start, step=0.2)
    with suppress(OutOfTime):
        search.approach(SAMPLE_GAP, SAMPLE_ITERATIONS)
    _share_bases(parts)
    return spread @ search.centre.y
