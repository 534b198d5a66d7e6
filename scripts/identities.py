"""Draw islands with several features at once, and check that two routes give one plan.

docs/contributing.md has the method. The exit status is 1 if two routes differ, or one crashes.
"""

import re
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pypsa
import yaml
from campaign import prepare_worker
from features import BUS, FEATURES, STEP_HOURS, Draft, draft

import pypsa_hpp
from pypsa_hpp import InfeasibleError, InputError, Plan
from pypsa_hpp.operation.replay import CONTROLLERS

PAIRS = list(combinations(FEATURES, 2))
FURTHER_FEATURES = 3
# Shares of the cost, and of the largest figure of a kind. The cost is flat near the optimum, so sizes move more.
COST_TOLERANCE, FIGURE_TOLERANCE = 2e-6, 2e-3
# HiGHS holds a row to 1e-7, so the fuel of an all-renewable year may be off 0 by so much of the load.
ROUNDING = 1e-7
SOUND = ("same", "refused", "no plan")
Route = Callable[[], Plan]


def money(plan: Plan) -> dict[str, pd.Series]:
    """A year that stands for twenty has other rows than twenty calendar years, so the flows are summed."""
    bought = plan.purchases.groupby("name")
    table = {f"{column} of purchases": bought[column].sum() for column in ("size", "price", "upkeep", "annuity")}
    table |= {f"{column} of plants": values.fillna(-1) for column, values in plan.plants.items()}
    table["net_present_cost"] = pd.Series([plan.net_present_cost])
    table["failure"] = pd.Series([float("failure" in plan.base)])
    if "status" in plan.base:  # the best found need not be the same
        return table
    table["left out"] = (
        pd.Series(1.0, [re.sub(r" \d{4}'", "'", text) for text in plan.base.get("left_out", [])]).groupby(level=0).max()
    )
    table["base"] = pd.Series({"cost": plan.base.get("total_cost", -1), "saving": plan.saving}).fillna(-1)
    table["cash flows"] = pd.concat([plan.cash_flows.sum(), plan.economics[["npv"]].fillna(-1)])
    return table | {name: plan.economics[[name]].fillna(-1) for name in ("irr", "payback", "years", "discount_rate")}


def figures(plan: Plan) -> dict[str, pd.Series]:
    """All that the optimum settles. Which of two free farms is curtailed is a tie, so their sum is compared."""
    could_make = plan.energy.add(plan.curtailment, fill_value=0)
    is_variable = could_make.index.isin(plan.curtailment.index)
    numbers = ["investment", "load", "cost_of_power", "renewable_share", "fuel", "co2", "litres"]
    table = {name: pd.Series([getattr(plan, name)]).fillna(-1) for name in numbers}
    table |= {name: getattr(plan, name) for name in ("costs", "capacities", "unserved")}
    table |= {"farms": could_make[is_variable], "other sources": could_make[~is_variable]}
    # The vintages of a genset are one unit.
    table["units"] = plan.units["energy"].groupby(plan.units.index.str.replace(r" \d{4}$", "", regex=True)).sum()
    return table | money(plan)


def differences(first: Plan, second: Plan) -> Iterator[str]:
    allowed = COST_TOLERANCE + first.gap + second.gap
    if not abs(first.total_cost - second.total_cost) <= allowed * abs(first.total_cost):
        yield f"total_cost: {first.total_cost:.9g} and {second.total_cost:.9g}"
    if first.status == second.status == "optimal":
        others = figures(second)
        for name, one in figures(first).items():
            if name not in others:
                continue
            both = pd.concat([one, others[name]], axis=1).fillna(0)
            apart = (both.iloc[:, 0] - both.iloc[:, 1]).abs()
            scale = first.load if name in ("unserved", "farms", "other sources", "units") else both.abs().max(axis=None)
            rounding = ROUNDING * first.load if name in ("fuel", "co2", "litres") else 1e-6
            if (apart > FIGURE_TOLERANCE * scale + rounding).any():
                yield f"{name} at {apart.idxmax()}: {both.loc[apart.idxmax()].tolist()}"


def same(first: Route, second: Route) -> list[str]:
    """Where the first route finds no plan, the second must find none."""
    try:
        plan = first()
    except InfeasibleError as error:
        second()
        return [f"only the first route has no plan: {error}"]
    try:
        return list(differences(plan, second()))
    except InfeasibleError as error:
        return [f"only the second route has no plan: {error}"]


def solved(d: Draft) -> Route:
    return lambda: d.solve(d.network())


@dataclass(frozen=True)
class Identity:
    check: Callable[[Draft], list[str]]
    not_with: frozenset[str]
    """The features beside which it is not true, or cannot be stated."""


IDENTITIES: dict[str, Identity] = {}


def identity(not_with: str = "") -> Callable:
    def register(check: Callable[[Draft], list[str]]) -> Callable:
        assert set(not_with.split()) <= set(FEATURES)
        IDENTITIES[check.__name__] = Identity(check, frozenset(not_with.split()))
        return check

    return register


# Here and below: the rows for max_lole depend on the outages that are drawn, and on the way to the plan.
@identity(not_with="periods ageing_store investment_limit max_lole")
def like_periods(d: Draft) -> list[str]:
    return same(solved(d), solved(replace(d, years={"periods": [2027, 2032], "end": 2046, "discount_rate": 0.05})))


@identity(not_with="scenarios max_lole")
def like_scenarios(d: Draft) -> list[str]:
    return same(solved(d), solved(replace(d, wind_by_scenario={"one": 1.0, "other": 1.0})))


# With these, the second of two days starts where the first ended, and so is not like it.
@identity(not_with="typical_day fuel_tank ramp_limits committable_unit whole_units controller max_lole")
def weighted_day(d: Draft) -> list[str]:
    return same(solved(replace(d, days=2)), solved(replace(d, weight=2)))


@identity()
def edit_in_place(d: Draft) -> list[str]:
    fresh = deepcopy(d)
    fresh.units["G3"]["marginal_cost"] = 120.0
    fresh.rules["direct_penetration"] = 0.6
    is_load_edited = d.random.random() < 0.5
    costs = pypsa_hpp.costs(2030)
    costs.loc[("wind", "generator"), ["overnight_cost", "fom_cost"]] *= 0.8
    # A price that is the user's own is not converted to another currency.
    is_price_edited = not d.finance
    if is_price_edited:
        fresh.plants["Ridge"] |= {"costs": costs, "discount_rate": 0.08}
    fresh.load = d.load * (0.9 if is_load_edited else 1)
    for figures_of_unit in fresh.fuel_curves.values():
        figures_of_unit["fuel_price"] = 0.7

    def edited() -> Plan:
        n = d.network()
        try:
            d.solve(n)
        except InfeasibleError:
            assert not n.is_solved
        n.generators.loc[n.generators.index.get_level_values(-1) == "G3", "marginal_cost"] = 120.0
        n.hpp.set_rules(direct_penetration=0.6)
        for static in (n.generators, n.links, n.stores) if is_price_edited else ():
            is_part = static.index.get_level_values(-1).astype(str).str.startswith("Ridge")
            if is_part.any():
                static.loc[is_part, "discount_rate"] = 0.08
                static.loc[is_part & (static["carrier"] == "wind"), ["overnight_cost", "hpp_fom_cost"]] *= 0.8
        if is_load_edited:
            n.loads_t.p_set.loc[:, n.loads_t.p_set.columns.get_level_values(-1) == "load"] *= 0.9
        for name in d.fuel_curves:
            n.hpp.set_fuel_curve(name, fuel_price=0.7)
        return d.solve(n)

    return same(solved(fresh), edited)


@identity()
def calls_in_any_order(d: Draft) -> list[str]:
    def one_by_one() -> Plan:
        n = d.host()
        for name, figures_of_unit in d.fuel_curves.items():
            for figure, value in figures_of_unit.items():
                n.hpp.set_fuel_curve(name, **{figure: value})
        rules = [lambda n, rule=rule: n.hpp.set_rules(**{rule: d.rules[rule]}) for rule in d.rules]
        plants = [partial(d.add_plant, name=name) for name in d.plants]
        finance = [lambda n: n.hpp.set_finance(**d.finance)]
        # Autonomy must suit a quote at once, and over_years takes rates only for what is on offer.
        n.hpp.set_rules(autonomy_hours=None)
        for call in d.random.permutation([*finance, plants[0]]):
            call(n)
        n = d.over_years(n)
        for call in d.random.permutation([*rules, *plants[1:], d.add_assets, lambda n: n.hpp.set_base(**d.base)]):
            call(n)
        n.hpp.remove_plant("Ridge")
        d.add_plant(n, "Ridge")
        return d.solve(n)

    return same(solved(d), one_by_one)


@identity(
    not_with="""grid_with_losses genset_on_a_fuel_bus fuel_tank dam old_farm committable_unit energy_limit
    genset_on_offer unit_that_may_grow renewable_on_offer cable_without_a_price typical_day scenarios
    dam_on_offer uncurtailable_roofs mainland_cable flexible_load"""
)
def study_file(d: Draft) -> list[str]:
    if d.fuel_curves:  # a study with hourly costs turns it on by itself
        d.rules.setdefault("commitment", "relaxed")
    study = {
        "name": BUS,
        "step": f"{STEP_HOURS}h",
        "loads": [{"file": "series.csv", "column": "load", "unit": "MW"}],
        "profiles": {source: {"file": "series.csv", "column": source, "unit": "pu"} for source in d.profiles},
        "units": [
            {"name": name, "carrier": "diesel", **unit, **d.fuel_curves.get(name, {})} for name, unit in d.units.items()
        ],
        "plants": [{"name": name, **plant} for name, plant in d.plants.items()],
        "rules": d.rules,
        "base": d.base,
        "co2_limit": d.co2_limit,
        "years": d.years,
        **d.finance,
    }
    for method, arguments in d.assets:
        if method == "set_machines":
            data = dict(arguments)
            study.setdefault("machines", {}).setdefault(data.pop("machines"), {}).update(data)
        else:
            study.setdefault("new_units" if "overnight_cost" in arguments else "units", []).append(arguments)
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"load": d.load, **d.profiles}, d.snapshots.rename("time")).to_csv(Path(folder, "series.csv"))
        path = Path(folder, "study.yaml")
        path.write_text(yaml.safe_dump({key: value for key, value in study.items() if value is not None}))
        n = pypsa_hpp.load_study(path)
    return same(solved(d), lambda: d.solve(n))


@identity()
def saved_and_opened(d: Draft) -> list[str]:
    n = d.network()
    plan = d.solve(n)
    with tempfile.TemporaryDirectory() as folder:
        n.export_to_netcdf(Path(folder, "n.nc"))
        opened = pypsa.Network(Path(folder, "n.nc"))
    again = cache(lambda: opened.hpp.plan)
    wrong = same(lambda: plan, again)
    return wrong or [name for name in ("status", "gap", "warnings") if getattr(plan, name) != getattr(again(), name)]


@identity()
def evaluate_the_optimum(d: Draft) -> list[str]:
    n = d.network()
    plan = d.solve(n)
    return same(lambda: plan, lambda: n.hpp.evaluate(plan.stages if d.years else plan.capacities))


# These leave something to commit, or are yearly limits, which may give way in a replay.
@identity(
    not_with="""committable_unit fuel_curve nameplate whole_units controller ramp_limits
    renewable_share co2_limit quoted_battery grid_charging min_frequency"""
)
def replay_with_nothing_to_commit(d: Draft) -> list[str]:
    d.rules["technical_minimum"] = 0
    n = d.network()
    d.solve(n)
    replay = n.hpp.replay(threads=1, progress=False)
    is_same = abs(replay.true_cost / replay.planned_cost - 1) <= replay.gap + 10 * COST_TOLERANCE
    return [] if is_same and replay.checks["holds"].all() else [repr(replay)]


@identity()
def under_a_controller(d: Draft) -> list[str]:
    """A plan's own controller repeats it. Any other is true to the physics, and beats no bound within the rules."""
    n = d.network()
    plan = d.solve(n)
    own = d.rules.get("controller")
    replay = n.hpp.replay(controller=own or str(d.random.choice(CONTROLLERS)), threads=1, progress=False)
    holds = replay.checks["holds"]
    wrong = [] if holds["store_levels"] or len(replay.shortfalls) else ["store_levels is broken"]
    if own and not (holds.all() and abs(replay.true_cost / replay.planned_cost - 1) <= COST_TOLERANCE):
        wrong.append("its own controller does not repeat the plan")
    # Only a single year's bound is one for the year that is replayed. With whole units, min_frequency may ask less.
    is_bound = holds.all() and not (replay.unserved or d.years or d.wind_by_scenario or "min_frequency" in d.rules)
    if is_bound and replay.true_cost < replay.planned_cost * (1 - plan.gap - COST_TOLERANCE):
        wrong.append("it costs less than the bound")
    return [f"{text}: {replay!r}" for text in wrong]


# With whole units, two solves of one year need not give one dispatch.
@identity(not_with="whole_units controller")
def producer_of_an_unaged_plant(d: Draft) -> list[str]:
    """The pro forma's own solves give the plan's energy, and at the break-even tariff nothing is gained."""
    n = d.network()
    plan = d.solve(n)
    if "Ridge" not in plan.plants.index or plan.plants.at["Ridge", "energy"] <= 0:
        return []
    tariff = plan.plants.at["Ridge", "break_even_tariff"]
    new = n.hpp.pro_forma("Ridge", tariff=tariff)
    aged = n.hpp.pro_forma("Ridge", tariff=tariff, degradation={"solar": 1e-9, **({} if d.years else {"wind": 1e-9})})
    price = plan.plants.at["Ridge", "investment"]
    # What a later period lets go is credited at the project's end.
    wrong = [f"npv at the break-even tariff: {new.npv:.9g}"] if abs(new.npv) > 1e-6 * price and not d.years else []
    for name, (one, other) in {
        "npv": (new.npv, aged.npv),
        "range": (new.factor_range[1], aged.factor_range[1]),
    }.items():
        if not np.isclose(one, other, FIGURE_TOLERANCE, FIGURE_TOLERANCE * price * (name == "npv"), equal_nan=True):
            wrong.append(f"{name} with no real ageing: {one:.9g} and {other:.9g}")
    return wrong


@identity()
def standard_of_reliability(d: Draft) -> list[str]:
    """A limit below the plain plan's LOLE is kept on other outages, at the cost that the plan names."""
    d.rules.pop("max_lole", None)
    n = d.network()
    plain = d.solve(n)
    periods = list(n.periods) or [None]
    limit = d.between(0.3, 0.8) * max(n.hpp.reliability(period=period, threads=1).lole for period in periods)
    if limit < 1:
        return []
    n.hpp.set_rules(max_lole=limit)
    plan = d.solve(n)
    found = [n.hpp.reliability(40_000, seed=1, period=period, threads=1) for period in periods]
    wrong = [f"LOLE {one.lole} of {limit}" for one in found if one.lole - 4 * one.lole_error > limit]
    allowed = (COST_TOLERANCE + plain.gap + plan.gap) * plain.total_cost
    if abs(plan.solved.record.cost_without_standard - plain.total_cost) > allowed:
        wrong.append(f"without the standard: {plan.solved.record.cost_without_standard} and {plain.total_cost}")
    return wrong + ["the standard saves money"] * (plan.total_cost < plain.total_cost - allowed)


@identity(not_with="max_lole")
def offer_too_dear(d: Draft) -> list[str]:
    plan = d.solve(d.network())
    dear = deepcopy(d)
    costs = pypsa_hpp.costs(2030)
    costs[["overnight_cost", "fom_cost"]] *= 1000
    dear.plants["Reef"] = {"bus": BUS, "wind": "wind", "storage": {"battery": None}, "costs": costs}
    price = {"overnight_cost": 1e9, "lifetime": 20, "discount_rate": 0.05, "p_nom_extendable": True, "p_nom_mod": 2}
    # Today's island would buy it at any price, to keep a rule.
    offers = [name for _, name, given in d.components if given.get("p_nom_extendable")]
    dear.base["build"] = [name for name in offers if name != "steam"]
    dear.add("Generator", "gold", bus=BUS, carrier="diesel", marginal_cost=100, efficiency=0.4, **price)
    return same(lambda: plan, solved(dear))


def _larger_loss(d: Draft) -> dict[str, float | bool]:
    """Some MW in place of an inferred loss may be fewer, and so ease the rules that cover it."""
    given = d.rules.get("largest_loss")
    is_inferred = given is None and "min_frequency" in d.rules
    return {"largest_loss": True if is_inferred else (given or 0.5) + 0.5}


@identity(not_with="inferred_loss max_lole")
def tighter_rule(d: Draft) -> list[str]:
    tighter = [
        {"direct_penetration": d.rules["direct_penetration"] / 2},
        {"autonomy_hours": d.rules["autonomy_hours"] + 1},
        {"spinning_reserve": 0.2},
        {"must_run": d.rules.get("must_run", 0) + 1},
        {"renewable_share": d.rules.get("renewable_share", 0.1) + 0.1},
        {"investment_limit": d.rules.get("investment_limit", 1e7) / 2},
        _larger_loss(d),
    ]
    rule = tighter[d.random.integers(len(tighter))]
    n = d.network()
    loose = d.solve(n)
    n.hpp.set_rules(**rule)
    tight = d.solve(n)
    is_cheaper = tight.total_cost < loose.total_cost * (1 - loose.gap - COST_TOLERANCE)
    return [f"{rule} lowers {loose.total_cost:.9g} to {tight.total_cost:.9g}"] if is_cheaper else []


@dataclass(frozen=True)
class Outcome:
    seed: int
    identity: str
    features: list[str]
    verdict: str
    detail: str


def drawn(seed: int) -> tuple[str, list[str]]:
    """Any run of as many seeds as there are pairs has each pair, and each island gets further features."""
    random = np.random.default_rng([seed, 1])
    pair = PAIRS[np.random.default_rng(0).permutation(len(PAIRS))[seed % len(PAIRS)]]
    name = str(random.choice([name for name, known in IDENTITIES.items() if known.not_with.isdisjoint(pair)]))
    others = [feature for feature in FEATURES if feature not in {*pair, *IDENTITIES[name].not_with}]
    return name, [*pair, *map(str, random.choice(others, FURTHER_FEATURES, replace=False))]


def run(seed: int) -> Outcome:
    name, features = drawn(seed)
    outcome = partial(Outcome, seed, name, features)
    try:
        wrong = IDENTITIES[name].check(draft(seed, features))
    except InputError as error:
        return outcome("refused", str(error))
    except InfeasibleError as error:
        return outcome("no plan", str(error))
    except Exception:  # any other error is the finding
        return outcome("crash", traceback.format_exc(limit=-3))
    return outcome("different" if wrong else "same", "; ".join(wrong))


@click.command(help=__doc__)
@click.argument("first_seed", type=click.IntRange(0))
@click.argument("count", type=click.IntRange(1))
@click.option("--workers", type=click.IntRange(1), help="Processes.  [default: one for each core]")
@click.option("--verbose", is_flag=True, help="Print the islands whose routes agree too.")
def main(first_seed: int, count: int, workers: int | None, verbose: bool) -> None:
    verdicts = Counter[str]()
    pairs: set[frozenset[str]] = set()
    with ProcessPoolExecutor(workers, get_context("spawn"), prepare_worker) as pool:
        for outcome in pool.map(run, range(first_seed, first_seed + count)):
            verdicts[outcome.verdict] += 1
            pairs |= set(map(frozenset, combinations(outcome.features, 2)))
            if verbose or outcome.verdict != "same":
                about = f"seed {outcome.seed}, {outcome.identity} [{' '.join(outcome.features)}]"
                print(f"{about}: {outcome.verdict}: {' '.join(outcome.detail.split())}", flush=True)
    tally = "; ".join(f"{number} {name}" for name, number in verdicts.most_common())
    print(f"{verdicts.total()} islands, with {len(pairs)} of {len(PAIRS)} pairs of features: {tally}")
    raise SystemExit(any(verdict not in SOUND for verdict in verdicts))


if __name__ == "__main__":
    main()
