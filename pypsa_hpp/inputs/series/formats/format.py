"""What the reader asks of a known format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[str], bool]
    """Whether a file's notes, the text around its table, are this source's."""
    kilowatts: str
    """A pattern that finds, in the notes, the size of the plant that the file simulates."""
    output_column: str
    from_json: Callable[[Any], tuple[str, list[dict]]]
    """The notes and the rows of the source's JSON. It raises LookupError on any other JSON."""
    clock: str = "UTC"
    labels: Callable[[pd.DatetimeIndex], pd.DatetimeIndex] = lambda labels: labels
    """From the file's own times to the starts of its intervals."""
