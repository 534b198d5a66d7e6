"""All that is remembered of a network's solves between calls, beyond what its tables and `n.meta` hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary, WeakValueDictionary

import linopy
import numpy as np
import pypsa

from pypsa_hpp.island import pypsa_private, state
from pypsa_hpp.planning.cached_model import CachedModel
from pypsa_hpp.planning.options import Options
from pypsa_hpp.progress import Cancel, Monitor, ProgressOption
from pypsa_hpp.results import record
from pypsa_hpp.solve.model.linopy_io import Matrices
from pypsa_hpp.solve.pools.setup import Setup
from pypsa_hpp.solve.pools.stages import StageStates


@dataclass(frozen=True)
class LastSolve:
    options: Options
    """With the user's function, which no file can hold."""
    inputs: str
    objective: float | None
    model_digest: list[int] | None
    """Only with such a function, since it may write other rows when it is called again."""


@dataclass(frozen=True)
class WarmStart:
    """A plan by the model's own columns, with the Benders cuts if they are at hand."""

    columns: bytes
    """A digest of the model's variables and their names. The rest means nothing in a model with other columns."""
    values: np.ndarray
    stage_states: StageStates = field(default_factory=StageStates)


class SolverCache:
    """The arrays of the last solve, which serve again if only limits and costs change. They are as large as a model."""

    def __init__(self) -> None:
        self.matrices: Matrices = WeakValueDictionary()
        self._presolved: list[Setup] = []

    def keep(self, presolved: Setup) -> None:
        self._presolved[:] = [presolved]

    def take(self) -> Setup | None:
        """A solve changes it, so only one can have it."""
        try:
            return self._presolved.pop()
        except IndexError:
            return None


@dataclass(frozen=True)
class ModelCache:
    solver: SolverCache = field(default_factory=SolverCache)
    without_rules: CachedModel | None = None


class SolveContext:
    """It lives as long as its network. A copy or a file of the network starts with an empty one."""

    def __init__(self) -> None:
        self.monitor = Monitor()
        self.last_solve: LastSolve | None = None
        self.warm_start: WarmStart | None = None
        # By the model that they belong to, so that `del n.model` frees them too.
        self.caches: WeakKeyDictionary[linopy.Model, ModelCache] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Copies and pickles hold None in its place, so that they open without this package too."""
        return type(None), ()

    def cache_of(self, n: pypsa.Network) -> ModelCache:
        """That of the network's model; an empty one unless we built that model."""
        model = pypsa_private.model_of(n)
        return ModelCache() if model is None else self.caches.get(model, ModelCache())

    def _holds_own_results(self, n: pypsa.Network, last: LastSolve) -> bool:
        stored = record.stored(n)
        if stored is None or (stored.inputs, stored.objective) != (last.inputs, last.objective):
            return False
        model = pypsa_private.model_of(n)
        return model is None or model in self.caches or model.objective.value is None

    def drop_if_outdated(self, n: pypsa.Network) -> None:
        """Forget the last solve if the network's results have come from elsewhere since, as from `n.optimize()`."""
        if self.last_solve is not None and not self._holds_own_results(n, self.last_solve):
            self.last_solve = None
            self.warm_start = None


def _attached(n: pypsa.Network) -> SolveContext:
    return pypsa_private.attached(n, "hpp_context", SolveContext)


def context_of(n: pypsa.Network) -> SolveContext:
    context = _attached(n)
    context.drop_if_outdated(n)
    return context


@contextmanager
def call_on(n: pypsa.Network, progress: ProgressOption = None, cancel: Cancel | None = None) -> Iterator[SolveContext]:
    """One call by the user. If it fails or is cancelled, the network and its context are as they were."""
    context = context_of(n)
    before = (context.last_solve, context.warm_start)
    try:
        with context.monitor.watching(progress, cancel), state.restored_on_failure(n):
            yield context
    except BaseException:
        context.last_solve, context.warm_start = before
        raise


def cold_copy(n: pypsa.Network, monitor: Monitor) -> pypsa.Network:
    """A copy to solve on the way to an answer, within the call that this monitor watches."""
    copy = state.bare_copy(n)
    _attached(copy).monitor = monitor
    return copy


def warm_copy(n: pypsa.Network) -> pypsa.Network:
    """A copy whose solve starts from the network's last one."""
    context = context_of(n)
    context.cache_of(n).solver.take()  # the copy's model has other rows, and needs the memory
    copy = cold_copy(n, context.monitor)
    _attached(copy).warm_start = context.warm_start
    return copy


def copy_with_model(n: pypsa.Network, solver: SolverCache) -> pypsa.Network:
    """A copy of a network that has a cached model, which shares that model's arrays."""
    cached = context_of(n).cache_of(n).without_rules
    assert cached is not None, "the network's model was prepared"
    copy = state.bare_copy(n)
    cached.lend_to(copy)
    _attached(copy).caches[copy.model] = ModelCache(solver, cached)
    return copy
