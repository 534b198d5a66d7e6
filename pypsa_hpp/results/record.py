"""What a solve knows and the network's tables do not: its gap, its method, its duals' worth."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_hpp import state
from pypsa_hpp.plant import FOOTPRINT, GRID_SHARE, LAND, SMALLEST
from pypsa_hpp.rules import stored_rules
from pypsa_hpp.view import NOMINAL, views

# Attributes that PyPSA itself rewrites, or that do not bear on the optimum.
_IGNORED = {"name", "control", "type", "sub_network", "color", "nice_name", "x", "y", "unit", "location"}


def fingerprint(n: pypsa.Network, digits: int = 9) -> str:
    """A digest of every input of a solve. It ignores defaults, so it outlives files and upgrades."""
    digest = hashlib.sha256(stored_rules(n).model_dump_json(exclude_defaults=True).encode())

    def add(label: object, values: Any) -> None:
        # Rounded, since a CSV folder may lose the last bit.
        mantissa, exponent = np.frexp(np.nan_to_num(np.asarray(values, dtype=float), nan=-1.5e300))
        digest.update(f"{label}".encode() + np.ldexp(mantissa.round(digits), exponent - 1).tobytes())

    snapshots = n.snapshots
    add("snapshots", snapshots.as_unit("s").asi8 / 60 % 2**20 if isinstance(snapshots, pd.DatetimeIndex) else [])
    add("weightings", n.snapshot_weightings[["objective", "stores", "generators"]])
    add("risk", list((n.risk_preference or {}).values()))
    for view in sorted(views(n), key=lambda view: view.scenario or ""):
        add(view.scenario, view.probability)
        for component in ("Bus", "Carrier", "Load", "GlobalConstraint", *NOMINAL):
            static, c = view.static(component), n.components[component]
            inputs = c.defaults[c.defaults["status"].str.startswith("Input")]
            ignored = _IGNORED - ({"x"} if component != "Bus" else set()) - {"type"}
            digest.update(repr(list(static.index)).encode() if len(static) else b"")
            for name, attribute in inputs.drop(list(ignored), errors="ignore").iterrows():
                if name not in static or static.empty:
                    continue
                varies = name in c.dynamic and not c.dynamic[name].empty
                values = view.series(component, name) if varies else static[name]
                if attribute["type"] in ("string", "geometry"):
                    if (values.fillna("") != "").any():
                        digest.update(f"{name}{list(values.fillna(''))}".encode())
                elif not np.array_equal(values, np.broadcast_to(float(attribute["default"]), values.shape), True):
                    add(name, values)
            for name in (LAND, FOOTPRINT, SMALLEST, GRID_SHARE):
                if (values := view.extra(component, name)).notna().any():
                    add(name, values)
    return digest.hexdigest()


def write(n: pypsa.Network, **facts: Any) -> None:
    state.write(n, "solve", {"inputs": fingerprint(n), "objective": n.objective, **facts})


def amend(n: pypsa.Network, **facts: Any) -> None:
    state.write(n, "solve", {**state.read(n, "solve"), **facts})


def read(n: pypsa.Network) -> dict[str, Any]:
    """The record, if it is of the stored results and today's inputs."""
    found = state.read(n, "solve") or {}
    if found and np.isclose(found["objective"], n.objective, rtol=1e-12, atol=0) and found["inputs"] == fingerprint(n):
        return found
    return {}
