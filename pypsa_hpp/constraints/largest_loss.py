"""The others' headroom covers the loss of any one unit, and of a share of the direct renewables.

Σ headroom − the largest headroom of one thermal unit ≥ loss + renewable_loss × direct output

A thermal unit's headroom is p_max_pu × online − output. A discharger's is rating − output, and at
most what its store can sustain for reserve_hours. Dischargers are modules no larger than the loss.
"""

import pandas as pd
from linopy import LinearExpression

from pypsa_hpp.constraints import online
from pypsa_hpp.constraints.scope import Scope, renamed, totals

RULE = "largest_loss"


def _discharger_headroom(s: Scope, dischargers: pd.DataFrame) -> LinearExpression:
    names, efficiency = dischargers.index, s.data(dischargers["rating"])
    spare = s.size("Link", names) * s.series("Link", "p_max_pu", names)
    spare = (-s.variable("Link-p", names) + spare) * efficiency
    if (s.rules.autonomy_hours or 0) * dischargers["rating"].min() >= s.rules.reserve_hours:
        return spare  # the autonomy floor already holds the energy
    offered = s.new_variable("hpp_store_reserve", names)
    level = renamed(s.variable("Store-e", pd.Index(dischargers["store"])), names)
    s.add(RULE, offered - spare <= 0, "power")
    s.add(RULE, offered * s.rules.reserve_hours - level * efficiency <= 0, "energy")
    return offered


def add(s: Scope) -> None:
    if not s.rules.largest_loss:
        return
    fleet, thermal, islands = s.fleet, s.fleet.thermal, s.fleet.largest_loss.index
    withheld = s.new_variable("hpp_own_headroom", islands)
    cover = -withheld
    if len(thermal):
        island = fleet.island_of(thermal)
        headroom = s.variable(online.VARIABLE, thermal) * s.series("Generator", "p_max_pu", thermal)
        headroom -= s.variable("Generator-p", thermal)
        own = renamed(withheld.reindex(name=pd.Index(island, name="name")).fillna(0), thermal)
        s.add(RULE, own - headroom >= 0, "own")
        cover += totals(headroom, island, islands)
    if len(dischargers := s.view.dischargers.dropna(subset="store")):
        cover += totals(_discharger_headroom(s, dischargers), dischargers["bus"].map(fleet.islands), islands)
    if len(fleet.direct) and s.rules.renewable_loss:
        direct = totals(s.variable("Generator-p", fleet.direct), fleet.island_of(fleet.direct), islands)
        cover -= direct * s.rules.renewable_loss
    s.add(RULE, cover >= s.data(fleet.largest_loss))
