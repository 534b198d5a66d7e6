"""The one list of features from which `identities.py` draws its islands. Every new option joins `FEATURES`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import pypsa_hpp
from pypsa_hpp.rules.targets.emission_limits import set_co2_limit

STEPS, STEP_HOURS = 8, 3
BUS = "Town"
DIESEL_T_PER_MWH = 0.267


@dataclass
class Draft:
    """An island of one day in plain values, so that it can be built by several routes. An array is a series."""

    random: np.random.Generator
    load: np.ndarray
    profiles: dict[str, np.ndarray]
    units: dict[str, dict[str, Any]]
    plants: dict[str, dict[str, Any]]
    rules: dict[str, Any]
    fuel_curves: dict[str, dict[str, float]] = field(default_factory=dict)
    components: list[tuple[str, str, dict[str, Any]]] = field(default_factory=list)
    """Further parts of the host, which a study file cannot state."""
    assets: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    """Further calls of `n.hpp`, each with its arguments."""
    finance: dict[str, Any] = field(default_factory=dict)
    base: dict[str, Any] = field(default_factory=dict)
    co2_limit: float | None = None
    years: dict[str, Any] | None = None
    wind_by_scenario: dict[str, float] = field(default_factory=dict)
    days: int = 1
    weight: float = 1
    """How many days each one stands for."""
    options: dict[str, Any] = field(default_factory=lambda: {"method": "whole", "gap": 1e-7})

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 4)

    def add(self, component: str, name: str, **attributes: Any) -> None:
        self.components.append((component, name, attributes))

    @property
    def battery(self) -> dict[str, Any]:
        """The quote of the battery on offer."""
        return self.plants["Ridge"].setdefault("storage", {}).setdefault("battery", {})

    @property
    def snapshots(self) -> pd.DatetimeIndex:
        return pd.date_range("2027-01-01", periods=STEPS * self.days, freq=f"{STEP_HOURS}h")

    def series(self, values: Any) -> Any:
        return pd.Series(np.tile(values, self.days), self.snapshots) if isinstance(values, np.ndarray) else values

    def host(self) -> pypsa.Network:
        n = pypsa.Network()
        n.set_snapshots(self.snapshots)
        n.snapshot_weightings.loc[:, :] = float(STEP_HOURS)
        n.snapshot_weightings[["objective", "generators"]] *= self.weight
        n.add("Carrier", ["AC", "diesel"], co2_emissions=[0, DIESEL_T_PER_MWH])
        n.add("Bus", BUS)
        n.add("Load", "load", bus=BUS, p_set=self.series(self.load))
        units = [("Generator", name, {"bus": BUS, "carrier": "diesel"} | unit) for name, unit in self.units.items()]
        for component, name, attributes in [*units, *self.components]:
            values = {key: self.series(value) for key, value in attributes.items()}
            if "e_sum_max" in values:
                values["e_sum_max"] *= self.days * self.weight
            if "capital_cost" in values:
                values["capital_cost"] *= self.days * self.weight
            n.add(component, name, **values)
        if self.wind_by_scenario:
            n.set_scenarios(dict(zip(self.wind_by_scenario, (0.4, 0.6), strict=True)))
        if self.co2_limit is not None:
            set_co2_limit(n, self.co2_limit)
        return n

    def add_plant(self, n: pypsa.Network, name: str) -> None:
        arguments = dict(self.plants[name])
        for source in self.profiles.keys() & arguments.keys():
            profile = self.series(self.profiles[source])
            if source == "wind" and self.wind_by_scenario:
                profile = pd.DataFrame({scenario: share * profile for scenario, share in self.wind_by_scenario.items()})
            arguments[source] = pd.concat(dict.fromkeys(n.periods, profile)) if len(n.periods) else profile
        n.hpp.add_plant(name, **arguments)

    def add_assets(self, n: pypsa.Network) -> None:
        for method, arguments in self.assets:
            values = {key: self.series(value) for key, value in arguments.items()}
            getattr(n.hpp, method)(**values)

    def over_years(self, n: pypsa.Network) -> pypsa.Network:
        return n if self.years is None else n.hpp.over_years(**self.years)

    def network(self) -> pypsa.Network:
        n = self.host()
        if self.finance:
            n.hpp.set_finance(**self.finance)
        for name, figures in self.fuel_curves.items():
            n.hpp.set_fuel_curve(name, **figures)
        for name in self.plants:
            self.add_plant(n, name)
        self.add_assets(n)
        n.hpp.set_rules(**self.rules)
        if self.base:
            n.hpp.set_base(**self.base)
        return self.over_years(n)

    def solve(self, n: pypsa.Network) -> pypsa_hpp.Plan:
        return n.hpp.optimize(**self.options, threads=1, progress=False)


FEATURES: dict[str, Callable[[Draft], object]] = {}


def feature(function: Callable[[Draft], object]) -> Callable[[Draft], object]:
    FEATURES[function.__name__] = function
    return function


@feature
def grid_with_losses(d: Draft) -> None:
    d.add("Bus", "Hill")
    d.add("Line", "line", bus0=BUS, bus1="Hill", x=0.01, r=0.003, s_nom=d.between(6, 12))
    d.plants["Ridge"]["bus"] = "Hill"
    d.rules["substation_limits"] = {"Hill": d.between(5, 12)}
    d.options["transmission_losses"] = 2


@feature
def genset_on_a_fuel_bus(d: Draft) -> None:
    d.add("Bus", "depot", carrier="diesel")
    d.add("Generator", "supply", bus="depot", carrier="diesel", p_nom=100, marginal_cost=d.between(50, 110))
    d.add("Link", "engine", bus0="depot", bus1=BUS, efficiency=0.41, p_nom=d.between(5, 12))


@feature
def fuel_tank(d: Draft) -> None:
    level = d.between(30, 300)
    d.add("Bus", "tank", carrier="diesel")
    d.add("Store", "tank", bus="tank", carrier="diesel", e_nom=level, e_initial=level, marginal_cost=d.between(40, 70))
    d.add("Link", "turbine", bus0="tank", bus1=BUS, efficiency=0.33, p_nom=d.between(5, 9))


@feature
def dam(d: Draft) -> None:
    lake = {"max_hours": 6, "inflow": d.between(0.2, 1), "p_min_pu": 0, "cyclic_state_of_charge": True}
    d.add("StorageUnit", "dam", bus=BUS, carrier="hydro", p_nom=d.between(1, 2), marginal_cost=1.0, **lake)


@feature
def old_farm(d: Draft) -> None:
    d.add("Generator", "farm", bus=BUS, carrier="wind", p_nom=d.between(1, 4), p_max_pu=d.profiles["wind"][::-1])


@feature
def committable_unit(d: Draft) -> None:
    switching = {"min_down_time": 3, "min_up_time": 2, "start_up_cost": d.between(50, 400), "p_min_pu": 0.4}
    d.units["G1"] |= {"committable": True, "up_time_before": int(d.random.choice([0, 1, 2]))} | switching


@feature
def ramp_limits(d: Draft) -> None:
    d.units["G2"] |= dict.fromkeys(["ramp_limit_up", "ramp_limit_down"], d.between(0.45, 0.7))


@feature
def energy_limit(d: Draft) -> None:
    d.units["G1"]["e_sum_max"] = d.between(65, 90)


@feature
def genset_on_offer(d: Draft) -> None:
    price = {"overnight_cost": d.between(0.5, 4) * 1e6, "lifetime": 20, "discount_rate": 0.05}
    size = {"p_nom_extendable": True, "p_nom_mod": d.between(1.5, 3), "p_nom_max": 9}
    running = {"marginal_cost": d.between(150, 195), "efficiency": 0.44}
    d.add("Generator", "new", bus=BUS, carrier="diesel", **running, **size, **price)


@feature
def unit_that_may_grow(d: Draft) -> None:
    size = {"p_nom_extendable": True, "p_nom": 1.0, "p_nom_min": 1.0, "p_nom_max": d.between(1.5, 4)}
    life = {"build_year": 2010, "lifetime": 40, "overnight_cost": d.between(0.3, 3) * 1e6, "discount_rate": 0.05}
    d.add("Generator", "old", bus=BUS, carrier="diesel", marginal_cost=d.between(160, 199), **size, **life)


@feature
def renewable_on_offer(d: Draft) -> None:
    price = {"overnight_cost": d.between(4, 9) * 1e6, "hpp_fom_cost": 1.5e5, "lifetime": 30, "discount_rate": 0.05}
    size = {"p_nom_extendable": True, "p_nom_max": d.between(0.5, 2)}
    d.add("Generator", "steam", bus=BUS, carrier="geothermal", marginal_cost=d.between(5, 15), **size, **price)


@feature
def cable_without_a_price(d: Draft) -> None:
    d.add("Bus", "Cape")
    # Two units, so that the Cape can keep the security rules too.
    for name, cost in [("far", d.between(120, 145)), ("spare", d.between(146, 149))]:
        d.add("Generator", name, bus="Cape", carrier="diesel", p_nom=3, marginal_cost=cost, efficiency=0.45)
    size = {"p_nom_extendable": True, "p_nom": 0.5, "p_nom_min": 0.5, "p_nom_max": d.between(1, 2)}
    d.add("Link", "cable", bus0="Cape", bus1=BUS, efficiency=0.97, capital_cost=d.between(100, 400), **size)


def _offer(d: Draft, least: float, most: float) -> dict[str, Any]:
    """Millions for a MW."""
    return {"bus": BUS, "overnight_cost": d.between(least, most) * 1e6, "lifetime": 20, "discount_rate": 0.05}


@feature
def steam_in_machines(d: Draft) -> None:
    size = {"p_nom": d.between(0.8, 1.5), "p_nom_max": 3.5, "profile": 0.9, "fom_cost": 1e5}
    d.assets.append(("add_unit", {"name": "Geyser", "carrier": "geothermal", **size, **_offer(d, 5, 16)}))


@feature
def dam_on_offer(d: Draft) -> None:
    lake = {"p_nom_max": d.between(1, 2), "inflow": d.random.uniform(0, 0.9, STEPS).round(4), "reservoir_mwh": 6}
    d.assets.append(("add_unit", {"name": "Lake", "carrier": "hydro", "marginal_cost": 2, **lake, **_offer(d, 4, 11)}))


@feature
def harvest(d: Draft) -> None:
    mill = {"p_nom": 1.5, "marginal_cost": d.between(20, 40), "yearly_mwh": d.between(2000, 9000)}
    d.assets.append(("add_unit", {"name": "Mill", "bus": BUS, "carrier": "bagasse", **mill}))


@feature
def unit_that_can_retire(d: Draft) -> None:
    unit = {"p_nom": 2, "marginal_cost": d.between(180, 198), "efficiency": 0.4, "fom_cost": d.between(0.5, 5) * 1e5}
    d.assets.append(("add_unit", {"name": "Veteran", "bus": BUS, "carrier": "diesel", "can_retire": True, **unit}))


@feature
def uncurtailable_roofs(d: Draft) -> None:
    roofs = {"p_nom": d.between(0.2, 0.6), "profile": d.profiles["solar"], "curtailable": False}
    d.assets.append(("add_unit", {"name": "Roofs", "bus": BUS, "carrier": "solar", **roofs}))


@feature
def mainland_cable(d: Draft) -> None:
    trade = {"import_price": d.random.uniform(90, 180, STEPS).round(2), "export_price": 40, "co2": 0.3}
    size = {"p_nom": 1.5, "p_nom_max": 3, "efficiency": 0.96, "lump_cost": d.between(1, 15) * 1e6}
    d.assets.append(("add_cable", {"name": "Shore", **trade, **size, **_offer(d, 1, 4)}))


@feature
def flexible_load(d: Draft) -> None:
    d.add("Load", "water", bus=BUS, p_set=np.full(STEPS, d.between(0.3, 0.6)))
    d.assets.append(("make_flexible", {"name": "water", "max_mw": 1.5, "buffer_mwh": d.between(1, 6)}))


@feature
def machine_data(d: Draft) -> None:
    d.assets.append(("set_machines", {"machines": "diesel", "inertia": d.between(3, 5)}))
    d.assets.append(("set_machines", {"machines": "G3", "inertia": 6}))


@feature
def investment_limit(d: Draft) -> None:
    d.rules["investment_limit"] = d.between(4, 25) * 1e6


@feature
def own_base(d: Draft) -> None:
    d.base["rules"] = {"spinning_reserve": d.between(0.15, 0.6)}


@feature
def fuel_curve(d: Draft) -> None:
    price = d.units["G2"].pop("marginal_cost") / 250
    del d.units["G2"]["efficiency"]
    d.fuel_curves["G2"] = {"fuel_slope": 0.25, "fuel_price": price, "fuel_intercept": 90, "hourly_cost": 25}
    d.rules.setdefault("commitment", "relaxed")


@feature
def nameplate(d: Draft) -> None:
    price = d.units["G1"].pop("marginal_cost") / 250
    del d.units["G1"]["efficiency"]
    d.fuel_curves["G1"] = {"fuel_price": price}


@feature
def whole_units(d: Draft) -> None:
    d.units["G3"] |= {"stand_by_cost": d.between(50, 150), "start_up_cost": d.between(50, 300)}
    d.rules["commitment"] = "whole"


@feature
def controller(d: Draft) -> None:
    d.rules["controller"] = str(d.random.choice(["load_following", "cycle_charging"]))


@feature
def battery(d: Draft) -> None:
    d.battery.setdefault("standing_loss", 0.001)


@feature
def quoted_battery(d: Draft) -> None:
    d.battery.update(hours=4, one_converter=True, depth_of_discharge=0.85, cycles=d.between(500, 3000))


@feature
def optional_store(d: Draft) -> None:
    d.plants["Ridge"].setdefault("storage", {})["caes"] = [d.between(5, 20), 60]
    d.plants["Ridge"]["optional"] = ["caes"]


@feature
def grid_charging(d: Draft) -> None:
    battery(d)
    d.plants["Ridge"]["grid_charging"] = d.between(0.1, 0.5)


@feature
def existing_plant(d: Draft) -> None:
    sizes = {"solar_mw": d.between(0.5, 2), "storage": {"battery": {"store": 4, "charger": 1, "discharger": 1}}}
    d.plants["Roof"] = {"bus": BUS, "solar": "solar", "coupling": "ac", "existing": True, **sizes}


@feature
def lump_cost(d: Draft) -> None:
    d.plants["Ridge"]["lump_cost"] = d.between(1, 40) * 1e6


@feature
def turbines_on_little_land(d: Draft) -> None:
    d.plants["Ridge"] |= {"turbine_mw": d.between(1.5, 3), "land_km2": d.between(0.2, 1)}


@feature
def must_run(d: Draft) -> None:
    d.rules["must_run"] = 1


@feature
def operating_reserve(d: Draft) -> None:
    d.rules["operating_reserve"] = {"load": 0.1, "wind": d.between(0.2, 0.5), "solar": 0.25}


@feature
def largest_loss(d: Draft) -> None:
    d.rules["largest_loss"] = d.between(0.5, 1.5)


@feature
def inertia(d: Draft) -> None:
    d.rules |= {"max_rocof": d.between(2, 4), "largest_loss": d.rules.get("largest_loss", 1.0)}


@feature
def inferred_loss(d: Draft) -> None:
    d.units["G4"] = {"p_nom": 4.0, "marginal_cost": d.between(320, 350), "efficiency": 0.35}
    d.rules |= {"largest_loss": True, "technical_minimum": 0.2} | ({"max_rocof": 9} if "max_rocof" in d.rules else {})


@feature
def min_frequency(d: Draft) -> None:
    grid_charging(d)
    d.rules["min_frequency"] = d.between(47.5, 49)


@feature
def renewable_share(d: Draft) -> None:
    battery(d)
    d.rules["renewable_share"] = d.between(0.25, 0.55)


@feature
def max_lole(d: Draft) -> None:
    battery(d)
    d.assets.append(("set_machines", {"machines": "diesel", "outage_rate": d.between(0.05, 0.2), "repair_hours": 6}))
    d.rules["max_lole"] = d.between(10, 60)


@feature
def co2_limit(d: Draft) -> None:
    battery(d)
    d.co2_limit = round(d.load.mean() * 8760 / 0.38 * DIESEL_T_PER_MWH * d.between(0.5, 0.8))


@feature
def lost_load(d: Draft) -> None:
    d.rules["value_of_lost_load"] = d.between(290, 900)


@feature
def currency(d: Draft) -> None:
    d.finance = {"currency": "USD", "exchange_rate": d.between(1, 1.3)}


@feature
def typical_day(d: Draft) -> None:
    d.weight = 365


@feature
def periods(d: Draft) -> None:
    changes = {"load_growth": d.between(0, 0.01), "price_change": {"wind": -0.02}, "degradation": {"wind": 0.005}}
    d.years = {"periods": [2027, 2032], "end": 2036, "discount_rate": 0.05} | changes


@feature
def ageing_store(d: Draft) -> None:
    battery(d)
    if d.years is None:
        periods(d)
    d.years["degradation"]["battery"] = d.between(0.01, 0.04)


@feature
def scenarios(d: Draft) -> None:
    d.wind_by_scenario = {"calm": d.between(0.6, 0.9), "usual": 1.0}


@feature
def blocks(d: Draft) -> None:
    d.options |= {"method": "blocks", "block_length": STEPS // 2}


def draft(seed: int, features: Iterable[str]) -> Draft:
    """The same seed and features give the same island. No two costs are alike, so that the optimum is one plan."""
    random = np.random.default_rng(seed)
    sun = np.array([0, 0, 0.3, 0.8, 0.9, 0.5, 0.05, 0]) * random.uniform(0.7, 1, STEPS)
    profiles = {"wind": random.uniform(0.05, 0.8, STEPS).round(4), "solar": sun.round(4)}
    d = Draft(random, random.uniform(6, 10, STEPS).round(4), profiles, {}, {}, {})
    for number, cost in enumerate((200, 240, 280), 1):
        running = {"marginal_cost": d.between(cost, cost + 35), "efficiency": d.between(0.35, 0.42)}
        d.units[f"G{number}"] = {"p_nom": d.between(4.5, 6), **running}
    d.plants["Ridge"] = {"bus": BUS, "wind": "wind", "solar": "solar"}
    d.rules = {"direct_penetration": d.between(0.2, 0.5), "autonomy_hours": d.between(0.5, 2)}
    for name in (name for name in FEATURES if name in features):
        FEATURES[name](d)
    return d
