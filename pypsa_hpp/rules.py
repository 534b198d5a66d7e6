"""The operator's rules: their values, their checks and their place in the network."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pydantic
import pypsa
from pydantic import BeforeValidator, Field

from pypsa_hpp import state
from pypsa_hpp.errors import InputError, listing, raise_faults, unknown
from pypsa_hpp.view import View, views

QUARTERS = {"winter": [1, 2, 3], "spring": [4, 5, 6], "summer": [7, 8, 9], "autumn": [10, 11, 12]}
# Seconds of stored energy at the rating. docs/security.md says where each comes from.
INERTIA_CONSTANTS = {"thermal": 3.0, "hydro": 3.0, "pumped_hydro": 3.0, "caes": 3.0, "battery": 5.0}


def plain(value: Any) -> Any:
    """Turn NumPy and pandas values into Python's own."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("True and False are no numbers")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Number = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_no_flag)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_no_flag)]
Share = Annotated[Number, Field(le=1)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_no_flag)]
Names = Annotated[list[str], BeforeValidator(_as_list)]


class Rules(pydantic.BaseModel):
    """The arguments of `n.hpp.set_rules`. None switches a rule off. docs/model.md has the equations."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    direct_penetration: Share | None = Field(default=0.3, description="a share of the load from 0 to 1")
    autonomy_hours: Number | None = Field(default=4.0, description="hours, 0 or more")
    spinning_reserve: Annotated[Number, Field(lt=1)] | None = Field(
        default=0.1, description="a share from 0 to below 1"
    )
    must_run: Count | dict[str, Count | list[str]] | None = Field(
        default=None, description="a number of units, or for each season a number or a list of units"
    )
    technical_minimum: Share | None = Field(default=0.4, description="a share of p_nom from 0 to 1")
    seasons: dict[str, list[Annotated[int, Field(ge=1, le=12)]]] | None = Field(
        default=None, description="for each season a list of months from 1 to 12"
    )
    thermal_carriers: Names | None = Field(default=None, description="a list of carriers")
    capped_carriers: Names | None = Field(default=None, description="a list of carriers")
    substation_limits: dict[str, Number] | None = Field(default=None, description="for each bus its MW, 0 or more")
    value_of_lost_load: Positive | None = Field(default=None, description="EUR/MWh above 0")
    renewable_share: Share | None = Field(default=None, description="a share of the load from 0 to 1")
    largest_loss: pydantic.StrictBool | Number | None = Field(default=None, description="True, False or MW")
    renewable_loss: Share = Field(default=0.1, description="a share of the direct renewables from 0 to 1")
    reserve_hours: Positive = Field(default=0.25, description="hours above 0")
    max_rocof: Positive | None = Field(default=None, description="Hz/s above 0")
    frequency: Positive = Field(default=50.0, description="Hz above 0")
    inertia_constants: dict[str, Number] | None = Field(
        default=None, description="for each carrier or storage technology its seconds, 0 or more"
    )
    line_outages: pydantic.StrictBool | Names | None = Field(default=None, description="True, False or a list of lines")

    @property
    def usable(self) -> float:
        """The share of a unit's power that the spinning reserve leaves."""
        return 1 - (self.spinning_reserve or 0)

    @property
    def minimum(self) -> float:
        return self.technical_minimum or 0

    @property
    def tracks_online(self) -> bool:
        """Whether a rule needs to know which thermal units are online."""
        return bool(self.largest_loss or self.max_rocof)

    @property
    def season_months(self) -> dict[str, list[int]]:
        return self.seasons or QUARTERS

    @property
    def inertia(self) -> dict[str, float]:
        return INERTIA_CONSTANTS | (self.inertia_constants or {})


def parse(values: Mapping[str, Any]) -> tuple[Rules, list[str]]:
    """Return the rules made of the valid values, and a fault for each of the others."""
    given, faults = {}, []
    for name, value in plain(values).items():
        if name not in Rules.model_fields:
            faults.append(unknown("rule", name, Rules.model_fields))
            continue
        try:
            Rules.model_validate({name: value})
        except pydantic.ValidationError:
            wanted = Rules.model_fields[name].description or ""
            per_cent = "share" in wanted and isinstance(value, int | float) and 1 < value <= 100
            hint = f" For {value:g} %, write {value / 100:g}." if per_cent else ""
            faults.append(f"{name} is {value!r}. Give {wanted}.{hint}")
        else:
            given[name] = value
    return Rules.model_validate(given), faults


def name_faults(rules: Rules, view: View) -> Iterator[str]:
    """Say which names in the rules the network does not have."""
    generators = view.all_rows("Generator")
    carriers = sorted({*view.all_rows("Carrier").index, *generators["carrier"]} - {""})
    seasonal = rules.must_run if isinstance(rules.must_run, dict) else {}
    units = [unit for listed in seasonal.values() if isinstance(listed, list) for unit in listed]
    lines = rules.line_outages if isinstance(rules.line_outages, list) else []
    for rule, kind, names, known in [
        ("thermal_carriers", "carrier", rules.thermal_carriers, carriers),
        ("capped_carriers", "carrier", rules.capped_carriers, carriers),
        ("inertia_constants", "carrier", rules.inertia_constants, [*carriers, *INERTIA_CONSTANTS]),
        ("substation_limits", "bus", rules.substation_limits, view.all_rows("Bus").index),
        ("must_run", "season", seasonal, rules.season_months),
        ("must_run", "unit", units, generators.index),
        ("line_outages", "line", lines, view.all_rows("Line").index),
    ]:
        yield from (f"{rule}: {unknown(kind, name, known)}" for name in names or [] if name not in known)
    if both := set(rules.thermal_carriers or []) & set(rules.capped_carriers or []):
        yield f"{listing(sorted(both))} is both thermal and capped. Take it off one of the two lists."
    months = Counter(month for listed in rules.season_months.values() for month in set(listed))
    if twice := sorted(month for month, count in months.items() if count > 1):
        yield f"seasons: month {listing(twice)} is in two seasons. Give each month to one."
    if seasonal and not isinstance(view.snapshots, pd.DatetimeIndex):
        yield "must_run names seasons, but the snapshots are not dates. Use dates, or one number for all."


def stored_rules(n: pypsa.Network) -> Rules:
    """The network's rules; the defaults if none was set."""
    values = state.read(n, "rules")
    if values is None and not views(n)[0].parts.empty:
        raise InputError(
            "The network has plants, but its rules are gone: slicing and clustering drop n.meta. "
            "Copy it over (n.meta = original.meta), or call n.hpp.set_rules again."
        )
    rules, faults = parse(values or {})
    raise_faults(faults)
    return rules


def store_rules(n: pypsa.Network, rules: Rules) -> None:
    state.write(n, "rules", rules.model_dump())
