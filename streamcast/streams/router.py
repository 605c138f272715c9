"""From a message to the readings of its streams, by the rules. The daemon and the Flink job share this."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from streamcast.payloads.collector import Options, Refused
from streamcast.payloads.formats import read_message
from streamcast.payloads.reading import Reading
from streamcast.streams.durations import DAY
from streamcast.streams.rules import Rules
from streamcast.streams.topics import MAX_TOPIC_BYTES, Key

if TYPE_CHECKING:
    from streamcast.streams.stream import Stream

REMEMBERED_TOPICS = 32_768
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
            readings.sort(key=lambda reading: arrival - reading._age if reading.time is None else reading.time)
        return readings

    def settings(self, key: Key, kind: str | None) -> dict[str, Any]:
        return {"kind": kind or "gauge", **self.rules.settings(*key), **key._asdict()}


def is_forecast(topic: str, payload: bytes) -> bool:
    return "/forecast/" in topic and payload.startswith(b'{"topic":') and b'"variance":' in payload


def feed(stream: "Stream", reading: Reading, arrival: float, retained: bool = False) -> bool:
    """Give a stream its reading, and say whether a step closed."""
    time = reading.time
    if reading._uptime and time is None:
        stream._counts_uptime = True
    # After eleven days, milliseconds since boot look like a date. A clock that was set meanwhile is near ours.
    if time is not None and stream._counts_uptime and abs(time - arrival) > DAY:
        time = None
    # A broker replays a retained message at each subscription. With no time of its own, it would look new.
    if retained and time is None and stream._last_value() == reading.value:
        return False
    return stream.add(arrival - reading._age if time is None else time, reading.value, arrival)
