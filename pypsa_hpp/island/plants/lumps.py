"""A site's lump cost: what it is, and with periods, when it is paid."""

import numpy as np
import pandas as pd
from pypsa.costs import annuity

from pypsa_hpp.island.tables import terms, vintages
from pypsa_hpp.island.tables.names import tags
from pypsa_hpp.island.tables.view import View

COLUMNS = ["investment", "lifetime", "discount_rate", "yearly_cost", "is_sure", "is_open", "is_plant"]
OF_HOST = ("Generator", "Link")


def site_parts(view: View) -> pd.DataFrame:
    """The rows of `terms.sized_parts`, and like ones for the host's components with a lump cost, which have no `part`.

    Each of those is a site, under its name in `plant`.
    """
    return view.derived(_site_parts)


def _site_parts(view: View) -> pd.DataFrame:
    tables = [terms.sized_parts(view)]
    for component in OF_HOST:
        static = view.static(component)
        rows = static[terms.is_marked(static, terms.LUMP_COST) & ~static.index.isin(list(tags(static)))]
        if len(rows):
            names = rows.index.to_series()
            is_open = rows["p_nom_extendable"].astype(bool)
            most = np.fmin(rows["p_nom_max"], rows.get(vintages.MOST, np.inf))
            table = rows[[terms.LUMP_COST, "lifetime", "discount_rate"]].assign(
                plant=vintages.base_names(rows),
                part="",
                component=component,
                name=names,
                rating=1.0,
                extendable=is_open,
                low=rows["p_nom_min"].where(is_open, rows["p_nom"]),
                high=most.where(is_open, rows["p_nom"]),
            )
            tables.append(table.rename_axis(None))
    return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]


def _of_year(view: View) -> pd.DataFrame:
    rows = {}
    for plant, parts in site_parts(view).groupby("plant", sort=False):
        cost = parts[terms.LUMP_COST].max()
        if cost > 0:
            farms, own_stores = (parts[parts["component"] == kind] for kind in ("Generator", "Store"))
            lasting = farms if len(farms) else own_stores if len(own_stores) else parts
            lifetime, rate = lasting.loc[lasting["lifetime"].idxmax(), ["lifetime", "discount_rate"]]
            is_sure = np.fmax(parts["low"], parts[terms.LEAST_TOTAL]).max() > 0
            flags = [is_sure, parts["high"].max() > 0, (parts["part"] != "").all()]
            rows[plant] = [cost, lifetime, rate, cost * annuity(rate, lifetime), *flags]
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).astype(dict.fromkeys(COLUMNS[-3:], bool))


def has_any(view: View) -> bool:
    return any(terms.LUMP_COST in view.n.components[kind].static for kind in vintages.OF_PLANTS)


def lump_costs(view: View) -> pd.DataFrame:
    """By plant or cable. One `is_sure` if something must be built there at once, and `is_open` if the solve decides."""
    first, *later = (period.derived(_of_year) for period in (view.all_periods if has_any(view) else [view]))
    sites = pd.concat([first, *(table.assign(is_sure=False) for table in later)])
    may_be_built = sites["is_open"].groupby(level=0).transform("any")
    return sites.assign(is_open=may_be_built & ~sites["is_sure"])[~sites.index.duplicated()]


def paid_share(view: View, opened: int, site: pd.Series) -> float:
    """The share of the annuity that the view's period pays for a site opened in that year. It ends with the life."""
    return view.share_within_life(opened, site["lifetime"], site["discount_rate"])


def _built_parts(view: View) -> pd.DataFrame:
    parts = site_parts(view)
    sizes = {component: view.size(component) for component in parts["component"].unique()}
    is_built = [sizes[component][name] > 0 for component, name in zip(parts["component"], parts["name"], strict=True)]
    return parts[np.array(is_built, dtype=bool)]


def openings(view: View) -> dict[str, int]:
    """By the results, the first year in which anything stands at each plant."""
    first_years: dict[str, int] = {}
    for period in view.all_periods:
        for plant in period.derived(_built_parts)["plant"]:
            first_years.setdefault(plant, period.calendar_years[0])
    return first_years
