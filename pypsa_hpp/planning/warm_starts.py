"""Where a second solve starts."""

from pypsa_hpp.planning.context import WarmStart, context_of
from pypsa_hpp.planning.model import PlanningModel


def for_model(planning: PlanningModel) -> WarmStart | None:
    """The context's if it fits; else, as after a reload or a copy, the plan that the network's tables hold."""
    n = planning.island.n
    start = context_of(n).warm_start
    if start is not None and start.columns == planning.columns:
        return start
    return WarmStart(planning.columns, planning.stored_plan()) if n.is_solved else None
