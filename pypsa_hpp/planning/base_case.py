"""The base case: today's island, without the new plants, and under as many of the rules as it can keep."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InfeasibleError, InputError, SolverError, raise_errors
from pypsa_hpp.island.fuel.limits import EACH_PERIOD
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.plants.finance import finance_of
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.tables import terms, vintages
from pypsa_hpp.island.tables.names import tags
from pypsa_hpp.island.tables.view import NOMINAL
from pypsa_hpp.planning.context import cold_copy
from pypsa_hpp.planning.known_options import UNKNOWN_LOSSES, KnownOptions
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.progress import Monitor
from pypsa_hpp.results import assets, base_settings, frequency
from pypsa_hpp.results.plan import Plan, as_base
from pypsa_hpp.results.record import BaseCase
from pypsa_hpp.results.text.wording import joined
from pypsa_hpp.rules import RULES, Rules
from pypsa_hpp.rules.checks.usual_prices import OIL_EUR_PER_MWH
from pypsa_hpp.rules.stored import change_rules, read_island, value_in_words

# A rule that adds this share of the load to what goes unserved is not kept, only evaded.
EVASION = 1e-4
# Where load must be shed, the solve prices it so many times above the dearest unit, and so sheds the least.
SHEDDING_FACTOR = 100


@dataclass(frozen=True)
class Requirement:
    """What the base case may have to go without: a rule, a GlobalConstraint, or the user's extra_functionality."""

    rule: str | None = None
    limit: str | None = None


OWN_FUNCTION = Requirement()


def _bar_plants(island: Island, keep_variables: bool) -> None:
    """The new plants stay in the tables, so that the grid and the roles stay as they are."""
    barred = base_settings.barred_plants(island)
    for component in vintages.OF_PLANTS:
        static = island.n.components[component].static
        size = NOMINAL[component]
        parts = [name for name, tag in tags(static).items() if tag.plant in barred]
        if keep_variables:
            static.loc[parts, [size, f"{size}_min", f"{size}_max"]] = 0.0
            static.loc[parts, static.columns.intersection([f"{size}_set", terms.LEAST_TOTAL])] = np.nan
            static.loc[parts, static.columns.intersection([vintages.LEAST])] *= 0.0
        else:
            static.loc[parts, "active"] = False


def _bar_offers(island: Island) -> None:
    """Of the host's barred components, only what stands today is left."""
    barred = base_settings.barred_offers(island)
    for component, size in NOMINAL.items():
        static = island.n.components[component].static
        is_barred = vintages.names_of(static.index).isin([name for kind, name in barred if kind == component])
        if not is_barred.any():
            continue
        stood = assets.paid_for(island.view, component, static)[is_barred]
        static.loc[is_barred, f"{size}_max"] = stood
        static.loc[is_barred, f"{size}_min"] = np.minimum(static[f"{size}_min"][is_barred], stood)
        if vintages.LEAST in static:
            standing = stood.groupby(vintages.names_of(stood.index)).first()
            by_base = standing.groupby(vintages.bases(static)).transform("sum").reindex(vintages.names_of(stood.index))
            static.loc[is_barred, vintages.LEAST] = np.minimum(static[vintages.LEAST][is_barred], by_base.to_numpy())
        # The machines that stand keep their size, which the operator's rules count by.
        machines = stood / static[f"{size}_mod"][is_barred]
        static.loc[machines.index[~np.isclose(machines, machines.round())], f"{size}_mod"] = 0.0
        lifted = {f"{size}_set": np.nan, "e_sum_min": -np.inf, EACH_PERIOD["e_sum_min"]: np.nan}
        for column in static.columns.intersection(list(lifted)):
            static.loc[is_barred, column] = lifted[column]


def _acts(rule: str, fleet: Fleet) -> bool:
    value = getattr(fleet.rules, rule)
    return value is not None and value is not False and rule not in RULES[rule].idle(fleet)


def _requirements(island: Island, options: Options) -> list[Requirement]:
    """In the order in which they are kept: the operator's rules, and then the targets."""
    rules = sorted(RULES.values(), key=lambda rule: rule.is_target)
    names = [rule.name for rule in rules if rule.name in Rules.model_fields and rule.infeasibility]
    requirements = [
        Requirement(rule=name)
        for name in ["controller", "commitment", *names]
        if any(_acts(name, fleet) for fleet in island.by_period)
    ]
    limits = pd.concat([fleet.view.static("GlobalConstraint") for fleet in island.fleets])
    targets = limits.index[(limits["type"] == "primary_energy") | (limits["sense"] != "<=")].unique()
    requirements += [Requirement(limit=name) for name in targets]
    return requirements if options.extra_functionality is None else [*requirements, OWN_FUNCTION]


def _dearest_power(island: Island) -> float:
    """The running cost of today's dearest unit; that of oil where there is none."""
    costs = [fleet.units.cost(fleet.thermal).mean().max() for fleet in island.fleets]
    dearest = pd.Series(costs, dtype=float).max()
    return float(dearest) if dearest > 0 else OIL_EUR_PER_MWH * (finance_of(island.n).exchange_rate or 1)


@dataclass
class RuleSearch:
    """For the most rules under which today's island serves all the load that it can."""

    n: pypsa.Network
    options: Options
    monitor: Monitor
    shedding: dict[str, float] = field(default_factory=dict)
    """A value_of_lost_load of our own, once it is needed."""

    def solved(self, dropped: list[Requirement], explains: bool) -> Plan:
        base = cold_copy(self.n, self.monitor)
        options = replace(self.options, extra_functionality=None) if OWN_FUNCTION in dropped else self.options
        limits = [requirement.limit for requirement in dropped if requirement.limit is not None]
        if limits:
            base.remove("GlobalConstraint", limits)
        changes = {requirement.rule: None for requirement in dropped if requirement.rule is not None} | self.shedding
        island = change_rules(base, changes) if changes else read_island(base)
        _bar_offers(island)
        # A user's own constraints may name them. PyPSA gives a bus with nothing on it no balance to shed load in.
        may_shed = any(fleet.rules.value_of_lost_load is not None for fleet in island.by_period)
        _bar_plants(island, keep_variables=may_shed or options.extra_functionality is not None)
        return Plan(base, lambda _: {}, just_solved=solve_network(base, options, explains=explains))

    def attempt(self, dropped: list[Requirement]) -> Plan | None:
        try:
            return self.solved(dropped, explains=False)
        except (InfeasibleError, InputError):  # the plan's inputs are sound, so it is a rule that has lost its meaning
            return None
        except SolverError:
            raise
        except Exception:  # the user's own function may raise anything on an island that it was not written for
            if self.options.extra_functionality is None or OWN_FUNCTION in dropped:
                raise
            return None

    def most_kept(self) -> tuple[Plan, list[Requirement]]:
        strict = self.attempt([])
        if strict is not None and strict.unserved.sum() <= EVASION * strict.load:
            return strict, []
        island = read_island(self.n)
        requirements = _requirements(island, self.options)
        loosest = self.attempt(requirements) if requirements else strict
        if loosest is None:
            if any(fleet.rules.value_of_lost_load is None for fleet in island.by_period):
                self.shedding = {"value_of_lost_load": SHEDDING_FACTOR * _dearest_power(island)}
            loosest = self.solved(requirements, explains=True)
        allowed = loosest.unserved.sum() + EVASION * loosest.load
        best = loosest
        dropped = requirements
        # All at once, and by halves where that fails: seldom is more than one in the way.
        groups = [requirements] if requirements else []
        while groups:
            group = groups.pop()
            others = [other for other in dropped if other not in group]
            trial = self.attempt(others) if others or self.shedding else strict
            if trial is not None and trial.unserved.sum() <= allowed:
                best = trial
                dropped = others
            elif len(group) > 1:
                half = len(group) // 2
                groups += [group[half:], group[:half]]
        return best, dropped


def _with_lost_load_at(plan: Plan, price: float) -> Plan:
    """The same dispatch, with another price on what it sheds."""
    n = plan.solved.island.n
    island = change_rules(n, {"value_of_lost_load": price})
    results = replace(plan.solved, island=island, record=replace(plan.solved.record, total_cost=None))
    return Plan(n, lambda _: {}, just_solved=results)


def _solve(n: pypsa.Network, options: Options, monitor: Monitor) -> tuple[BaseCase, list[Requirement]]:
    settings = base_settings.stored(n)
    planned = read_island(n)
    raise_errors(base_settings.name_errors(planned, settings))
    today = cold_copy(n, monitor)
    change_rules(today, {"renewable_share": None} | settings.get("rules", {}))
    search = RuleSearch(today, options, monitor)
    plan, dropped = search.most_kept()
    assumed = BaseCase()
    if search.shedding:
        assumed["assumed_value_of_lost_load"] = search.shedding["value_of_lost_load"] / SHEDDING_FACTOR
        plan = _with_lost_load_at(plan, assumed["assumed_value_of_lost_load"])
    base = as_base(plan) | assumed
    if frequency.is_shown(planned):
        base["nadirs"] = frequency.FrequencyResponse(plan.solved.island).by_period(planned)
    if plan.status != "optimal":
        base["status"] = plan.solved.record.status
    if plan.status == "best found":
        base["gap"] = plan.gap
    return base, dropped


def solve(n: pypsa.Network, known: KnownOptions, monitor: Monitor) -> BaseCase:
    """Plan the island as it stands, with the options of its plan."""
    if known.lacks_losses:
        return {"failure": UNKNOWN_LOSSES}
    options = replace(known.options, warm_start=False, progress=False)
    function_is_out = "is not at hand any more" if known.lacks_function else ""
    if known.has_function_changed(n):
        function_is_out = "has changed since the plan was made"
        options = replace(options, extra_functionality=None)
    try:
        with notes.silenced():
            base, dropped = _solve(n, options, monitor)
    except InfeasibleError as error:
        return {"failure": f"Without the plants the island is infeasible, whatever the rules. {error}"}
    except (ValueError, SolverError) as error:
        return {"failure": f"The island cannot be planned without its plants. {error}"}
    if OWN_FUNCTION in dropped:
        function_is_out = "cannot be met or applied without the plants"

    own_rules = base_settings.stored(n).get("rules", {})
    has_target = any(fleet.rules.renewable_share is not None for fleet in read_island(n).fleets)
    left_out = ["the renewable target"] if has_target and "renewable_share" not in own_rules else []
    rules = [requirement.rule for requirement in dropped if requirement.rule is not None]
    if rules:
        left_out.append(f"the {'rules' if len(rules) > 1 else 'rule'} {joined(rules)}, which it cannot keep")
    limits = [requirement.limit for requirement in dropped if requirement.limit is not None]
    left_out += [f"the limit {name!r}, which it cannot meet" for name in limits]
    if function_is_out:
        left_out.append(f"your own extra_functionality, which {function_is_out}")
        notes.add(f"The base case leaves out {left_out[-1]}.")
    if left_out:
        base["left_out"] = left_out
    if own_rules:
        changes = {name: "off" if value is None else value_in_words(value) for name, value in own_rules.items()}
        base["changed_rules"] = [f"{name} {words}" for name, words in changes.items()]
    return base
