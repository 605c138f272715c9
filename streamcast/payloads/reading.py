"""One number from one sensor."""

from typing import NamedTuple


class Reading(NamedTuple):
    field: str  # dotted path in the payload; "value" for a bare number
    value: float
    time: float | None = None  # seconds since the epoch; None: use the arrival time
    source: str = ""  # tells apart devices that share a topic
