"""From a study file to a network with its plants and rules."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pydantic
import pypsa

from pypsa_hpp import files
from pypsa_hpp.errors import InputError, raise_faults, unknown
from pypsa_hpp.inputs.series import zones
from pypsa_hpp.inputs.series.alignment import aligned, step_of
from pypsa_hpp.inputs.study import host, schema, yaml_file
from pypsa_hpp.inputs.study.profiles import Reader, warn_of_night_sun
from pypsa_hpp.inputs.study.yaml_file import Place
from pypsa_hpp.island import plants, state
from pypsa_hpp.island.carriers import has_word
from pypsa_hpp.island.view import views
from pypsa_hpp.island.weightings import spans
from pypsa_hpp.rules.emission_limits import set_co2_limit
from pypsa_hpp.rules.stored import change_rules, keeping_rules, parse, understand

logger = logging.getLogger(__name__)

# Tonnes for a MWh of fuel burnt: the IPCC's 2006 defaults.
CO2_OF_FUELS = {
    "mazut": 0.279,
    "hfo": 0.279,
    "diesel": 0.267,
    "oil": 0.267,
    "gas": 0.202,
    "lng": 0.202,
    "coal": 0.341,
}
# The peak load and the fleet are suspect when one is this many times the other.
IMPLAUSIBLE = 20


class StudyFile:
    """A study, and the faults found while it is built, each with its place in the file."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self.folder = Path(path), Path(path).parent
        self.faults: list[str] = []
        content, self._lines = yaml_file.load(self.path)
        stated = content.get("format") if isinstance(content, dict) else None
        if isinstance(stated, int) and stated > schema.FORMAT:
            raise InputError(
                f"{self.path.name} is in format {stated}, and this pypsa-hpp reads up to {schema.FORMAT}. Upgrade it."
            )
        try:
            self.study = schema.Study.model_validate(content)
        except pydantic.ValidationError as error:
            for place, text in schema.faults(error):
                self.note(place, text)
        given = content.get("rules") if isinstance(content, dict) else None
        for name, value in given.items() if isinstance(given, dict) else []:
            self.note(("rules", name), *parse({name: value})[1])
        raise_faults(self.faults)

    def note(self, place: Place, *faults: str) -> None:
        known = next((place[:end] for end in range(len(place), 0, -1) if place[:end] in self._lines), None)
        line = f", line {self._lines[known]}" if known else ""
        path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
        self.faults += [f"{self.path.name}{line}{f' ({path})' if path else ''}: {fault}" for fault in faults]

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Note the block's faults, and go on to find the others."""
        try:
            yield
        except InputError as error:
            self.note(place, *error.faults)

    def network(self) -> pypsa.Network:
        study = self.study
        with self.at("timezone"):
            if study.timezone is not None:
                zones.zone(study.timezone)
        raise_faults(self.faults)
        self._reader = Reader(self.folder, study.timezone)
        self._n, self._buses = pypsa.Network(name=study.name), None
        self._grid()
        self._loads()
        profiles = self._profiles()
        self._farms(profiles)
        self._fuels()
        if study.weather_years and not self.faults:
            self._scenarios(profiles)
        self._plants(profiles)
        with self.at("rules"):
            if not self.faults:
                change_rules(self._n, study.rules)
        with self.at("co2_limit"):
            if study.co2_limit is not None and not self.faults:
                set_co2_limit(self._n, study.co2_limit)
        raise_faults(self.faults)
        if study.assumptions:
            state.write(self._n, "assumptions", [*state.assumptions(self._n), *study.assumptions])
        _warn_of_scale(self._n)
        return self._n

    def _grid(self) -> None:
        grid = self.study.grid
        with self.at("grid", "network" if grid.network else "buses"):
            if grid.network is not None:
                self._n = files.read_network(self.folder / grid.network)
                if "name" in self.study.model_fields_set:
                    self._n.name = self.study.name
                if self._n.has_scenarios and self.study.model_fields_set & {
                    "units",
                    "loads",
                    "renewables",
                    "weather_years",
                }:
                    raise InputError("This network has scenarios, so the study can only add plants and rules to it.")
            if grid.buses is not None:
                host.add_table(self._n, "Bus", host.table_of(grid.buses, host.BUSES, self.folder))
            elif grid.network is None:
                self._n.add("Bus", self.study.name)
            self._buses = views(self._n)[0].all_rows("Bus").index
        for source, layout, component, place in [
            (grid.lines, host.LINES, "Line", ("grid", "lines")),
            (self.study.units, host.UNITS, "Generator", ("units",)),
        ]:
            with self.at(*place):
                if source is not None:
                    table = host.table_of(source, layout, self.folder, self._buses)
                    if self._buses is not None:
                        host.add_table(self._n, component, table)

    def _bus(self, given: str | None) -> str:
        if self._buses is None:  # the grid's own fault is already noted
            raise InputError
        if given is None and len(self._buses) > 1:
            raise InputError("The grid has several buses. Add the key 'bus'.")
        if given is not None and given not in self._buses:
            raise InputError(unknown("bus", given, self._buses))
        return given or self._buses[0]

    def _set_snapshots(self, load: pd.Series, year: int | None) -> None:
        step = pd.to_timedelta(self.study.step, errors="coerce")
        if not pd.Timedelta(minutes=1) <= step <= pd.Timedelta(days=1):
            raise InputError(f"step is {self.study.step!r}. Give from '1min' to '24h', such as '1h'.")
        index = load.index if year is None else load.index[load.index.year == year]
        if index.empty:
            raise InputError(f"The load has no year {year}: it runs from {load.index[0]} to {load.index[-1]}.")
        end = index[-1] + step_of(load.index) - step / 2
        self._n.set_snapshots(pd.date_range(index[0].round(step), max(end, index[0].round(step)), freq=step))
        self._n.snapshot_weightings = pd.Series(step / pd.Timedelta(hours=1), self._n.snapshots)

    @property
    def _dated(self) -> bool:
        return isinstance(self._n.snapshots, pd.DatetimeIndex)

    def _loads(self) -> None:
        if not self.study.loads and self.study.grid.network is None:
            self.note(("loads",), "There is no load. Add 'loads' with a file, or give grid.network.")
        for position, source in enumerate(self.study.loads):
            with self.at("loads", position):
                load = self._reader.load(source)
                if not self._dated:
                    self._set_snapshots(load, source.year)
                load = aligned(load, self._n.snapshots, source.file[0], source.year, spans(self._n))
                if source.shares is not None and (source.bus is not None or not sum(source.shares.values())):
                    raise InputError("Give either one bus, or shares that are not all zero.")
                shares = {self._bus(bus): share for bus, share in (source.shares or {self._bus(source.bus): 1}).items()}
                for bus, share in shares.items():
                    name = f"{source.name or 'load'} {bus}"
                    name += f" {position + 1}" if name in self._n.c.loads.static.index else ""
                    self._n.add("Load", name, bus=bus, p_set=load * share / sum(shares.values()))

    def _profiles(self) -> dict[str, pd.DataFrame | None]:
        """Each profile on the snapshots, with a column for each weather year; None where it failed."""
        years = self.study.weather_years or {"": schema.WeatherYear()}
        found: dict[str, pd.DataFrame | None] = dict.fromkeys(self.study.profiles)
        for scenario, year in years.items():
            for name in year.profiles.keys() - found.keys():
                self.note(("weather_years", scenario, "profiles", name), unknown("profile", name, found))
        for name, common in self.study.profiles.items():
            with self.at("profiles", name):
                shared = None if all(name in year.profiles for year in years.values()) else self._reader.profile(common)
                if not self._dated and self.faults:
                    continue
                if not self._dated:
                    raise InputError("The network's snapshots are not dates, so no series can be matched to them.")
                columns = {}
                for scenario, year in years.items():
                    source = year.profiles.get(name, common)
                    series = shared if source is common else self._reader.profile(source)
                    columns[scenario] = aligned(
                        series, self._n.snapshots, f"profile {name!r}", year.year or source.year, spans(self._n)
                    )
                found[name] = pd.DataFrame(columns)
        return found

    def _profile(self, profiles: dict[str, pd.DataFrame | None], name: str, is_solar: bool) -> pd.DataFrame:
        if name not in profiles:
            raise InputError(unknown("profile", name, profiles))
        if (found := profiles[name]) is None:  # its own fault is already noted
            raise InputError
        if is_solar:
            warn_of_night_sun(name, found.iloc[:, 0])
        return found

    def _farms(self, profiles: dict[str, pd.DataFrame | None]) -> None:
        for position, farm in enumerate(self.study.renewables):
            with self.at("renewables", position):
                row = farm.model_dump(exclude={"profile"}) | {"bus": self._bus(farm.bus)}
                profile = self._profile(profiles, farm.profile or farm.carrier, has_word(farm.carrier, {"solar", "pv"}))
                host.add_table(self._n, "Generator", pd.DataFrame([row]))
                self._n.c.generators.dynamic["p_max_pu"][farm.name] = profile.iloc[:, 0]

    def _fuels(self) -> None:
        n = self._n
        if n.has_scenarios:
            return
        used = [*n.c.buses.static["carrier"], *n.c.generators.static["carrier"]]
        for carrier in dict.fromkeys(
            carrier for carrier in used if carrier and carrier not in n.c.carriers.static.index
        ):
            usual = next((co2 for fuel, co2 in CO2_OF_FUELS.items() if has_word(carrier, {fuel})), 0.0)
            n.add("Carrier", carrier, co2_emissions=usual, color=plants.COLOURS.get(carrier, ""))
        for carrier, tonnes in self.study.co2_emissions.items():
            if carrier in n.c.carriers.static.index:
                n.c.carriers.static.loc[carrier, "co2_emissions"] = tonnes
            elif not self.faults:
                self.note(("co2_emissions", carrier), unknown("carrier", carrier, n.c.carriers.static.index))
        units = n.c.generators.static
        burning = units["carrier"].map(n.c.carriers.static["co2_emissions"]) > 0
        if (burning & (units["efficiency"] == 1)).any():
            warnings.warn(
                "Some thermal units have no efficiency, so their fuel and CO2 are counted far too low.",
                stacklevel=2,
            )

    def _scenarios(self, profiles: dict[str, pd.DataFrame | None]) -> None:
        weights = pd.Series({name: year.weight for name, year in self.study.weather_years.items()})
        self._n.set_scenarios(weights / weights.sum())
        for farm in self.study.renewables:
            for scenario, values in self._profile(profiles, farm.profile or farm.carrier, False).items():
                self._n.c.generators.dynamic["p_max_pu"][scenario, farm.name] = values

    def _plants(self, profiles: dict[str, pd.DataFrame | None]) -> None:
        costs = None
        with self.at("costs"):
            costs = host.cost_table(self.study.costs, self.folder)
        for position, candidate in enumerate(self.study.plants):
            arguments: dict[str, Any] = candidate.model_dump()
            before = len(self.faults)
            with self.at("plants", position, "bus"):
                arguments["bus"] = self._bus(candidate.bus)
            usable = self._buses is not None and self._dated
            for source in ("wind", "solar"):
                if arguments[source] is not None:
                    usable &= profiles.get(arguments[source]) is not None
                    with self.at("plants", position, source):
                        profile = self._profile(profiles, arguments[source], source == "solar")
                        arguments[source] = profile if self._n.has_scenarios else profile.iloc[:, 0]
            with self.at("plants", position):
                if usable and len(self.faults) == before:
                    with keeping_rules(self._n):
                        plants.add_plant(
                            self._n, **arguments, costs=costs, discount_rate=self.study.costs.discount_rate
                        )


def _warn_of_scale(n: pypsa.Network) -> None:
    fleet = understand(n).fleet
    peak, installed = fleet.bus_load.sum(axis=1).max(), fleet.host_units["p_nom"].sum()
    if (
        installed > 0
        and not 1 / IMPLAUSIBLE < peak / installed < IMPLAUSIBLE
        and not fleet.host_units["p_nom_extendable"].any()
    ):
        warnings.warn(
            f"The peak load is {peak:.4g} MW, but the units add up to {installed:.4g} MW. Is one of them in kW? "
            "Set the load's unit, and give p_nom in MW.",
            stacklevel=2,
        )


def load_study(path: str | PathLike[str]) -> pypsa.Network:
    """Read a study file, and return its network with the plants and rules in place, unsolved.

    Raises
    ------
    InputError
        With every fault found, each with its line.
    """
    return StudyFile(path).network()
