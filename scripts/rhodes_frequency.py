"""What the paper's rules of thumb buy on Rhodes, and what a limit on the frequency costs. It takes some ten minutes."""

import logging
import warnings

import click
import pypsa

from pypsa_hpp import rhodes

LIMIT = 49.0
LIMITS = (49.0, 48.5, 47.5)
# All are assumed: the gensets' inertia and response time, in seconds. The middle ones are the defaults.
MACHINES = {"light and slow": (1.5, 4.0), "usual": (3.0, 2.0), "heavy and quick": (5.0, 1.0)}
IN_PLACE = {"direct_penetration": None, "autonomy_hours": None, "must_run": None}


def with_machines(n: pypsa.Network, kind: str) -> pypsa.Network:
    inertia, response_time = MACHINES[kind]
    n.hpp.set_machines(["mazut", "diesel"], inertia=inertia, response_time=response_time)
    return n


def survived(case: str) -> None:
    n = rhodes.network(case)
    n.hpp.optimize(progress=False)
    replayed = n.hpp.replay(progress=False).network
    for kind in MACHINES:
        nadirs = with_machines(replayed, kind).hpp.frequency_response()["nadir"]
        hours = [f"{(nadirs >= limit).sum():,} above {limit} Hz" for limit in LIMITS]
        print(f"{case}, replayed, {kind}: {', '.join(hours)}; {(nadirs == 0).sum():,} collapse", flush=True)


def planned(title: str, kind: str, **rules: object) -> None:
    n = with_machines(rhodes.network(), kind)
    n.hpp.set_rules(**rules)
    plan = n.hpp.optimize(progress=False)
    built = plan.capacities.groupby(["technology", "part"]).sum()[lambda sizes: sizes > 0.05].round(1)
    totals = f"{plan.total_cost / 1e6:.2f} MEUR, {plan.renewable_share:.1%} renewable, {plan.status}"
    print(f"{title}, {kind}: {totals}; {built.to_dict()}", flush=True)


@click.command(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore")
    logging.basicConfig(level=logging.ERROR, force=True)
    for case in ("base", "scenario_1"):
        survived(case)
    planned("no cap, autonomy or must-run, and no limit", "usual", **IN_PLACE)
    for kind in MACHINES:
        planned("the limit in their place", kind, min_frequency=LIMIT, **IN_PLACE)
        planned("the limit beside them", kind, min_frequency=LIMIT)
    planned("in their place, with grid-forming batteries", "usual", min_frequency=LIMIT, max_rocof=4, **IN_PLACE)


if __name__ == "__main__":
    main()
