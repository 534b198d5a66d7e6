"""The plugin's own numeric columns on its assets' components, and the tables that they make."""

import numpy as np
import pandas as pd

from pypsa_hpp.island.tables.view import NOMINAL, SIZED_PARTS, View

FOM = "hpp_fom_cost"
"""The upkeep of a unit of size, for a year. PyPSA's own fom_cost is for the horizon, however long that is."""
FORMAT = "hpp_format"
"""On every sized part of a plant. One without it is of format 1, and has its upkeep inside its price."""
LAND = "hpp_land_km2"
FOOTPRINT = "hpp_km2_per_mw"
SMALLEST = "hpp_e_nom_min_if_built"
GRID_SHARE = "hpp_grid_share"
# On every sized part of the plant
LUMP_COST = "hpp_lump_cost"
# On both generators of one source, for the two together
LEAST_TOTAL = "hpp_total_min"
MOST_TOTAL = "hpp_total_max"
# On the store
LEAST_HOURS = "hpp_hours_min"
MOST_HOURS = "hpp_hours_max"
ONE_CONVERTER = "hpp_one_converter"
DEPTH = "hpp_depth_of_discharge"
CYCLES = "hpp_cycles"
LONGEST = "hpp_usable_hours_max"
EXISTING = "hpp_existing"
EARLIEST = "hpp_earliest"
"""The first year in which a candidate can be built. Its build_year says so too, but any component may have that."""
# On a unit
CAN_RETIRE = "hpp_can_retire"
"""It stands, and is extendable only so that a solve may do without it."""
GROWTH = "hpp_growth"
FULL_SIZE = "hpp_full_size"
"""On a dam on offer: the MW that its inflow belongs to."""
BOUGHT = "hpp_bought"
"""In a replay: it was extendable, so its modules are still machines of their own."""
OFFERED = "hpp_offered"
"""Its size is held, but a plan could have left it unbuilt. So must_run chooses the same units as in that plan."""
CABLE = "hpp_cable"
"""1 on a cable itself, and −1 on the way back through it, which is named after it with one more word."""
ALL = (
    FOM, FORMAT, LAND, FOOTPRINT, SMALLEST, GRID_SHARE, LUMP_COST, LEAST_TOTAL, MOST_TOTAL,
    LEAST_HOURS, MOST_HOURS, ONE_CONVERTER, DEPTH, CYCLES, LONGEST, EXISTING, EARLIEST,
)  # fmt: skip


def not_before(year: int | None) -> dict[str, float]:
    """The attributes of a candidate with an earliest year."""
    return {} if year is None else {"build_year": year, EARLIEST: float(year)}


def cable_of(way_back: str) -> str:
    return way_back.rpartition(" ")[0]


def is_marked(static: pd.DataFrame, column: str) -> pd.Series:
    return static[column] > 0 if column in static else pd.Series(False, static.index)


def is_candidate(static: pd.DataFrame, component: str) -> pd.Series:
    """Whether a solve may buy it. One that can retire is extendable too, but stands already."""
    return static[f"{NOMINAL[component]}_extendable"].astype(bool) & ~is_marked(static, CAN_RETIRE)


def sized_parts(view: View) -> pd.DataFrame:
    """The rows of `view.parts` that have a size, with its bounds `low` and `high` as they are reported."""
    tables = []
    for component, rows in view.parts[view.parts["part"].isin(SIZED_PARTS)].groupby("component"):
        static = view.static(component).loc[rows["name"]].set_axis(rows.index)
        size = NOMINAL[component]
        is_open = static[f"{size}_extendable"].astype(bool)
        ends = {
            end: static[f"{size}_{key}"].where(is_open, static[size]) * rows["rating"]
            for end, key in [("low", "min"), ("high", "max")]
        }
        extras = static.reindex(
            columns=[LUMP_COST, EXISTING, LEAST_TOTAL, MOST_TOTAL, "lifetime", "discount_rate"]
        ).astype(float)
        tables.append(rows.assign(extendable=is_open, **ends).join(extras))
    if not tables:
        numbers = ["low", "high", LUMP_COST, EXISTING, LEAST_TOTAL, MOST_TOTAL, "lifetime", "discount_rate"]
        return view.parts.iloc[:0].assign(extendable=False, **dict.fromkeys(numbers, 0.0))
    return pd.concat(tables).sort_index()


def unit_prices(view: View) -> pd.DataFrame:
    """The rows of `sized_parts`, with their `row` of the cost table and its `overnight_cost` and `fom_cost`."""
    parts = sized_parts(view)
    held = {kind: view.static(kind).reindex(columns=["overnight_cost", FOM]) for kind in parts["component"].unique()}
    values = [held[part.component].loc[part.name].to_numpy(dtype=float) for part in parts.itertuples()]
    overnight, upkeep = np.reshape(values, (-1, 2)).T / parts["rating"].to_numpy(dtype=float)
    row = parts["part"].mask(parts["component"] == "Generator", "generator")
    return parts.assign(row=row, overnight_cost=overnight, fom_cost=np.nan_to_num(upkeep))


def existing_plants(view: View) -> list[str]:
    parts = view.parts
    marks = {component: view.extra(component, EXISTING) for component in parts["component"].unique()}
    return list(dict.fromkeys(row.plant for row in parts.itertuples() if marks[row.component][row.name] > 0))


def stores(view: View) -> pd.DataFrame:
    """By discharger: its `store` and `charger`, and the quote. `floor` is the share of the store that is never used."""
    table = view.dischargers.dropna(subset="store")
    chargers = {(row.plant, row.technology): name for name, row in view.named("charger").iterrows()}
    quoted = view.static("Store").reindex(
        index=table["store"], columns=[LEAST_HOURS, MOST_HOURS, ONE_CONVERTER, DEPTH, CYCLES, LONGEST, "lifetime"]
    )
    table = table.join(quoted.astype(float).set_axis(table.index))
    names = [chargers.get(key) for key in zip(table["plant"], table["technology"], strict=True)]
    return table.assign(charger=pd.Series(names, table.index, dtype=object), floor=1 - table[DEPTH].fillna(1))
