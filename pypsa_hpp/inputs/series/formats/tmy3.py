"""TMY3 and SolarAnywhere: a line on the site, then intervals labelled by their ends, in standard time."""

import re

from pypsa_hpp.inputs.series import clocks
from pypsa_hpp.inputs.series.facts import Column, Facts
from pypsa_hpp.inputs.series.formats.format import Format, Found, Head, number_at

MISSING = (-9900,)
ANEMOMETER_HEIGHT = 10


def _read(head: Head) -> Found:
    found = head.find(lambda row: re.fullmatch(r"Date \(MM/DD/YYYY\)|ObservationTime\(LST\)", row[0]))
    site = head.find(lambda row: number_at(row, 3, 14) is not None and number_at(row, 5, 180) is not None)
    if found is None or site is None or site[0] > found[0]:
        return None
    averaging = re.search(r"Averaging Method: (\w+)", head.text)
    return head.table(found[0]), Facts(
        clock=clocks.from_hours(number_at(site[1], 3) or 0),
        label="end"
        if averaging is None or averaging[1] == "End"
        else "instant"
        if averaging[1] == "Middle"
        else "start",
        dayfirst=False,
        latitude=number_at(site[1], 4, 90),
        longitude=number_at(site[1], 5),
        height=ANEMOMETER_HEIGHT,
        column=lambda title: Column(missing=MISSING),
    )


FORMAT = Format("TMY3", _read)
