"""From a study file to a network with its plants and rules."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pydantic
import pypsa

from pypsa_hpp import files
from pypsa_hpp.assets import KINDS, Asset, FlexibleLoad, Unit, placing
from pypsa_hpp.assets.fields import Series
from pypsa_hpp.errors import InputError, raise_errors, unknown
from pypsa_hpp.inputs import bid
from pypsa_hpp.inputs.adding import add_placed
from pypsa_hpp.inputs.series import zones
from pypsa_hpp.inputs.series.alignment import aligned, step_of
from pypsa_hpp.inputs.study import (
    carriers,
    findings,
    host,
    loads,
    monthly,
    own_costs,
    plausibility,
    profiles,
    quantities,
    schema,
    yaml_file,
    years,
)
from pypsa_hpp.inputs.study.fields import Layout
from pypsa_hpp.inputs.study.profiles import Use
from pypsa_hpp.inputs.study.reading import Reader, Reading
from pypsa_hpp.inputs.study.yaml_file import Place
from pypsa_hpp.inputs.years import network as staged
from pypsa_hpp.inputs.years.arguments import Years
from pypsa_hpp.island import format_1, state
from pypsa_hpp.island.plants import finance, price_origins, turbines
from pypsa_hpp.island.plants.finance import Finance
from pypsa_hpp.island.tables.views import views
from pypsa_hpp.island.tables.weightings import spans
from pypsa_hpp.results import base_settings
from pypsa_hpp.rules.by_period import has_years
from pypsa_hpp.rules.security import machine_data
from pypsa_hpp.rules.stored import change_rules, parse, read_island, stored_rules
from pypsa_hpp.rules.targets.emission_limits import set_co2_limit

# What cannot be added to a network that has its own scenarios or periods
OF_ONE_YEAR = {"units", "new_units", "loads", "renewables", "weather_years"}


class StudyFile:
    """A study, and the faults found while it is built, each with its place in the file."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.folder = Path(path).parent
        self.errors: list[str] = []
        content, self._lines = yaml_file.load(self.path)
        stated = content.get("format") if isinstance(content, dict) else None
        if isinstance(stated, int) and stated > schema.FORMAT:
            raise InputError(
                f"{self.path.name} is in format {stated}, and this pypsa-hpp reads up to {schema.FORMAT}. Upgrade it."
            )
        self._money = self._finance(content if isinstance(content, dict) else {})
        self._converter = quantities.converter(self._money or Finance())
        if isinstance(content, dict):
            content |= {key: self._settings(content[key], key) for key in ("rules", "sweep") if key in content}
            base = content.get("base")
            if isinstance(base, dict) and "rules" in base:
                content["base"] = base | {"rules": self._settings(base["rules"], "base", "rules")}
        try:
            self.study = schema.Study.model_validate(content, context=self._converter)
        except pydantic.ValidationError as error:
            for place, text in findings.errors(error):
                self.note(place, text)
        given = content.get("rules") if isinstance(content, dict) else None
        for name, value in given.items() if isinstance(given, dict) else []:
            if not has_years(value):  # only the network tells years from the names of buses
                self.note(("rules", name), *parse({name: value})[1])
        raise_errors(self.errors)

    def _finance(self, content: dict) -> Finance | None:
        """None unless the study says what it counts in."""
        try:
            given = schema.Money.model_validate({key: content.get(key) for key in schema.Money.model_fields})
        except pydantic.ValidationError as error:
            for place, text in findings.errors(error):
                self.note(place, text)
        else:
            money = Finance(finance.code(given.currency), given.exchange_rate, given.project_years)
            for key, text in money.errors():
                self.note((key,), text)
        raise_errors(self.errors)
        return money if "currency" in given.model_fields_set else None

    def _settings(self, given: Any, *section: str) -> Any:
        """With quantities as bare numbers, and without those whose unit is at fault."""
        if not isinstance(given, dict):
            return given
        settings = {}
        for name, value in given.items():
            try:
                settings[name] = quantities.of_setting(str(name), value, self._money or Finance())
            except ValueError as error:
                self.note((*section, name), f"{str(error)[0].upper()}{str(error)[1:]}, not {value!r:.60}.")
        return settings

    def note(self, place: Place, *errors: str) -> None:
        known = next((place[:end] for end in range(len(place), 0, -1) if place[:end] in self._lines), None)
        line = f", line {self._lines[known]}" if known else ""
        path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
        self.errors += [f"{self.path.name}{line}{f' ({path})' if path else ''}: {message}" for message in errors]

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Note the block's faults, and go on to find the others."""
        try:
            yield
        except host.RowFaults as error:
            for row, message in zip(error.rows, error.faults, strict=True):
                is_listed = (*place, row - 1) in self._lines
                self.note((*place, row - 1) if is_listed else place, message)
        except InputError as error:
            self.note(place, *error.faults)

    def network(self) -> pypsa.Network:
        study = self.study
        with self.at("timezone"):
            if study.timezone is not None:
                zones.zone(study.timezone)
        raise_errors(self.errors)
        self._reader = Reader(self.folder, study.timezone)
        self._profiles: dict[tuple[str, Use | None], pd.DataFrame | None] = {}
        self._load_names: dict[str, list[str]] = {}
        self._flexible: list[tuple[Place, FlexibleLoad]] = []
        self._n = pypsa.Network(name=study.name)
        self._buses = None
        self._grid()
        if self._n.has_investment_periods:
            raise_errors(self.errors)
        self._lines_of_grid()
        tables = self._unit_tables()
        units = [unit for table in tables.values() for unit in table.values()]
        self._unit_names = [unit.name for unit in units]
        with self.at("currency"):
            self._set_finance()
        self._loads(units)
        with self.at("co2_emissions"):
            carriers.add_carriers(self._n, study, [unit.carrier for unit in units], is_whole=not self.errors)
        if study.weather_years and not self.errors:
            weights = pd.Series({name: year.weight for name, year in study.weather_years.items()})
            self._n.set_scenarios(weights / weights.sum())
        costs = None
        with self.at("costs"):
            costs = self._cost_tables().first(study.costs)
        years.warn_of_lives([*units, *study.listed("renewables")], study.years)
        for key, table in tables.items():
            self._add((key,), table, costs)
        for key in KINDS:
            for position, asset in enumerate(study.listed(key)):
                self._add((key, position), {(key, position): asset}, costs)
        for place, flexible in self._flexible:
            self._add(place, {place: flexible}, costs)
        self._check_profiles()
        by_year = {name: value for name, value in study.rules.items() if study.years and has_years(value)}
        with self.at("rules"):
            if not self.errors:
                change_rules(self._n, {name: value for name, value in self._rules().items() if name not in by_year})
        for name, machine in study.machines.items() if not self.errors else ():
            with self.at("machines", name):
                change_rules(self._n, machine_data.with_figures(stored_rules(self._n), name, machine.stated))
        raise_errors(self.errors)
        fleet = read_island(self._n).fleet
        plausibility.warn_of_scale(fleet)
        plausibility.warn_of_prices(fleet, self._unit_names)
        if study.years is not None and costs is not None:
            self._over_years(study.years, costs)
        with self.at("rules"):
            if by_year and not self.errors:
                change_rules(self._n, by_year)
        with self.at("co2_limit"):
            if study.co2_limit is not None and not self.errors:
                set_co2_limit(self._n, study.co2_limit)
        with self.at("base"):
            if study.base is not None and not self.errors:
                base_settings.change(self._n, study.base.model_dump(exclude_unset=True))
        if study.pro_forma is not None and not self.errors:
            self.note(("pro_forma",), *bid.errors_before_solve(read_island(self._n), study.pro_forma))
            bid.keep(self._n, study.pro_forma)
        raise_errors(self.errors)
        state.add_assumptions(self._n, [*study.assumptions, *self._reader.assumptions])
        state.write(self._n, "study", self.path.stem)
        state.write(self._n, state.STUDY_LOADS, self._load_names)
        return self._n

    def _cost_tables(self) -> own_costs.CostTables:
        offered = [technology for plant in self.study.listed("plants") for technology in plant.storage]
        offered += views(self._n)[0].parts["technology"].tolist()
        return own_costs.CostTables(self.folder, self._money, offered)

    def _over_years(self, given: schema.YearsSection, costs: pd.DataFrame) -> None:
        tables = {}
        source = self.study.costs.source
        for year, section in sorted(given.costs.items()):
            with self.at("years", "costs", str(year)):
                costs, tables[year] = self._cost_tables().later(costs, section, source)
        growth = years.growth_by_load(given.load_growth, self._load_names)
        arguments = Years(**dict(given) | {"costs": tables, "load_growth": growth})
        for key, message in staged.errors(read_island(self._n), arguments):
            self.note(("years", key), message)
        with self.at("years"):
            if not self.errors:
                years.give_warnings(arguments, self.study.project_years)
                self._n = staged.over_years(self._n, arguments)

    @property
    def readings(self) -> list[Reading]:
        """What `network` made of each series."""
        return self._reader.readings

    def _set_finance(self) -> None:
        """What the study leaves open stays as its network has it."""
        given = self.study.model_dump(include=set(schema.Money.model_fields), exclude_unset=True)
        price_origins.change_finance(
            self._n, given | self.study.costs.model_dump(include={"discount_rate"}, exclude_unset=True)
        )

    def _rules(self) -> dict[str, Any]:
        """Hourly costs in the study's own table turn the commitment on."""
        rules = self.study.rules
        units = self._n.c.generators.static
        is_listed = units.index.get_level_values(-1).isin(self._unit_names)
        is_settled = "commitment" in rules or rules.get("preset") == "microgrid"
        return rules if is_settled or not units["stand_by_cost"][is_listed].any() else rules | {"commitment": "relaxed"}

    def _grid(self) -> None:
        grid = self.study.grid
        with self.at("grid", "network" if grid.network else "buses"):
            if grid.network is not None:
                self._n = files.read_network(self.folder / grid.network)
                format_1.convert(self._n)
                currency = finance.finance_of(self._n).currency
                if currency != finance.EUR and currency != finance.code(self.study.currency):
                    raise InputError(
                        f"This network counts in {currency}. Write 'currency: {currency}' in the study too."
                    )
                if "name" in self.study.model_fields_set:
                    self._n.name = self.study.name
                if self._n.has_scenarios and self.study.model_fields_set & OF_ONE_YEAR:
                    raise InputError("This network has scenarios, so the study can only add plants and rules to it.")
                if self._n.has_investment_periods and self.study.model_fields_set & {*OF_ONE_YEAR, "profiles", "years"}:
                    raise InputError("This network has investment periods. Give its single year, and them under years.")
            if grid.buses is not None:
                host.add_table(self._n, "Bus", host.table_of(grid.buses, host.BUSES, self.folder))
            elif grid.network is None:
                self._n.add("Bus", self.study.name)
            self._buses = views(self._n)[0].all_rows("Bus").index

    def _table(self, source: schema.TableFile, layout: Layout) -> pd.DataFrame:
        hours = self._step() / pd.Timedelta(hours=1)
        return host.table_of(source, layout, self.folder, self._buses, hours, self._money)

    def _lines_of_grid(self) -> None:
        with self.at("grid", "lines"):
            if self.study.grid.lines is not None:
                table = self._table(self.study.grid.lines, host.LINES)
                if self._buses is not None:
                    host.add_table(self._n, "Line", table)

    def _unit_tables(self) -> dict[str, dict[Place, Unit]]:
        """By the table's key, each unit under its place in the study."""
        study = self.study
        # Without years, a file's columns of dates are not read, whatever they hold.
        is_dated = study.years is not None or (study.units is not None and study.units.file is None)
        tables: dict[str, dict[Place, Unit]] = {}
        for key, source, layout in [
            ("units", study.units, host.DATED_UNITS if is_dated else host.UNITS),
            ("new_units", study.new_units, host.NEW_UNITS),
        ]:
            with self.at(key):
                if source is not None:
                    units = host.units_of(source, self._table(source, layout), self._converter)
                    tables[key] = {
                        (key, row - 1 if source.file is None else unit.name): unit for row, unit in units.items()
                    }
        return tables

    def _bus(self, given: str | None) -> str:
        if self._buses is None:  # the grid's own fault is already noted
            raise InputError
        if given is None and len(self._buses) > 1:
            raise InputError("The grid has several buses. Add the key 'bus'.")
        if given is not None and given not in self._buses:
            raise InputError(unknown("bus", given, self._buses))
        return given or self._buses[0]

    def _step(self) -> pd.Timedelta:
        if self._dated:
            return step_of(self._n.snapshots)
        step = pd.to_timedelta(self.study.step, errors="coerce")
        if not pd.Timedelta(minutes=1) <= step <= pd.Timedelta(days=1):
            raise InputError(f"step is {self.study.step!r}. Give from '1min' to '24h', such as '1h'.")
        return step

    def _set_snapshots(self, load: pd.Series, year: int | None) -> None:
        step = self._step()
        index = load.index if year is None else load.index[load.index.year == year]
        if index.empty:
            raise InputError(f"The load has no year {year}: it runs from {load.index[0]} to {load.index[-1]}.")
        end = index[-1] + step_of(load.index) - step / 2
        self._n.set_snapshots(pd.date_range(index[0].round(step), max(end, index[0].round(step)), freq=step))
        self._n.snapshot_weightings = pd.Series(step / pd.Timedelta(hours=1), self._n.snapshots)

    @property
    def _dated(self) -> bool:
        return isinstance(self._n.snapshots, pd.DatetimeIndex)

    def _loads(self, units: list[Unit]) -> None:
        if not self.study.loads and self.study.grid.network is None:
            self.note(("loads",), "There is no load. Add 'loads' with a file, or give grid.network.")
        # The first file gives the snapshots, or else the first bills.
        for position, source in sorted(
            enumerate(self.study.loads), key=lambda item: (not item[1].file, not item[1].monthly)
        ):
            with self.at("loads", position):
                self._add_load(position, source, units)

    def _add_load(self, position: int, source: schema.Load, units: list[Unit]) -> None:
        if source.monthly is not None:
            load = monthly.load(self._reader, source, self._n.snapshots, units)
        else:
            load = loads.load(self._reader, source) if source.file else loads.daily(source, self._n.snapshots)
        year = source.year if source.file else None
        if not self._dated:
            self._set_snapshots(load, year)
        load = aligned(load, self._n.snapshots, [*source.file, "daily"][0], year, spans(self._n.snapshot_weightings))
        if source.shares is not None and (source.bus is not None or not sum(source.shares.values())):
            raise InputError("Give either one bus, or shares that are not all zero.")
        weights = {self._bus(bus): weight for bus, weight in (source.shares or {self._bus(source.bus): 1}).items()}
        for bus, weight in weights.items():
            name = f"{source.name or 'load'} {bus}"
            name += f" {position + 1}" if name in self._n.c.loads.static.index else ""
            self._n.add("Load", name, bus=bus, p_set=load * weight / sum(weights.values()))
            self._load_names.setdefault(source.name or "load", []).append(name)
            if source.flexible is not None:
                share = weight / sum(weights.values())
                own = {"max_mw": source.flexible.max_mw * share, "buffer_mwh": source.flexible.buffer_mwh * share}
                flexible = FlexibleLoad(name=name, bus=bus, available=source.flexible.available, **own)
                self._flexible.append((("loads", position, "flexible"), flexible))

    def _check_profiles(self) -> None:
        """Read the files that nothing uses, too, so that their faults show. Nothing is downloaded for that."""
        for scenario, year in self.study.weather_years.items():
            for name in year.profiles.keys() - self.study.profiles.keys():
                self.note(("weather_years", scenario, "profiles", name), unknown("profile", name, self.study.profiles))
        for name, profile in self.study.profiles.items():
            if profile.source is None and all(name != used for used, _ in self._profiles):
                with suppress(InputError):
                    self._profile(name, None)

    def _on_snapshots(self, name: str, use: Use | None) -> pd.DataFrame:
        common = self.study.profiles[name]
        years = self.study.weather_years or {"": schema.WeatherYear()}
        sources = {scenario: year.profiles.get(name, common) for scenario, year in years.items()}
        distinct = [source for source in sources.values() if source is not common]
        if len(distinct) < len(sources):
            distinct.insert(0, common)
        wanted = [
            [years[scenario].year or source.year for scenario in years if sources[scenario] is source]
            for source in distinct
        ]
        placed = [
            profiles.with_file(self._reader, self.study, source, of_source)
            for source, of_source in zip(distinct, wanted, strict=True)
        ]
        series = [profiles.profile(self._reader, name, source, use) for source in placed]
        if not self._dated:
            raise InputError(
                *(
                    []
                    if self.errors
                    else ["The network's snapshots are not dates, so no series can be matched to them."]
                )
            )
        columns = {
            scenario: aligned(
                series[distinct.index(source)],
                self._n.snapshots,
                f"profile {name!r}",
                years[scenario].year or source.year,
                spans(self._n.snapshot_weightings),
            )
            for scenario, source in sources.items()
        }
        return pd.DataFrame(columns)

    def _profile(self, name: str, use: Use | None) -> pd.DataFrame:
        """With a column for each weather year. A weather file gives wind or sun, by its `use`."""
        if name not in self.study.profiles:
            raise InputError(unknown("profile", name, self.study.profiles))
        if (name, use) not in self._profiles:
            self._profiles[name, use] = None
            with self.at("profiles", name):
                self._profiles[name, use] = self._on_snapshots(name, use)
        known = self._profiles[name, use]
        if known is None:  # its own fault is already noted
            raise InputError
        return known

    def _series(self, name: str | float, use: Use | None) -> pd.DataFrame | float:
        """A profile's name, or else a number."""
        if not isinstance(name, str):
            return name
        if name not in self.study.profiles:
            with suppress(ValueError):
                return float(self._converter(name, ("pu",)))
        frame = self._profile(name, use)
        return frame if self._n.has_scenarios else frame.iloc[:, :1]

    def _with_defaults(self, key: str | int, asset: Asset, costs: pd.DataFrame | None) -> Asset:
        """What the study says for all of its assets."""
        defaults: dict[str, Any] = {"discount_rate": self.study.costs.discount_rate, "costs": costs}
        if key == "renewables" and isinstance(asset, Unit) and not asset.is_dam:
            defaults |= {"profile": asset.carrier, "marginal_cost": 0.0}
        changes = {name: value for name, value in defaults.items() if name not in asset.model_fields_set}
        if self.study.years is None:
            changes |= dict.fromkeys(host.DATES)
        return asset.model_copy(update={name: changes[name] for name in changes if name in type(asset).model_fields})

    def _placed(self, place: Place, asset: Asset) -> Asset | None:
        """None if it cannot be, for a fault that has been noted."""
        series = asset.given(*asset.fields_with(Series))
        values: dict[str, Any] = {}
        with self.at(*place, "bus"):
            values["bus"] = self._bus(asset.bus)
        for field in series:
            with self.at(*place, field):
                values[field] = self._series(getattr(asset, field), asset.weather(field))
        with self.at(*place):
            if values.keys() == {"bus", *series} and (self._dated or not self.errors):
                return placing.placed(self._n, asset.model_copy(update=values))
        return None

    def _add(self, place: Place, listed: Mapping[Place, Asset], costs: pd.DataFrame | None) -> None:
        given = {at: self._with_defaults(place[0], asset, costs) for at, asset in listed.items()}
        placed = list(filter(None, [self._placed(at, asset) for at, asset in given.items()]))
        # The shipped prices stand in for a faulty table, but only in their own currency.
        if len(placed) < len(given) or (costs is None and self._money is not None):
            return
        with self.at(*place):
            add_placed(self._n, placed)
            for asset in given.values():
                for field in asset.given(*asset.fields_with(Series)):
                    if asset.weather(field) != "solar":
                        turbines.keep(self._n, asset.name, self._reader.turbines.get(getattr(asset, field)))


def load_study(path: str | PathLike[str]) -> pypsa.Network:
    """Read a study file, and return its network with the plants and rules in place, unsolved.

    Parameters
    ----------
    path : path
        The YAML file. The files that it names are read from its folder.

    Raises
    ------
    InputError
        With every fault found, each with its line.
    """
    return StudyFile(path).network()
