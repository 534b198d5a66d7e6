"""The plan of an island whose plants have given sizes."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import notes
from pypsa_hpp.errors import InfeasibleError, listing, raise_errors, unknown
from pypsa_hpp.island import state
from pypsa_hpp.island.fuel import gensets
from pypsa_hpp.island.tables import candidates, sizes, terms, vintages
from pypsa_hpp.island.tables.names import constraint_name
from pypsa_hpp.island.tables.terms import LEAST_TOTAL, MOST_TOTAL, SMALLEST
from pypsa_hpp.island.tables.view import NOMINAL, PART_KEY, SIZED_PARTS, View
from pypsa_hpp.planning import plans
from pypsa_hpp.planning.columns import size_variable
from pypsa_hpp.planning.context import cold_copy, context_of
from pypsa_hpp.planning.known_options import as_of_now, known_options
from pypsa_hpp.planning.optimize import solve_network
from pypsa_hpp.planning.options import Options
from pypsa_hpp.planning.questions import given_candidates, given_sizes, given_stages
from pypsa_hpp.planning.questions.given_sizes import LEAST_ROUNDING, Given, Sizes
from pypsa_hpp.planning.questions.given_stages import Standing
from pypsa_hpp.results import record
from pypsa_hpp.results.plan import Plan
from pypsa_hpp.results.solved import Solved
from pypsa_hpp.rules.stored import read_island

RESTS = ("none", "optimize")
FREE = {"_extendable": True, "_set": np.nan}
STANDING = {"_min": (vintages.LEAST, 0.0), "_max": (vintages.MOST, np.inf)}
LIFTED = {"_mod": 0.0, SMALLEST: np.nan}


def _set(n: pypsa.Network, view: View, rows: pd.DataFrame, values: dict[str, Any]) -> None:
    """Set the parts' columns in every scenario. A key such as "_min" follows the name of the size.

    With periods, they are set on this one's vintages, and the bounds are those of what stands.
    """
    for component, members in rows.groupby("component"):
        static = n.components[component].static
        newest = view.newest(component)
        part_of = pd.Series({newest.get(name, name): name for name in members["name"]})
        names = vintages.names_of(static.index)
        chosen = names.isin(part_of.index)
        staged = chosen & names.isin([newest[name] for name in members["name"] if name in newest])
        for key, value in values.items():
            column = key if key.startswith("hpp_") else NOMINAL[component] + key
            if column in static:
                is_each = isinstance(value, pd.Series)
                static.loc[chosen, column] = value[part_of[names[chosen]]].to_numpy() if is_each else value
                if key in STANDING and staged.any():
                    bound, unbounded = STANDING[key]
                    static.loc[staged, bound] = static.loc[staged, column]
                    static.loc[staged, column] = unbounded


def _own_limits(view: View, rows: pd.DataFrame) -> pd.DataFrame:
    """The bounds, the module and the least size if built of parts of one component, as they are reported."""
    component = rows["component"].iloc[0]
    table = view.static(component).loc[rows["name"]]
    limits = table.reindex(columns=[*(NOMINAL[component] + end for end in ("_min", "_max", "_mod")), SMALLEST])
    return limits.set_axis(["least", "most", "module", "if built"], axis=1).mul(rows["rating"].to_numpy(), axis=0)


def _open_to_total(n: pypsa.Network, view: View, given: Given) -> None:
    """The sites keep their own limits, except for those that rule the total out."""
    limits = _own_limits(view, given.rows)
    modules = 0.0
    module = limits["module"].min()
    if module > 0 and (limits["module"] == module).all():
        modules = abs(given.size - module * round(given.size / module))
    in_the_way = {
        "_min": (limits["least"].sum() > given.size, 0.0),
        "_max": (limits["most"].sum() < given.size, given.size / given.rows["rating"].min()),
        "_mod": (modules > given.rounding, 0.0),
        SMALLEST: (0 < given.size < limits["if built"].fillna(0).min(), np.nan),
    }
    farms = terms.sized_parts(view).loc[given.rows.index].drop_duplicates("plant")
    if farms[LEAST_TOTAL].sum() > given.size or farms[MOST_TOTAL].sum(skipna=False) < given.size:
        _set(n, view, given.rows[~given.rows["plant"].isin(terms.existing_plants(view))], {LEAST_TOTAL: np.nan})
    _set(n, view, given.rows, FREE | {key: value for key, (applies, value) in in_the_way.items() if applies})


def _tied(view: View, given_sizes: list[Given]) -> list[int]:
    """The rows of the parts that are not named, but follow from a named one by hours or one_converter."""
    named = {name for given in given_sizes for name in zip(given.rows["component"], given.rows["name"], strict=True)}
    built = {
        name
        for given in given_sizes
        if given.size
        for name in zip(given.rows["component"], given.rows["name"], strict=True)
    }
    following = set()
    for name, store in terms.stores(view).iterrows():
        group = {("Link", name)} | ({("Store", store["store"])} if store[terms.LEAST_HOURS] >= 0 else set())
        group |= {("Link", store["charger"])} if store[terms.ONE_CONVERTER] > 0 else set()
        following |= group - named if group & built else set()
    return [row.Index for row in view.parts.itertuples() if (row.component, row.name) in following]


def _bound(n: pypsa.Network, view: View, named_sizes: list[Given], rest: str, is_rounded: bool) -> list[Given]:
    """Put the sizes into the network's bounds, and return the totals, which need rows of their own."""
    named = [row for given in named_sizes for row in given.rows.index]
    parts = view.parts[view.parts["part"].isin(SIZED_PARTS)]
    totals = [given for given in named_sizes if len(given.rows) > 1 and given.size]
    for given in totals:
        _open_to_total(n, view, given)
    unbuilt = parts.drop([*named, *_tied(view, named_sizes)])
    unbuilt = unbuilt[~unbuilt["plant"].isin(existing := terms.existing_plants(view))]
    if rest == "optimize":  # an optional store that is not built takes its converters with it
        empty = parts.loc[[row for given in named_sizes if not given.size for row in given.rows.index]]
        empty = empty[empty["name"].map(view.extra("Store", SMALLEST)).notna() & (empty["part"] == "store")]
        unbuilt = unbuilt.merge(empty[["plant", "technology"]])
    # A plant's wind_mw and solar_mw give way, as other bounds do, unless only its share of a total is asked for.
    settled = [
        row
        for given in named_sizes
        if len(given.key) == 3 or all(given is not total for total in totals)
        for row in given.rows.index
    ]
    released = pd.concat([unbuilt, parts.loc[settled]])[lambda rows: ~rows["plant"].isin(existing)]
    released = parts.merge(released[["plant", "technology"]].drop_duplicates())
    _set(n, view, released, {LEAST_TOTAL: np.nan})
    _set(n, view, unbuilt, FREE | LIFTED | {"_min": 0.0, "_max": 0.0})
    for given in (given for given in named_sizes if len(given.rows) == 1 or not given.size):
        low, high = (given.size + side * given.rounding * is_rounded for side in (-1, 1))
        rating = given.rows["rating"].iloc[0]
        _set(n, view, given.rows, FREE | LIFTED | {"_min": low / rating, "_max": high / rating})
    return totals


def _add_totals(totals: list[tuple[View, Given]], is_rounded: bool, n: pypsa.Network, _: pd.Index) -> None:
    for number, (view, given) in enumerate(totals):
        parts = view.vintages.parts.merge(given.rows[PART_KEY])
        added = size_variable(n.model, parts["component"].iloc[0], parts["name"])
        assert added is not None, "a total's parts are extendable"
        total = (added * parts.set_index("name")["rating"][added.indexes["name"]]).sum()
        for side, sign in [("least", -1), ("most", 1)]:
            row = sign * total <= sign * given.size + given.rounding * is_rounded
            n.model.add_constraints(row, name=constraint_name("given_sizes", f"{side} {number}"))


def _solved(n: pypsa.Network, standing: Standing, rest: str, options: Options, is_rounded: bool) -> Solved:
    copy = cold_copy(n, context_of(n).monitor)
    totals = [
        (view, total)
        for view, sizes_then in standing.items()
        for total in _bound(copy, view, sizes_then, rest, is_rounded)
    ]
    rows = partial(_add_totals, totals, is_rounded) if totals else None
    solved = solve_network(copy, options, rows, explains=is_rounded)
    # No file can hold the totals' rows. With their parts fixed as solved, the plan is the same, and still proven.
    after = {fleet.view.period: fleet.view for fleet in solved.island.by_period}
    for view, given in totals:
        size = after[view.period].size(given.rows["component"].iloc[0])
        _set(copy, view, given.rows, LIFTED | {"_min": size, "_max": size})
    del copy.model
    solved.island.reread()
    return solved


def _moves(given_sizes: list[Given], view: View) -> list[str]:
    moves = []
    for given in given_sizes:
        size = view.size(given.rows["component"].iloc[0])[given.rows["name"]] @ given.rows["rating"].to_numpy()
        if abs(size - given.size) > 10 * LEAST_ROUNDING * given.size + 1e-7:
            moves.append(f"{given} is {size:.6g} {sizes.unit(given.key[-1])}{view.when()}, not {given.size:g}")
    return moves


def _within_rounding(n: pypsa.Network, standing: Standing, rest: str, options: Options) -> Solved:
    """With the sizes as they are written; or if those break a rule, with any that round to them."""
    with suppress(InfeasibleError):
        return _solved(n, standing, rest, options, is_rounded=False)
    try:
        return _solved(n, standing, rest, options, is_rounded=True)
    except InfeasibleError as error:
        raise InfeasibleError(f"The given sizes cannot keep the rules. {error}") from None


def _note(view: View, rest: str, of_host: given_candidates.Bounds) -> str:
    if rest != "none":
        return "Some sizes are given, and the rest optimised."
    free = [row.base for row in candidates.in_any_period(view).itertuples() if (row.component, row.name) not in of_host]
    but = f", but for those of {listing(dict.fromkeys(free))}" if free else ""
    return f"The sizes are given, not optimised{but}."


def evaluate(n: pypsa.Network, given: Sizes, rest: str, changes: dict[str, Any]) -> Plan:
    options = known_options(n).changed(changes)
    island = read_island(n)
    raise_errors([*options.errors(), *([] if rest in RESTS else [unknown("rest", rest, RESTS)])])
    with notes.collected() as warnings:
        standing, of_host = given_stages.understood([fleet.view for fleet in island.by_period], given)
        note = _note(island.view, rest, of_host)
        if rest == "none":
            for view, sizes_then in standing.items():
                given_sizes.warn_of_idle_storage(sizes_then, view.parts.loc[_tied(view, sizes_then)])
        with_host = cold_copy(n, context_of(n).monitor)
        given_candidates.fix(with_host, of_host)
        for fleet in island.by_period if of_host else ():
            gensets.mark_offers(with_host, fleet)
        solved = _within_rounding(with_host, standing, rest, options)
        after = zip(standing.values(), solved.island.by_period, strict=True)
        moves = [move for sizes_then, fleet in after for move in _moves(sizes_then, fleet.view)]
        if moves:
            note += (
                f" As written they break a rule, so the cheapest plan that rounds to them is taken: {'; '.join(moves)}."
            )
            notes.add(note)
    facts = replace(solved.record, given=note, warnings=warnings)
    earlier = record.read(island)
    if earlier is not None and not changes and options.extra_functionality is None:
        facts = replace(facts, base=earlier.base, base_settings=earlier.base_settings)
    solved = replace(solved, record=record.write(solved.island, facts))
    # Today's island would choose its own gensets.
    return plans.plan_with(solved, as_of_now(solved, options), state.bare_copy(n) if of_host else None)
