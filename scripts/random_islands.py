"""Made-up islands for `campaign.py`: each seed gives a network, a user's own additions, and a way to solve it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import pypsa_hpp

Extra = Callable[[pypsa.Network, pd.Index], None]
SMALLEST_MW, LARGEST_MW = 0.05, 2000


class RandomIsland:
    """`traits` lists what was drawn, so that a failure says what kind of island it met."""

    def __init__(self, seed: int, kind: str | None = None) -> None:
        self.random = np.random.default_rng(seed)
        self.traits: list[str] = []
        self.peak = self.log_between(SMALLEST_MW, LARGEST_MW)
        self.n = pypsa.Network(name=f"Seed {seed}")
        self.extras: list[Extra] = []
        for step in (self._time, self._grid, self._units, self._forms, self._extremes, self._scenarios, self._plants):
            step()
        self._rules()
        self._users_own()
        self.options = self._options()
        self._as_quoted()
        self._other_assets(kind)
        self._min_frequency(np.random.default_rng([seed, 1]))
        if kind == "periods":
            self._over_years()
        if kind == "whole":
            self._whole_units()

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def log_between(self, low: float, high: float) -> float:
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def has(self, trait: str, chance: float) -> bool:
        drawn = self.random.random() < chance
        self.traits += [trait] * drawn
        return drawn

    def wind(self) -> pd.Series:
        spells = np.convolve(self.random.normal(0, 0.2, len(self.n.snapshots) + 5), np.ones(6) / 2, "valid")
        return pd.Series(np.clip(0.4 + spells, 0, 1), self.n.snapshots)

    def solar(self) -> pd.Series:
        sun = np.clip(np.sin(np.pi * (self.n.snapshots.hour.to_numpy() - 5) / 14), 0, None)
        return pd.Series(sun * self.random.uniform(0.5, 1, len(sun)), self.n.snapshots)

    def _time(self) -> None:
        count, hours = self.pick(12, 24, 24, 36, 48, 48, 72), self.pick(1, 1, 2, 3)
        self.n.set_snapshots(pd.date_range("2021-03-31", periods=count, freq=f"{hours}h"))
        weight = 8760 / count if self.has("weighted to a year", 0.2) else float(hours)
        weights = {"objective": weight, "stores": float(hours), "generators": weight}
        self.n.snapshot_weightings = pd.DataFrame(weights, self.n.snapshots)

    def _grid(self) -> None:
        n, count = self.n, self.pick(1, 2, 3, 3, 4, 5)
        self.buses = [f"bus {number}" for number in range(count)]
        n.add("Carrier", ["AC", "oil", "wind"], co2_emissions=[0, 0.27, 0])
        n.add("Bus", self.buses, v_nom=self.pick(0.4, 20, 150))
        self.shares = self.random.dirichlet(np.full(count, 2))
        for bus, share in zip(self.buses, self.shares, strict=True):
            shape = 0.7 + 0.2 * np.sin(np.arange(len(n.snapshots)) / 4) + self.random.uniform(0, 0.1, len(n.snapshots))
            n.add("Load", bus, bus=bus, p_set=pd.Series(self.peak * share * shape, n.snapshots))
        ends = [(self.pick(*self.buses[:far]), self.buses[far]) for far in range(1, count)]
        if count > 1 and self.has("meshed", 0.5):
            ends.append((self.buses[-1], self.buses[0]))
        tight = count > 1 and self.has("tight grid", 0.4)
        for number, (near, far) in enumerate(ends):
            size = self.peak * (self.between(0.1, 0.4) if tight else self.pick(2, 10, 1e5))
            n.add("Line", f"line {number}", bus0=near, bus1=far, x=self.between(1, 9), s_nom=size, carrier="AC")
        if tight and self.has("a line to size", 0.15):
            n.lines.loc["line 0", ["s_nom_extendable", "capital_cost"]] = True, 2e4 * n.nyears
        if count > 1 and self.has("a cable", 0.1):
            n.add("Link", "cable", bus0=self.buses[0], bus1=self.buses[-1], p_nom=0.1 * self.peak, p_min_pu=-1)

    def _units(self) -> None:
        n = self.n
        self.fuel = self.pick(1, 1e4) if self.has("an extreme fuel price", 0.1) else self.between(100, 400)
        for bus, share in zip(self.buses, self.shares, strict=True):
            for number in range(2):
                size, cost = self.peak * share * self.between(0.6, 0.9), self.fuel * self.pick(1, 1, 1.2, 1.5)
                n.add("Generator", f"{bus} unit {number}", bus=bus, carrier="oil", p_nom=size, marginal_cost=cost)
        n.generators["efficiency"] = 0.4
        if self.has("ramps", 0.15):
            n.generators[["ramp_limit_up", "ramp_limit_down"]] = self.between(0.3, 0.6)
        if self.has("too few units", 0.1):
            n.generators["p_nom"] *= 0.6
        if self.has("an old farm", 0.5):
            size = self.peak * self.pick(0.1, 0.3, 5)
            n.add("Generator", "farm", bus=self.pick(*self.buses), carrier="wind", p_nom=size, p_max_pu=self.wind())
        if self.has("old storage", 0.2):
            store = {"max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": self.pick(True, False)}
            n.add("StorageUnit", "old", bus=self.pick(*self.buses), p_nom=0.1 * self.peak, standing_loss=0.01, **store)

    def _forms(self) -> None:
        """Other shapes that modellers give an island's parts."""
        n, bus = self.n, self.pick(*self.buses)
        if self.has("gensets on a fuel bus", 0.3):
            units = n.generators[n.generators["carrier"] == "oil"].iloc[self.pick(0, 1) :: self.pick(1, 2)]
            n.remove("Generator", units.index)
            n.add("Bus", "depot", carrier="oil")
            price, size = 0.4 * min(units["marginal_cost"]), self.pick(10 * self.peak, np.inf)
            n.add("Generator", "supply", bus="depot", carrier="oil", p_nom=size, marginal_cost=price)
            ends, cost = {"bus0": "depot", "bus1": units["bus"]}, units["marginal_cost"] - price / 0.4
            if self.has("as Processes", 0.4):
                n.add("Process", units.index, **ends, rate0=-2.5, p_nom=units["p_nom"], marginal_cost=cost)
            else:
                n.add("Link", units.index, **ends, efficiency=0.4, p_nom=units["p_nom"] / 0.4, marginal_cost=0.4 * cost)
        if self.has("a load behind a feeder", 0.1):
            n.add("Bus", "village", carrier="low voltage")
            n.add("Link", "feeder", bus0=bus, bus1="village", p_nom=self.peak, efficiency=0.97)
            n.add("Load", "village", bus="village", p_set=0.02 * self.peak)
        if self.has("a dam", 0.1):
            lake = {"max_hours": 20, "inflow": 0.03 * self.peak, "p_min_pu": self.pick(0, -1), "efficiency_store": 0.8}
            n.add("StorageUnit", "dam", bus=bus, carrier="hydro", p_nom=0.1 * self.peak, **lake)
        if self.has("a dump load", 0.1):
            n.add("Generator", "dump", bus=bus, p_nom=self.peak, sign=-1)

    def _extremes(self) -> None:
        n, bus = self.n, self.pick(*self.buses)
        if self.has("an endless tank", 0.12):
            level = self.pick(1e6, 1e9, 1e10)
            n.add("Carrier", "tank fuel")
            n.add("Bus", "tank", carrier="tank fuel")
            n.add("Store", "tank", bus="tank", e_nom=level, e_initial=level * self.pick(1, 0.5))
            burn = {"efficiency": 0.4, "marginal_cost": 0.35 * self.fuel}
            n.add("Link", "turbine", bus0="tank", bus1=bus, p_nom=self.pick(self.peak, 1e9), **burn)
        if self.has("an endless backstop", 0.1):
            n.add("Generator", "backstop", bus=bus, p_nom=1e9, marginal_cost=self.pick(1e4, 1e6))
        if self.has("a CO2 limit", 0.2):
            all_oil = n.snapshot_weightings["generators"] @ n.loads_t.p_set.sum(axis=1) / 0.4 * 0.27
            n.add("GlobalConstraint", "co2", sense="<=", constant=self.pick(0.4 * all_oil, 0.7 * all_oil, 1e15))

    def _scenarios(self) -> None:
        if len(self.n.snapshots) <= 36 and self.has("weather years", 0.12):
            self.n.set_scenarios({"calm": 0.3, "usual": 0.7})

    def _costs(self) -> pd.DataFrame:
        costs = pypsa_hpp.costs(self.pick(2020, 2030))
        costs["overnight_cost"] *= self.log_between(0.2, 1.5)
        if self.has("a part that costs nothing", 0.08):
            costs.loc[("battery", self.pick("charger", "discharger", "store")), ["overnight_cost", "fom_cost"]] = 0.0
        return costs

    def _plants(self) -> None:
        n, costs, count = self.n, self._costs(), self.pick(1, 2, 2, 3, 3, 4, 5, 7)
        kind = self.pick("like", "like", "nearly like", "unlike")
        self.traits.append(f"{count} {kind} sites")
        wind, solar = self.wind(), self.pick(self.solar(), self.solar(), None)
        land = self.pick(None, None, 1e9, 0.02 * self.peak / count, 0.08 * self.peak / count)
        storage = dict.fromkeys(self.pick([], ["battery"], ["battery"], ["battery", "hydrogen"]))
        charging = self.pick(True, 0.3) if storage and self.has("grid charging", 0.15) else False
        optional = self.has("an optional store", 0.15)
        for number in range(count):
            own = {"like": wind, "nearly like": wind * (1 - self.log_between(1e-9, 0.03)), "unlike": self.wind()}[kind]
            if n.has_scenarios:
                own = pd.DataFrame({"calm": 0.7 * own, "usual": own})
            cave = {"caes": (self.peak, 3 * self.peak)} if optional and number < 2 else {}
            km2 = land and land * self.pick(1, 1, 0.5, 2)
            bus = self.buses[number % len(self.buses)]
            n.hpp.add_plant(f"site {number}", bus, own, solar, km2, storage | cave, costs, 0.05, list(cave), charging)
        if self.has("whole turbines", 0.2):
            farms = n.generators["p_nom_extendable"] & (n.generators["carrier"] == "wind")
            n.generators.loc[farms, "p_nom_mod"] = self.peak * self.between(0.03, 0.2)

    def _rules(self) -> None:
        rules = {
            "thermal_carriers": ["oil"],
            "capped_carriers": ["wind"],
            "direct_penetration": self.pick(None, 0.3, 0.3, self.between(0, 0.6)),
            "autonomy_hours": self.pick(None, 4, self.between(0.1, 6)),
            "spinning_reserve": self.pick(None, 0.1, self.between(0, 0.2)),
        }
        for name, chance, value in [
            ("must_run", 0.3, self.pick(1, {"winter": 1, "spring": 2})),
            ("substation_limits", 0.2, {self.pick(*self.buses): self.peak * self.between(0.1, 0.5)}),
            ("value_of_lost_load", 0.25, self.pick(2e3, 2e4, 1e6)),
            ("renewable_share", 0.2, self.between(0.2, 0.8)),
            ("largest_loss", 0.15, self.pick(True, 0.05 * self.peak)),
            ("max_rocof", 0.08, self.between(4, 10)),
            ("line_outages", 0.1, True),
        ]:
            if self.has(name, chance):
                rules[name] = value
        self.n.hpp.set_rules(**rules)

    def _min_frequency(self, random: np.random.Generator) -> None:
        """From draws of its own, so that the seeds in the tests keep their islands."""
        if random.random() < 0.06:
            self.traits.append("min_frequency")
            self.n.hpp.set_rules(min_frequency=random.uniform(46.5, 49))

    def _size(self, usual: float) -> Any:
        return self.pick(None, None, usual * self.between(0.2, 1), (0, usual), (0.2 * usual, None))

    def _quote(self) -> dict[str, Any]:
        offer: dict[str, Any] = {self.pick("store", "discharger"): self._size(self.peak)}
        for key, value in [
            ("hours", self.pick(8, (8, 12), (None, 10))),
            ("one_converter", True),
            ("depth_of_discharge", self.between(0.8, 1)),
            ("cycles", self.pick(300, 5000)),
            ("standing_loss", self.pick(1e-4, 0.01)),
        ]:
            if self.has(key, 0.5):
                offer[key] = value
        return offer

    def _as_quoted(self) -> None:
        """Plants as they are built and offered, and gensets as they are specified."""
        n, peak, costs = self.n, self.peak, self._costs()
        if self.has("an existing plant", 0.25):
            standing = {"store": 2 * peak, "hours": 10, "one_converter": True}
            sizes = {"wind_mw": peak * self.between(0.1, 1), "storage": self.pick(None, {"pumped_hydro": standing})}
            coupling = self.pick("ac", "dc")
            n.hpp.add_plant("old site", self.pick(*self.buses), self.wind(), **sizes, coupling=coupling, existing=True)
        for number in range(self.pick(1, 1, 2) * self.has("a quoted plant", 0.5)):
            offer = {"wind_mw": self._size(peak), "solar_mw": self._size(peak), "storage": {"battery": self._quote()}}
            offer["coupling"] = "ac" if self.has("AC coupling", 0.6) else "dc"
            offer["lump_cost"] = self.has("a lump cost", 0.3) * peak * self.log_between(1e4, 3e6)
            if not isinstance(offer["wind_mw"], float) and self.has("turbine_mw", 0.3):
                offer["turbine_mw"] = peak * self.between(0.05, 0.3)
            n.hpp.add_plant(f"quay {number}", self.pick(*self.buses), self.wind(), self.solar(), costs=costs, **offer)
        if self.has("operating_reserve", 0.25):
            n.hpp.set_rules(operating_reserve={"load": self.between(0, 0.15), "solar": 0.25, "wind": self.pick(0, 0.5)})
        if self.has("relaxed commitment", 0.3):
            n.hpp.set_rules(commitment="relaxed")
            names = n.generators.index.get_level_values(-1)
            for name, size in dict(zip(names, n.generators["p_nom"], strict=True)).items():
                if " unit " in name:
                    figures = {"fuel_slope": 0.25, "fuel_intercept": 30 * size, "hourly_cost": 10 * size}
                    n.hpp.set_fuel_curve(name, fuel_price=self.fuel / 250, **figures)
            if not n.has_scenarios and self.has("committable units", 0.4):
                switching = {
                    "committable": True,
                    "p_min_pu": 0.2,
                    "min_up_time": 3,
                    "start_up_cost": 0.1 * self.fuel * peak,
                }
                n.generators.loc[names.str.contains(" unit "), list(switching)] = list(switching.values())

    def _other_assets(self, kind: str | None) -> None:
        hpp, peak = self.n.hpp, self.peak

        def offer(price: float) -> dict[str, Any]:
            earliest = self.pick(None, 2030) if kind == "periods" else None
            size = {"p_nom": self.pick(None, 0.15 * peak), "p_nom_max": 0.45 * peak, "earliest": earliest}
            return {"bus": self.pick(*self.buses), "overnight_cost": price, "lifetime": 30, **size}

        if self.has("steam on offer", 0.15):
            hpp.add_unit("steam", carrier="geothermal", profile=0.9, **offer(self.log_between(4e6, 3e7)))
        if self.has("a dam on offer", 0.1):
            hpp.add_unit("lake", carrier="hydro", inflow=self.wind(), reservoir_mwh=3 * peak, **offer(5e6))
        if self.has("a harvest", 0.1):
            hpp.add_unit("mill", self.pick(*self.buses), "bagasse", p_nom=0.2 * peak, yearly_mwh=700 * peak)
        if self.has("a unit that can retire", 0.1):
            running = {"marginal_cost": 0.9 * self.fuel, "efficiency": 0.4, "fom_cost": self.log_between(1e4, 1e6)}
            hpp.add_unit("veteran", self.pick(*self.buses), p_nom=0.3 * peak, can_retire=True, **running)
        if self.has("a mainland", 0.15):
            trade = {"import_price": 0.5 * self.fuel, "export_price": self.pick(None, 0.1 * self.fuel)}
            hpp.add_cable("shore", efficiency=0.95, lump_cost=self.pick(0, 1e6 * peak), **trade, **offer(1.5e6))
        if self.has("a flexible load", 0.15):
            self.n.add("Load", "water", bus=self.pick(*self.buses), p_set=0.03 * peak)
            hpp.make_flexible("water", 0.1 * peak, self.between(0.1, 1) * peak)
        if self.has("investment_limit", 0.15):
            hpp.set_rules(investment_limit=peak * self.log_between(1e6, 1e7))

    def _whole_units(self) -> None:
        units = self.n.generators.index.get_level_values(-1).str.contains(" unit ")
        self.n.hpp.set_rules(commitment="whole", technical_minimum=self.pick(0.1, 0.3))
        self.n.generators.loc[units, "stand_by_cost"] = 0.15 * self.fuel * self.n.generators["p_nom"][units]
        if self.has("starts", 0.5):
            self.n.generators.loc[units, ["start_up_cost", "min_up_time"]] = 0.05 * self.fuel * self.peak, 2
        self.options["method"] = "auto"

    def _over_years(self) -> None:
        n, periods = self.n, self.pick([2027, 2032], [2027, 2029, 2042], [2027, 2037, 2047], [2027, 2032, 2037, 2052])
        self.traits.append(f"{len(periods)} periods")
        units = n.generators.index.get_level_values(-1)
        if self.has("a unit retires", 0.4):
            n.generators.loc[units.str.endswith("0 unit 0"), "lifetime"] = float(periods[1])
        if self.has("new gensets", 0.4):
            offer = {"overnight_cost": 8e5, "lifetime": 15, "discount_rate": 0.05, "marginal_cost": 0.9 * self.fuel}
            offer["p_nom_mod"] = self.pick(0, 0.2 * self.peak)
            n.add("Generator", "new", bus=self.pick(*self.buses), carrier="oil", p_nom_extendable=True, **offer)
        changes = {
            name: value
            for name, value in [
                ("load_growth", self.between(-0.01, 0.01)),
                ("thermal_cost_growth", self.between(-0.02, 0.04)),
                ("price_change", {"wind": self.between(-0.06, 0.01)}),
                ("degradation", {"wind": self.between(0, 0.01)}),
                ("costs", {periods[-1]: self._costs()}),
            ]
            if self.has(name, 0.5)
        }
        if any("battery" in offered for offered in n.hpp.plants["storage"]) and self.has("ageing stores", 0.4):
            changes["degradation"] = changes.get("degradation", {}) | {"battery": self.between(0, 0.03)}
        self.n = n.hpp.over_years(periods, discount_rate=self.pick(0, 0.05, 0.12), **changes)
        for name, value in [("renewable_share", self.between(0.3, 0.8)), ("direct_penetration", self.between(0.2, 1))]:
            if self.has(f"a later {name}", 0.3):
                self.n.hpp.set_rules(**{name: {periods[1]: value}})

    def _users_own(self) -> None:
        peak, share, fee = self.peak, self.between(0.1, 0.6), self.fuel * self.between(0.01, 0.3)
        farm, has_lines = f"site 0 wind {self.pick('direct', 'direct', 'storage')}", len(self.buses) > 1
        farm = farm if farm in self.n.generators.index.get_level_values(-1) else "site 0 wind direct"

        def first(n: pypsa.Network) -> str:
            return f"{farm} {n.periods[0]}" if n.has_investment_periods else farm

        def size(n: pypsa.Network) -> Any:
            return n.model["Generator-p_nom"].sel(name=first(n), drop=True)

        def flow(n: pypsa.Network) -> Any:
            return n.model["Line-s"].sel(name="line 0", drop=True)

        def pay(n: pypsa.Network, cost: Any) -> None:
            n.model.add_objective(n.model.objective.expression + cost, overwrite=True)

        def toll(n: pypsa.Network, _: pd.Index) -> None:
            carried = n.model.add_variables(lower=0, coords=flow(n).coords, name="carried")
            n.model.add_constraints(carried - flow(n) >= 0, name="carried out")
            n.model.add_constraints(carried + flow(n) >= 0, name="carried in")
            pay(n, fee * carried.sum())

        def quota(n: pypsa.Network, snapshots: pd.Index) -> None:
            output = n.model["Generator-p"].sel(name=first(n)).sum()
            n.model.add_constraints(output <= 0.3 * share * peak * len(snapshots), name="quota")

        on_lines = {
            "a row on a flow and a size": lambda n, _: n.model.add_constraints(flow(n) + size(n) <= share * peak),
            "a cost on a flow": lambda n, _: pay(n, fee * flow(n).sum()),
            "a toll both ways": toll,
        }
        anywhere = {
            "a least size": lambda n, _: n.model.add_constraints(size(n) >= 0.1 * share * peak),
            "a limit on all sizes": lambda n, _: n.model.add_constraints(n.model["Generator-p_nom"].sum() <= 2 * peak),
            "a cost on a size": lambda n, snapshots: pay(n, 0.1 * fee * len(snapshots) * size(n)),
            "a quota": quota,
        }
        self.extras = [
            own for name, own in (anywhere | (on_lines if has_lines else {})).items() if self.has(name, 0.06)
        ]

    def extra_functionality(self, n: pypsa.Network, snapshots: pd.Index) -> None:
        for own in self.extras:
            own(n, snapshots)

    def _has_losses(self) -> bool:
        lines = self.n.lines
        if lines["s_nom_extendable"].any() or lines["s_nom"].max() > 10 * self.peak or not self.has("losses", 0.15):
            return False
        lines["r"] = 0.03 * self.n.buses["v_nom"].max() ** 2 / lines["s_nom"]  # 3 % at full load
        return True

    def _options(self) -> dict[str, Any]:
        count = len(self.n.snapshots)
        return {
            "method": "whole" if self.has("solved whole", 0.08) else "blocks",
            "block_length": self.pick(max(count // 18, 1), count // 6, count // 4, count // 4, count // 2),
            "gap": self.pick(1e-5, 1e-5, 1e-5, 1e-4, 1e-6),
            "transmission_losses": 2 * (len(self.buses) > 1 and self._has_losses()),
            "extra_functionality": self.extra_functionality if self.extras else None,
        }

    def change(self, n: pypsa.Network) -> None:
        """One change that a planner might make before solving again."""
        what = self.pick("cap", "autonomy", "lost load", "fuel", "price", "load", "rating")
        self.traits.append(f"then another {what}")
        if what == "fuel":
            n.generators["marginal_cost"] *= self.between(0.6, 1.6)
        elif what == "price":
            n.generators.loc[n.generators["carrier"] == "wind", "overnight_cost"] *= self.between(0.6, 1.4)
        elif what == "rating":
            n.lines["s_nom"] *= self.between(0.7, 1.3)
        elif what == "load":
            n.loads_t.p_set *= self.between(0.8, 1.05)
        else:
            rules = {
                "cap": {"direct_penetration": self.between(0.1, 0.6)},
                "autonomy": {"autonomy_hours": None if n.hpp.rules.autonomy_hours else 2},
                "lost load": {"value_of_lost_load": None if n.hpp.rules.value_of_lost_load else 5e3},
            }
            n.hpp.set_rules(**rules[what])
