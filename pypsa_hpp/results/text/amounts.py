"""Round numbers with their units, in an island's own money and scale."""

from dataclasses import dataclass

import numpy as np

from pypsa_hpp.island.plants.finance import EUR, finance_of
from pypsa_hpp.island.roles.fleet import Fleet

# An island with a lower peak load, in MW, counts in kW.
SMALL_ISLAND = 2


def number(value: float, digits: int = 3) -> str:
    """At least this many significant digits, with no exponent; a dash where there is no number."""
    if not np.isfinite(value):
        return "–"
    if abs(value) < 1e-9:
        return "0"
    exponent = int(f"{value:.{digits - 1}e}".split("e")[1])  # of the rounded value, so that 9.999 is 10.0
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def rounded(value: float) -> str:
    return f"{round(value):,}" if np.isfinite(value) else "–"


def per_cent(share: float) -> str:
    """Rounded twice, so that two routes to 90.25 % give one text."""
    return f"{round(share, 10):.1%}" if np.isfinite(share) else "–"


def megawatt_hours(value: float) -> str:
    value = round(value, 5)
    return f"{number(value / 1e3)} GWh" if abs(value) >= 1e3 else f"{number(value)} MWh"


def litres(value: float) -> str:
    return f"{number(value / 1e6)} million litres" if abs(value) >= 1e6 else f"{rounded(value)} litres"


@dataclass(frozen=True)
class Scale:
    currency: str = EUR
    is_small: bool = False

    @property
    def factor(self) -> float:
        """From MW to `power`, and from MWh to `energy`."""
        return 1e3 if self.is_small else 1.0

    @property
    def power(self) -> str:
        return "kW" if self.is_small else "MW"

    @property
    def energy(self) -> str:
        return f"{self.power}h"

    def money(self, value: float) -> str:
        if not np.isfinite(value):
            return "–"
        if abs(value) < 1e6:
            return f"{rounded(value)} {self.currency}"
        if self.currency == EUR:
            return f"{value / 1e6:,.2f} MEUR"
        size, word = (1e6, "million") if abs(value) < 1e9 else (1e9, "billion")
        return f"{value / size:,.2f} {word} {self.currency}"

    @property
    def price_unit(self) -> str:
        return f"{self.currency}/{self.energy}"

    def price(self, for_a_mwh: float) -> str:
        """In `price_unit`, without it."""
        return number(for_a_mwh / self.factor, 3 if self.is_small else 4)

    def unit(self, part: str) -> str:
        return self.energy if part == "store" else self.power

    def sized(self, value: float) -> str:
        """MW or MWh in the island's own, without the unit."""
        return number(value * self.factor)

    def size(self, value: float, part: str = "") -> str:
        return f"{self.sized(value)} {self.unit(part)}"


def scale_of(fleet: Fleet) -> Scale:
    return Scale(finance_of(fleet.view.n).currency, bool(0 < fleet.bus_load.sum(axis=1).max() < SMALL_ISLAND))
