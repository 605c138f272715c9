"""The operator's plan, and its first half, free of Flink: from a line to each stream's readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import orjson

from streamcast.forecasting.stream import Stream
from streamcast.payloads.collector import Refused
from streamcast.payloads.reading import Reading
from streamcast.routing.router import TOO_LONG, Router, is_forecast
from streamcast.routing.rules import Rules, covers
from streamcast.routing.topics import Key
from streamcast_flink.lines import Line
from streamcastd.settings.config import Config

_as_row = attrgetter(*Reading.__slots__)


@dataclass(frozen=True)
class Plan:
    """The part of the daemon's settings that the cluster is sent. The broker's password is not in it."""

    rules: Rules
    filters: Sequence[str]
    limits: Mapping[str, int]
    expire: float
    max_streams: int  # that each slot keeps loaded

    @classmethod
    def of(cls, config: Config) -> "Plan":
        for settings in config.rules.variants():
            Stream(**settings)  # settings that are wrong only together must stop the start too
        # Only when asked for, so that the output keeps its form.
        rules = Rules({"outlooks": "none", "alerts": "off", **config.rules.defaults}, config.rules.rules)
        return cls(rules, config.topic, config.payload_limits(), config.expire, config.max_streams)

    def router(self) -> Router:
        return Router(self.rules, **self.limits)


def split(line: Line, plan: Plan, router: Router) -> list[tuple[str, str]]:
    """A key and a parcel of readings for each stream in the message, both as JSON. Raises `Refused`."""
    if is_forecast(line.topic, line.payload) or not any(covers(wanted, line.topic) for wanted in plan.filters):
        return []
    parcels: dict[Key, list[tuple[Any, ...]]] = {}
    for reading in router.readings(*line):
        parcels.setdefault(Key(line.topic, reading.source, reading.field), []).append(_as_row(reading))
    if not all(key.fits() for key in parcels):
        raise Refused(TOO_LONG, "long_name")
    return [(_json(list(key)), _json([line.arrival, readings])) for key, readings in parcels.items()]


def _json(value: Any) -> str:
    return orjson.dumps(value).decode()
