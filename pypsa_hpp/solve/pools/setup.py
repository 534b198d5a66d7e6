"""The last problem of a solve, pooled and prepared. The next solve may need no more than to give it new values."""

from dataclasses import dataclass, replace

from pypsa_hpp.solve.benders.presolved import PresolvedProblem
from pypsa_hpp.solve.model.problem import Problem, Structure, checksums
from pypsa_hpp.solve.model.reduction import Outdated
from pypsa_hpp.solve.pools.aggregation import Aggregation
from pypsa_hpp.solve.pools.power_flow import FlowMasks
from pypsa_hpp.solve.settings import Settings


def _digest(p: Problem, grid: FlowMasks) -> list[int]:
    """Of all but the matrix and the values."""
    labels = [getattr(p, name) for name in Structure.__dataclass_fields__ if name != "matrix"]
    return p.pattern() + checksums([*labels, grid.flows, grid.balances])


@dataclass(frozen=True)
class Setup:
    """It is as large as the model, and cannot be pickled."""

    stage: str
    pool: Aggregation | None
    prepared: PresolvedProblem
    matrix: object
    digest: list[int]

    @classmethod
    def of(cls, p: Problem, grid: FlowMasks, stage: str, pool: Aggregation | None, settings: Settings) -> "Setup":
        prepared = PresolvedProblem(replace(pool.problem, guess=pool.column_sums @ p.guess) if pool else p, settings)
        with settings.stopwatch("splitting"):
            return cls(stage, pool, prepared, p.matrix, _digest(p, grid))

    def revised(self, p: Problem, grid: FlowMasks, settings: Settings) -> "Setup | None":
        """None if more has changed than limits and costs. This one is of no more use either way."""
        if p.matrix is not self.matrix or _digest(p, grid) != self.digest:
            return None
        try:
            pool = self.pool.revised(p.values) if self.pool else None
            self.prepared.revise((pool.problem if pool else p).values, settings)
        except Outdated:
            return None
        return replace(self, pool=pool)
