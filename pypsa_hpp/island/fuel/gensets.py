"""Gensets as their data sheets give them, and the hours that they run."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InputError, listing, raise_errors, unknown
from pypsa_hpp.island.fuel import fuels, nameplates
from pypsa_hpp.island.roles.fleet import Fleet
from pypsa_hpp.island.settings import is_number
from pypsa_hpp.island.state import BY_NAMEPLATE
from pypsa_hpp.island.tables import terms, vintages
from pypsa_hpp.island.tables.horizon import assumed
from pypsa_hpp.island.tables.names import Quantity, tags
from pypsa_hpp.island.tables.views import views

ONLINE = "p_online"
# On a Generator: MWh of fuel in an hour online, whatever its output; and the kWh in a litre of it.
IDLE_FUEL = "hpp_idle_fuel"
FUEL_ENERGY = "hpp_fuel_energy"
# Before the name of each figure of the data sheet, as it was last given.
SHEET = "hpp_sheet_"
FIGURES = {
    "fuel_price": "the price of a litre",
    "fuel_slope": "litres a kWh",
    "fuel_intercept": "litres an hour",
    "hourly_cost": "the cost of an hour",
    "fuel_energy": "kWh a litre",
}
PER_KW = "fuel_intercept_per_kw"
# Litres an hour for each rated kW: no genset idles on more, or on less.
MOST_PER_KW = 0.2
LEAST_PER_KW = 0.002
FOLLOWS = {
    "efficiency": ("fuel_slope", "fuel_energy"),
    "marginal_cost": ("fuel_price", "fuel_slope", "fuel_energy"),
    "stand_by_cost": ("fuel_price", "fuel_intercept", "hourly_cost"),
}


def _errors(given: Mapping[str, float]) -> Iterator[str]:
    for name, value in given.items():
        if not is_number(value, most=1e9) or (not value and name in ("fuel_slope", "fuel_energy")):
            least = "above 0" if is_number(value, most=0) else "0 or more"
            yield f"{name} is {value!r}. Give {FIGURES[name]}, {least}."
    if "fuel_intercept" in given and "fuel_price" not in given:
        yield "fuel_intercept has no fuel_price, so idling would burn fuel for free. Give the price too."


def attributes(given: Mapping[str, float], carrier: str, efficiency: float | None) -> dict[str, float]:
    """PyPSA's attributes, and ours, from those of `FIGURES` that are given. `efficiency` is the unit's, if known."""
    raise_errors(_errors(given))
    price = given.get("fuel_price")
    slope = given.get("fuel_slope")
    intercept = given.get("fuel_intercept", 0.0)
    energy = given.get("fuel_energy") or fuels.kwh_a_litre(carrier)
    derived = {SHEET + name: float(value) for name, value in given.items()}
    if "hourly_cost" in given or "fuel_intercept" in given:
        derived |= {"stand_by_cost": (price or 0) * intercept + given.get("hourly_cost", 0.0), IDLE_FUEL: 0.0}
    if given.keys() <= {"hourly_cost"}:
        return derived
    if energy is None:
        raise InputError(f"The energy in a litre of {carrier!r} is not known. Give it as fuel_energy, in kWh.")
    if slope is not None:
        if slope * energy < 1:
            raise InputError(
                f"A fuel_slope of {slope:g} l/kWh, at {energy:g} kWh a litre, gives more than it burns. "
                "Give litres for a kWh, such as 0.25."
            )
        derived["efficiency"] = efficiency = 1 / (slope * energy)
    if price is not None:
        if efficiency is None:
            raise InputError("fuel_price needs a fuel_slope or an efficiency, to tell how much is burnt. Give one.")
        derived["marginal_cost"] = 1e3 * price * (slope or 1 / (efficiency * energy))
    return (
        derived
        | {FUEL_ENERGY: energy}
        | ({IDLE_FUEL: intercept * energy / 1e3} if IDLE_FUEL in derived or price else {})
    )


def with_nameplate(
    given: Mapping[str, float], carrier: str, efficiency: float | None, mw: float | None
) -> dict[str, float]:
    """As `attributes`. Where a price comes with nothing on how much is burnt, the curve is the usual for the size."""
    is_open = "fuel_price" in given and "fuel_slope" not in given and efficiency is None
    usual = nameplates.usual_curve(carrier, mw) if is_open else {}
    derived = attributes(usual | dict(given), carrier, efficiency)
    assumed_figures = [SHEET + name for name in usual if name not in given]
    marks = {BY_NAMEPLATE: 1.0} if usual else {}
    return {name: value for name, value in derived.items() if name not in assumed_figures} | marks


def litres_an_hour(per_kw: float, mw: float | None) -> float:
    """From an intercept for each rated kW."""
    if not is_number(per_kw, most=1):
        raise InputError(f"{PER_KW} is {per_kw!r}. Give litres an hour for each rated kW, such as 0.03.")
    if not mw:
        raise InputError(f"{PER_KW} needs the size of one machine. Give its p_nom.")
    return per_kw * 1e3 * mw


def warn_of_intercept(name: str, intercept: float | None, mw: float | None) -> None:
    if intercept and mw and intercept <= MOST_PER_KW and intercept < LEAST_PER_KW * 1e3 * mw:
        notes.add(
            f"The fuel_intercept of {name!r} is {intercept:g} litres an hour, far too little for {1e3 * mw:g} kW. "
            f"If it is for each rated kW, as in HOMER, write '{intercept:g} l/h/kW', or give {PER_KW}."
        )


def _rated(unit: pd.Series) -> float | None:
    """The MW of one machine."""
    is_modular = unit["p_nom_mod"] > 0 and (unit["p_nom_extendable"] or unit["committable"])
    return unit["p_nom_mod"] if is_modular else None if unit["p_nom_extendable"] else unit["p_nom"]


def _sheet_of(unit: pd.Series) -> dict[str, float]:
    """What was given before. Earlier releases kept no sheet, so theirs is worked back from the attributes."""
    sheet = {name: unit[SHEET + name] for name in FIGURES if pd.notna(unit.get(SHEET + name))}
    if sheet or pd.isna(unit.get(FUEL_ENERGY)) or pd.isna(unit.get(IDLE_FUEL)) or not unit[IDLE_FUEL] > 0:
        return sheet
    energy = unit[FUEL_ENERGY]
    price = unit["marginal_cost"] * unit["efficiency"] * energy / 1e3
    intercept = 1e3 * unit[IDLE_FUEL] / energy
    hourly = max(unit["stand_by_cost"] - price * intercept, 0.0)
    return {"fuel_price": price, "fuel_intercept": intercept, "hourly_cost": hourly, "fuel_energy": energy}


def _changes(unit: pd.Series, given: Mapping[str, float]) -> dict[str, float]:
    """What follows from the sheet with these figures. An attribute that they do not touch may have been edited."""
    given = dict(given)
    if PER_KW in given:
        given["fuel_intercept"] = litres_an_hour(given.pop(PER_KW), _rated(unit))
    was_assumed = unit.get(BY_NAMEPLATE) == 1
    efficiency = None if unit["efficiency"] == 1 or was_assumed else unit["efficiency"]
    sheet = _sheet_of(unit) | given
    derived = with_nameplate(sheet, unit["carrier"], efficiency, _rated(unit))
    warn_of_intercept(str(unit.name), given.get("fuel_intercept"), _rated(unit))
    if was_assumed or BY_NAMEPLATE in derived:  # all of the curve comes or goes
        return {BY_NAMEPLATE: np.nan, "stand_by_cost": 0.0} | derived
    return {name: value for name, value in derived.items() if not given.keys().isdisjoint(FOLLOWS.get(name, given))}


def set_fuel_curve(n: pypsa.Network, names: str | Sequence[str], figures: Mapping[str, float | None]) -> None:
    view = views(n)[0]
    c = n.c.generators
    units = view.all_rows("Generator").drop(list(tags(view.all_rows("Generator"))))
    names = [names] if isinstance(names, str) else list(names)
    given = {k: v for k, v in figures.items() if v is not None}
    if {PER_KW, "fuel_intercept"} <= given.keys():
        raise InputError(f"fuel_intercept and {PER_KW} are both given. Leave one out.")
    raise_errors(unknown("Generator", name, units.index) for name in names if name not in units.index)
    raise_errors(
        f"{name!r} has a sign, so its power is not in MW. Give it in MW."
        for name in names
        if units.at[name, "sign"] != 1
    )
    changes = {name: _changes(unit, given) for name, unit in units.loc[names].iterrows()}
    for name, values in changes.items():
        for column in values:
            if name in c.dynamic.get(column, pd.DataFrame()).columns.get_level_values(-1) or (
                column in c.piecewise and name in c.piecewise[column].columns.get_level_values(0)
            ):
                raise InputError(
                    f"{name!r} has a series or a curve of {column}, which would still count. Remove it first."
                )
    if assumed(n).get("thermal_cost_growth"):
        notes.add(
            f"The costs that {listing(names)} gets now do not have the thermal_cost_growth of over_years. "
            "Set the fuel curve on the one-year network, and call over_years again."
        )
    for name, values in changes.items():
        for column, value in values.items():
            c.static.loc[c.static.index.get_level_values(-1) == name, column] = value


def was_bought(fleet: Fleet, units: pd.Index) -> pd.Series:
    """In a replay, whether the plan chose each unit's size."""
    return figure(fleet, units, terms.BOUGHT) > 0


def mw_of_one(fleet: Fleet, units: pd.Index) -> pd.Series:
    """The MW to which each unit's hourly figures belong: one module, or else the whole. NaN where that is open."""
    table = fleet.units.table.loc[units]
    is_modular = (table["p_nom_mod"] > 0) & (
        table["committable"] | table["p_nom_extendable"] | was_bought(fleet, units)
    )
    full_size = table["p_nom"].where(~table["p_nom_extendable"] & (table["p_nom"] > 0) & np.isfinite(table["p_nom"]))
    return table["p_nom_mod"].where(is_modular, full_size)


def groups(fleet: Fleet, units: pd.Index) -> pd.Series:
    """For each unit, the name that it shares with its other vintages."""
    base = fleet.units.by_name(lambda component: vintages.base_names(fleet.view.static(component)))[units]
    return base.where(base != fleet.units.table["name"][units], units.to_series())


def is_only_offered(fleet: Fleet, units: pd.Index) -> pd.Series:
    """Whether a solve may leave each unit, with all its vintages, without any size."""
    least = np.maximum(figure(fleet, units, "p_nom_min"), figure(fleet, units, vintages.LEAST))
    is_held = figure(fleet, units, terms.OFFERED) > 0
    is_open = fleet.units.table["p_nom_extendable"][units] & (is_held | ~(least > 0))
    return is_open.groupby(groups(fleet, units)).transform("all")


def mark_offers(n: pypsa.Network, planned: Fleet) -> None:
    """In a copy of the planned network, whose sizes are to be held."""
    offered = planned.thermal[is_only_offered(planned, planned.thermal).to_numpy()]
    for component, names in planned.units.by_component(offered):
        static = n.components[component].static
        static.loc[vintages.names_of(static.index).isin(names), terms.OFFERED] = 1.0


def tracked_units(fleet: Fleet) -> pd.Index:
    """The thermal units that are online by a share of our own, and not by PyPSA's status."""
    units = fleet.thermal[~fleet.units.table["committable"][fleet.thermal].to_numpy()]
    return units[mw_of_one(fleet, units).notna().to_numpy() & (fleet.rules.commitment_in_force is not None)]


def running(fleet: Fleet, component: str) -> pd.DataFrame:
    """How many of each component's units are online, by the results; NaN where the model does not say."""
    view = fleet.view
    static = fleet.view.static(component)
    count = view.series(component, "status").copy()
    count.loc[:, ~static.reindex(columns=["committable"])["committable"].fillna(False).astype(bool)] = np.nan
    for kind, names in fleet.units.by_component(tracked_units(fleet)):
        if kind == component:
            size = mw_of_one(fleet, names.index).to_numpy()
            count[names.to_numpy()] = view.series(*Quantity(component, ONLINE))[names.to_numpy()] / size
    return count


def figure(fleet: Fleet, units: pd.Index, attribute: str) -> pd.Series:
    """One of PyPSA's attributes of committable units; 0 for a component that lacks it."""
    return fleet.units.by_name(lambda component: fleet.view.extra(component, attribute))[units].fillna(0)


def by_step(fleet: Fleet, units: pd.Index, attribute: str) -> pd.DataFrame:
    """By snapshot, an attribute of committable units that may be a series; 0 where it is not set."""
    return fleet.units.by_snapshot(units, lambda component: fleet.view.series(component, attribute)).fillna(0)


def changes(fleet: Fleet, units: pd.Index) -> pd.DataFrame:
    """How many more of each are online than a snapshot before. At first, all are unless up_time_before is 0."""
    count = fleet.units.by_snapshot(units, partial(running, fleet))
    table = fleet.units.table.loc[units]
    before = fleet.units.size()[units] / mw_of_one(fleet, units) * (figure(fleet, units, "up_time_before") > 0)
    # PyPSA's own status counts modules in a way of its own.
    before = before.mask(table["committable"] & (table["p_nom_mod"] > 0))
    return count.diff().fillna(count.iloc[:1] - before).fillna(0)


def idle_fuel(fleet: Fleet) -> pd.DataFrame:
    """MW of fuel that each Generator burns just to be online."""
    rate = fleet.view.extra("Generator", IDLE_FUEL).fillna(0)
    if not rate.any():
        return pd.DataFrame(0.0, fleet.view.snapshots, rate.index)
    return running(fleet, "Generator").fillna(0) * rate
