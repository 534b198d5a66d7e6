"""How far scenario 1 moves with the weather's seed and the wind's steadiness. docs/rhodes.md holds the results."""

import logging
from dataclasses import replace

import pandas as pd

from pypsa_hpp import rhodes
from pypsa_hpp.rhodes import comparison, reconstruct

ROWS = [
    "total_cost_meur",
    "new_wind_mw",
    "new_solar_mw",
    "battery_discharger_mw",
    "pumped_hydro_discharger_mw",
]
DEVIATIONS = (0.12, 0.2, 0.28)


def statistics(series: pd.DataFrame) -> dict[str, float]:
    wind = series["wind"]
    return {
        "wind mean": wind.mean(),
        "deviation": wind.std(),
        "1 h": wind.autocorr(),
        "24 h": wind.autocorr(24),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    years = {f"seed {seed}": reconstruct.series(seed) for seed in range(1, 6)}
    for deviation in DEVIATIONS:
        years[f"deviation {deviation}"] = reconstruct.series(
            climate=replace(reconstruct.FITTED, wind_deviation=deviation)
        )
    for name, series in years.items():
        plan = rhodes.network("scenario_1", series).hpp.optimize()
        found = comparison.quantities(plan)[ROWS].to_dict() | statistics(series)
        print(name, {key: round(float(value), 2) for key, value in found.items()}, flush=True)
