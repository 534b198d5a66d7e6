"""A problem made ready for a search: presolved, scaled and split. With other limits or costs, most of that holds."""

from collections.abc import Sequence
from concurrent.futures import Executor

from pypsa_hpp.solve.benders.candidates import SizeCandidate, allows_zero
from pypsa_hpp.solve.benders.decomposition import Decomposition
from pypsa_hpp.solve.benders.split import split, workable_split
from pypsa_hpp.solve.model import presolve
from pypsa_hpp.solve.model.problem import Problem, Values, checksums
from pypsa_hpp.solve.model.reduction import Outdated, Reduced
from pypsa_hpp.solve.model.scaling import Scaling
from pypsa_hpp.solve.outcomes import GaveUp
from pypsa_hpp.solve.settings import Settings


class PresolvedProblem:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.scale = Scaling.of(settings.units)
        self._length = settings.block_length
        self._is_large = settings.is_large
        with settings.stopwatch("splitting"):
            reductions = presolve.reductions(settings.units.power, settings.flows)
            self.reduced = Reduced(problem, [*reductions, self.scale.applied])
            self.split = workable_split(self.reduced.problem, self._length)
        if not self.split.count:
            raise GaveUp("it has no dispatch to split")
        self.parts: Decomposition | None = None
        """Those of the last search, whose solvers still stand at its plan."""
        self._alone: dict[tuple[int, ...], Decomposition] = {}

    def revise(self, values: Values, settings: Settings) -> None:
        """Take other values for the same structure. Raises Outdated, and is then of no more use."""
        if settings.block_length != self._length or not self.scale.suits(settings.units):
            raise Outdated
        self.reduced.revise(values)
        self.split = self.split.revised(self.reduced.problem)
        if self.parts is not None and all(
            allows_zero(self.split.problem, candidate) for candidate in self.parts.left_out
        ):
            self.parts.revise(self.split.problem)
        else:
            self.parts = None

    def alone(self, candidate: SizeCandidate, priced: Problem, length: int, executor: Executor) -> Decomposition:
        """One candidate's own blocks, with the costs of `priced`."""
        candidate_split = split(priced.rows(candidate.rows).columns(candidate.columns), length)
        if self._is_large:
            return Decomposition(candidate_split, executor)
        parts = self._alone.get(key := tuple(checksums([candidate.rows, candidate.columns])))
        if parts is None:
            parts = self._alone[key] = Decomposition(candidate_split, executor)
        else:
            parts.revise(candidate_split.problem)
        return parts

    def decompose(self, left_out: Sequence[SizeCandidate], executor: Executor) -> Decomposition:
        if self.parts is None or left_out is not self.parts.left_out:
            self.parts = Decomposition(self.split, executor, left_out)
        return self.parts
