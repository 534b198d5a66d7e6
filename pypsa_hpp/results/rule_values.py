"""What each rule costs at the margin, from the duals of a solved model, and how often it binds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp.constraints.scope import PREFIX, constraint_name
from pypsa_hpp.fleet import Fleet
from pypsa_hpp.results.verify import RULE_CHECKS, findings
from pypsa_hpp.results.verify.margins import Results
from pypsa_hpp.results.verify.physics import emission_limits
from pypsa_hpp.rules import Rules

POINT = 0.01
CHANGES = {
    "direct_penetration": "one point more",
    "autonomy_hours": "one hour less",
    "spinning_reserve": "one point less",
    "must_run": "one point less of technical minimum",
    "substation_limits": "one MW more",
    "land_km2": "one km² more",
    "largest_loss": "one MW less",
    "max_rocof": "",
    "line_outages": "",
    "renewable_share": "one point less",
    "emission_limits": "one tonne a year more",
}
BY_PLACE = ("substation_limits", "land_km2", "emission_limits")


def _savings(fleet: Fleet) -> Iterator[tuple[str, str, float]]:
    """Yield the rule, the place and the fall of the objective for the change in CHANGES."""
    view, constraints, r = fleet.view, fleet.view.n.model.constraints, Results(fleet)

    def dual(rule: str, side: str = "") -> pd.DataFrame | pd.Series | None:
        name = constraint_name(rule, side, view.scenario)
        return constraints[name].dual.fillna(0).to_pandas() if name in constraints else None

    def against(rule: str, side: str, factor: pd.DataFrame | pd.Series | float) -> float:
        found = dual(rule, side)
        if found is None:
            return 0.0
        return float(np.nansum((found if found.index.name == "snapshot" else found.T) * factor))

    available = r.online * r.series("Generator", "p_max_pu")[fleet.thermal]
    rated = r.series("Link", "p_max_pu") * view.size("Link")
    yield (
        "direct_penetration",
        "",
        -POINT * against("direct_penetration", "", fleet.island_load.clip(lower=0)),
    )
    yield "autonomy_hours", "", against("autonomy_hours", "", r.dischargers["size"])
    reserve = against("spinning_reserve", "units", available) + against("spinning_reserve", "links", rated)
    yield "spinning_reserve", "", -POINT * reserve
    minimum = against("must_run", "", view.size("Generator")) + against("online", "minimum", r.online)
    yield "must_run", "", POINT * minimum
    yield "largest_loss", "", against("largest_loss", "", 1.0)
    if (share := dual("renewable_share")) is not None:
        yield "renewable_share", "", -POINT * float(share) * view.yearly(fleet.bus_load).sum() * view.years
    for side, sign in [("export", -1), ("import", 1)]:
        if (found := dual("substation_limits", side)) is not None:
            found = found if found.index.name == "snapshot" else found.T
            yield from (("substation_limits", bus, sign * value) for bus, value in found.sum().items())
    if (land := dual("land_km2")) is not None:
        yield from (("land_km2", plant, -value) for plant, value in land.items())


def from_duals(fleets: list[Fleet]) -> list[tuple[str, str, float]] | None:
    """EUR a year saved by easing each rule a little; None if the network holds no solved model of ours."""
    view = fleets[0].view
    model = vars(view.n).get("_model")
    if model is None or f"{PREFIX}rules" not in model.parameters or model.termination_condition != "optimal":
        return None
    if any("dual" not in constraint for _, constraint in model.constraints.items()):
        return None
    values = [(rule, where, saving / view.years) for fleet in fleets for rule, where, saving in _savings(fleet)]
    limits = view.static("GlobalConstraint")
    for name in limits.index[limits["type"] == "primary_energy"]:
        if (label := f"GlobalConstraint-{name}") in model.constraints:
            values.append(("emission_limits", name, -float(model.constraints[label].dual.sum())))
    return values


def table(n: pypsa.Network, rules: Rules, values: list | None) -> pd.DataFrame:
    """For each rule in force: the hours a year in which it binds, and the worth of easing it."""
    binding: dict[tuple[str, str], dict] = {}
    for finding in findings(n, rules, (*RULE_CHECKS, emission_limits)):
        if finding.check not in CHANGES:
            continue
        tight = finding.room <= 10 * finding.tolerance
        places = tight.items() if finding.check in BY_PLACE else [("", tight.any(axis=1))]
        for where, when in places:
            seen = binding.setdefault((finding.check, where), {})
            seen[finding.view] = seen.get(finding.view, False) | when.to_numpy()
    weights = n.snapshot_weightings["objective"]
    worth = pd.DataFrame(values or [], columns=["rule", "where", "worth"]).groupby(["rule", "where"])["worth"].sum()
    rows = [
        {
            "rule": rule,
            "where": where,
            "hours_binding": sum(view.probability * (weights * when).sum() / view.years for view, when in seen.items()),
            "change": CHANGES[rule],
            "worth": np.nan if values is None or not CHANGES[rule] else worth.get((rule, where), 0.0) + 0.0,
        }
        for (rule, where), seen in binding.items()
    ]
    return pd.DataFrame(rows, columns=["rule", "where", "hours_binding", "change", "worth"]).set_index(
        ["rule", "where"]
    )
