"""The table of what discovery messages and entities say, which it passes on to the streams that they describe."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from streamcast.routing.rules import covers
from streamcast.routing.topics import Key
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.notes import Source
from streamcastd.fleet.observer import Observer
from streamcastd.house import tasmota
from streamcastd.house.discovery import Described, read_config

MAX_DESCRIBED = 50_000
MAX_WILDCARDS = 2000
MAX_CONFIG_BYTES = 256_000
MAX_TASMOTAS, MAX_TASMOTA_BYTES = 1000, 8000
FULL = "There are more discovery messages than we keep: the streams of %s get no unit or device"


class Sources(Observer):
    """A stream keeps its description when the message goes, as a device's entities do while it restarts."""

    def __init__(self, fleet: Fleet, prefix: str) -> None:
        self._fleet = fleet
        self.filters = [f"{prefix}/+/+/config", f"{prefix}/+/+/+/config", f"{tasmota.PREFIX}+/+"]
        self.is_complete = False  # the broker has sent all that it retains
        self._config_topic = re.compile(rf"{re.escape(prefix)}/([^/]+)/(?:[^/]+/){{1,2}}config").fullmatch
        self._told: dict[str, list[Described]] = {}  # by who told it
        self._count = 0
        self._exact: dict[str, dict[str, list[Described]]] = {}  # by topic, and then by who told it
        self._wild: dict[str, dict[str, list[Described]]] = {}
        self._tasmotas: dict[str, dict[str, bytes]] = {}
        self._streams: dict[str, dict[Key, Entry]] = {}  # by topic
        fleet.observe(self)

    def claims(self, topic: str, payload: bytes, now: float) -> bool:
        if topic.startswith(tasmota.PREFIX):
            self._take_tasmota(topic, payload, now)
            return True
        if match := topic.endswith("/config") and self._config_topic(topic):
            self.tell(topic, read_config(match[1], as_object(payload)), now)
        return bool(match)

    def tell(self, teller: str, described: list[Described], now: float) -> None:
        """This replaces what `teller` has told before."""
        if described == (before := self._told.get(teller, [])):
            return
        wild = {each.topic for each in described if _is_wild(each.topic) and each.topic not in self._wild}
        if self._count + len(described) - len(before) > MAX_DESCRIBED or len(self._wild) + len(wild) > MAX_WILDCARDS:
            return self._fleet.complaints.add("home_assistant", now, FULL, repr(teller[:200]))
        for topic in {each.topic for each in self._told.pop(teller, [])}:
            del (table := self._table(topic))[topic][teller]
            if not table[topic]:
                del table[topic]
        self._count += len(described) - len(before)
        for each in described:
            self._told[teller] = described
            self._table(each.topic).setdefault(each.topic, {}).setdefault(teller, []).append(each)
        for topic_filter in {each.topic for each in described}:
            for topic in _covered(topic_filter, self._streams):
                for entry in self._streams[topic].values():
                    self._describe(entry)

    def knows(self, topic: str) -> bool:
        return topic in self._exact

    def unique_ids(self, filters: Iterable[str]) -> set[str]:
        """Of the entities that show a field of a topic among these."""
        return {
            source.unique_id
            for described in self._told.values()
            for topic, _, source in described
            if source.unique_id and any(covers(each, topic) for each in filters)
        }

    def streams_on(self, topic: str) -> list[Entry]:
        return list(self._streams.get(topic, {}).values())

    def stream_added(self, entry: Entry) -> None:
        self._streams.setdefault(entry.key.topic, {})[entry.key] = entry
        self._describe(entry)

    def stream_removed(self, key: Key) -> None:
        (streams := self._streams.get(key.topic, {})).pop(key, None)
        if not streams:
            self._streams.pop(key.topic, None)

    def _describe(self, entry: Entry) -> None:
        topic, _, field = entry.key
        tellers = [self._exact.get(topic, {})]
        tellers += [told for each, told in self._wild.items() if topic.endswith(_tail(each)) and covers(each, topic)]
        said = [each for told in tellers for described in told.values() for each in described]
        exact = [each.source for each in said if each.field == field]
        # A payload's wrappers, and the key `value`, are no part of a field's name.
        alike = [each.source for each in said if f".{each.field}".endswith((f".{field}", f".{field}.value"))]
        others = [] if entry.notes.source else [each.source for each in said if each.field is None]
        if sources := exact or alike or others:
            self._fleet.annotate(entry, entry.notes._replace(source=max(sources, key=_worth)))

    def _table(self, topic: str) -> dict[str, dict[str, list[Described]]]:
        return self._wild if _is_wild(topic) else self._exact

    def _take_tasmota(self, topic: str, payload: bytes, now: float) -> None:
        device, _, part = topic.rpartition("/")
        has_room = device in self._tasmotas or len(self._tasmotas) < MAX_TASMOTAS
        if part in ("config", "sensors") and has_room and len(payload) <= MAX_TASMOTA_BYTES:
            (parts := self._tasmotas.setdefault(device, {}))[part] = payload
            config, sensors = (as_object(parts.get(each, b"")) for each in ("config", "sensors"))
            self.tell(device, tasmota.read_tasmota(config, sensors), now)


def as_object(payload: bytes) -> dict[str, Any]:
    try:
        found = orjson.loads(payload) if len(payload) <= MAX_CONFIG_BYTES else None
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _worth(source: Source) -> tuple[bool, bool, bool, str]:
    """Of several entities that show one field. The order of their messages must not decide."""
    return source.is_measurement, bool(source.unit), bool(source.device), source.unique_id or ""


def _is_wild(topic: str) -> bool:
    return "+" in topic or "#" in topic


def _tail(topic_filter: str) -> str:
    """What every topic that it covers ends with."""
    return "" if "#" in topic_filter else topic_filter.rpartition("+")[2]


def _covered(topic_filter: str, topics: dict[str, Any]) -> Iterator[str]:
    if not _is_wild(topic_filter):
        return iter([topic_filter] if topic_filter in topics else [])
    tail = _tail(topic_filter)
    return (topic for topic in topics if topic.endswith(tail) and covers(topic_filter, topic))
