"""What a solve knows and the network's tables do not: its gap, its method, its shadow prices."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import pypsa

from pypsa_hpp.island import state
from pypsa_hpp.island.fingerprint import fingerprint
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.migrations import REVISION, is_corrected, reads_anew
from pypsa_hpp.results import base_settings

ENTRY = "solve"
Status = Literal["optimal", "best found", "stopped early", "unproven"]


class Nadirs(TypedDict):
    """The trips of a year: the worst one, and the lowest nadir of each snapshot."""

    lost: str
    loss: float
    nadir: float
    rocof: float | None
    """None where no inertia is left."""
    when: str
    hours: float
    hours_below: float
    """A year, below min_frequency; without one, those in which nothing stops the fall."""
    course: list[float]
    by_share_of_time: list[float]


class BaseCase(TypedDict, total=False):
    """The island without its new plants. It has either a `failure`, or the figures."""

    failure: str
    total_cost: float
    fuel: float
    co2: float
    renewable_share: float
    litres: float
    unserved: float
    """MWh a year."""
    assumed_value_of_lost_load: float
    """Only where it cannot serve the load, and the user has set no price on that."""
    purchases: list[dict[Any, Any]]
    """Only those whose price is known. `annuities` is what they add to a year of each period."""
    annuities: list[float]
    changed_rules: list[str]
    net_present_cost: float
    periods: dict[str, dict[str, float]]
    left_out: list[str]
    status: Status
    """Only where it is not optimal."""
    gap: float
    nadirs: dict[str, Nadirs]
    """By period; only where the report shows them."""


class Ranges(TypedDict):
    """The near-optimal alternatives."""

    slack: float
    ends: list[dict[str, Any]]
    timings: dict[str, float]
    period: NotRequired[int]


class Sales(TypedDict):
    """What the plan's last pro forma took from the dispatch."""

    terms: dict[str, Any]
    """A tariff that is a series has its mean here, and its key in `shaped`."""
    shaped: list[str]
    years: int
    by_scenario: dict[str, dict[str, list[float]]]
    top_ups: list[float]
    notes: list[str]


class StandardMet(TypedDict):
    """The last check of max_lole in one period, in hours a year."""

    period: int | None
    limit: float
    lole: float
    error: float


@dataclass(frozen=True)
class SolveRecord:
    """The defaults are those of results that came from elsewhere."""

    inputs: str = ""
    """The fingerprint of what was solved."""
    objective: float | None = None
    revision: int = 0
    """Of the model, as `migrations` counts."""
    method: str = "external"
    status: Status = "unproven"
    gap: float | None = None
    values: list[tuple[str, str, float]] | None = None
    """The shadow prices: for each rule and place, what a year saves by easing it."""
    options: dict[str, Any] | None = None
    """Those that a file can hold. The first release stored none."""
    total_cost: float | None = None
    custom: bool = False
    """Whether the model had the user's own extra_functionality."""
    timings: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    given: str | None = None
    """For `evaluate`, a sentence on the sizes that were given."""
    base: BaseCase | None = None
    base_settings: dict[str, Any] | None = None
    """Those under which the base case was solved. Format 1 had none."""
    alternatives: Ranges | None = None
    sales: Sales | None = None
    setpoint: float | None = None
    """Under cycle charging."""
    standard: list[StandardMet] | None = None
    cost_without_standard: float | None = None
    has_min_frequency: bool | None = None
    cost_without_min_frequency: float | None = None


# Readers of format 1 expect these even where they are empty.
ALWAYS_STORED = ("objective", "gap", "values")


def is_of_results(n: pypsa.Network, entry: Mapping[str, Any] | None) -> bool:
    """Whether a stored entry is of the results that the network holds now."""
    if not entry or n.objective is None:
        return False
    return bool(np.isclose(entry["objective"], n.objective, rtol=1e-12, atol=0))


def stored(n: pypsa.Network) -> SolveRecord | None:
    """The record of the network's results, even if its inputs have changed since."""
    entry = state.read(n, ENTRY)
    if not is_of_results(n, entry):
        return None
    return SolveRecord(**{known.name: entry[known.name] for known in fields(SolveRecord) if known.name in entry})


def _is_base_current(island: Island, record: SolveRecord) -> bool:
    settings = base_settings.stored(island.n)
    if record.base_settings is not None:
        return record.base_settings == settings
    # Format 1 gave up at a rule that today's island cannot keep, and let it buy anything of the host's.
    return not (settings or "failure" in (record.base or {}) or base_settings.offers_of_host(island))


def read(island: Island) -> SolveRecord | None:
    """The record, if it is of the stored results and today's inputs."""
    record = stored(island.n)
    if record is None:
        return None
    if record.revision < REVISION and is_corrected(island):
        return None
    is_of_first_release = record.options is None
    if record.inputs != fingerprint(island, host_columns=is_of_first_release):
        return None
    if is_of_first_release and reads_anew(island):
        return None
    # The first release's base case had the plan's targets, and not always the plan's grid.
    if record.base is not None and (is_of_first_release or not _is_base_current(island, record)):
        return replace(record, base=None)
    return record


def _store(n: pypsa.Network, record: SolveRecord) -> SolveRecord:
    entry = {name: value for name, value in asdict(record).items() if value is not None or name in ALWAYS_STORED}
    state.write(n, ENTRY, entry)
    return SolveRecord(**state.read(n, ENTRY))


def write(island: Island, record: SolveRecord) -> SolveRecord:
    """Store it as that of today's inputs and results. Returns it as a file would give it back."""
    return _store(
        island.n, replace(record, inputs=fingerprint(island), objective=island.n.objective, revision=REVISION)
    )


def add(n: pypsa.Network, **facts: Any) -> SolveRecord:
    """Add what was worked out later, such as the base case, to the stored record."""
    record = stored(n)
    assert record is not None, "only a proven plan is added to"
    return _store(n, replace(record, **facts))
