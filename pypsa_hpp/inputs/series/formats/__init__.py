"""Downloads that say who made them, one source a file."""

import json

from pypsa_hpp.errors import InputError
from pypsa_hpp.inputs.series.formats import pvgis, renewables_ninja
from pypsa_hpp.inputs.series.formats.format import Format

FORMATS: dict[str, Format] = {known.name: known for known in (renewables_ninja.FORMAT, pvgis.FORMAT)}


def json_rows(name: str, text: str) -> list[list]:
    """The JSON of a known format, laid out as its CSV is."""
    for known in FORMATS.values():
        try:
            notes, records = known.from_json(json.loads(text))
            return [[notes], list(records[0]), *([row.get(key) for key in records[0]] for row in records)]
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            continue
    raise InputError(f"{name} is not the JSON of {' or '.join(sorted(FORMATS))}. Download it as CSV.")
