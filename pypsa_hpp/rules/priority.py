"""Existing farms are curtailed last, wherever that costs nothing.

objective −= ε × their output

ε is a ten-millionth of the usual running cost: enough for a solver to break a tie. The bonus is no
part of any reported cost.
"""

import numpy as np
import pandas as pd

from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.rules.core.model import ScenarioModel

RELATIVE_BONUS = 1e-7


def bonus(fleet: Fleet, relative: float = RELATIVE_BONUS) -> pd.Series:
    """EUR/MWh for each existing farm."""
    farms = fleet.units.loc[fleet.renewable]
    running = fleet.view.series("Generator", "marginal_cost").mean()
    running = running[fleet.thermal] if len(fleet.thermal) else running[running > 0]
    usual = abs(float(np.median(running))) if len(running) else 0.0
    existing = farms.index[~farms["p_nom_extendable"].astype(bool)]
    return pd.Series(relative * usual, existing if usual else existing[:0], dtype=float)


def add(s: ScenarioModel, relative: float = RELATIVE_BONUS) -> None:
    if len(earned := bonus(s.fleet, relative)):
        s.add_cost(s.variable("Generator-p", earned.index) * s.data(-earned))
