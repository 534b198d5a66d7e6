"""A solved network, verified, with what is known of its solve."""

from dataclasses import dataclass

import pandas as pd
import pypsa

from pypsa_hpp.errors import InfeasibleError, InputError
from pypsa_hpp.island import pypsa_private
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables.names import ConstraintName
from pypsa_hpp.results import record, rule_values
from pypsa_hpp.results.horizon_results import HorizonResults
from pypsa_hpp.results.record import SolveRecord
from pypsa_hpp.results.verify import breaches, verify, verify_plan
from pypsa_hpp.results.verify.money import SolverTotal
from pypsa_hpp.rules import Rules
from pypsa_hpp.rules.stored import read_island, unknown_names


@dataclass(frozen=True)
class Solved:
    island: Island
    checks: pd.DataFrame
    record: SolveRecord


def solver_total(island: Island, facts: SolveRecord | None) -> SolverTotal | None:
    """None where the objective is not the yearly cost alone, or nothing bounds how far from it that may be."""
    if facts is None or facts.total_cost is None or facts.gap is None or facts.custom or island.n.risk_preference:
        return None
    return SolverTotal(facts.total_cost, facts.gap)


def _refuse_unsolved(n: pypsa.Network) -> None:
    if not n.is_solved:
        raise InputError("The network is not solved. Call n.hpp.optimize() first, or run 'pypsa-hpp run'.")


def with_dispatch(n: pypsa.Network) -> Island:
    """Of a solved network, whether or not its results keep today's rules."""
    _refuse_unsolved(n)
    return read_island(n)


def verified(n: pypsa.Network) -> tuple[Island | None, pd.DataFrame, SolveRecord | None]:
    """Judge any solved network. Where its rules cannot be read, that is a row of the table and not an error."""
    _refuse_unsolved(n)
    try:
        island = read_island(n)
    except InputError as error:
        return None, verify(Island(n, Rules()), error.faults), None
    facts = record.read(island)
    checks = verify_plan(HorizonResults(island), solver_total(island, facts), island.sentences(unknown_names))
    return island, checks, facts


def has_users_rows(n: pypsa.Network) -> bool:
    model = pypsa_private.model_of(n)
    return model is not None and any(ConstraintName(name).is_users_own(n) for name in model.constraints)


def _external_record(island: Island) -> SolveRecord:
    """After a plain `n.optimize()`, the model's duals still give the rules' shadow prices."""
    n = island.n
    model = pypsa_private.model_of(n)
    is_ours = record.stored(n) is not None  # with inputs changed since
    if model is None or model.objective.value != n.objective or is_ours:
        return SolveRecord()
    return SolveRecord(values=rule_values.from_duals(island), custom=has_users_rows(n))


def read(n: pypsa.Network) -> Solved:
    """Raises InfeasibleError unless the results keep today's rules."""
    island, checks, facts = verified(n)
    broken = breaches(checks)
    if broken or island is None:
        raise InfeasibleError(
            f"The stored results are no plan under today's rules: {'; '.join(broken)}. "
            "Solve again with n.hpp.optimize(); n.hpp.verify() has the details."
        )
    return Solved(island, checks, facts or _external_record(island))
