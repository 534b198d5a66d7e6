"""Units of measurement, as people spell them in titles and cells."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import pandas as pd

Values = TypeVar("Values", pd.Series, float)
MONEY = "eur euro euros € usd us$ $ gbp £ aud a$ nzd nz$ cad fjd xpf xcd jpy ¥ dkk nok sek chf idr php inr mur cve"
PREFIXES = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "t": 1e6}
# Spellings, their worth in MW, hours, metres, litres and so on, and the powers of those that they measure.
# Case is dropped, since files write mw and KW: nothing here is measured in milliwatts.
_ATOMS: list[tuple[str, float, str]] = [
    *((f"{p}w {p}watt {p}watts {p}wp {p}wc {p}we {p}wel {p}wac {p}wdc {p}va", x, "MW") for p, x in PREFIXES.items()),
    *((f"{p}wh {p}whr {p}whe {p}whel", x, "MW h") for p, x in PREFIXES.items()),
    *((f"{p}j", x / 3600, "MW h") for p, x in PREFIXES.items() if len(p) < 2),
    ("m3", 1e3, "l"),
    ("hp", 745.7e-6, "MW"),
    ("var kvar mvar kvarh mvarh", 1, "reactive"),
    ("s sec second seconds", 1 / 3600, "h"),
    ("min mins minute minutes", 1 / 60, "h"),
    ("h hr hrs hour hours", 1, "h"),
    ("d day days", 24, "h"),
    ("a y yr year years", 1, "year"),
    ("m meter meters metre metres", 1, "m"),
    ("km kilometers kilometres", 1e3, "m"),
    ("mi mile miles", 1609.344, "m"),
    ("ft feet", 0.3048, "m"),
    ("m2 sqm", 1, "m m"),
    ("cm2", 1e-4, "m m"),
    ("km2", 1e6, "m m"),
    ("ha", 1e4, "m m"),
    ("kn kt kts knot knots", 1852, "m /h"),
    ("mph", 1609.344, "m /h"),
    ("kph kmh", 1e3, "m /h"),
    ("mps", 3600, "m /h"),
    ("bft beaufort", 1, "Beaufort"),
    ("l lt litre litres liter liters", 1, "l"),
    ("gal gallon gallons", 3.785411784, "l"),
    ("v volt volts", 1e-3, "kV"),
    ("kv", 1, "kV"),
    ("amp amps ka", 1, "current"),
    ("ohm ohms ω", 1, "ohm"),
    ("° deg degree degrees", 1, "degree"),
    ("pa hpa kpa mbar millibars atm", 1, "pressure"),
    ("% percent pct", 0.01, ""),
    ("pu p.u. p.u 1 - fraction", 1, ""),
    ("start starts", 1, ""),
    ("snapshot snapshots steps", 1, "snapshot"),
    (MONEY, 1, "money"),
    (" ".join(f"k{sign}" for sign in MONEY.split()), 1e3, "money"),
    (" ".join(f"m{sign}" for sign in MONEY.split()), 1e6, "money"),
    ("ct cent cents ¢ c€ €c €ct €cent ceur usc", 0.01, "money"),
]
ATOMS = {name: (worth, powers.split()) for names, worth, powers in _ATOMS for name in names.split()}
# The worth of a degree in °C, and where the scale's zero lies.
TEMPERATURES = {
    r"(°|deg(rees?)?)?(c|cel[sc]ius)": (1.0, 0.0),
    r"(°|deg(rees?)?)?(f|fahrenheit)": (5 / 9, -160 / 9),
    r"(°|deg(rees?)?)?(k|kelvin)": (1.0, -273.15),
}
# These are other things as often as units, as in "Load A", "G(h)" and "Unit (1)".
DOUBTFUL = re.compile(
    r"[a-z1-]|ha|lt|ct|kt|mi|pa|va|we|wc|min|sec|var|ka|day|days|hour|hours|year|years|starts?|[gtm]we"
)


@dataclass(frozen=True)
class Unit:
    worth: float
    powers: frozenset[tuple[str, int]]
    zero: float = 0.0


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("−", "-").strip("[]() ")
    text = re.sub(r"\s+per\s+", "/", text).replace("per cent", "%").replace("^", "").replace("**", "")
    # ms-1 and W m-2, as scientists write them
    text = re.sub(r"[ .·]?(m|s|h)-([12])$", lambda found: f"/{found[1]}{found[2].strip('1')}", text)
    return re.sub(r"\s+|(?<=w)[·.-](?=h)", "", text)


@lru_cache(maxsize=4096)
def parse(text: str) -> Unit | None:
    plain = _plain(text) if len(text) < 40 else ""
    for pattern, (worth, zero) in TEMPERATURES.items():
        if re.fullmatch(pattern, plain):
            return Unit(worth, frozenset({("°C", 1)}), zero)
    worth, powers = 1.0, Counter[str]()
    for position, atom in enumerate(re.sub(r"(?<=[wp])-(?=y|a$)", "/", plain).split("/")):
        if atom not in ATOMS:
            return None
        sign = -1 if position else 1
        worth *= ATOMS[atom][0] ** sign
        for name in ATOMS[atom][1]:
            powers[name.lstrip("/")] += -sign if name.startswith("/") else sign
    return Unit(worth, frozenset(item for item in powers.items() if item[1]))


def factor(unit: str, to: str) -> float | None:
    """None if the two measure different things, or one is unknown."""
    own, wanted = parse(unit), parse(to)
    if own is None or wanted is None or own.powers != wanted.powers:
        return None
    return 1.0 if own.worth == wanted.worth else float(f"{own.worth / wanted.worth:.15g}")


def is_amount(unit: str, rate: str) -> bool:
    """Whether `unit` is what `rate` adds up to in time, as kWh is to MW."""
    is_plain = "/" not in _plain(unit) and any(factor(unit, own) for own in ("m", "h"))  # metres are no speed
    return parse(unit) is not None and not is_plain and factor(f"{_plain(unit)}/h", rate) is not None


def fits(unit: str | None, rate: str) -> bool:
    return unit is not None and (factor(unit, rate) is not None or is_amount(unit, rate))


def convert(values: Values, unit: str, to: str, hours: float | None = None) -> Values | None:
    """With the `hours` of each value, an energy becomes a power. None if it cannot be done."""
    if (direct := factor(unit, to)) is not None:
        own, wanted = parse(unit) or Unit(1, frozenset()), parse(to) or Unit(1, frozenset())
        return values * direct + (own.zero - wanted.zero) / wanted.worth
    hourly = factor(f"{_plain(unit)}/h", to) if is_amount(unit, to) else None
    return None if hourly is None or hours is None else values * hourly / hours


def same(unit: str, other: str) -> bool:
    return parse(unit) == parse(other) is not None


def is_doubtful(text: str) -> bool:
    return DOUBTFUL.fullmatch(_plain(text)) is not None


def is_plainly_unit(text: str) -> bool:
    return parse(text) is not None and not is_doubtful(text)


def in_text(text: str) -> str | None:
    """The unit in a title or a line, in brackets or as a word: 'Load (kW)', 'load_kw', 'Values in kW'.

    What stands in brackets and is spelled like a unit is returned even if unknown, so that it can be refused.
    """
    # A letter that hangs on a name, as in G(h), is part of the name.
    bracketed = [inner.strip() for inner in re.findall(r"[\[(]([^][()]*)", re.sub(r"(?<=\w)\([a-z]\)", "", text))][::-1]
    if known := next((inner for inner in bracketed if parse(inner) and not inner.isdigit()), None):
        return known
    words = re.split(r"[\s_,;:=\[\]()]+", re.sub(r"\s*/\s*(?=\S)", "/", text))
    for word in reversed(words):
        # "Power / kW" and "Load-MW" set their units off by other marks.
        for candidate in (word.rstrip("."), word.partition("/")[2], word.rpartition("-")[2], word.rpartition(".")[2]):
            if is_plainly_unit(candidate):
                return candidate
    if joined := re.search(r"(?<=[a-z]{3})[kMG]Wh?\b|(?<=_)W$|(?<= in )W\b", text):
        return joined[0]
    return next((inner for inner in bracketed if any(parse(part) for part in inner.split("/")) and "/" in inner), None)
