"""What a plan is put through for its report, beyond its own solve. The page and the files share it."""

from dataclasses import dataclass
from typing import NamedTuple

import pypsa

from pypsa_hpp.operation.investor import making
from pypsa_hpp.operation.investor.view import ProForma
from pypsa_hpp.planning.known_options import known_options
from pypsa_hpp.planning.questions.rule_cost import cost_of_min_frequency
from pypsa_hpp.report import lost_load, running, trips
from pypsa_hpp.results.plan import Plan


@dataclass(frozen=True)
class Sections:
    """Each is None where it does not apply."""

    pro_forma: ProForma | None
    why_no_pro_forma: str | None
    as_run: running.AsRun | None
    sampled: list[lost_load.Sampled] | None
    why_not_sampled: str | None
    tripped: trips.Tripped | None


class FurtherSolves(NamedTuple):
    pro_forma: ProForma | str | None
    """Or the reason why there is none."""
    cost_of_min_frequency: float | None


def further_solves(n: pypsa.Network, plan: Plan) -> FurtherSolves:
    """The network keeps what they find, so they come before it is saved. `plan` is its own."""
    return FurtherSolves(making.for_report(n, plan), cost_of_min_frequency(n, plan))


def sections_of(n: pypsa.Network, plan: Plan, solves: FurtherSolves) -> Sections:
    pro_forma = solves.pro_forma
    sampled = lost_load.for_report(plan)
    return Sections(
        pro_forma=None if isinstance(pro_forma, str) else pro_forma,
        why_no_pro_forma=pro_forma if isinstance(pro_forma, str) else None,
        as_run=running.for_report(plan, known_options(n)),
        sampled=None if isinstance(sampled, str) else sampled,
        why_not_sampled=sampled if isinstance(sampled, str) else None,
        tripped=trips.for_report(plan, solves.cost_of_min_frequency),
    )
