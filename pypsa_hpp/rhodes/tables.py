"""The paper's tables, and what is assumed beside them."""

from importlib.resources import files

import pandas as pd

EXISTING_SOLAR_MW = 18.2
CO2_EUR_PER_KG = 0.044
VOLTAGE_KV = 150

MUST_RUN = 1
# Longitude and latitude, near enough to draw a map.
PLACES = {
    "Soroni": (28.00, 36.36),
    "Ialissos": (28.14, 36.42),
    "Rodos": (28.22, 36.45),
    "Rodini": (28.22, 36.39),
    "Afantou": (28.16, 36.29),
    "South Rhodes": (27.79, 35.94),
    "Gennadi": (27.92, 36.03),
}
# For the replay alone: EUR for each MW started, and the least hours up and down.
COMMITMENT = {"steam": (60, 8, 6), "gas turbine": (25, 1, 1), "engine": (20, 2, 1)}

RECONSTRUCTED = (
    "The hourly load, wind and solar series of Rhodes are reconstructed, not measured: they meet the "
    "published yearly totals, and the wind's statistics are fitted."
)
ASSUMED = (
    "The paper does not publish the must-run count, which is fitted. The wind farms' buses, the storage costs and "
    "efficiencies, and the units' start costs and up and down times are assumptions, and the map is approximate."
)
EMISSIONS = "CO2 is counted from the fuel burnt; the cost of CO2 uses the paper's lower 266 kg for each MWh generated."


def table(name: str) -> pd.DataFrame:
    with (files("pypsa_hpp.rhodes") / "data" / f"{name}.csv").open() as file:
        return pd.read_csv(file)
