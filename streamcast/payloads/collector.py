"""Gather a message's readings: the one place that applies rules, limits and the filter of housekeeping fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from streamcast.payloads.reading import Reading
from streamcast.spelling.names import like
from streamcast.spelling.numbers import usable


class Refused(Exception):
    """The message gives no readings. `limit` names the setting that it ran into, if any."""

    def __init__(self, reason: str, limit: str | None = None) -> None:
        super().__init__(reason)
        self.limit = limit


@dataclass(frozen=True, slots=True)
class Options:
    zone: tzinfo = UTC
    time_field: str | None = None  # "none": always use the arrival time
    source_field: str | None = None  # "none": all messages on the topic are from one device
    # Patterns of source and field, with whether those are wanted. The last that matches decides.
    choices: Sequence[tuple[str, str, bool]] = ()
    max_payload: int = 4_000_000  # a day of Fitbit heart rates, one a second, is 3 MB
    max_depth: int = 16
    max_fields: int = 500
    names_sources: bool = False  # even the main one, as no topic depends on it

    def chooses(self, source: str, field: str, wanted: bool) -> bool:
        for source_pattern, pattern, choice in self.choices:
            if like(field, pattern) and like(source, source_pattern):
                wanted = choice
        return wanted


class Collector:
    __slots__ = ("_fields", "options", "passed_over", "readings", "topic")

    def __init__(self, topic: str, options: Options) -> None:
        self.topic, self.options = topic, options
        self.readings: list[Reading] = []
        self.passed_over: str | None = None  # the first field that was left out
        self._fields: set[tuple[str, str]] = set()

    def add(self, reading: Reading, wanted: bool = True) -> None:
        """`wanted` is the default, which a rule may overturn."""
        options, field = self.options, reading.field
        if not (options.chooses(reading.source, field, wanted) if options.choices else wanted):
            self.passed_over = self.passed_over or field
        elif usable(reading.value):
            if options.time_field == "none":
                reading.time = None
            if options.source_field == "none":
                reading.source = ""
            self._fields.add((reading.source, field))
            if len(self._fields) > options.max_fields:
                raise Refused(f"it has more than {options.max_fields:,} fields: raise max_fields", "max_fields")
            self.readings.append(reading)
