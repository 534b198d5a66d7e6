"""Technology costs: the shipped tables, and the checks on a user's own."""

from collections.abc import Iterator
from importlib.resources import files

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError, listing, unknown

YEARS = (2020, 2030)
KEY = ["technology", "part"]
COLUMNS = ["overnight_cost", "fom_cost", "lifetime", "efficiency", "km2_per_mw"]
STORAGE_PARTS = ("charger", "discharger", "store")


def costs(year: int = 2030) -> pd.DataFrame:
    """Return a fresh copy of the cost table for 2020 or 2030, indexed by (technology, part).

    `overnight_cost` is in EUR/MW (EUR/MWh for a store), `fom_cost` in the same a year, `lifetime` in
    years. A charger is priced on its input and a discharger on its output. The storage rows are
    reconstructed from the Rhodes paper's results: see docs/rhodes.md.

    >>> float(costs(2020).loc[("wind", "generator"), "overnight_cost"])
    1850000.0
    """
    if year not in YEARS:
        raise InputError(f"There is no cost table for {year!r}. Use 2020 or 2030, or edit a copy of either.")
    with (files("pypsa_hpp.island") / "data" / f"costs_{int(year)}.csv").open() as file:
        return pd.read_csv(file, index_col=KEY).astype(float)


def normalised(table: pd.DataFrame) -> pd.DataFrame:
    """Return a flat or an indexed cost table in the shape of `costs()`."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"costs is a {type(table).__name__}. Pass a table such as pypsa_hpp.costs(2030).")
    if table.index.nlevels == 2 and not set(KEY) <= set(table.columns):
        table = table.rename_axis(KEY)
    flat = table.reset_index([name for name in table.index.names if name in KEY and name not in table])
    if missing := [column for column in [*KEY, "overnight_cost", "lifetime"] if column not in flat]:
        raise InputError(f"The cost table lacks {listing(missing)}. Start from pypsa_hpp.costs(2030).")
    indexed = flat.set_index(KEY).reindex(columns=COLUMNS)
    if indexed.index.has_duplicates:
        twice = indexed.index[indexed.index.duplicated()][0]
        raise InputError(f"The cost table lists {twice} twice. Keep one of the rows.")
    try:
        return indexed.astype(float).fillna({"fom_cost": 0.0})
    except (TypeError, ValueError) as error:
        raise InputError(f"The cost table holds text ({error}). Use plain numbers.") from error


def row_faults(table: pd.DataFrame, technology: str, parts: tuple[str, ...], land: bool) -> Iterator[str]:
    """Say what is missing or impossible in the rows that one technology needs."""
    listed = [name for name, part in table.index if part in parts]
    if technology not in listed:
        yield unknown("technology in the cost table,", technology, listed)
        return
    for part in parts:
        if (technology, part) not in table.index:
            yield f"The cost table has no row for {(technology, part)}. Add one."
            continue
        row = table.loc[technology, part]
        needs = {
            "overnight_cost": (0 <= row["overnight_cost"] < np.inf, "0 or more"),
            "fom_cost": (0 <= row["fom_cost"] < np.inf, "0 or more"),
            "lifetime": (0 < row["lifetime"] < np.inf, "a number of years above 0"),
        }
        if part in ("charger", "discharger"):
            needs["efficiency"] = (0 < row["efficiency"] <= 1, "above 0 and at most 1")
        if part == "generator" and land:
            needs["km2_per_mw"] = (0 <= row["km2_per_mw"] < np.inf, "0 or more, since land_km2 is given")
        for column, (holds, remedy) in needs.items():
            if not holds:
                yield f"The cost table's {column} of {technology} {part} is {row[column]:g}. Make it {remedy}."
