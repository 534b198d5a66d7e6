"""Load may go unserved, at a price.

0 ≤ unserved ≤ load at each bus,  objective += value_of_lost_load × unserved
"""

from typing import cast

import pandas as pd
from linopy import Constraint

from pypsa_hpp.constraints.scope import Scope, is_balance

VARIABLE = "Bus-p_unserved"


def add(s: Scope) -> None:
    if s.rules.value_of_lost_load is None:
        return
    buses = s.fleet.grid_buses
    is_new = VARIABLE not in s.model.variables
    unserved = s.new_variable(VARIABLE, buses)
    s.add("value_of_lost_load", unserved <= s.data(s.fleet.bus_load.clip(lower=0)))
    s.add_cost(unserved * s.rules.value_of_lost_load)
    if is_new:  # PyPSA's balances span every scenario
        for name, balance in s.model.constraints.items():
            if is_balance(name):
                names = pd.Index(balance.indexes["name"], name="name")
                cast(Constraint, balance).update(
                    lhs=balance.lhs + s.model[VARIABLE].to_linexpr().reindex(name=names).fillna(0)
                )
