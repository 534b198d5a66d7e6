"""The report's first screen: what to build in words, and the figures that a client asks for first."""

import numpy as np
import pandas as pd

from pypsa_hpp.island.tables.terms import existing_plants
from pypsa_hpp.results import base_settings
from pypsa_hpp.results.plan import Plan, is_its_own_base, level_load
from pypsa_hpp.results.record import BaseCase
from pypsa_hpp.results.text import wording
from pypsa_hpp.results.text.amounts import Scale, litres, megawatt_hours, number, per_cent
from pypsa_hpp.results.text.printing import bought_in

Tile = tuple[str, str, str]
"""A name, a figure, and a detail below it."""


def _differs_from_today(plan: Plan) -> bool:
    """Whether there is a base case, and a purchase that it would not make."""
    return len(plan.purchases) > 0 and not is_its_own_base(plan) and "failure" not in plan.base


def _against_today(plan: Plan, scale: Scale, than: str = "today") -> str:
    if not _differs_from_today(plan):
        return ""
    return f" That is {scale.money(abs(plan.saving))} a year {'less' if plan.saving >= 0 else 'more'} than {than}."


def _order(purchases: pd.DataFrame, scale: Scale) -> str:
    """What to build, and for how much."""
    if purchases.empty:
        return "nothing"
    return f"{wording.what_to_build(purchases, scale)}, for {wording.price_of(purchases, scale)}"


def _staged_lead(plan: Plan, scale: Scale) -> list[str]:
    first = plan.periods.index[0]
    later = plan.purchases["year"][plan.purchases["year"] > first]
    then = "Nothing is added later."
    if len(later):
        then = f"The next step is in {later.min()}: {_order(bought_in(plan, later.min()), scale)}."
    last = first + int(plan.periods["years"].sum()) - 1
    than = "with today's island"
    cost = (
        f"From {first} to {last}, the island's power costs {scale.money(plan.total_cost)} a year, levelled, with all "
        f"later steps.{_against_today(plan, scale, than)}"
    )
    return [f"Now, in {first}, build {_order(bought_in(plan, first), scale)}.", cost, then]


def lead(plan: Plan, scale: Scale, follows_controller: bool = False) -> list[str]:
    """The second sentence may follow one on the cost under a controller."""
    if len(plan.periods):
        return _staged_lead(plan, scale)
    island = plan.solved.island
    cost = scale.money(plan.total_cost)
    how = f" under {island.rules.controller.replace('_', ' ')}" if island.rules.controller else ""
    if len(plan.purchases):
        start = "With that foresight" if follows_controller else "With that paid off over its life"
        return [
            f"Build {_order(plan.purchases, scale)}.",
            f"{start}, the island's power costs {cost} a year{how}.{_against_today(plan, scale)}",
        ]
    if not base_settings.new_plants(island):
        return [
            "With nothing new, this is how the island runs at its least cost.",
            f"Its power costs {cost} a year, and renewables deliver {per_cent(plan.renewable_share)} of the load.",
        ]
    nothing = "Nothing new" if existing_plants(island.view) else "Nothing"
    why = "" if plan.solved.record.given else ": no candidate plant would lower the island's cost"
    return [f"{nothing} is built{why}.", f"The island's power costs {cost} a year."]


def _investment(plan: Plan, scale: Scale) -> list[Tile]:
    if plan.cash_flows.empty:
        return []
    figures = plan.economics
    years = "never" if np.isnan(figures["payback"]) else f"{number(figures['payback'], 2)} years"
    return [
        ("Net present value", scale.money(figures["npv"]), "NPV, against today"),
        (
            "Rate of return",
            "none" if np.isnan(figures["irr"]) else per_cent(figures["irr"]),
            "the island's IRR, on the fuel that it saves",
        ),
        ("Payback", years, "undiscounted, from the first purchase"),
    ]


def _fuel(plan: Plan, today: dict) -> list[Tile]:
    """What is saved against today, or else what is burnt."""
    figures = {name: getattr(plan, name) for name in ("litres", "fuel", "co2")}
    most = today or figures
    if today:
        figures = {name: today.get(name, np.nan) - planned for name, planned in figures.items()}
    # Without efficiencies, the fuel is known only as the power that it gives.
    is_known = not 0 < plan.fuel <= plan.units["energy"].sum() * (1 + 1e-9)
    name = ("Fuel" if is_known else "Thermal output") + (" saved" if today else (" burnt" if is_known else ""))
    amount = litres(figures["litres"]) if np.isfinite(figures["litres"]) else megawatt_hours(figures["fuel"])
    co2 = ("CO₂" + (" avoided" if today else ""), f"{number(figures['co2'])} t", "a year")
    return ([(name, amount, "a year")] if most["fuel"] else []) + ([co2] if most["co2"] else [])


def _invested(plan: Plan, scale: Scale) -> list[Tile]:
    def figure(purchases: pd.DataFrame) -> str:
        return wording.price_of(purchases, scale).replace(wording.NO_PRICE, "not known")

    if plan.purchases.empty:
        return []
    if plan.periods.empty:
        return [("Investment", figure(plan.purchases), "")]
    now = bought_in(plan, plan.periods.index[0])
    return [("Investment now", figure(now), f"of {wording.price_of(plan.purchases, scale)} in all")]


def tiles(plan: Plan, scale: Scale, as_run: Tile | None) -> list[Tile]:
    words = wording.terms_for(plan.solved.island)
    today: BaseCase = plan.base if _differs_from_today(plan) else {}
    cost_today = today.get("total_cost", np.nan)

    def was(figure: str) -> str:
        return f"{words.base} {figure}" if today else ""

    shown = _invested(plan, scale)
    shown += [as_run] if as_run else []
    shown.append((f"Yearly cost{words.level}", scale.money(plan.total_cost), was(scale.money(cost_today))))
    if plan.load:
        price = f"{scale.price(plan.cost_of_power)} {scale.price_unit}"
        shown.append(("Cost of power", price, was(scale.price(cost_today / level_load(plan)))))
    discounting = f"{plan.economics['years']:g} years at {per_cent(plan.economics['discount_rate'])}"
    shown.append(("Net present cost", scale.money(plan.net_present_cost), discounting))
    shown += _investment(plan, scale)
    share_today = per_cent(today.get("renewable_share", np.nan))
    shown.append((f"Renewable share{words.mean}", per_cent(plan.renewable_share), was(share_today)))
    shown += _fuel(plan, dict(today))
    lost = plan.curtailment.sum()
    possible = lost + plan.energy.reindex(plan.curtailment.index).sum()
    if possible > 0:
        shown.append(("Curtailed", megawatt_hours(lost), f"a year, {per_cent(lost / possible)} of the possible"))
    return shown
