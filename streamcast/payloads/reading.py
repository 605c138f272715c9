"""One number from one sensor."""

import dataclasses
from typing import Any

from streamcast.spelling.times import Unzoned
from streamcast.storage.retired import restore_slots


@dataclasses.dataclass(slots=True)
class Reading:
    field: str  # dotted path in the payload; "value" for a bare number
    value: float
    time: float | None = None  # seconds since the epoch; None: use the arrival time
    source: str = ""  # tells apart devices that share a topic
    # What the format says of the sensor: "sum" for a count of steps.
    kind: str | None = dataclasses.field(default=None, repr=False)
    # The message's time field held a number too small for a date.
    _uptime: bool = dataclasses.field(default=False, repr=False, compare=False)
    # With no `time`: how many seconds before its arrival the message says that it was taken.
    _age: float = dataclasses.field(default=0.0, repr=False, compare=False)
    # `time` was written without a zone.
    _unzoned: bool = dataclasses.field(default=False, repr=False, compare=False)
    _unit: str = dataclasses.field(default="", repr=False, compare=False)
    # The field under which an earlier release had these readings, if that has changed or their kind has.
    _former: str = dataclasses.field(default="", repr=False, compare=False)

    def __post_init__(self) -> None:
        if type(self.time) is Unzoned:
            self.time, self._unzoned = float(self.time), True

    def __setstate__(self, state: Any) -> None:
        restore_slots(self, state)


def is_unzoned(reading: Reading) -> bool:
    return reading._unzoned


def unit_of(reading: Reading) -> str:
    return reading._unit


def former_field(reading: Reading) -> str:
    return reading._former


def time_of(reading: Reading, arrival: float, trusted: bool = True) -> float:
    """Its own time, if it has one and that is `trusted`; else going by its arrival."""
    return arrival - reading._age if reading.time is None or not trusted else reading.time


def shows_uptime(reading: Reading) -> bool:
    return reading._uptime and reading.time is None
