"""The ways in which a solver ends without an optimum. `planning` turns them into words."""


class Infeasible(Exception):
    """It is proved that there is no feasible point."""


class OutOfTime(Exception):
    """The deadline has passed."""


class GaveUp(Exception):
    """This way leads to no proof, for the reason given. A larger problem may still be solvable."""


class SeemsInfeasible(GaveUp):
    """No feasible point was found, but nothing proves that there is none."""


class SeemsUnbounded(GaveUp):
    """The cost keeps falling. A pool's may do so where the full problem's does not."""
