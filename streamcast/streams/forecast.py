"""The forecast message."""

from dataclasses import dataclass
from typing import Any

import orjson

from streamcast.streams.durations import format_time


@dataclass(slots=True)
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

    def to_dict(self) -> dict[str, Any]:
        message = {name: getattr(self, name) for name in self.__slots__}
        message["time"] = format_time(self.time)
        return message

    def to_json(self) -> bytes:
        """Strict JSON: a number that is not finite is written as null."""
        return orjson.dumps(self.to_dict())
