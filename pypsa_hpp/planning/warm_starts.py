"""The cuts and bases of each live network's last solve. Losing them costs time only."""

import weakref

import pypsa

from pypsa_hpp.solve.pools.stages import WarmStarts

_kept: dict[int, WarmStarts] = {}  # by id, since a network cannot be hashed


def keep(n: pypsa.Network, starts: WarmStarts) -> None:
    if id(n) not in _kept:
        weakref.finalize(n, _kept.pop, id(n), None)
    _kept[id(n)] = starts


def of(n: pypsa.Network) -> WarmStarts:
    return _kept.get(id(n), {})
