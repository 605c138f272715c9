"""From a message to the readings of its streams, by the rules. The daemon and the Flink job share this."""

from functools import lru_cache
from typing import Any

from streamcast.forecasting.settings import Settings
from streamcast.payloads.collector import Options, Refused
from streamcast.payloads.formats import read_message
from streamcast.payloads.reading import Reading, time_of
from streamcast.routing.rules import Rules
from streamcast.routing.topics import MAX_TOPIC_BYTES, Key

REMEMBERED_TOPICS = 32_768
ENTITY_MARK = (
    b'{"attributes":{"attribution":"Forecast by streamcast"'  # begins each message for an entity of Home Assistant
)
TOO_LONG = "its name is too long for a forecast's topic"


class Router:
    def __init__(self, rules: Rules, **limits: Any) -> None:
        self.rules = rules
        self._options = lru_cache(REMEMBERED_TOPICS)(lambda topic: Options(**rules.decoding(topic), **limits))

    def readings(self, topic: str, payload: bytes, arrival: float) -> list[Reading]:
        """Oldest first. Raises `Refused`, with the reason, if there are none."""
        if len(topic) > MAX_TOPIC_BYTES:
            raise Refused(TOO_LONG, "long_name")
        readings = read_message(topic, payload, self._options(topic))
        if len(readings) > 1:
            readings.sort(key=lambda reading: time_of(reading, arrival))
        return readings

    def excludes(self, key: Key) -> bool:
        return not self._options(key.topic).chooses(key.source, key.field, wanted=True)

    def settings(self, key: Key, kind: str | None) -> Settings:
        return Settings.of({"kind": kind or "auto", **self.rules.settings(*key), **key._asdict()})


def is_alert(topic: str, payload: bytes) -> bool:
    if topic.endswith("/alerts/problem"):
        return not payload or payload.startswith(ENTITY_MARK)
    is_listed = "/alert/" in topic and payload.startswith(b'[{"topic":')
    is_notice = topic.endswith("/alerts") and payload.startswith(b'{"event":')
    return (is_listed or is_notice) and b'"raised":' in payload and b'"expected":' in payload


def is_forecast(topic: str, payload: bytes) -> bool:
    if "/alert" in topic and is_alert(topic, payload):
        return True
    if "/entity/" in topic and payload.startswith(ENTITY_MARK):
        return True
    if "/summary/" in topic and payload.startswith(b'{"topic":') and b'"so_far":' in payload:
        return True
    return (
        ("/forecast/" in topic or "/outlook/" in topic)
        and payload.startswith(b'{"topic":')
        and b'"variance":' in payload
    )
