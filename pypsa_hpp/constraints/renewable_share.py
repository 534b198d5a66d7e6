"""Renewables deliver a share of the load. What is not renewable is limited, so losses earn nothing.

Σ energy from fuel and other non-renewable sources + unserved ≤ (1 − renewable_share) × Σ load
"""

from pypsa_hpp.constraints import lost_load
from pypsa_hpp.constraints.scope import Scope


def add(s: Scope) -> None:
    if s.rules.renewable_share is None:
        return
    sources = []
    if len(units := s.fleet.units.index.drop(s.fleet.renewable)):
        sources.append(s.variable("Generator-p", units))
    if len(links := s.fleet.fuel_links):
        sources.append(s.variable("Link-p", links) * s.series("Link", "efficiency", links))
    if s.rules.value_of_lost_load is not None:
        sources.append(s.variable(lost_load.VARIABLE, s.fleet.grid_buses))
    if sources:
        hours = s.view.n.snapshot_weightings["generators"].loc[s.snapshots]
        load = float(hours @ s.fleet.bus_load.loc[s.snapshots].sum(axis=1))
        first, *rest = (s.energy(source).sum() for source in sources)
        s.add("renewable_share", sum(rest, first) <= (1 - s.rules.renewable_share) * load)
