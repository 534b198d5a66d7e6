"""A site's road or connection is paid once, if anything is built there.

each size ≤ its ceiling × opened,  objective += the lump cost's annuity × opened,  opened ∈ {0, 1}
"""

import numpy as np
import pandas as pd

from pypsa_hpp.island import terms
from pypsa_hpp.island.view import NOMINAL
from pypsa_hpp.rules.build_or_not import CEILING_IN_PEAKS
from pypsa_hpp.rules.core.model import ScenarioModel, renamed
from pypsa_hpp.rules.core.rule import Rule

NAME = "lump_cost"
# Where a store has no maximum, its ceiling is this many hours of the peak load.
CEILING_IN_HOURS = 8760


def declare(s: ScenarioModel) -> None:
    sites = terms.lump_costs(s.view)[lambda rows: rows["is_open"]]
    if sites.empty or "hpp_site_opened" in s.model.variables:  # sizes are the same in every scenario
        return
    cost = s.data(sites["yearly_cost"] * s.view.years)
    opened = s.model.add_variables(binary=True, coords=[cost.indexes["name"]], name="hpp_site_opened").to_linexpr()
    s.model.add_objective(s.model.objective.expression + (opened * cost).sum(), overwrite=True)
    parts = terms.sized_parts(s.view)[lambda rows: rows["plant"].isin(sites.index) & rows["extendable"]]
    peak = s.view.series("Load", "p_set").abs().sum(axis=1).max()
    for component, own in parts.set_index("name").groupby("component"):
        ceiling = own["high"].replace(np.inf, peak * (CEILING_IN_HOURS if component == "Store" else CEILING_IN_PEAKS))
        allowed = renamed(opened.sel(name=pd.Index(own["plant"], name="name")), own.index) * s.data(
            ceiling / own["rating"]
        )
        s.add(NAME, s.variable(f"{component}-{NOMINAL[component]}", own.index) - allowed <= 0, component)


RULE = Rule(NAME, declare=declare)
