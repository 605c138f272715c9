"""The topics and ids of a stream's entities."""

import hashlib
import re
import unicodedata

import orjson

from streamcast.routing.topics import Key
from streamcastd.broker.publication import Publication
from streamcastd.fleet.entry import Entry
from streamcastd.outputs.home_assistant.periods import PERIODS

NODE = "streamcast"
ENTITIES = ("forecast", "outlook", "anomaly", "above", "below", "total", *PERIODS)
HOUSE = {"binary_sensor": "problem", "event": "alert"}  # the entities of the whole house, by component
MAX_NAME = 120


class Names:
    def __init__(self, prefix: str, discovery_prefix: str) -> None:
        self._prefix, self._discovery_prefix = prefix, discovery_prefix
        self.notices = f"{prefix}/alerts"
        self.problems = f"{prefix}/alerts/problem"
        self.status = f"{prefix}/status"
        self.states = f"{prefix}/entity/"
        self.configs = f"{discovery_prefix}/sensor/{NODE}/"
        self.birth = f"{discovery_prefix}/status"

    def state_topic(self, key: Key, entity: str) -> str:
        return f"{self.states}{entity}/{key.path()}"

    def config_topic(self, key: Key, entity: str) -> str:
        return f"{self.configs}{self._id(*key)}_{entity}/config"

    def house_config(self, component: str) -> str:
        return f"{self._discovery_prefix}/{component}/{NODE}/{self._id()}_{HOUSE[component]}/config"

    def house_removal(self) -> list[Publication]:
        return [Publication(topic, b"") for topic in (*map(self.house_config, HOUSE), self.problems)]

    def unique_id(self, key: Key, entity: str) -> str:
        return f"{NODE}_{self._id(*key)}_{entity}"

    def device_id(self, *parts: str) -> str:
        return f"{NODE}_{self._id(*parts)}"

    def removal(self, key: Key, entities: tuple[str, ...] = ENTITIES) -> list[Publication]:
        """The entities go first, so that none is left to read an empty state."""
        return [
            Publication(topic(key, each), b"") for topic in (self.config_topic, self.state_topic) for each in entities
        ]

    def _id(self, *parts: str) -> str:
        """Made unique by a hash, as many names share one slug. Nobody sees it, and it must never change."""
        digest = hashlib.sha256(orjson.dumps([self._prefix, *parts])).hexdigest()[:12]
        return f"{_slug(_without_accents(' '.join(parts)))[:60]}_{digest}".lstrip("_")


def object_id(entry: Entry, entity: str) -> str:
    """The id that we suggest, without its domain. Letters are spelt out as Home Assistant does it."""
    from anyascii import anyascii

    topic, source, field = entry.key
    name = f"{topic.partition('.')[2] if entry.notes.is_entity else topic} {source} {'' if field == 'value' else field}"
    plain = _without_accents(name) if entry.notes.from_format_1 else anyascii(name)
    return _slug(f"{_slug(plain)[-MAX_NAME:]} {title_of(entity)}")


def title_of(entity: str) -> str:
    """Many a plug has an "energy today" of its own."""
    return f"forecast {entity}" if entity in PERIODS else entity


def _without_accents(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def _slug(text: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", text.lower()))
