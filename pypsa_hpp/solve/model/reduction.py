"""What the steps of presolve have in common. Each works on the matrix once, and can then take other values."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from pypsa_hpp.solve.model.problem import Problem, Structure, Values


@dataclass(frozen=True)
class Answer:
    x: np.ndarray
    dual: np.ndarray
    reduced: np.ndarray
    """What the duals leave of the costs."""
    surcharge: np.ndarray | None = None
    """What the duals take the sizes to cost on top, by `column_id`."""

    def surcharge_on(self, ids: np.ndarray) -> np.ndarray | float:
        return 0.0 if self.surcharge is None else self.surcharge[ids]


Undo = Callable[[Answer], Answer]
"""From a smaller problem's answer to that of the one it came from."""
Step = Callable[[Values], tuple[Values, Undo]]
"""The values of the smaller problem. It serves any values of the pattern that it was made for."""
Reduction = Callable[[Problem], tuple[Structure, Step]]


class Outdated(Exception):
    """What was worked out for earlier values does not hold for these."""


class Reduced:
    """A problem after some reductions, and the way back."""

    def __init__(self, p: Problem, reductions: Iterable[Reduction]) -> None:
        self._steps: list[tuple[list[int], Step]] = []
        self._undos: list[Undo] = []
        for reduction in reductions:
            smaller, step = reduction(p)
            self._steps.append((p.pattern(), step))
            values, undo = step(p.values)
            self._undos.append(undo)
            p = smaller.with_values(values)
        self.problem = p

    def revise(self, values: Values) -> None:
        """Take other values for the same structure. Raises Outdated."""
        self._undos.clear()
        for pattern, step in self._steps:
            if values.pattern() != pattern:
                raise Outdated
            values, undo = step(values)
            self._undos.append(undo)
        self.problem = self.problem.with_values(values)

    def restated(
        self, x: np.ndarray, dual: np.ndarray, surcharge: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values and the duals of the problem as it was given. The surcharge is in its units."""
        answer = Answer(x, dual, self.problem.cost - self.problem.matrix.T @ dual, surcharge)
        for undo in reversed(self._undos):
            answer = undo(answer)
        return answer.x, answer.dual
