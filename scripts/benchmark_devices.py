"""What each device of the solver saves: the same solve of Rhodes with it switched off. It needs Linux, to fork."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from unittest.mock import patch

import benchmark_islands as islands
import numpy as np
import pypsa

from pypsa_hpp import rhodes
from pypsa_hpp.planning.cached_model import CachedModel
from pypsa_hpp.planning.context import SolverCache
from pypsa_hpp.rhodes import reconstruct
from pypsa_hpp.side_jobs import beside
from pypsa_hpp.solve.benders import algorithm, shortlist
from pypsa_hpp.solve.pools import stages

Switch = Callable[[], AbstractContextManager]
OFF: dict[str, Switch] = {
    "the pools": partial(patch.object, stages, "pools", lambda *_: ()),
    "the stage on the grid": partial(patch.dict, stages.LARGEST, {stages.GRID: 0}),
    "the shortlist": partial(patch.object, shortlist, "FEWEST_STORES", np.inf),
    "the batches": partial(patch.object, algorithm, "_approach", lambda *_: None),
    "the kept model": partial(patch.object, CachedModel, "restore", lambda *_: None),
    "the reuse of presolve": partial(patch.object, SolverCache, "take", lambda _: None),
}
# For each kind of site, the devices of a cold solve that act there.
COLD = {
    "like": ["the pools", "the batches"],
    "unlike": ["the shortlist", "the batches"],
    "tight": ["the stage on the grid"],
}
AGAIN = ["the kept model", "the reuse of presolve"]


def _island(kind: str, seed: int) -> pypsa.Network:
    if kind == "unlike":
        return islands.with_own_weather(rhodes.network(), seed)
    n = rhodes.network(series=reconstruct.series(seed))
    if kind == "tight":
        n.hpp.set_rules(substation_limits=n.hpp.rules.substation_limits | {"South Rhodes": 40})
    return n


def _timed(n: pypsa.Network, switch: Switch = nullcontext) -> np.ndarray:
    """Seconds on the clock and of the CPU, and the cost."""
    start = np.array([time.perf_counter(), time.process_time()])
    with switch():
        plan = n.hpp.optimize(progress=False)
    return np.r_[np.array([time.perf_counter(), time.process_time()]) - start, plan.total_cost]


def _apart(n: pypsa.Network, switch: Switch = nullcontext) -> np.ndarray:
    """In a fork, so that each solve finds the same memory."""
    with beside(partial(_timed, n, switch), may_fork=True) as wait:
        return wait()


def _show(device: str, with_it: np.ndarray, without: np.ndarray) -> None:
    islands.agree(with_it[2], without[2])
    clock, cpu = 1 - with_it[:2] / without[:2]
    print(f"  {device}: saves {clock:.0%} of {without[0]:.1f} s, and {cpu:.0%} of {without[1]:.1f} CPU s", flush=True)


def devices(job: str, *_: object) -> None:
    kind, seed = job.split()
    print(f"{kind} sites, weather {seed}")
    n = _island(kind, int(seed))
    cold = _apart(n)
    for device in COLD[kind]:
        _show(device, cold, _apart(n, OFF[device]))
    if kind == "tight":
        return
    n.hpp.optimize(progress=False)
    n.hpp.set_rules(direct_penetration=0.31)
    again = _apart(n)
    print(f"  a changed cap: {cold[0] / again[0]:.1f} times faster than cold")
    for device in AGAIN:
        _show(device, again, _apart(n, OFF[device]))
