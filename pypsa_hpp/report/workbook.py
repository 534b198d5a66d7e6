"""results.xlsx: every table of a plan, with numbers as numbers and users' text as text."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from pypsa_hpp.island.plants.plants import plant_table
from pypsa_hpp.operation.investor.view import ProForma
from pypsa_hpp.report.financial_model import FinancialModel
from pypsa_hpp.results import equipment, operation, roles, rule_values
from pypsa_hpp.results.plan import Plan, as_offered, offered_prices
from pypsa_hpp.rules.stored import described

MOST_ROWS = 1_048_575
MOST_COLUMNS = 16_384
MOST_WIDTH = 60
# From this size on, a number is shown without decimals.
LARGE = 1e4
NOT_KNOWN = "not known"
# {} is the currency.
UNITS = {
    "{} a year": """total_cost lower_bound planned_cost annuity true_cost saving cost yearly_cost worth fom_cost
        cost_of_standard cost_of_min_frequency""",
    "{}/MWh": "levelised_cost break_even_tariff running_cost",
    "{}/l": "fuel_price",
    "{}/h": "stand_by_cost",
    "{}": """investment npv net_present_cost replacements upkeep avoided_cost avoided_purchases residual_value net
        overnight_cost price""",
    "MW": "size loss",
    "Hz": "nadir",
    "Hz/s": "rocof",
    "MWh a year": "load fuel energy curtailment unserved thermal stored passed_through eue eue_error",
    "t a year": "co2",
    "hours a year": "lole lole_error upper_limit hours_below",
    "hours": "longest_event",
    "a year": "litres cycles running_hours hours_off hours_binding lolf lolf_error",
    "years": "payback lifetime",
}
UNIT_OF = {name: unit for unit, names in UNITS.items() for name in names.split()}


def _flat(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name} ")
        else:
            for item in value if isinstance(value, list) else [value]:
                yield prefix + name, item, "MW" if prefix.endswith("capacity_credit ") else UNIT_OF.get(name, "")


def _purchases(plan: Plan) -> pd.DataFrame:
    table = plan.purchases.rename(columns={"size": "size (in its unit)", "upkeep": "upkeep ({} a year)"}).set_index(
        "name"
    )
    return table.assign(price=table["price"].astype(object).fillna(NOT_KNOWN))


def _tables(plan: Plan, summary: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    island = plan.solved.island
    own_sheets = ("units", "stores", "rules", "scenarios", "periods", "pro_forma")
    own_keys = ("purchases", "annuities")
    summary = {**summary, "base": {key: value for key, value in summary["base"].items() if key not in own_keys}}
    facts = [*_flat({name: value for name, value in summary.items() if name not in own_sheets})]
    facts = [
        fact for fact in facts if fact[0] != f"whole_units {operation.OWN_RUN} planned_cost"
    ]  # it is the lower_bound
    offers = plant_table(island.view)
    units = pd.concat([equipment.host_units(fleet) for fleet in island.by_period])
    tables = {
        "purchases": _purchases(plan),
        "periods": plan.periods,
        "costs": plan.costs,
        "cash flows": plan.cash_flows,
        "plants": plan.plants,
        "energy": pd.concat([plan.energy, plan.curtailment], axis=1, sort=False).rename_axis("source"),
        "unserved": plan.unserved[plan.unserved > 0],
        "stores": plan.stores.join(as_offered(plan, equipment.stores_on_offer)),
        "units": units[~units.index.duplicated()].join(plan.units),
        "weather years": plan.scenarios if plan.worst_scenario else plan.scenarios.iloc[:0],
        "rules": pd.Series(described(island), name="value", dtype=object).rename_axis("rule"),
        "rule values": rule_values.over_fair_steps(plan.rule_values, plan.total_cost),
        "candidates": offers.assign(**{name: offers[name].map(", ".join) for name in ("sources", "storage")}),
        "prices": offered_prices(plan).set_index("part"),
        "farms": as_offered(plan, equipment.farms),
        "checks": plan.solved.checks,
    }
    titled = {
        name: table.reset_index().rename(
            columns=lambda title: f"{title} ({UNIT_OF[title]})" if title in UNIT_OF else title
        )
        for name, table in tables.items()
    }
    sheets = {"summary": pd.DataFrame(facts, columns=["figure", "value", "unit"])} | titled
    sheets["summary"]["unit"] = sheets["summary"]["unit"].str.replace("{}", plan.currency)
    return {
        name: table.rename(columns=lambda title: title.replace("{}", plan.currency)) for name, table in sheets.items()
    } | {"roles": roles.summary(island)}


def _write_cell(sheet: Any, row: int, column: int, value: Any, formats: dict[str, Any]) -> None:
    """By type, since a plain write would run a name that starts with = as a formula."""
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, Real) and np.isfinite(float(value)):
        sheet.write_number(row, column, value, formats["large"] if abs(float(value)) >= LARGE else None)
    elif isinstance(value, datetime) and value is not pd.NaT:
        sheet.write_datetime(row, column, value.replace(tzinfo=None), formats["time"])
    elif not pd.isna(value):
        sheet.write_string(row, column, str(value))


def _of_producer(view: ProForma) -> dict[str, pd.DataFrame]:
    """These have no formulas."""
    tables = {
        "pro forma cases": view.cases,
        "pro forma weather years": view.weather_years,
        "pro forma sensitivity": view.sensitivity,
    }
    return {name: table.reset_index() for name, table in tables.items()}


def write_workbook(
    plan: Plan, summary: Mapping[str, Any], others: Mapping[str, pd.DataFrame], path: Path, view: ProForma | None
) -> None:
    """`others` are the run's CSV tables. Empty tables get no sheet."""
    of_plan = _tables(plan, summary)
    given = {name: table.reset_index(allow_duplicates=True) for name, table in others.items()}
    first = {name: given[name] for name in ("stages", "expansions", "capacities") if name in given}
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            _write_sheets(book, {"summary": of_plan.pop("summary")})
            if view is not None:
                FinancialModel(book, view).write()
                _write_sheets(book, _of_producer(view))
            _write_sheets(book, first | of_plan | given)
    except FileCreateError as error:
        raise OSError(f"{path.name} could not be written ({error}). Check that the disk has room.") from error


def _write_sheets(book: Any, tables: Mapping[str, pd.DataFrame]) -> None:
    styles = {"title": {"bold": True}, "large": {"num_format": "#,##0"}, "time": {"num_format": "yyyy-mm-dd hh:mm"}}
    formats = {name: book.add_format(style) for name, style in styles.items()}
    for name, table in tables.items():
        if table.empty:
            continue
        if len(table) > MOST_ROWS or table.shape[1] > MOST_COLUMNS:
            table = pd.DataFrame({"note": [f"This table is too large for a sheet. See {name}.csv."]})
        sheet = book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for column, (title, cells) in enumerate(table.head(200).items()):
            widest = max(len(str(title)), *(12 if isinstance(cell, Real) else len(str(cell)) for cell in cells))
            sheet.set_column(column, column, min(widest + 2, MOST_WIDTH))
            sheet.write_string(0, column, str(title), formats["title"])
        # Most cells are the dispatch's, and need no look at their type.
        is_plain = [cells.dtype == float and (cells.abs() < LARGE).all() for _, cells in table.items()]
        for row, cells in enumerate(table.itertuples(index=False, name=None), 1):
            for column, value in enumerate(cells):
                if is_plain[column]:
                    sheet.write_number(row, column, value)
                else:
                    _write_cell(sheet, row, column, value, formats)
