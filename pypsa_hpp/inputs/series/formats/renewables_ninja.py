"""Renewables.ninja: the output of a simulated wind or solar plant."""

import json
import re
from typing import Any

from pypsa_hpp.inputs.series.formats.format import Format


def _recognises(notes: str) -> bool:
    return bool(re.search(r"(?im)^[#\s'\"]*renewables\.ninja", notes))


def _from_json(content: Any) -> tuple[str, list[dict]]:
    records = [{"time": time} | row for time, row in content["data"].items()]
    return f"Renewables.ninja {json.dumps(content.get('metadata', {}).get('params', {}))}", records


FORMAT = Format(
    "Renewables.ninja",
    _recognises,
    kilowatts=r"capacity['\"]?:\s*['\"]?([\d.]+)",
    output_column="electricity",
    from_json=_from_json,
)
