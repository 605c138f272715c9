"""Which device a record is from, where several share a topic."""

import re
from functools import lru_cache
from typing import Any

from streamcast.spelling.names import squashed

_DEVICE = {"device", "deviceid", "devicename", "devid", "deveui", "sensor", "sensorid", "sensorname", "entityid"}
_DEVICE |= {"node", "nodeid", "station", "stationid", "mac", "serial", "serialnumber", "meterid", "room", "location"}
# These are as often about the message as about its sender, so they need other evidence.
_DOUBTFUL = {"id", "name", "metric", "type", "model", "channel", "alias"}
CONTAINERS = {"device", "deviceinfo", "enddeviceids", "sensor", "meta", "metadata", "tags"}
_CONTENTS = {"payload", "decoded", "encrypted", "want_ack", "sender"}  # or a sign that it is a packet
_UUID = re.compile(r"[0-9a-f]{8}-?([0-9a-f]{4}-?){3}[0-9a-f]{12}|[0-9a-f]{24}", re.IGNORECASE)
_COUNTED = re.compile(r"(?i)((msg|message|evt|event|req|request|seq|tx|pkt)[-_:]?)?\d+")
MAX_PART = 80
LEAST_SERIAL = 100_000


@lru_cache(maxsize=4096)
def identifies(key: str) -> bool:
    return (name := squashed(key)) in _DEVICE or name in _DOUBTFUL or name in CONTAINERS


def is_relayed(record: dict[str, Any]) -> bool:
    """A gateway passes it on, so the numbers around its contents are addresses and counts of hops."""
    return "to" in record and _is_label(record.get("from")) and not _CONTENTS.isdisjoint(record)


def source_of(record: dict[str, Any], topic: str, listed: bool) -> str:
    """`listed`: the record is one of several in a list. What the topic already says is not repeated.

    >>> source_of({"model": "Acurite", "id": 7, "channel": "B"}, "rtl_433", False), source_of({"id": 7}, "meter", False)
    ('Acurite,7,B', '')
    """
    found: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict) and squashed(key) in CONTAINERS:
            inner = {squashed(name): item for name, item in value.items() if _is_label(item)}
            own = ("id", "ieeeaddr", "name") if squashed(key) in _DEVICE else ()
            found |= {name: str(inner[name]) for name in inner if name in _DEVICE}
            found |= {squashed(key): str(inner[name]) for name in reversed(own) if name in inner}
        elif _is_label(value) and identifies(key):
            found[squashed(key)] = str(value)
    # Shelly's `serial` counts its messages. A device's own is long, and no device gives the time beside it that way.
    if not listed and type(serial := record.get("serial")) is int and (serial < LEAST_SERIAL or "unixtime" in record):
        found.pop("serial", None)
    if is_relayed(record):
        return str(record["from"])[:MAX_PART]
    names = sorted(name for name in found if name in _DEVICE)
    if "id" in found:
        message_id = _COUNTED.fullmatch(found["id"]) or _UUID.fullmatch(found["id"])
        if "model" in found and not _UUID.fullmatch(found["id"]):
            names = ["model", "id", "channel"]
        elif not names and not message_id:
            names = ["id"]
    elif "model" in found and "channel" in found:
        names += ["model", "channel"]
    plain_topic = squashed(topic)
    if any(
        len(label := squashed(found.get(name, ""))) > 5 and label in plain_topic for name in names if name != "model"
    ):
        names = []
    # {"name": "temp", "value": 21.5}: the name says what the value is.
    if "value" in record or (listed and not names):
        names += [name for name in ("name", "metric", "type") if name in found][:1]
    if listed and found.get("alias", "").isdecimal() and set(names) <= {"type"}:  # as Sparkplug's metrics have
        names = ["alias"]
    levels = topic.split("/")
    return ",".join(found[name][:MAX_PART] for name in names if name in found and found[name] not in levels)


def _is_label(value: Any) -> bool:
    return type(value) is int or (type(value) is str and value != "")
