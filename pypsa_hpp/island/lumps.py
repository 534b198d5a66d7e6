"""A site's lump cost: what it is, and with periods, when it is paid."""

import numpy as np
import pandas as pd
from pypsa.costs import annuity

from pypsa_hpp.island import terms
from pypsa_hpp.island.horizon import horizon_of, periods_of
from pypsa_hpp.island.view import View
from pypsa_hpp.island.views import PeriodView

COLUMNS = ["investment", "lifetime", "discount_rate", "yearly_cost", "is_sure", "is_open"]


def _of_year(view: View) -> pd.DataFrame:
    rows = {}
    for plant, parts in terms.sized_parts(view).groupby("plant", sort=False):
        if (cost := parts[terms.LUMP_COST].max()) > 0:
            farms, own_stores = (parts[parts["component"] == kind] for kind in ("Generator", "Store"))
            lasting = farms if len(farms) else own_stores if len(own_stores) else parts
            lifetime, rate = lasting.loc[lasting["lifetime"].idxmax(), ["lifetime", "discount_rate"]]
            is_sure = np.fmax(parts["low"], parts[terms.LEAST_TOTAL]).max() > 0
            is_open = not is_sure and parts["high"].max() > 0
            rows[plant] = [cost, lifetime, rate, cost * annuity(rate, lifetime), is_sure, is_open]
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).astype({"is_sure": bool, "is_open": bool})


def _has_any(view: View) -> bool:
    return any(terms.LUMP_COST in view.n.components[kind].static for kind in ("Generator", "Store"))


def lump_costs(view: View) -> pd.DataFrame:
    """By plant. One `is_sure` if something must be built there at once, and `is_open` if the solve decides."""
    if not isinstance(view, PeriodView) or not _has_any(view):
        return _of_year(view)
    first, *later = (_of_year(view.at(period)) for period in periods_of(view.n))
    sites = pd.concat([first, *(own.assign(is_sure=False) for own in later)])
    sites = sites[~sites.index.duplicated()]
    return sites.assign(is_open=~sites["is_sure"])


def paid_share(view: View, opened: int, site: pd.Series) -> pd.Series:
    """By period, the share of the annuity that is paid for a site opened in that year. It ends with the life."""
    return horizon_of(view.n, site["discount_rate"]).within_life(opened, site["lifetime"])


def openings(view: PeriodView) -> dict[str, int]:
    """By the results, the first period in which anything stands at each plant."""
    found: dict[str, int] = {}
    for period in periods_of(view.n):
        own = view.at(period)
        for component, parts in terms.sized_parts(own).groupby("component"):
            for plant in parts["plant"][own.size(component)[parts["name"]].to_numpy() > 0]:
                found.setdefault(plant, period)
    return found
