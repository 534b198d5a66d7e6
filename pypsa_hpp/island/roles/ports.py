"""Every port of every component: its bus, and its MW into that bus for each unit of its variable."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pypsa_hpp.island.roles.carriers import own_or_bus_carrier
from pypsa_hpp.island.tables.names import Quantity, tags
from pypsa_hpp.island.tables.view import PASSIVE_BRANCHES, View

CONVERTERS = ("Link", "Process")
BRANCHES = (*CONVERTERS, *PASSIVE_BRANCHES)
COMPONENTS = ("Generator", "Load", "Store", "StorageUnit", *BRANCHES)
DISPATCH = "dispatch"
STORE = "store"
COLUMNS = {
    **dict.fromkeys(["component", "name", "port", "bus", "carrier", "part"], object),
    "mw_per_unit": float,
    **dict.fromkeys(["gives", "takes", "curved", "delayed"], bool),
}
Curve = tuple[np.ndarray, np.ndarray]


def quantity(component: str, port: str) -> Quantity:
    """The variable that drives a port."""
    if component == "StorageUnit":
        return Quantity(component, f"p_{port}")
    return Quantity(component, "s" if component in PASSIVE_BRANCHES else "p")


def rate_attribute(component: str, port: str) -> str | None:
    if component == "Process":
        return f"rate{port}"
    return f"efficiency{'' if port == '1' else port}" if component == "Link" and port != "0" else None


def curves(view: View, component: str, attribute: str | None) -> dict[str, Curve]:
    """The breakpoints of those active components whose attribute is piecewise."""
    table = view.n.components[component].piecewise.get(attribute, pd.DataFrame())
    by_name = {}
    for name in table.columns.unique("name").intersection(view.static(component).index) if table.size else []:
        points = table[name].dropna()
        if len(points):
            by_name[name] = points.drop(columns=attribute).iloc[:, 0].to_numpy(), points[attribute].to_numpy()
    return by_name


def _rates(view: View, component: str, port: str) -> pd.DataFrame | pd.Series:
    """By name, and by snapshot if they may vary. A curve is taken at full power."""
    static = view.static(component)
    if component not in BRANCHES:
        return static["sign"] * (-1.0 if port == STORE else 1.0)
    attribute = rate_attribute(component, port)
    if attribute is None:
        return pd.Series(-1.0 if port == "0" else 1.0, static.index)
    at_full = {name: rates[-1] for name, (_, rates) in curves(view, component, attribute).items()}
    return view.series(component, attribute).assign(**at_full) if at_full else view.series(component, attribute)


def _range(view: View, component: str, port: str) -> tuple[pd.DataFrame | float, pd.DataFrame | float]:
    """The least and the most of the variable, per unit of size. Only its signs count for a Load or a Store."""
    if component == "Load":
        return view.series(component, "p_set").fillna(0), view.series(component, "p_set").fillna(0)
    if component in ("Store", *PASSIVE_BRANCHES):
        return -1.0, 1.0
    low = view.series(component, "p_min_pu")
    high = view.series(component, "p_max_pu")
    if component == "StorageUnit":
        return 0.0, high if port == DISPATCH else -low
    return low, high


def _kinds(view: View) -> Iterator[tuple[str, str, str]]:
    """Each component, port and bus column that the network has."""
    for component in COMPONENTS:
        if view.static(component).empty:
            continue
        if component in BRANCHES:
            yield from ((component, port, f"bus{port}") for port in view.n.components[component].ports)
        else:
            yield from (
                (component, port, "bus") for port in ([DISPATCH, STORE] if component == "StorageUnit" else [""])
            )


def port_table(view: View) -> pd.DataFrame:
    """A row for each port at a known bus. `gives` and `takes` say which ways its power may go."""
    tables = []
    for component, port, column in _kinds(view):
        static = view.static(component)
        rates = np.atleast_2d(_rates(view, component, port))
        ends = [rates * np.asarray(end) for end in _range(view, component, port)]
        gives = np.any([(end > 0).any(axis=0) for end in ends], axis=0)
        takes = np.any([(end < 0).any(axis=0) for end in ends], axis=0)
        idle = ~gives & ~takes
        largest = rates[np.abs(rates).argmax(axis=0), np.arange(len(static))]
        delay = "delay" if (component, port) == ("Link", "1") else f"delay{port}"
        parts = {name: tag.part for name, tag in tags(static).items()}
        table = {
            "component": component,
            "name": static.index,
            "port": port,
            "bus": static[column].to_numpy(),
            "carrier": own_or_bus_carrier(view, component).to_numpy(),
            "part": [parts.get(name, "") for name in static.index],
            "mw_per_unit": largest,
            # A unit that is out all the time keeps the role that it would have.
            "gives": gives | (idle & (largest > 0)),
            "takes": takes | (idle & (largest < 0) & (port != STORE)),
            "curved": static.index.isin(list(curves(view, component, rate_attribute(component, port)))),
            "delayed": (static[delay] > 0).to_numpy() if component in CONVERTERS and delay in static else False,
        }
        tables.append(pd.DataFrame(table))
    ports = pd.concat(tables) if tables else pd.DataFrame(columns=list(COLUMNS))
    return ports[ports["bus"].isin(view.static("Bus").index)].astype(COLUMNS).reset_index(drop=True)


def by_port(view: View, ports: pd.DataFrame, of_kind: Callable[[str, str], pd.DataFrame | pd.Series]) -> pd.DataFrame:
    """A column for each of these rows, picked from a table by name for each component and port."""
    values = np.empty((len(ports), len(view.snapshots)))
    kinds = list(zip(ports["component"], ports["port"], strict=True))
    tables = {kind: of_kind(*kind) for kind in dict.fromkeys(kinds)}
    arrays = {kind: table.to_numpy(dtype=float) for kind, table in tables.items()}
    for row, (kind, name) in enumerate(zip(kinds, ports["name"], strict=True)):
        values[row] = arrays[kind][..., tables[kind].axes[-1].get_loc(name)]
    return pd.DataFrame(values.T, view.snapshots, ports.index, copy=False)


def rates(view: View, ports: pd.DataFrame) -> pd.DataFrame:
    """MW for each unit of the variable."""
    return by_port(view, ports, lambda component, port: _rates(view, component, port))


def reach(view: View, ports: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The least and the most MW that each port of a sized unit gives, for each unit of its size."""
    ends = []
    for side in (0, 1):

        def level(component: str, port: str, side: int = side) -> pd.DataFrame:
            return 0 * view.series(component, "p_max_pu") + _range(view, component, port)[side]

        ends.append(at_level(view, ports, by_port(view, ports, level)))
    return np.minimum(*ends), np.maximum(*ends)


def at_level(view: View, ports: pd.DataFrame, level: pd.DataFrame) -> pd.DataFrame:
    """MW for each unit of size, where each port's variable is at this share of the size."""
    power = rates(view, ports) * level
    for row in ports[ports["curved"]].itertuples():
        x, y = curves(view, row.component, rate_attribute(row.component, row.port))[row.name]
        power[row.Index] = np.interp(level[row.Index], x, x * y)
    return power


def stored_variable(view: View, component: str, port: str) -> pd.DataFrame:
    """A variable's results, from where PyPSA keeps them."""
    if component in PASSIVE_BRANCHES:
        return (view.series(component, "p0") - view.series(component, "p1")) / 2
    if component == "Load":
        return view.series(component, "p_set").fillna(0)
    return view.series(component, "p0" if component == "Link" else quantity(component, port).attribute)


def branch_losses(view: View, component: str) -> pd.DataFrame:
    """PyPSA adds a Line's losses to its p0 and p1, and leaves a Transformer's beside them."""
    if component == "Line":
        return view.series(component, "p0") + view.series(component, "p1")
    return view.series(component, "loss")


def has_losses(view: View) -> bool:
    """Whether the stored results are of a solve with transmission losses."""
    return any((branch_losses(view, component).abs() > 1e-9).to_numpy().any() for component in PASSIVE_BRANCHES)


def flows(view: View, ports: pd.DataFrame) -> pd.DataFrame:
    """MW that each port gave its bus, by the stored results."""
    power = rates(view, ports) * by_port(view, ports, lambda component, port: stored_variable(view, component, port))
    passive = ports[ports["component"].isin(PASSIVE_BRANCHES)]
    if len(passive):
        power[passive.index] -= by_port(view, passive, lambda component, _: branch_losses(view, component)) / 2
    bent = ports[ports["curved"] | ports["delayed"]]
    if len(bent):
        power[bent.index] = -by_port(view, bent, lambda component, port: view.series(component, f"p{port}"))
    return power


def passages(ports: pd.DataFrame) -> pd.DataFrame:
    """Each way through a branch, from the bus `start` to the bus `end`, with the `ratio` of output to input."""
    branches = ports[ports["component"].isin(BRANCHES)]
    pairs = branches[branches["takes"]].merge(branches[branches["gives"]], on=["component", "name"])
    pairs = pairs[pairs["port_x"] != pairs["port_y"]]
    return pd.DataFrame(
        {
            "component": pairs["component"],
            "name": pairs["name"],
            "start": pairs["bus_x"],
            "end": pairs["bus_y"],
            "ratio": (pairs["mw_per_unit_y"] / pairs["mw_per_unit_x"]).abs(),
        }
    )
