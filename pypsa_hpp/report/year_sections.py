"""The page's sections on the island and on its year, once for each period. They hold most of its charts."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.plants.plants import plant_table
from pypsa_hpp.report import sankey, year
from pypsa_hpp.report.figures import Figures
from pypsa_hpp.report.html import macros_of
from pypsa_hpp.results import equipment
from pypsa_hpp.results.plan import Plan, in_period
from pypsa_hpp.results.text.amounts import scale_of
from pypsa_hpp.rules.stored import acting


class YearSections(NamedTuple):
    """Finished HTML, so that another process can make it."""

    island: Markup
    hours: Markup


def _year(plan: Plan, period: int | None, rules: Collection[str]) -> dict[str, Any]:
    """What the page shows of one period, or of the single year."""
    period_plan = in_period(plan, period)
    fleet = next(fleet for fleet in period_plan.solved.island.fleets if fleet.view.scenario == plan.worst_scenario)
    land = plant_table(fleet.view)["land_km2"].reindex(period_plan.plants.index)
    host = equipment.host_units(fleet)[lambda units: (units["size"] > 0) | ((period is None) & ~units["candidate"])]
    return {
        "period": period,
        "plan": period_plan,
        "plot": Figures(plan, period=period),
        "still": year.still_stores(fleet),
        "stores": period_plan.stores.join(equipment.stores_on_offer(fleet)),
        "flows": sankey.flows(fleet),
        "host": host,
        # A vintage needs its year only beside another.
        "unit_names": gensets.groups(fleet, host.index).drop_duplicates(keep=False).to_dict(),
        "has": {
            "grid": len(fleet.grid_buses) > 1,
            "sites": len(period_plan.plants) > 1,
            "land": np.isfinite(land.astype(float)).any(),
            "cap": "direct_penetration" in rules and fleet.rules.direct_penetration is not None,
            "days": year.has_days(fleet),
            "hours": equipment.pays_by_the_hour(fleet) or fleet.rules.commitment_in_force != "relaxed",
        },
    }


def year_sections(plan: Plan) -> YearSections:
    island = plan.solved.island
    rules = acting(island)
    years = [_year(plan, period, rules) for period in island.periods]
    macros = macros_of("year.html", scale_of(island.fleet))
    return YearSections(macros.each_period(years, macros.island), macros.each_period(years, macros.hours))
