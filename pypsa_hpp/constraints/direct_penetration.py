"""The cap on direct renewables, in each synchronous island and snapshot.

Σ direct output ≤ direct_penetration × load
"""

import pandas as pd

from pypsa_hpp.constraints.scope import Scope, totals


def add(s: Scope) -> None:
    direct = s.fleet.direct
    if s.rules.direct_penetration is None or direct.empty:
        return
    island = s.fleet.island_of(direct)
    islands = pd.Index(island.unique())
    output = totals(s.variable("Generator-p", direct), island, islands)
    load = s.data(s.fleet.island_load[islands].clip(lower=0))
    s.add("direct_penetration", output <= s.rules.direct_penetration * load)
