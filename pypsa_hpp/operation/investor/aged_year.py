"""One year of a plan, dispatched again at its sizes with a seller that has aged."""

from dataclasses import replace

import pandas as pd
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InfeasibleError, SolverError
from pypsa_hpp.island.fuel import gensets, scaling
from pypsa_hpp.island.plants.ageing import top_factor
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.tables.names import tags
from pypsa_hpp.island.tables.view import NOMINAL
from pypsa_hpp.island.tables.vintages import AGES
from pypsa_hpp.operation import fixed_year
from pypsa_hpp.operation.investor.seller import Seller
from pypsa_hpp.planning.context import cold_copy
from pypsa_hpp.planning.known_options import KnownOptions
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.progress import Monitor
from pypsa_hpp.rules.stored import change_rules


def _hold_sizes(n: pypsa.Network, keeps_variables: bool) -> None:
    """The host's candidates stay extendable, since the rules and the order of curtailment go by that."""
    for component, size in NOMINAL.items():
        static = n.components[component].static
        is_open = static[f"{size}_extendable"].astype(bool) & static["active"]
        for end in ("min", "max"):
            static.loc[is_open, f"{size}_{end}"] = static[f"{size}_opt"][is_open]
        is_part = is_open & static.index.isin([] if keeps_variables else list(tags(static)))
        static.loc[is_part, size] = static[f"{size}_opt"][is_part]
        static.loc[is_part, f"{size}_mod"] = 0.0
        static.loc[is_part, f"{size}_extendable"] = False


class AgedYear:
    """One network serves all ages, so that each solve starts from the last."""

    def __init__(self, seller: Seller, planned: Fleet, known: KnownOptions, monitor: Monitor) -> None:
        view = planned.view
        self._name = seller.name
        self._planned = planned
        self._options = replace(known.options, progress=False, warm_start=True)
        # A function that was written for periods or scenarios does not fit one of them.
        if known.lacks_function or (self._options.extra_functionality and view.place):
            notes.add(f"As {self._name!r} ages, the island is dispatched without your own extra_functionality.")
            self._options = replace(self._options, extra_functionality=None)
        self._n = cold_copy(fixed_year.planned_year(view.n, view.scenario, view.period), monitor)
        _hold_sizes(self._n, keeps_variables=self._options.extra_functionality is not None)
        gensets.mark_offers(self._n, planned)
        with notes.silenced():
            change_rules(self._n, dict.fromkeys(fixed_year.RULES_ON_SIZES))
        self._when_new = {
            (component, name): view.static(component).loc[name]
            for component, name in seller.components(planned).itertuples(index=False)
            if component in AGES
        }
        self._factors = dict.fromkeys(self._when_new, 1.0)
        self._uncurtailable = scaling.uncurtailable(self._n)
        self._is_eased = False

    def _age(self, shares: pd.Series) -> None:
        for (component, name), row in self._when_new.items():
            share = float(shares.get(row["carrier"], 1.0))
            factor = top_factor(row, share) if component == "Store" else share
            has_floor = component == "Generator" and name in self._uncurtailable
            for attribute in [AGES[component], "p_min_pu"] if has_floor else [AGES[component]]:
                scaling.scale(self._n, component, attribute, pd.Index([name]), factor / self._factors[component, name])
            self._factors[component, name] = factor

    def _ease(self) -> None:
        yours = " and your own extra_functionality" if self._options.extra_functionality else ""
        notes.add(
            f"As {self._name!r} ages, the island cannot keep all that the plan asks. "
            f"It is then dispatched without its yearly targets{yours}, and may shed load."
        )
        self._is_eased = True
        self._options = replace(self._options, extra_functionality=None)
        limits = self._n.c.global_constraints.static
        self._n.remove(
            "GlobalConstraint", limits.index[(limits["type"] == "primary_energy") | (limits["sense"] != "<=")]
        )
        lost = fixed_year.value_of_lost_load(self._planned)
        with notes.silenced():
            change_rules(self._n, {"renewable_share": None, "max_lole": None, "value_of_lost_load": lost})

    def _solved(self) -> Fleet:
        with notes.silenced():
            solved = solve_network(self._n, self._options, explains=self._is_eased)
        if solved.record.status == "stopped early":
            raise SolverError(f"The dispatch of {self._name!r} with age stopped early. Allow more time.")
        return solved.island.fleet

    def dispatched(self, shares: pd.Series) -> Fleet:
        """`shares` are what is left of each technology. The results last until the next call."""
        self._age(shares)
        try:
            return self._solved()
        except InfeasibleError:
            if self._is_eased:
                raise
        self._ease()
        return self._solved()
