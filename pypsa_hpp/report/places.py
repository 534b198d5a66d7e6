"""Where to draw each bus."""

import networkx as nx
import numpy as np
import pandas as pd

from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.view import PASSIVE_BRANCHES


def branches(fleet: Fleet) -> pd.DataFrame:
    """Lines, transformers and cables, with their ends and their peak flow as a share of their size."""
    view, tables = fleet.view, []
    for component in (*PASSIVE_BRANCHES, "Link"):
        static = fleet.grid_links if component == "Link" else view.static(component)
        peak, size = (
            view.series(component, "p0")[static.index].abs().max(),
            view.size(component)[static.index],
        )
        tables.append(static[["bus0", "bus1"]].assign(loading=(peak / size.where(size > 0)).fillna(0)))
    return pd.concat(tables)


def positions(fleet: Fleet) -> pd.DataFrame:
    """x and y on an equal scale: the map if the buses have places, and else a drawing of the graph."""
    graph = nx.Graph()
    graph.add_nodes_from(fleet.grid_buses)
    graph.add_edges_from(branches(fleet)[["bus0", "bus1"]].itertuples(index=False))
    places = fleet.view.static("Bus").loc[list(graph), ["x", "y"]].astype(float)
    if places.duplicated().any() or places.isna().any(axis=None):
        return pd.DataFrame.from_dict(nx.spring_layout(graph, seed=0), orient="index", columns=["x", "y"])
    if places["y"].abs().max() < 85:  # degrees of longitude shrink towards the poles
        places["x"] *= np.cos(np.radians(places["y"].mean()))
    return places
