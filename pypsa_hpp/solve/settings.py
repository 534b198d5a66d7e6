"""What a solver is told besides its problem."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pypsa_hpp.solve.stopwatch import Stopwatch

# A search aims at this share of the gap, and leaves the rest for rounding in the certificate.
AIM = 0.9
Tiers = Sequence[Sequence[np.ndarray]]
"""Groups of columns that had better be zero as a whole, from the coarsest grouping to the finest."""


@dataclass(frozen=True)
class Limits:
    deadline: float = np.inf
    """A reading of `time.monotonic`."""
    threads: int = 1
    stop_if_cancelled: Callable[[], None] = lambda: None
    """Raises if the user wants no answer any more."""

    def are_reached(self) -> bool:
        """Whether the time is up. Every search asks often, so this is also where it hears of a cancel."""
        self.stop_if_cancelled()
        return not self.seconds_left

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


@dataclass(frozen=True)
class TypicalScale:
    """What is typical of a problem. Its own numbers cannot tell: any of them may be an "endless" 1e9."""

    power: float
    price: float
    """The objective's cost of one unit of power for one step."""
    least_cost: float
    """A gap is relative to the cost, but to no less than this, so that a cost of zero has one too."""


@dataclass(frozen=True)
class Settings:
    units: TypicalScale
    gap: float = 1e-5
    constant: float = 0.0
    """What the cost that the gap refers to holds beyond the objective."""
    limits: Limits = field(default_factory=Limits)
    block_length: int = 168
    periods: int = 1
    """Each has sizes of its own, so a sample of the blocks must meet them all."""
    groups: Tiers = ()
    counts: Sequence[np.ndarray] = ()
    """Groups of whole-number columns that count the same thing in different places."""
    store_kinds: Sequence[np.ndarray] = ()
    """The sizes of each storage technology, at all sites. Without them, no candidate is left out."""
    flows: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    """The columns that are flows on passive branches. Presolve works them out from the others."""
    rough: bool = False
    """Stop at the proof. The point is not polished, and may use slack that is worth about as much as the gap."""
    is_large: bool = False
    """Memory then counts for more than the time to make a part of the setup again."""
    progress: Callable[[float], None] = lambda gap: None
    seek_causes: Callable[[], None] = lambda: None
    """Called where a search ends with no feasible point. If it can show that there is none, it raises."""
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def gap_unit(self, objective: float) -> float:
        """The cost that a gap is relative to."""
        return max(abs(objective + self.constant), self.units.least_cost)
