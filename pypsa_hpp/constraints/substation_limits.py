"""A bus's net exchange with the grid, over lines, transformers and cables, is limited both ways.

−limit ≤ Σ flows out of the bus ≤ limit
"""

from collections.abc import Iterator

import linopy
import pandas as pd
from linopy import LinearExpression

from pypsa_hpp.constraints.scope import Scope, totals
from pypsa_hpp.view import PASSIVE_BRANCHES


def _outflows(s: Scope) -> Iterator[tuple[LinearExpression, pd.Series]]:
    """Yield what leaves a bus into each branch end, with that bus."""
    for component in PASSIVE_BRANCHES:
        if len(branches := s.view.static(component)):
            flow = s.variable(f"{component}-s", branches.index)
            ends = [flow, -flow]
            if f"{component}-loss" in s.model.variables:
                ends = [end + s.variable(f"{component}-loss", branches.index) / 2 for end in ends]
            yield from zip(ends, [branches["bus0"], branches["bus1"]], strict=True)
    if len(links := s.fleet.grid_links):
        flow = s.variable("Link-p", links.index)
        yield flow, links["bus0"]
        yield -flow * s.series("Link", "efficiency", links.index), links["bus1"]


def add(s: Scope) -> None:
    limits = pd.Series(s.rules.substation_limits or {}, dtype=float)
    ends = [(flow, bus) for flow, bus in _outflows(s) if bus.isin(limits.index).any()] if len(limits) else []
    if not ends:
        return
    # A bus without a branch exchanges nothing.
    limits = limits[limits.index.isin(pd.concat([bus for _, bus in ends]))]
    export = linopy.merge([totals(flow, bus, limits.index) for flow, bus in ends], cls=LinearExpression)
    s.add("substation_limits", export <= s.data(limits), "export")
    s.add("substation_limits", export >= -s.data(limits), "import")
