"""In each season and island, some thermal units stay on.

output ≥ technical_minimum × p_nom,  for the chosen units

The chosen are the named units, then the cheapest. One that cannot reach its minimum is passed over.
"""

import numpy as np
import pandas as pd

from pypsa_hpp.constraints import online
from pypsa_hpp.constraints.scope import Scope
from pypsa_hpp.errors import InfeasibleError
from pypsa_hpp.fleet import Fleet


def _seasons(fleet: Fleet) -> list[tuple[np.ndarray, int | list[str]]]:
    asked, snapshots = fleet.rules.must_run, fleet.view.snapshots
    if not isinstance(asked, dict):
        return [(np.ones(len(snapshots), dtype=bool), asked or 0)]
    return [(snapshots.month.isin(fleet.rules.season_months[name]), units) for name, units in asked.items()]


def chosen_units(fleet: Fleet) -> pd.DataFrame:
    """Whether each thermal unit must run in each snapshot."""
    view, rules = fleet.view, fleet.rules
    chosen = pd.DataFrame(False, view.snapshots, fleet.thermal)
    able = view.series("Generator", "p_max_pu") * rules.usable >= rules.minimum - 1e-9
    cost = view.series("Generator", "marginal_cost")
    for island, members in fleet.running_units.groupby(fleet.running_units, sort=False):
        units = members.index
        for during, asked in _seasons(fleet):
            named = units.isin(asked if isinstance(asked, list) else [])
            count = named.sum() if isinstance(asked, list) else asked
            merit = cost.loc[during, units] + np.where(named, -np.inf, 0)
            rank = merit.where(able.loc[during, units]).rank(axis=1, method="first")
            if (short := rank.count(axis=1) < count).any():
                raise InfeasibleError(
                    f"must_run: on the island of {island!r}, fewer than {count} thermal units can reach their "
                    f"technical minimum in {short.sum()} snapshots, first at {short.idxmax()}. "
                    "Lower must_run or technical_minimum, or check the units' p_max_pu."
                )
            chosen.loc[during, units] = rank <= count
    return chosen


def add(s: Scope) -> None:
    if not s.rules.must_run:
        return
    chosen = chosen_units(s.fleet).loc[s.snapshots]
    units = chosen.columns[chosen.any()]
    if units.empty:
        return
    size, mask = s.size("Generator", units), s.data(chosen[units])
    s.add("must_run", s.variable("Generator-p", units) - size * s.rules.minimum >= 0, mask=mask)
    if s.rules.tracks_online:
        s.add("must_run", s.variable(online.VARIABLE, units) - size >= 0, "online", mask)
