"""The frequency after each trip, integrated anew from the stored results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_hpp.results.verify import trips
from pypsa_hpp.results.verify.margins import Margins, Results


def min_frequency(r: Results) -> Iterator[Margins]:
    if r.rules.min_frequency is None:
        return
    from pypsa_hpp.results.verify.runge_kutta import deepest_falls

    for island in trips.under_the_rule(r.fleet):
        nadirs = (r.rules.frequency - deepest_falls(island.arrays)).clip(min=0)
        nadirs[island.is_missing] = np.nan
        room = pd.DataFrame(nadirs - r.rules.min_frequency, r.view.snapshots, island.names)
        yield Margins(room, "Hz", scale=r.rules.frequency)
