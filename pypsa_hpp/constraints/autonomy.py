"""Each store keeps enough to run its discharger for some hours.

level ≥ autonomy_hours × the discharger's AC rating
"""

import pandas as pd

from pypsa_hpp.constraints.scope import Scope, renamed


def add(s: Scope) -> None:
    dischargers = s.view.dischargers.dropna(subset="store")
    if not s.rules.autonomy_hours or dischargers.empty:
        return
    level = renamed(s.variable("Store-e", pd.Index(dischargers["store"])), dischargers.index)
    rating = s.size("Link", dischargers.index) * s.data(dischargers["rating"])
    s.add("autonomy_hours", level - rating * s.rules.autonomy_hours >= 0)
