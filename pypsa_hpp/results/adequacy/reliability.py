"""How often a plan loses load when its machines break down, and what each plant is worth against that."""

from collections.abc import Iterator
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from pypsa_hpp.errors import InputError, listing, raise_errors
from pypsa_hpp.island import state
from pypsa_hpp.island.island import Island
from pypsa_hpp.island.tables import horizon, terms, vintages
from pypsa_hpp.island.tables.names import tags
from pypsa_hpp.island.tables.size_vector import COMPONENTS
from pypsa_hpp.island.tables.view import HOURS_A_YEAR, View
from pypsa_hpp.results.adequacy.reading import FIGURES
from pypsa_hpp.results.adequacy.sampling import Estimate, Sampler
from pypsa_hpp.results.text.amounts import number

# With no event in n years, there are fewer than 3 in n with a confidence of 95 %. For a normal estimate, that is:
RULE_OF_THREE = 3
ONE_SIDED = 1.645
ALWAYS = HOURS_A_YEAR * (1 - 1e-6)
ONE_BUS = "Each synchronous island is taken as one bus, so no line fails or fills."


def _errors(years: object, seed: object) -> Iterator[str]:
    if not (isinstance(years, Integral) and 2 <= int(years) <= 10**9):
        yield f"years is {years!r}. Give a whole number of 2 or more, such as 2000."
    if not (isinstance(seed, Integral) and 0 <= int(seed) < 2**63):
        yield f"seed is {seed!r}. Give a whole number, 0 or more."


def _plants(view: View) -> np.ndarray:
    """For each place of the vector of sizes, its plant or ""."""
    statics = [view.vintages.static(kind) for kind in COMPONENTS]
    plants = [({name: tag.plant for name, tag in tags(static).items()}, static.index) for static in statics]
    return np.array([plant.get(name, "") for plant, names in plants for name in names], dtype=object)


def todays_sizes(sampler: Sampler) -> np.ndarray:
    """With nothing bought, and nothing retired early."""
    view = sampler.first.view
    vector = sampler.first.vector
    statics = {kind: view.vintages.static(kind) for kind in COMPONENTS}
    stood = np.concatenate(
        [vintages.paid_for(static, kind, horizon.first_year(view.n)) for kind, static in statics.items()]
    )
    can_retire = np.concatenate([terms.is_marked(static, terms.CAN_RETIRE) for static in statics.values()])
    of_host = np.where(can_retire, vector.column("_max"), np.where(vector.is_extendable, stood, vector.stored()))
    plants = _plants(view)
    return np.where(plants == "", of_host, vector.stored() * np.isin(plants, terms.existing_plants(view)))


class Reliability:
    """A plan's lost load under random outages. Figures are for a year.

    Attributes
    ----------
    lole, eue, lolf : float
        The expected hours, MWh and events with lost load.
    lole_error, eue_error, lolf_error : float
        Their standard errors. Where no load was lost in any year, each is an upper limit instead.
    upper_limit : float
        The LOLE is below this, with a confidence of 95 %.
    longest_event : float
        The hours of the longest that was sampled.
    years : int
        How many were sampled.
    period : int or None
        With investment periods, the one that was sampled.
    """

    def __init__(self, sampler: Sampler, sizes: np.ndarray, years: int, seed: int) -> None:
        self._sampler = sampler
        self._sizes = sizes
        self._asked = (years, seed)
        self._systems = sampler.systems(sizes)
        self._estimate: Estimate = sampler.estimate(self._systems, years, seed)
        self.years = self._estimate.years
        self.period = sampler.first.view.period
        self.longest_event = self._estimate.longest
        self.lole, self.eue, self.lolf = map(float, self._estimate.means)
        errors = self._estimate.errors if self.lole else self._upper_limits()
        self.lole_error, self.eue_error, self.lolf_error = map(float, errors)
        self.upper_limit = self.lole + self.lole_error * (ONE_SIDED if self.lole else 1)

    def _upper_limits(self) -> np.ndarray:
        """An unseen event is taken to last as long as the longest usual repair, and to lose the largest machine."""
        system = self._systems[0]
        fails = system.machines.outage_rate > 0
        length = np.minimum(system.machines.repair_hours[fails].max(initial=0), system.hours.sum())
        events = RULE_OF_THREE / self.years * system.yearly_repeats.mean() * fails.any()
        hours = min(events * max(length, system.hours.max()), HOURS_A_YEAR)
        return np.array([hours, hours * min(system.machines.size[fails].max(initial=0), self._sampler.peak), events])

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The hours a year with lost load, by month and by the hour in which a snapshot starts. It sums to `lole`."""
        index = self._sampler.first.view.snapshots
        if not isinstance(index, pd.DatetimeIndex):
            raise InputError("The snapshots are not dates, so the risk has no months and hours. Use dates.")
        by_step = pd.Series(self._estimate.by_step, index)
        return by_step.groupby([index.month.rename("month"), index.hour.rename("hour")]).sum().unstack(fill_value=0.0)

    @cached_property
    def machines(self) -> pd.DataFrame:
        """By unit: the `count` of its machines, their data, which of those are `assumed`, and `down_when_short`.

        That is the share of the hours with lost load in which one given machine of the unit is down.
        """
        reading = self._sampler.first
        listed = reading.machines_of(reading.quantities(self._sizes))
        rows: dict[str, dict] = {}
        for (group_number, own, _), hours in zip(listed, self._estimate.by_machine, strict=True):
            group = reading.groups[group_number]
            data = {name: float(group.figures[name]) for name in FIGURES}
            assumed = [name for name in FIGURES if name in group.figures["assumed"]]
            rows.setdefault(group.name, {**data, "assumed": assumed, "shares": {}})["shares"][own] = hours
        table = pd.DataFrame.from_dict(rows, orient="index", columns=[*FIGURES, "assumed", "shares"])
        shares = table.pop("shares")
        down = [np.mean(list(hours.values())) / self.lole if self.lole else np.nan for hours in shares]
        return table.assign(count=shares.map(len), down_when_short=down).rename_axis("unit")

    @cached_property
    def capacity_credit(self) -> pd.Series:
        """By plant, its ELCC: the MW of load, in every hour, that it lets the island add at the LOLE without it.

        Where the island would always be short without it, the LOLE is that with it. It is worked out on first use.
        """
        return capacity_credit(self, self._asked[0])

    @cached_property
    def today(self) -> "Reliability":
        """The same for the island with nothing new, under the same outages."""
        sizes = todays_sizes(self._sampler)
        return self if np.array_equal(sizes, self._sizes) else Reliability(self._sampler, sizes, *self._asked)

    @property
    def remarks(self) -> list[str]:
        """What the sampler takes for granted."""
        reading = self._sampler.first
        assumed = self.machines.index[self.machines["assumed"].map(len) > 0] if len(self.machines) else []
        sentences = [ONE_BUS]
        if len(assumed):
            sentences.append(
                f"Assumed: the outage rate or the repair time of {listing(assumed)} is our default. Give yours under "
                "`machines` in a study, or with set_machines."
            )
        if reading.always_supplied:
            sentences.append(f"{listing(reading.always_supplied)} is taken to be always supplied.")
        return sentences

    def __repr__(self) -> str:
        assumptions = [f"Assumed: {note}" for note in state.assumptions(self._sampler.first.view.n)]
        return "\n".join([*lines_of(self), *self.remarks, *assumptions])


def lines_of(found: Reliability) -> Iterator[str]:
    if found.period is not None:
        yield f"Period         from {found.period}"
    yield f"LOLE           {lole_in_words(found)}"
    if found.lole:
        worst = found.machines["down_when_short"].sort_values(ascending=False, kind="stable").head(3)
        yield f"EUE            {number(found.eue)} ± {number(found.eue_error, 2)} MWh a year"
        yield f"LOLF           {number(found.lolf)} ± {number(found.lolf_error, 2)} events a year"
        yield f"Longest event  {found.longest_event:g} hours, in {found.years:,} years"
        yield f"Down then      {', '.join(f'{name} {share:.0%}' for name, share in worst.items()) or 'nothing'}"


def lole_in_words(found: Reliability) -> str:
    if found.lole:
        return f"{number(found.lole)} ± {number(found.lole_error, 2)} hours a year"
    if not found.upper_limit:
        return "none, since no machine can fail"
    return f"below {number(found.upper_limit, 2)} hours a year, as no load was lost in {found.years:,} years"


def capacity_credit(found: Reliability, years: int) -> pd.Series:
    sampler = found._sampler
    asked = (years, found._asked[1])
    plants = _plants(sampler.first.view)
    credits = {}
    for plant in dict.fromkeys(plants[(plants != "") & (found._sizes > 0) & np.isfinite(found._sizes)]):
        without = sampler.systems(found._sizes * (plants != plant))
        lole = sampler.estimate(without, *asked).lole
        lole = lole if lole < ALWAYS else found.lole
        base = sampler.bearable(without, lole, *asked)
        credit = sampler.bearable(found._systems, lole, *asked, near=base) - base
        credits[plant] = max(credit, 0.0) if lole < ALWAYS else np.nan
    return pd.Series(credits, dtype=float, name="capacity_credit").rename_axis("plant")


def of_period(island: Island, years: int, seed: int, threads: int) -> Reliability:
    """The island is one period of a solved one."""
    raise_errors(_errors(years, seed))
    sampler = Sampler(island.fleets, threads).with_stored_draws()
    return Reliability(sampler, sampler.first.vector.stored(), int(years), int(seed))
