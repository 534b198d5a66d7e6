"""The ways in which a solver ends without an optimum. `planning` turns them into words."""


class Infeasible(Exception):
    """No feasible point was found; the caller works out why."""


class Stalled(Exception):
    """The decomposition cannot go on; the whole problem may still be solvable."""


class OutOfTime(Exception):
    """The deadline has passed."""
