"""The forecast message."""

import dataclasses
from operator import attrgetter
from typing import Any

import orjson

from streamcast.forecasting.answers import Crossing, Expected, Increase, Total
from streamcast.forecasting.record import Record
from streamcast.spelling.durations import format_time
from streamcast.storage.retired import restore_slots


@dataclasses.dataclass(slots=True)
class Forecast:
    """The wire format's keys. `time` is in seconds since the epoch here, and ISO 8601 on the wire."""

    topic: str
    source: str
    field: str
    model: str
    time: float
    value: float
    step: float
    n: int
    forecast: list[float]
    variance: list[float | None]
    lower: list[float | None]
    upper: list[float | None]
    coverage: float
    residual: float | None
    anomaly: float | None
    skill: float | None
    ready: bool
    # On the wire, these are there only for a stream that has them.
    above: Crossing | None = None
    below: Crossing | None = None
    total: Total | None = None
    increase: Increase | None = dataclasses.field(default=None, kw_only=True)
    unit: str | None = dataclasses.field(default=None, kw_only=True)
    times: list[float] | None = dataclasses.field(default=None, kw_only=True)
    record: Record | None = dataclasses.field(default=None, kw_only=True)
    expected: Expected | None = dataclasses.field(default=None, kw_only=True)  # null on the wire, until there is one

    def __setstate__(self, state: Any) -> None:
        restore_slots(self, state)

    def to_dict(self) -> dict[str, Any]:
        message = dict(zip(_ALWAYS, _values(self), strict=True))
        message["time"] = format_time(self.time)
        if self.unit:
            message["unit"] = self.unit
        if self.times:
            message["times"] = list(map(format_time, self.times))
        was = self.expected
        message["expected"] = was and {"forecast": was.forecast, "lower": was.lower, "upper": was.upper}
        if self.record:
            message["record"] = {name: getattr(self.record, name) for name in Record.__slots__}
        for side, crossing in (("above", self.above), ("below", self.below)):
            if crossing:
                times = {name: getattr(crossing, name) for name in ("time", "earliest", "latest")}
                spelt = {name: None if time is None else format_time(time) for name, time in times.items()}
                message[side] = {"threshold": crossing.threshold, **spelt, "chance": crossing.chance}
        if self.total:
            message["total"] = {"forecast": self.total.forecast, "lower": self.total.lower, "upper": self.total.upper}
        if rise := self.increase:
            message["increase"] = {"forecast": rise.forecast, "lower": rise.lower, "upper": rise.upper}
        return message

    def to_json(self) -> bytes:
        """Strict JSON: a number that is not finite is written as null."""
        return orjson.dumps(self.to_dict())


_ALWAYS = Forecast.__slots__[: Forecast.__slots__.index("above")]
_values = attrgetter(*_ALWAYS)
