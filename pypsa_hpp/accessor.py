"""`n.hpp`: the plugin's face on every PyPSA network."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import pypsa

from pypsa_hpp.assets import Cable, FlexibleLoad, Plant, Unit
from pypsa_hpp.errors import InputError, raise_errors
from pypsa_hpp.inputs import bid
from pypsa_hpp.inputs.adding import add_asset
from pypsa_hpp.inputs.years.arguments import Years
from pypsa_hpp.inputs.years.network import over_years
from pypsa_hpp.island import format_1
from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.plants import plants, price_origins
from pypsa_hpp.island.plants.profiles import Profile
from pypsa_hpp.island.tables.rates import Rate
from pypsa_hpp.island.tables.views import views
from pypsa_hpp.operation.fixed_year import Case
from pypsa_hpp.operation.investor import making
from pypsa_hpp.operation.investor.view import ProForma
from pypsa_hpp.operation.replay import Replay, replay
from pypsa_hpp.planning import plans
from pypsa_hpp.planning.context import call_on
from pypsa_hpp.planning.options import ExtraFunctionality, Losses, Options, cores
from pypsa_hpp.planning.questions.alternatives import with_alternatives
from pypsa_hpp.planning.questions.evaluate import evaluate
from pypsa_hpp.planning.questions.given_sizes import Sizes
from pypsa_hpp.planning.questions.price_to_build import price_falls
from pypsa_hpp.progress import Cancel, ProgressOption
from pypsa_hpp.results import base_settings, equipment, frequency
from pypsa_hpp.results import roles as role_tables
from pypsa_hpp.results.adequacy.reliability import Reliability, of_period
from pypsa_hpp.results.adequacy.sampling import USUAL_YEARS
from pypsa_hpp.results.alternatives import alternatives_of
from pypsa_hpp.results.plan import Plan, in_period
from pypsa_hpp.results.solved import verified, with_dispatch
from pypsa_hpp.rules import Rules
from pypsa_hpp.rules.security import machine_data
from pypsa_hpp.rules.stored import change_rules, mark_settings, read_island, shown_rules, stored_rules, summary

if TYPE_CHECKING:
    from pypsa_hpp.report.figures import Figures

Size: TypeAlias = float | Sequence[float | None] | None
Storage: TypeAlias = Mapping[str, Size | Mapping[str, Any]] | Sequence[str]


def _arguments(scope: dict[str, Any]) -> dict[str, Any]:
    """A method's arguments by name, from the `locals()` of its first line."""
    named = {name: value for name, value in scope.items() if name not in ("self", "figures")}
    return named | scope.get("figures", {})


class HppAccessor:
    """Plan hybrid power plants on this network. All state lives in the network itself."""

    def __init__(self, n: pypsa.Network) -> None:
        self._n = n
        format_1.convert(n)

    def add_plant(
        self,
        name: str,
        bus: str,
        wind: Profile | None = None,
        solar: Profile | None = None,
        land_km2: float | None = None,
        storage: Storage | None = None,
        costs: pd.DataFrame | Mapping[int, pd.DataFrame] | None = None,
        discount_rate: float = 0.05,
        optional: Sequence[str] | None = None,
        grid_charging: bool | float = False,
        *,
        wind_mw: Size = None,
        solar_mw: Size = None,
        turbine_mw: float | None = None,
        coupling: str = "dc",
        lump_cost: float = 0,
        existing: bool = False,
        earliest: int | None = None,
    ) -> None:
        """Add a plant, made of Generators, Links and Stores. A number fixes a size, and (min, max) bounds it.

        Parameters
        ----------
        name, bus : str
            The plant's name, and the grid bus that it feeds.
        wind, solar : pandas.Series, optional
            Output per unit of size, from 0 to 1, on the snapshots. With scenarios, a DataFrame with
            a column for each will do too.
        land_km2 : float, optional
            The land that its wind and solar may take.
        storage : dict, optional
            For each technology, None, the (min, max) of its store in MWh, or its quote: a dict of store,
            charger, discharger, hours, one_converter, depth_of_discharge, cycles and standing_loss.
            docs/plants.md explains them. Without storage, the plant has direct generators only.
        costs : pandas.DataFrame, optional
            A table like `pypsa_hpp.costs(2030)`, which is the default. With investment periods, also tables by year.
        discount_rate : float
            A share, as 0.05 for 5 %.
        optional : list of str
            Storage technologies that are built within their bounds or not at all.
        grid_charging : bool or float
            Whether the grid may charge the stores, or the share of their yearly intake that it may give.
        wind_mw, solar_mw : float or pair, optional
            Direct and storage-coupled together.
        turbine_mw : float, optional
            Wind comes in whole turbines of this size.
        coupling : {"dc", "ac"}
            Whether the stores charge from farms of their own, or from the bus, which all farms then feed.
        lump_cost : float
            Money paid once if anything is built, as for a road.
        existing : bool
            The plant stands: all its sizes are fixed and paid for, and the base case keeps it.
        earliest : int, optional
            With investment periods, the first year in which any of it can be built.

        Raises
        ------
        InputError
            With every fault found. The network is then unchanged.
        """
        add_asset(self._n, Plant, _arguments(locals()))

    def add_unit(
        self,
        name: str,
        bus: str | None = None,
        carrier: str = "oil",
        *,
        p_nom: float | None = None,
        marginal_cost: float | None = None,
        fom_cost: float = 0,
        overnight_cost: float | None = None,
        lifetime: float | None = None,
        discount_rate: float | None = None,
        p_nom_max: float | None = None,
        earliest: int | None = None,
        built: int | None = None,
        retires: int | None = None,
        can_retire: bool = False,
        growth: float = 0,
        profile: Profile | None = None,
        curtailable: bool = True,
        inflow: Profile | None = None,
        reservoir_mwh: float | None = None,
        yearly_mwh: float | None = None,
        **figures: float | None,
    ) -> None:
        """Add a unit that stands, or with an `overnight_cost` a candidate: a Generator, or for a dam a StorageUnit.

        Parameters
        ----------
        name, bus, carrier : str
            The bus may be left out where the grid has one. A usual fuel's CO2 is known by the carrier's name.
        p_nom : float
            Its MW. For a candidate, those of one machine, and None for any size.
        marginal_cost, fom_cost : float
            The cost of a MWh, which a renewable unit may leave out; and the upkeep of a MW for a year.
        overnight_cost, lifetime, discount_rate : float
            A candidate's price for a MW, and what its annuity is worked out from. The rate is 0.05, or a study's.
        p_nom_max : float, optional
            The most MW of a candidate that may stand.
        earliest : int, optional
            With investment periods, the first year in which a candidate can be built.
        built, retires : int, optional
            With investment periods, the first year in which a unit stands, and the first in which it does not.
        can_retire : bool
            It may go earlier, for good, to save its upkeep.
        growth : float
            With investment periods, the share by which it grows in a year at no cost, as rooftop solar does.
        profile : float or pandas.Series, optional
            What is available, per unit of its size.
        curtailable : bool
            False if it always gives all that is available.
        inflow, reservoir_mwh : optional
            For a dam: a number or a series per unit of its size, and the MWh that its lake holds.
        yearly_mwh : float, optional
            The most that it gives in a year, as from a harvest of bagasse.
        **figures
            PyPSA's efficiency, p_min_pu, p_max_pu, stand_by_cost, start_up_cost, min_up_time, min_down_time,
            ramp_limit_up and ramp_limit_down; and the figures of `set_fuel_curve`.

        Raises
        ------
        InputError
            With every fault found. The network is then unchanged.
        """
        add_asset(self._n, Unit, _arguments(locals()))

    def add_cable(
        self,
        name: str,
        bus: str | None = None,
        to: str | None = None,
        *,
        p_nom: float | None = None,
        p_nom_max: float | None = None,
        overnight_cost: float | None = None,
        lump_cost: float = 0,
        fom_cost: float = 0,
        lifetime: float | None = None,
        discount_rate: float | None = None,
        earliest: int | None = None,
        efficiency: float = 1,
        import_price: Profile | None = None,
        export_price: Profile | None = None,
        co2: float = 0,
    ) -> None:
        """Add a cable that stands, or with a price a candidate. Its MW are those that it delivers, either way.

        Parameters
        ----------
        name, bus : str
            The bus may be left out where the grid has one.
        to : str, optional
            The other island's bus. Without it, the cable goes to a mainland.
        p_nom, p_nom_max : float
            Its MW. For a candidate, those of one circuit, or None for any size; and the most that may stand.
        overnight_cost, lump_cost, fom_cost : float
            The price of a MW, what is paid once if any is built, and the upkeep of a MW for a year.
        lifetime, discount_rate, earliest
            As for `add_unit`.
        efficiency : float
            The share that arrives.
        import_price, export_price : float or pandas.Series
            For a MWh on the mainland. Without an export_price, nothing is exported.
        co2 : float
            Tonnes for a MWh that the mainland sends. Imports are not renewable unless `roles` says so.

        Raises
        ------
        InputError
            With every fault found. The network is then unchanged.
        """
        add_asset(self._n, Cable, _arguments(locals()))

    def make_flexible(self, name: str, max_mw: float, buffer_mwh: float, available: Profile = 1.0) -> None:
        """Let a Load run ahead of its need, as into a tank. It moves to a bus of its own, behind a Link.

        Parameters
        ----------
        name : str
            The Load's. Its p_set stays its need.
        max_mw : float
            The most that it can draw.
        buffer_mwh : float
            How far it may be ahead.
        available : float or pandas.Series
            The share of `max_mw` that it can draw, as of cars that are plugged in.
        """
        add_asset(self._n, FlexibleLoad, _arguments(locals()))

    def set_fuel_curve(
        self,
        generators: str | Sequence[str],
        *,
        fuel_price: float | None = None,
        fuel_slope: float | None = None,
        fuel_intercept: float | None = None,
        hourly_cost: float | None = None,
        fuel_energy: float | None = None,
        fuel_intercept_per_kw: float | None = None,
    ) -> None:
        """Set gensets' marginal_cost, stand_by_cost and efficiency from their data sheet. What is not given stays.

        Parameters
        ----------
        generators : str or list of str
            The Generators' names.
        fuel_price : float, optional
            The price of a litre.
        fuel_slope, fuel_intercept : float, optional
            The fuel curve, in litres a kWh and litres an hour. A diesel with a price, and with neither a slope nor
            an efficiency, gets the usual curve for its size, which is labelled as assumed.
        hourly_cost : float, optional
            O&M for each hour online. What is paid by the hour counts with a `commitment` in the rules, or for a
            committable unit.
        fuel_energy : float, optional
            The kWh in a litre; by default that of the carrier.
        fuel_intercept_per_kw : float, optional
            The intercept for each rated kW instead, as HOMER gives it.
        """
        figures = {name: value for name, value in _arguments(locals()).items() if name != "generators"}
        with call_on(self._n):
            gensets.set_fuel_curve(self._n, generators, figures)

    def set_machines(
        self,
        machines: str | Sequence[str],
        *,
        inertia: float | None = None,
        droop: float | EllipsisType | None = ...,
        response_time: float | None = None,
        outage_rate: float | None = None,
        repair_hours: float | None = None,
    ) -> None:
        """Give machines their data. What is not given stays; docs/security.md has the defaults.

        Parameters
        ----------
        machines : str or list of str
            A carrier, a storage technology, or names of units, cables or plants. A name wins over a carrier.
        inertia : float
            The inertia constant H, in seconds of its rating.
        droop : float or None
            The share by which the frequency falls for its full power, as 0.04. With None it gives no reserve.
        response_time : float
            The time constant of its response, in seconds.
        outage_rate, repair_hours : float
            The share of the time for which it is down (its forced outage rate), and the mean hours of one outage.
        """
        figures = {
            name: value for name, value in _arguments(locals()).items() if name != "machines" and value is not ...
        }
        with call_on(self._n):
            change_rules(self._n, machine_data.with_figures(stored_rules(self._n), machines, figures))

    @property
    def machines(self) -> pd.DataFrame:
        """Each machine's `kind`, `carrier` and `bus`, its figures of `set_machines`, and those that are `assumed`."""
        return equipment.machines(read_island(self._n))

    def set_finance(
        self, *, currency: str | None = None, project_years: int | None = None, exchange_rate: float | None = None
    ) -> None:
        """Say what money the network counts in, and over how many years it is judged. What is not given stays.

        Parameters
        ----------
        currency : str
            An ISO code; EUR at first. It is a label: your own prices are never converted.
        project_years : int
            For the cash flows and the net present cost; at first the life of the longest-lived farm.
        exchange_rate : float
            Units of the currency for one EUR. Prices from a shipped table need it, and are converted by it.
        """
        given = {"currency": currency, "project_years": project_years, "exchange_rate": exchange_rate}
        with call_on(self._n):
            price_origins.change_finance(self._n, {name: value for name, value in given.items() if value is not None})
            mark_settings(self._n)

    def set_base(
        self,
        *,
        build: str | Sequence[str] | EllipsisType | None = ...,
        rules: Mapping[str, Any] | EllipsisType | None = ...,
    ) -> None:
        """Say how the base case, against which savings are measured, differs from today's island.

        What is not given stays, and None brings the default back. The plan and its proof do not change.

        Parameters
        ----------
        build : list of str
            All that it may buy: plants, and the host's extendable components. By default those of the host's
            that are neither renewable nor cables.
        rules : dict
            Arguments of `set_rules` that hold in it alone, as {"max_rocof": None}.
        """
        given = {"build": build, "rules": rules}
        with call_on(self._n):
            base_settings.change(self._n, {name: value for name, value in given.items() if value is not ...})

    def over_years(
        self,
        periods: Sequence[int],
        end: int | None = None,
        discount_rate: float | None = None,
        *,
        load_growth: Rate | Mapping[str, Rate] = 0.0,
        thermal_cost_growth: Rate = 0.0,
        price_change: Mapping[str, Rate] | None = None,
        degradation: Mapping[str, Rate] | None = None,
        costs: Mapping[int, pd.DataFrame] | None = None,
        co2_limit: float | Mapping[int, float | None] | None = None,
    ) -> pypsa.Network:
        """A new network with investment periods, each of which can add to each plant. This one stays as it is.

        Every change is a share a year, as 0.03 for 3 %, from this network's values in the first year.
        Each may also be shares by the year from which each holds, as {2027: 0.03, 2035: 0.01}.
        docs/years.md has the sums.

        Parameters
        ----------
        periods, end : years
            The year in which each period starts, and the last year of the last. By default that period
            is as long as the one before it.
        discount_rate : float, optional
            For the present value; by default the plants' own, which their annuities keep.
        load_growth, thermal_cost_growth : float
            Of the electric load, and of all that the thermal units cost to run. The first may be a dictionary
            by Load; one that is not named then stays as it is.
        price_change, degradation : dict
            By technology: of its price and upkeep, and what a farm loses of its output, or a store of what it holds.
        costs : dict, optional
            Cost tables, by the year from which each gives the prices and lives of what is built.
        co2_limit : float or dict, optional
            Tonnes a year; or those by the year from which each holds.
        """
        changes = (load_growth, thermal_cost_growth, price_change, degradation, costs, co2_limit)
        return over_years(self._n, Years(periods, end, discount_rate, *changes))

    def remove_plant(self, name: str) -> None:
        """Undo `add_plant`.

        Parameters
        ----------
        name : str
            One of the names in `n.hpp.plants`.
        """
        plants.remove_plant(self._n, name)

    @property
    def plants(self) -> pd.DataFrame:
        """The plants: their bus, land, sources and storage technologies."""
        return plants.plant_table(views(self._n)[0])

    def set_rules(self, **rules: Any) -> None:
        """Change the given rules and leave the others. None switches a rule off.

        With investment periods, any number may be a dictionary by year, as {2027: 0.5, 2037: 1.0}.
        Each value holds until the next, and until the first the rule stays as it was.

        Parameters
        ----------
        preset : {"greek", "microgrid"}
            Sets the cap, autonomy, both reserves and the commitment. "greek" is the defaults. Other
            arguments of the same call override it.
        direct_penetration : float, default 0.3
            The share of the load that direct renewables may cover in any snapshot.
        autonomy_hours : float, default 4
            Hours of its discharger's rating that each store always holds.
        spinning_reserve : float, default 0.1
            The share of its power that each thermal unit and discharger holds back.
        operating_reserve : dict
            Shares of the "load", and of "solar" and "wind" output, that online units and dischargers can add.
        commitment : {"relaxed", "whole"}
            Each thermal unit is online by a share, with its technical minimum and its stand_by_cost; or it is
            on or off, with its starts and its up and down times too. docs/whole-units.md explains the second.
        controller : {"load_following", "cycle_charging"}
            The sizes are those that cost least under it, with whole units and no foresight. See docs/controllers.md.
        must_run : int or dict
            The number of thermal units that stay on; or, for each season, a number or their names.
        technical_minimum : float, default 0.4
            The least output of a running unit, as a share of `p_nom`.
        seasons : dict
            Each season's months. By default the calendar quarters, from "winter".
        thermal_carriers, capped_carriers : list of str
            Which existing units are thermal, and which are under the cap. None infers them.
        roles : dict
            For a carrier or a component's name, its role in place of the one in `n.hpp.roles`:
            "fuel", "renewable", "shedding" or "other" for a source, "demand" or "dump" for what only
            takes, and "grid" or "off-grid" for a bus.
        substation_limits : dict
            MW that each bus may exchange with the grid, either way.
        value_of_lost_load : float
            The price of a MWh at which load may go unserved.
        renewable_share : float
            The share of the yearly load that renewables must deliver.
        max_lole : float
            The most hours a year with lost load, under random outages. See docs/reliability.md.
        min_frequency : float
            The lowest frequency, in Hz, after any one machine trips. See docs/frequency.md.
        investment_limit : float
            The most that the purchases may cost; with investment periods, those of each.
        largest_loss, renewable_loss, reserve_hours, max_rocof, frequency, inertia_constants, line_outages
            See docs/security.md.
        machines : dict
            All that `set_machines` was told, which is the easier way to give it.
        """
        with call_on(self._n):
            change_rules(self._n, rules)

    @property
    def rules(self) -> Rules:
        """The rules in force, read-only."""
        return shown_rules(self._n)

    @property
    def roles(self) -> pd.DataFrame:
        """What each port of each component is taken for, and why. docs/networks.md explains the table."""
        return role_tables.table(read_island(self._n))

    def optimize(
        self,
        method: str = "auto",
        *,
        gap: float = 1e-5,
        block_length: int | None = None,
        solver_name: str = "highs",
        extra_functionality: ExtraFunctionality | None = None,
        threads: int | None = None,
        time_limit: float | None = None,
        solver_options: Mapping[str, Any] | None = None,
        warm_start: bool = True,
        progress: ProgressOption = None,
        transmission_losses: Losses = False,
        cancel: Cancel | None = None,
    ) -> Plan:
        """Find the cheapest plan, store it in the network and return it.

        Parameters
        ----------
        method : {"auto", "whole", "blocks"}
            One LP, or a decomposition into blocks of time. "auto" takes the faster.
        gap : float
            The relative distance from the optimum that must be proven.
        block_length : int, optional
            Snapshots in a block; 168 by default. Blocks of a few snapshots may be made longer.
        solver_name, solver_options
            For "whole": any solver that linopy knows, and its options.
        extra_functionality : callable
            Your own `f(n, snapshots)`, called after the rules are added.
        threads : int, optional
            Cores to use, for the blocks or for HiGHS; by default all. It does not change the blocks' result.
        time_limit : float, optional
            Seconds after which the best feasible plan is returned, with its gap and a warning.
        warm_start : bool
            Whether a solved network starts from its last plan.
        progress : bool or callable, optional
            Whether to show progress; by default, in a terminal. A function is called in its place, with an
            object that has `text`, `gap`, `done` and `total`.
        transmission_losses : bool, int or dict
            As in `n.optimize`: True for PyPSA's secants, a number of tangents, or its dictionary.
        cancel : threading.Event, optional
            Set it, from any thread, to stop the solve with SolverError.

        Raises
        ------
        InputError, InfeasibleError, SolverError
            The network is then unchanged.
        """
        options = Options(
            method,
            gap,
            block_length,
            solver_name,
            extra_functionality,
            threads,
            time_limit,
            solver_options or {},
            warm_start,
            progress,
            transmission_losses,
            cancel,
        )
        return plans.solved_plan(self._n, options)

    @property
    def plan(self) -> Plan:
        """The plan of a solved network. Raises InfeasibleError if its results break today's rules."""
        return plans.plan_of(self._n)

    def verify(self) -> pd.DataFrame:
        """Recompute every rule and balance from the stored results.

        Returns a row for each, with `holds`, `worst_violation`, its `unit`, `where` and `when`.
        """
        return verified(self._n)[1]

    def evaluate(self, sizes: Sizes, rest: str = "none", **options: Any) -> Plan:
        """The plan of a copy of the network with these sizes, at its cheapest dispatch.

        Parameters
        ----------
        sizes : pandas.Series, dict or path
            MW, or MWh for a store: by (plant, technology, part) as in `plan.capacities`, or as totals by
            (technology, part). The part "generator" is direct and storage-coupled together. They replace
            their own bounds, and may be off by their last digit. With investment periods they stand in each; or
            give what is added in each, as `plan.stages` has it. A unit or a cable on offer goes by its name.
        rest : {"none", "optimize"}
            Whether the plants' parts that are not named are not built, or are free. Other candidates stay free.
        **options
            As for `optimize`; by default those of the last solve.

        Raises
        ------
        InfeasibleError
            With the rules that these sizes cannot keep.
        """
        return evaluate(self._n, sizes, rest, options)

    def alternatives(self, slack: float = 0.01, **options: Any) -> pd.DataFrame:
        """The `least`, `best` and `most` of each technology, among all plans that cost nearly as little.

        The rows are (technology, part), the part being generator, store or discharger, summed over the
        plants; and (name, "candidate") for each unit or cable on offer. The network is solved first if need be.
        It keeps the ranges, and its report shows them.

        Parameters
        ----------
        slack : float
            The share by which a plan may cost more than the optimum.
        **options
            As for `optimize`; by default those of the last solve.
        """
        return with_alternatives(self._n, slack, options).table

    def alternative(self, technology: str, part: str, side: str) -> pd.Series:
        """The sizes of the plan at one end of a range, as `plan.capacities` has them.

        Parameters
        ----------
        technology, part : str
            A row of what `alternatives` returned.
        side : {"least", "most"}
        """
        ranges = alternatives_of(self.plan)
        if ranges is None:
            raise InputError("The plan has no ranges yet. Call n.hpp.alternatives() first.")
        return ranges.plan_at(technology, part, side)

    def price_to_build(self, extra_functionality: ExtraFunctionality | None = None) -> pd.Series:
        """For each technology, unit or cable not built, the share by which its prices must fall. Each takes a solve.

        Parameters
        ----------
        extra_functionality : callable, optional
            The function that the plan was solved with. It is needed only after a reload or a copy.
        """
        return price_falls(self._n, self.plan, extra_functionality)

    def pro_forma(self, plant: str | None = None, **terms: Any) -> ProForma:
        """The cash flows and the returns of one plant's producer. The network keeps them for its report.

        Every rate is a share, as 0.06 for 6 %. docs/pro-forma.md has the conventions.

        Parameters
        ----------
        plant : str, optional
            A plant, or a unit or a cable on offer, that the plan builds. Without it, the terms are those of the
            study's `pro_forma`, and any that are given change them.
        tariff : float, pandas.Series or dict
            The first year's price of a MWh. A dictionary has those of "direct", "stored", "passed_through" and
            "bought" energy, or one for all as "energy"; and as "capacity" that of a MW for a year.
        escalation, inflation : float, default 0
            A year's rise, from year 2: of the tariff, and of all that the producer pays.
        degradation : dict
            By technology, what a farm loses of its output in a year, or a store of the energy that it can use.
        top_up : float, default 0
            The share below which no store is let fall. It never falls below what autonomy_hours needs.
        uncertainty : float, optional
            The standard deviation of the energy, beside that of the weather years.
        exceedance : float, default 50
            The chance in per cent that the energy is more than is counted: 90 gives the P90 case.
        debt, dscr : float, optional
            The loan's share of the investment less the grant; or the cover to which it is sized and sculpted.
        interest, tenor, repayment
            The loan's rate, its years, and "annuity" or "equal principal".
        tax, depreciation_years, carry_losses
            The rate on the income; the years of a straight line; and False if a loss is refunded at once.
        grant : float, default 0
            Money that is given in year 0.
        discount_rate : float, optional
            The equity's nominal rate; by default the plant's own, with inflation.

        Raises
        ------
        InputError
            With every fault found.
        """
        checked = bid.from_arguments(self._n, plant, terms)
        return making.pro_forma(self._n, self.plan, checked)

    def replay(
        self,
        snapshots: Sequence | slice | None = None,
        *,
        series: pd.DataFrame | None = None,
        scenario: str | None = None,
        period: int | None = None,
        controller: str | None = None,
        setpoint: float | None = None,
        outages: Mapping[str, Any] | None = None,
        progress: ProgressOption = None,
        threads: int | None = None,
        time_limit: float | None = None,
        cancel: Cancel | None = None,
    ) -> Replay:
        """Run the plan's sizes with whole thermal units, with foresight or under a controller.

        The network keeps only a summary for its report, and none of a what-if: other series, outages, or a part
        of the year.

        Parameters
        ----------
        snapshots : optional
            An unbroken run of the network's snapshots; all by default.
        series : pandas.DataFrame, optional
            Another year. Columns are carriers or generators (per unit), loads, or "load" (MW).
        scenario : str, optional
            With scenarios, the one to replay; by default the dearest.
        period : int, optional
            With investment periods, the one to replay; by default the first.
        controller : {"load_following", "cycle_charging", "forecast"}, optional
            One that knows only the past and the present; docs/controllers.md describes each. Without one, each day
            is dispatched with its true weather, and aims at the plan's store levels.
        setpoint : float, optional
            For cycle charging, the share of the stores up to which a running genset stays on. By default the
            plan's own, or else 0.8.
        outages : dict, optional
            By machine, its first and last day out, as {"Big": ("2027-07-01", "2027-07-14")}; or a list of such pairs.
        threads : int, optional
            Cores to use; by default all. It does not change the result.
        time_limit : float, optional
            Seconds after which it gives up with SolverError.
        progress, cancel
            As for `optimize`.
        """
        options = Options(threads=threads, time_limit=time_limit, progress=progress, cancel=cancel)
        return replay(self._n, Case(snapshots, series, scenario, period, outages), options, controller, setpoint)

    def reliability(
        self, years: int = USUAL_YEARS, seed: int = 0, period: int | None = None, *, threads: int | None = None
    ) -> Reliability:
        """Run the plan through years of random outages, and tell how much load is lost. See docs/reliability.md.

        Parameters
        ----------
        years : int
            How many to sample, over all weather years. Four times as many halve the errors.
        seed : int
            The same seed gives the same outages, on any number of cores.
        period : int, optional
            With investment periods, the one to sample; by default the first.
        threads : int, optional
            Cores to use; by default all.
        """
        raise_errors(Options(threads=threads).errors())
        return of_period(in_period(self.plan, period).solved.island, years, seed, threads or cores())

    def frequency_response(self) -> pd.DataFrame:
        """Simulate the trip of each running machine in every snapshot, and keep the worst. See docs/frequency.md.

        The columns are `lost` (its name), `loss` (MW), `nadir` (Hz), `rocof` (Hz/s) and `island`. A nadir of 0
        means that nothing stops the fall.
        """
        return frequency.with_notes(with_dispatch(self._n)).table

    def worst_hours(self, count: int = frequency.USUAL_HOURS) -> pd.DataFrame:
        """The snapshots with the lowest nadirs, with each machine's state and data: the input of a dynamic study.

        Parameters
        ----------
        count : int
            How many snapshots.
        """
        return frequency.with_notes(with_dispatch(self._n)).worst_hours(count)

    def report(self, path: str | PathLike[str] = "report.html", *, price_to_build: bool = False) -> Path:
        """Write the report, one HTML file that opens offline, and return its path.

        Parameters
        ----------
        path : path
            The file to write.
        price_to_build : bool
            Whether to add the table of `price_to_build`, which takes a solve for each technology that is not built.
        """
        from pypsa_hpp.report.page import report_on

        with call_on(self._n):
            plan = self.plan
            plans.keep_base(self._n, plan)
            return report_on(self._n, plan, Path(path), price_to_build)

    @property
    def plot(self) -> "Figures":
        """The report's figures, each a method that returns a plotly figure."""
        from pypsa_hpp.report.figures import Figures

        return Figures(self.plan)

    def __repr__(self) -> str:
        return f"Hybrid power plants: {', '.join(self.plants.index) or 'none'}\nRules: {summary(read_island(self._n))}"
