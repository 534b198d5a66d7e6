"""Thermal units and dischargers hold back a share of their power.

output ≤ (1 − spinning_reserve) × available power
"""

from pypsa_hpp.constraints import online
from pypsa_hpp.constraints.scope import Scope


def add(s: Scope) -> None:
    if not s.rules.spinning_reserve:
        return
    thermal, dischargers = s.fleet.thermal, s.view.dischargers.index
    if len(thermal):
        available = online.power(s) * s.series("Generator", "p_max_pu", thermal)
        s.add("spinning_reserve", s.variable("Generator-p", thermal) - available * s.rules.usable <= 0, "units")
    if len(dischargers):
        available = s.size("Link", dischargers) * s.series("Link", "p_max_pu", dischargers)
        s.add("spinning_reserve", s.variable("Link-p", dischargers) - available * s.rules.usable <= 0, "links")
