"""The wording of an infeasibility: the rule, the place, the hours, the amount and a remedy."""

import pandas as pd

LOST_LOAD = "or set value_of_lost_load to plan anyway and see what goes unserved"
# For each rule: what is wrong, the amount's unit and sense, and what to do.
WORDS = {
    "firm capacity": (
        "the load cannot be met, for too little firm capacity",
        "MW missing",
        f"Add units, storage or line capacity, lower spinning_reserve, {LOST_LOAD}",
    ),
    "surplus": (
        "more power must be produced than can be used",
        "MW too much",
        "Lower must_run, technical_minimum or the units' p_min_pu",
    ),
    "must_run": (
        "the must-run units' minimum is more than the load can take",
        "MW too much",
        "Lower must_run or technical_minimum",
    ),
    "substation_limits": (
        "the substation is too small for what must pass it",
        "MW missing",
        f"Raise its limit, add a plant with storage at that bus, {LOST_LOAD}",
    ),
    "spinning_reserve": (
        "there is too little firm capacity for the load and the reserve",
        "MW missing",
        f"Add units or storage, lower spinning_reserve, {LOST_LOAD}",
    ),
    "direct_penetration": (
        "the load cannot be met within the cap, for too little firm capacity",
        "MW missing",
        f"Add units or storage, raise direct_penetration, {LOST_LOAD}",
    ),
    "autonomy_hours": (
        "the store is too small",
        "MWh missing",
        "Allow a larger store, or lower autonomy_hours",
    ),
    "land_km2": (
        "the land is too small for the energy needed",
        "km² missing",
        f"Give more land, {LOST_LOAD}",
    ),
    "largest_loss": (
        "the other units' headroom cannot cover the loss",
        "MW missing",
        "Add units or storage, or lower largest_loss or technical_minimum",
    ),
    "max_rocof": ("there is too little inertia", "MWs missing", "Raise max_rocof, or offer a battery"),
    "line_outages": (
        "a line is overloaded after an outage",
        "MW too much",
        "Strengthen the grid, add a plant behind it, or list fewer lines in line_outages",
    ),
    "renewable_share": (
        "the target is out of reach",
        "MWh missing",
        "Lower renewable_share or must_run, or give more land or storage",
    ),
}
WORDS["emission limit"] = (
    "the limit is too low",
    "t too much",
    "Raise it, lower must_run, or give more land or storage",
)
OTHER = ("it cannot be kept", "too far", "Loosen it")


def sentence(rule: str, where: str, amount: pd.Series | float) -> str:
    """`amount` is by snapshot, or one number for a rule without time."""
    wrong, unit, remedy = WORDS.get(rule, OTHER)
    place = f" at {where}" if where else ""
    if not isinstance(amount, pd.Series):
        return f"{rule}{place}: {wrong}, with {amount:.4g} {unit}. {remedy}."
    hours = f"{len(amount)} snapshots from {amount.index[0]} to {amount.index[-1]}" if len(amount) > 1 else "1 snapshot"
    return f"{rule}{place}: {wrong} in {hours}, with up to {amount.max():.4g} {unit} at {amount.idxmax()}. {remedy}."


def place(name: object, scenario: str | None) -> str:
    return " in ".join(repr(str(part)) for part in (name, scenario) if part not in (None, ""))
