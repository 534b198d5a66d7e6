"""The report's first screen: what to build in words, and the figures that a client asks for first."""

import numpy as np

from pypsa_hpp.island.terms import existing_plants
from pypsa_hpp.results import wording
from pypsa_hpp.results.amounts import Scale, litres, megawatt_hours, number, per_cent
from pypsa_hpp.results.plan import Plan

Tile = tuple[str, str, str]
"""A name, a figure, and a detail below it."""


def lead(plan: Plan, scale: Scale) -> list[str]:
    view, cost = plan.solved.island.view, scale.money(plan.total_cost)
    existing = existing_plants(view)
    if (offered := plan.capacities.drop(existing, level="plant")).empty:
        return [
            "With nothing new, this is how the island runs at its least cost.",
            f"Its power costs {cost} a year, and renewables deliver {per_cent(plan.renewable_share)} of the load.",
        ]
    if not offered.any():
        why = "" if "given" in plan.solved.record else ": no candidate plant would lower the island's cost"
        return [f"Nothing {'new ' * bool(existing)}is built{why}.", f"The island's power costs {cost} a year."]
    against = ""
    if np.isfinite(plan.saving):
        against = (
            f" That is {scale.money(abs(plan.saving))} a year {'less' if plan.saving >= 0 else 'more'} than today."
        )
    return [
        f"Build {wording.what_to_build(offered, scale)}, for {scale.money(plan.investment)}.",
        f"With that paid off over its life, the island's power costs {cost} a year.{against}",
    ]


def _investment(plan: Plan, scale: Scale) -> list[Tile]:
    if plan.cash_flows.empty:
        return []
    figures = plan.economics
    years = "never" if np.isnan(figures["payback"]) else f"{number(figures['payback'], 2)} years"
    return [
        ("Net present value", scale.money(figures["npv"]), "NPV, against today"),
        ("Rate of return", "none" if np.isnan(figures["irr"]) else per_cent(figures["irr"]), "IRR"),
        ("Payback", years, "undiscounted"),
    ]


def _fuel(plan: Plan, today: dict | None) -> list[Tile]:
    """What is saved against today, or else what is burnt."""
    figures = {name: getattr(plan, name) for name in ("litres", "fuel", "co2")}
    most = today or figures
    if today:
        figures = {name: today.get(name, np.nan) - own for name, own in figures.items()}
    # Without efficiencies, the fuel is known only as the power that it gives.
    is_known = not 0 < plan.fuel <= plan.units["energy"].sum() * (1 + 1e-9)
    name = ("Fuel" if is_known else "Thermal output") + (" saved" if today else " burnt" * is_known)
    amount = litres(figures["litres"]) if np.isfinite(figures["litres"]) else megawatt_hours(figures["fuel"])
    co2 = ("CO₂" + " avoided" * bool(today), f"{number(figures['co2'])} t", "a year")
    return [(name, amount, "a year")] * bool(most["fuel"]) + [co2] * bool(most["co2"])


def tiles(plan: Plan, scale: Scale) -> list[Tile]:
    today = plan.base if plan.investment and "failure" not in plan.base else None
    then = {name: today[name] if today else np.nan for name in ("total_cost", "renewable_share")}
    terms, lost = plan.economics, plan.curtailment.sum()
    could = lost + plan.energy.reindex(plan.curtailment.index).sum()

    def was(figure: str) -> str:
        return f"today {figure}" if today else ""

    found = [("Investment", scale.money(plan.investment), "")] * bool(plan.investment)
    found += [("Yearly cost", scale.money(plan.total_cost), was(scale.money(then["total_cost"])))]
    if plan.load:
        price = f"{scale.price(plan.total_cost / plan.load)} {scale.price_unit}"
        found += [("Cost of power", price, was(scale.price(then["total_cost"] / plan.load)))]
    found += [
        (
            "Net present cost",
            scale.money(plan.net_present_cost),
            f"{terms['years']:g} years at {per_cent(terms['discount_rate'])}",
        ),
        *_investment(plan, scale),
        ("Renewable share", per_cent(plan.renewable_share), was(per_cent(then["renewable_share"]))),
        *_fuel(plan, today),
    ]
    if could > 0:
        found += [("Curtailed", megawatt_hours(lost), f"a year, {per_cent(lost / could)} of the possible")]
    return found
