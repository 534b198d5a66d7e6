"""Results in words, for the console, notebooks and the report."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_hpp.errors import listing
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables import horizon, rates
from pypsa_hpp.island.tables.view import PASSIVE_BRANCHES
from pypsa_hpp.results.record import BaseCase, SolveRecord
from pypsa_hpp.results.text.amounts import Scale, megawatt_hours, number

NOTABLE_PASSING = 0.01
NOTABLE_MWH = 1e-6
# Two solves of one plan may differ by this share, the default gap.
SAME_COST = 1e-5
MOST_ADDITIONS = 4
NO_PRICE = "a price that is not known"
PARTS = ("direct", "storage_coupled", "charger", "discharger", "store")


@dataclass(frozen=True)
class Terms:
    """What a figure's name needs in order to be true of several periods."""

    level: str = ""
    mean: str = ""
    each_period: str = ""
    base: str = "today"


def terms_for(island: Island) -> Terms:
    return Terms(", levelled", ", on average", ", in each period", "today's island") if island.is_staged else Terms()


def label(name: str) -> str:
    return name.replace("_", " ")


def part_title(part: str, scale: Scale) -> str:
    return f"{part.replace('_', '-')} {scale.unit(part)}"


def _plants_to_build(parts: pd.DataFrame, scale: Scale) -> list[str]:
    """Each technology's total: the farms, and then the stores with their power."""
    totals = parts.groupby(["technology", "part"])["size"].sum().unstack().reindex(columns=PARTS).fillna(0)
    farms = totals[["direct", "storage_coupled"]].sum(axis=1)
    items = [f"{scale.size(size)} of {label(name)}" for name, size in farms[farms > 0].items()]
    for name, size_of in totals[farms == 0].iterrows():
        if size_of["store"]:
            power = f"rated {scale.size(size_of['discharger'])}" if size_of["discharger"] else "with no new discharger"
            items.append(f"{scale.size(size_of['store'], 'store')} of {label(name)} storage {power}")
        else:
            items.append(f"{scale.size(max(size_of['discharger'], size_of['charger']))} of {label(name)} converters")
    return items


def _addition(bought: pd.Series, scale: Scale) -> str:
    size = scale.size(bought["size"], "store" if bought["component"] == "Store" else "unit")
    kind = bought["component"].lower() if bought["component"] in PASSIVE_BRANCHES else label(bought["technology"])
    return f"{size} of {bought['name']}" + (f" ({kind})" if kind not in ("", bought["name"]) else "")


def what_to_build(purchases: pd.DataFrame, scale: Scale) -> str:
    """The plants by technology, and then what is added to the host's own components."""
    parts = purchases[purchases["part"].isin(PARTS)]
    items = _plants_to_build(parts, scale) if len(parts) else []
    additions = purchases[purchases["plant"] == ""]
    if len(additions) > MOST_ADDITIONS:
        items.append(f"additions to {listing(additions['name'], most=2)}")
    else:
        items += [_addition(bought, scale) for _, bought in additions.iterrows()]
    return joined(items or list(purchases["name"]))


def price_of(purchases: pd.DataFrame, scale: Scale) -> str:
    """What they cost together, which may be known only in part."""
    prices = purchases["price"]
    if prices.notna().all():
        return scale.money(prices.sum())
    return f"at least {scale.money(prices.sum())}" if prices.sum() else NO_PRICE


def of_unknown_prices(purchases: pd.DataFrame, scale: Scale) -> list[str]:
    unpriced = purchases[purchases["price"].isna()]
    sentences = []
    charged = unpriced[unpriced["annuity"] != 0]
    if len(charged):
        sentences.append(
            f"The price of {listing(charged['name'].unique())} is not known, since it has only a capital_cost, of "
            f"{scale.money(charged['annuity'].sum())} a year. That is in the yearly cost, and not in the investment. "
            "Give it an overnight_cost."
        )
    if len(charged) < len(unpriced):
        names = listing(unpriced["name"].drop(charged.index).unique())
        sentences.append(
            f"The price of {names} is not known, so the plan builds it for nothing. Give it an overnight_cost."
        )
    return sentences


def of_packed_prices(purchases: pd.DataFrame, packed_units: Collection[str]) -> list[str]:
    names = purchases["base"][(purchases["component"] == "Generator") & purchases["name"].isin(packed_units)]
    sentence = (
        f"This network was saved in format 1, so the price of {listing(names.unique())} includes the present value of "
        "any upkeep that it has. Run its study again to tell them apart."
    )
    return [sentence] if len(names) else []


def of_two_way_converters(purchases: pd.DataFrame, two_way: Collection[tuple[str, str]]) -> list[str]:
    bought = set(zip(purchases["plant"], purchases["technology"], purchases["part"], strict=True))
    twice = [key for key in two_way if {(*key, "charger"), (*key, "discharger")} <= bought]
    sentence = (
        f"For {', '.join(f'{plant} {label(technology)}' for plant, technology in twice)}, the cost table's converter "
        "works both ways, and the plan buys one to charge and another to discharge. With one_converter, it buys one."
    )
    return [sentence] if twice else []


def joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _of_rate(rate: rates.Rate) -> str:
    if not isinstance(rate, Mapping):
        return f"{100 * rate:+.3g} %"
    return " and ".join(f"{100 * rate[year]:+.3g} % from {year}" for year in sorted(rate, key=int))


def _of_loads(island: Island, growth: Mapping[str, Any]) -> dict[str, Any]:
    """A study's load is a Load at each of its buses. Where those grow alike, it is named once."""
    own_names = {
        load: name
        for name, loads in (state.read(island.n, state.STUDY_LOADS) or {}).items()
        for load in loads
        if all(growth.get(other) == growth.get(load) for other in loads)
    }
    return {f"the load {own_names.get(load, load)!r}": rate for load, rate in growth.items()}


def of_changes(island: Island) -> str:
    """What `over_years` was told to change from year to year."""
    assumed = horizon.assumed(island.n)
    stores = {technology for fleet in island.by_period for technology in fleet.view.named("store")["technology"]}
    growth = assumed.get("load_growth")
    is_by_load = isinstance(growth, Mapping) and not all(key.isdigit() and len(key) == 4 for key in growth)
    changes = _of_loads(island, growth) if growth and is_by_load else {"the load": growth}
    changes["thermal running costs"] = assumed.get("thermal_cost_growth")
    changes |= {f"the price of {label(name)}": rate for name, rate in assumed.get("price_change", {}).items()}
    for name, rate in assumed.get("degradation", {}).items():
        changes[f"what a {label(name)} store holds" if name in stores else f"a {label(name)} farm's output"] = (
            rates.falling(rate)
        )
    return ", ".join(f"{name} {_of_rate(rate)}" for name, rate in changes.items() if rate)


def build_table(capacities: pd.Series, scale: Scale, existing: Collection[str] = ()) -> pd.DataFrame:
    """A row for each technology built at each plant, as text."""
    built = capacities[capacities > 0]
    if built.empty:
        return pd.DataFrame()
    table = built.map(scale.sized).unstack("part", fill_value="")
    table = table[[part for part in PARTS if part in table]]
    titles = {part: part_title(part, scale) for part in table}
    if "storage_coupled" not in table:  # then no farm is any other than direct
        titles["direct"] = f"farm {scale.power}"
    table = table.rename(columns=titles)
    table = table.rename_axis(columns=None).reset_index()
    is_store = ~table["technology"].isin(["wind", "solar"])
    table["plant"] = table["plant"].mask(table["plant"].isin(existing), table["plant"] + " (existing)")
    table = table.assign(technology=table["technology"].map(label), order=is_store)
    return table.sort_values(["plant", "order"], kind="stable").drop(columns="order")


def _with_additions(parts: pd.DataFrame, purchases: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """The rows of `build_table`, and one for each of the host's own additions."""
    additions = [
        {
            "plant": bought["name"],
            "technology": label(bought["technology"]),
            part_title("store" if bought["component"] == "Store" else "unit", scale): scale.sized(bought["size"]),
        }
        for _, bought in purchases[purchases["plant"] == ""].iterrows()
    ]
    return pd.concat([parts, pd.DataFrame(additions)]) if additions else parts


def _in_order(table: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    farm = f"farm {scale.power}"
    direct = part_title("direct", scale)
    if farm in table and part_title("storage_coupled", scale) in table:
        table[direct] = table.pop(farm).combine_first(table.reindex(columns=[direct])[direct])
    titles = ["year", "plant", "technology", farm, *(part_title(part, scale) for part in (*PARTS, "unit"))]
    return table[[title for title in titles if title in table]].fillna("")


def year_table(capacities: pd.Series, purchases: pd.DataFrame, scale: Scale, existing: Collection[str]) -> pd.DataFrame:
    return _in_order(_with_additions(build_table(capacities, scale, existing), purchases, scale), scale)


def stage_table(stages: pd.DataFrame, purchases: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """What each period adds."""
    tables = [
        _with_additions(build_table(sizes, scale), purchases[purchases["year"] == period], scale).assign(
            year=str(period)
        )
        for period, sizes in stages.items()
    ]
    return _in_order(pd.concat(tables, ignore_index=True), scale)


def proof(record: SolveRecord) -> str:
    gap = np.nan if record.gap is None else record.gap
    scope = " for the given sizes" if record.given else ""
    linear = ["max_lole"] * bool(record.standard) + ["min_frequency"] * bool(record.has_min_frequency)
    scope += f" for the linear requirement that stands for {joined(linear)}" if linear else ""
    if record.status == "optimal":
        within = "" if np.isnan(gap) else f" within {gap:.1e}"
        return f"optimal{scope}{within}, by the method '{record.method}'"
    how_far = f"up to {gap:.2%} above the optimum" if np.isfinite(gap) else "at an unknown gap"
    if record.status == "best found":
        if record.method == "simulation":
            return f"the best found under its controller{scope}, {how_far} with perfect foresight"
        return f"the best found with whole units{scope}, {how_far}"
    if record.status == "stopped early":
        return f"NOT proven optimal: the solver stopped early, {how_far}"
    return "none: these results are not from n.hpp.optimize() on today's inputs"


def of_standard(record: SolveRecord, total_cost: float, scale: Scale) -> list[str]:
    """What is known of max_lole, and what it costs."""
    price = price_of_standard(record, total_cost, scale)
    if price is None:
        return []
    found = [
        (f"{number(met['lole'])} ± {number(met['error'], 2)} hours a year" if met["lole"] else "no lost load")
        + ("" if met["period"] is None else f" in {met['period']}")
        + f" (at most {met['limit']:g})"
        for met in record.standard or ()
    ]
    return [f"On fresh random outages, the plan has {joined(found)}. {price}"]


def price_of_standard(record: SolveRecord, total_cost: float, scale: Scale) -> str | None:
    """None for a plan that was not made for max_lole."""
    if not record.standard or record.cost_without_standard is None:
        return None
    cost = total_cost - record.cost_without_standard
    if cost > 1e-6 * abs(total_cost):
        return f"That standard costs {scale.money(cost)} a year."
    return "That standard costs nothing."


def saving(base: BaseCase, total_cost: float, scale: Scale) -> str:
    if "failure" in base:
        return f"There is no base case to compare with. {base['failure']}"
    before = base["total_cost"]
    share = f" ({(before - total_cost) / before:.1%})" if before else ""
    sentence = (
        f"Saving: {scale.money(before - total_cost)} a year{share} against the base case's {scale.money(before)}."
    )
    return " ".join([sentence, *base_notes(base, scale), *base_doubts(base)])


def base_notes(base: BaseCase, scale: Scale) -> list[str]:
    """How it differs from the island under the plan's own rules."""
    notes = []
    if "left_out" in base:
        notes.append(f"The base case leaves out {'; and '.join(base['left_out'])}.")
    if "changed_rules" in base:
        notes.append(f"The base case has its own rules: {'; '.join(base['changed_rules'])}.")
    if "purchases" in base:
        notes.append(f"The base case itself invests {scale.money(sum(row['price'] for row in base['purchases']))}.")
    if base.get("unserved", 0) > NOTABLE_MWH:
        notes.append(f"In the base case, {megawatt_hours(base['unserved'])} of load go unserved each year.")
        if "assumed_value_of_lost_load" in base:
            notes.append(
                f"They are assumed to cost {scale.price(base['assumed_value_of_lost_load'])} {scale.price_unit}, as "
                "power from a hired genset might. Set value_of_lost_load to count what a blackout costs."
            )
    return notes


def base_doubts(base: BaseCase) -> list[str]:
    """Where it is not proven optimal."""
    if base.get("status") == "best found":
        return [f"The base case is the best found, and its optimum may be up to {base['gap']:.2%} cheaper."]
    return ["The base case is NOT proven optimal, so the saving may be too high."] if "status" in base else []


def built_in_any(plans: dict[str, pd.Series]) -> pd.DataFrame:
    """What any of these capacities builds, summed over the plants, with a column for each."""
    totals = {name: capacities.groupby(["technology", "part"]).sum() for name, capacities in plans.items()}
    table = pd.concat(totals, axis=1, sort=False).fillna(0)
    return table[table.any(axis=1)]


def totals_table(plans: dict[str, pd.Series], scale: Scale) -> str:
    table = built_in_any(plans)
    names = [f"{label(technology)} {part_title(part, scale)}" for technology, part in table.index]
    return table.set_axis(names).map(scale.sized).to_string() if names else "Nothing is built."


def beside_optimum(given: float, optimum: float, status: str, scale: Scale) -> str:
    share = f" ({abs(given / optimum - 1):.2%})" if optimum else ""
    other = "the optimum" if status == "optimal" else "the best plan found, which is NOT proven optimal"
    if abs(given - optimum) <= SAME_COST * abs(optimum):
        return f"The given plan costs the same as {other}."
    side = "more" if given >= optimum else "less"
    return f"The given plan costs {scale.money(abs(given - optimum))} a year{share} {side} than {other}."


def of_stores(stores: pd.DataFrame) -> list[str]:
    given = stores["stored"] + stores["passed_through"]
    share = (stores["passed_through"] / given)[given > 1e-6]
    passing = share[share >= NOTABLE_PASSING]
    if not len(passing):
        return []
    each = ", ".join(f"{passed:.0%} at {plant} {label(technology)}" for (plant, technology), passed in passing.items())
    return [f"Of what the dischargers give, this much only passes through, and is never stored: {each}."]


def of_passed_over(offers: pd.DataFrame, scale: Scale) -> list[str]:
    sentences = []
    for name, offer in offers.iterrows():
        price = f"{scale.money(offer['unit_price'])} for a {offer['unit']}"
        if offer["size"] and offer["unit"] == "MW":
            price = f"{scale.money(offer['unit_price'] * offer['size'])} for each {scale.size(offer['size'])}"
        if offer["lump_cost"]:
            price += f", on top of {scale.money(offer['lump_cost'])} for the first"
        if offer["least_yearly"]:
            when = f"From {offer['year']} the" if offer["year"] else "The"
            price += (
                f": at least {scale.money(offer['least_yearly'])} a year. {when} plan spends "
                f"{scale.money(offer['running'])} a year on fuel and all other running costs"
            )
        sentences.append(f"{name!r} is not built. It would cost {price}. No plan with {name!r} is cheaper.")
    return sentences


def of_retirements(periods: dict[str, int | None]) -> list[str]:
    return [
        f"{name!r} retires {'now' if period is None else f'in {period}'}: it no longer earns its upkeep."
        for name, period in periods.items()
    ]


def of_large_units(names: list[str]) -> list[str]:
    sentence = (
        f"Whole units matter here: {listing(names, most=4)} {'are' if len(names) > 1 else 'is'} large beside the load, "
        "and this plan lets a share of a unit be online. The true cost can be higher, and a larger store may pay. "
        "The replay runs it with whole units, and commitment='whole' or a controller sizes it for them."
    )
    return [sentence] if names else []
