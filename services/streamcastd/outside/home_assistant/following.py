"""Turn the entities that the settings name into messages, as if each had a topic of its id."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import orjson

from streamcast.checks import brief
from streamcast.forecasting.past import Readings
from streamcast.forecasting.stream import Stream
from streamcast.routing.drivers import named_streams
from streamcast.routing.topics import Key, is_entity_id
from streamcast.spelling.durations import MINUTE
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.notes import Source
from streamcastd.house.discovery import NOT_NUMBERS, Described, text_of
from streamcastd.house.echoes import MARK
from streamcastd.house.house import House
from streamcastd.outside.home_assistant import recorder
from streamcastd.outside.home_assistant.client import Client, LostError
from streamcastd.outside.home_assistant.entities import UNIT, Entities, Registered, value_of
from streamcastd.outside.home_assistant.forecasts import Forecasts
from streamcastd.outside.home_assistant.recorder import Quantity
from streamcastd.settings.config import Config

log = logging.getLogger(__name__)

REPEAT_SECONDS = 5 * MINUTE
MAX_HELD = 1000  # changes, while the gap before them is filled
READINGS_AT_ONCE = 200
IDLE_SECONDS = 0.5

Deliver = Callable[[str, bytes], None]


@dataclass(slots=True)
class _Followed:
    key: Key
    quantity: Quantity
    every: float
    value: float | None = None
    last: float = -math.inf  # the time of the last reading
    held: deque[tuple[float, float]] | None = field(default_factory=lambda: deque(maxlen=MAX_HELD))


class Following:
    """For one connection. Home Assistant sends no value that is unchanged, so that is repeated here."""

    def __init__(self, fleet: Fleet, house: House, config: Config, client: Client, deliver: Deliver) -> None:
        self._fleet = fleet
        self._house = house
        self._config = config
        self._client = client
        self._deliver = deliver
        self.entities = Entities(self._take_change)
        self._on_mqtt = house.sources.unique_ids(config.topic)
        self._forecasts = Forecasts(fleet, client, self._deliver_readings)
        self._rules = fleet.router.rules  # by which the entities were last chosen
        self._followed: dict[Key, _Followed] = {}
        self._new: deque[_Followed] = deque()
        self._fields: dict[str, set[str]] = {}  # that are wanted of each entity
        self._undecided: set[str] | None = None  # entities that came since the registry changed

    def await_registry(self) -> None:
        """Only that tells whether a new entity is ours, or on MQTT."""
        self._undecided = self._undecided or set()

    def take_registry(self, rows: Any) -> None:
        self.entities.take_registry(rows)
        self._on_mqtt = self._house.sources.unique_ids(self._config.topic)
        for unique_id, entity_id in self.entities.by_unique_id.items():
            if unique_id.startswith("streamcast_"):
                self._house.echoes.recognise(entity_id.partition(".")[2])
        self._drop_unwanted()
        undecided, self._undecided = self._undecided or (), None
        for entity_id in undecided:
            self._take_change(entity_id)

    def unmatched(self) -> list[str]:
        found = {key.topic for key in self._followed} | set(self.entities.by_unique_id.values())
        return [each for each in self._config.entities if not any(fnmatchcase(name, each) for name in found)]

    def named_but_on_mqtt(self) -> list[str]:
        registry = self.entities.registry
        return [each for each in self._config.entities if registry.get(each, Registered()).unique_id in self._on_mqtt]

    def quantity_of(self, key: Key) -> Quantity | None:
        """Once its stream is up to date."""
        return followed.quantity if (followed := self._followed.get(key)) and followed.held is None else None

    def __contains__(self, key: object) -> bool:
        """One that is unavailable counts too."""
        return isinstance(key, Key) and key.field in self._wanted(key.topic)

    async def run(self) -> None:
        self._fleet.followed = self
        try:
            for entry in self._fleet.entries.values():
                if entry.notes.is_entity:
                    self._fleet.hear_again(entry)
            while True:
                self._follow_rules()
                while self._new:
                    await self._begin(self._new.popleft())
                await self._forecasts.follow(self._weather())
                await self._repeat_values()
                await asyncio.sleep(IDLE_SECONDS)
        finally:
            self._fleet.followed = ()

    def _follow_rules(self) -> None:
        """New ones may name other drivers, and other steps."""
        if self._rules is self._fleet.router.rules:
            return
        self._rules = self._fleet.router.rules
        self._drop_unwanted()
        for key, followed in self._followed.items():
            followed.every = self._repeat_interval(key)
        for entity_id in self.entities.states:
            self._take_change(entity_id)

    def _drop_unwanted(self) -> None:
        self._fields.clear()
        self._followed = {key: each for key, each in self._followed.items() if key in self}

    def _weather(self) -> dict[Key, str]:
        return {
            key: each.quantity.attribute
            for key, each in self._followed.items()
            if key.topic.startswith("weather.") and each.quantity.attribute and _is_live(each)
        }

    async def _repeat_values(self) -> None:
        now = time.time()
        if due := [each for each in self._followed.values() if _is_silent(each, now)]:
            await self._client.ask("ping")  # silence means "unchanged" only on a connection that works
            for each in due:
                if _is_silent(each, now) and each.value is not None:
                    self._send(each, [(now, each.value)])

    def _repeat_interval(self, key: Key) -> float:
        settings = self._fleet.router.settings(key, None)
        return math.inf if settings.kind == "sum" else min(REPEAT_SECONDS, settings.step or math.inf)

    def _take_change(self, entity_id: str) -> None:
        if entity_id not in self._fields:
            if self._undecided is not None:
                return self._undecided.add(entity_id)
            self._fields[entity_id] = self._wanted(entity_id)
        entity, now = self.entities.states.get(entity_id), time.time()
        for name in self._fields[entity_id] if entity else self._fields.pop(entity_id):
            key, attribute = Key(entity_id, "", name), _attribute(entity_id, name)
            value = value_of(entity.state, entity.attributes, attribute) if entity else None
            if entity and value is not None and not MARK.items() <= entity.attributes.items():
                self._follow(key, attribute, entity.attributes)
            if (followed := self._followed.get(key)) and value != followed.value:
                followed.value = value
                if value is None:
                    self._forecasts.lapse(key)
                elif followed.held is not None:
                    followed.held.append((now, value))
                else:
                    self._send(followed, [(now, value)])

    def _wanted(self, entity_id: str) -> set[str]:
        if self._house.echoes.is_recognised(entity_id.partition(".")[2]):
            return set()
        registered = self.entities.registry.get(entity_id, Registered())
        is_chosen = self._is_chosen(entity_id) and registered.unique_id not in self._on_mqtt
        return self._driver_fields(entity_id) | ({"value"} if is_chosen else set())

    def _driver_fields(self, entity_id: str) -> set[str]:
        named = (each.partition("/") for each in named_streams(self._fleet.router.rules))
        return {name or "value" for topic, _, name in named if topic == entity_id and is_entity_id(topic)}

    def _is_chosen(self, entity_id: str) -> bool:
        return any(fnmatchcase(entity_id, pattern) for pattern in self._config.entities)

    def _follow(self, key: Key, attribute: str | None, attributes: dict[str, Any]) -> None:
        source = self._source(key, attribute, attributes)
        entry, quantity = self._fleet.entries.get(key), Quantity(key.topic, attribute, source.unit)
        before = entry.notes.source.unit if entry and entry.notes.source else None
        if entry and before and source.unit and before != source.unit:
            log.warning(
                "%s has gone from %s to %s, so its stream begins again", key.topic, brief(before), brief(source.unit)
            )
            self._fleet.annotate(entry, entry.notes._replace(source=source, warmed=False))
            self._fleet.restart(entry, Stream(**entry.settings.as_dict()))
        self._house.sources.tell(key.path(), [Described(key.topic, key.field, source)], time.time())
        if key not in self._followed and len(self._followed) <= self._config.max_streams:
            self._followed[key] = _Followed(key, quantity, self._repeat_interval(key))
            self._new.append(self._followed[key])
        if key in self._followed:
            self._followed[key].quantity = quantity

    def _source(self, key: Key, attribute: str | None, attributes: dict[str, Any]) -> Source:
        name = text_of(attributes.get("friendly_name")) or key.topic
        if attribute:
            return Source(name=f"{name} {attribute}", unit=text_of(attributes.get(f"{attribute}_unit")), is_entity=True)
        is_minor = self.entities.registry.get(key.topic, Registered()).has_category
        device_class = text_of(attributes.get("device_class")) if key.topic.startswith(("sensor.", "number.")) else None
        return Source(
            is_measurement=key.topic in self._config.entities or (self._is_chosen(key.topic) and not is_minor),
            name=name,
            unit=text_of(attributes.get(UNIT)),
            device_class=None if device_class in NOT_NUMBERS else device_class,
            state_class=text_of(attributes.get("state_class")),
            is_entity=True,
        )

    async def _begin(self, followed: _Followed) -> None:
        """Fill the gap since the stream's last reading, and then go on live."""
        entry, held = self._fleet.entries.get(followed.key), followed.held
        assert held is not None
        if entry and entry.stream.n:
            followed.last = entry.stepper.last_reading[0]
            try:
                await self._fill_gap(followed, held[0][0] if held else time.time())
            except LostError:
                raise
            except Exception as error:
                self._fleet.blame(followed.key, time.time(), error)
        followed.held = None
        for reading in held:
            self._send(followed, [reading])

    async def _fill_gap(self, followed: _Followed, until: float) -> None:
        since = max(followed.last, until - recorder.HISTORY)
        found = await recorder.changes(self._client, followed.quantity, since, until)
        readings = recorder.as_readings(found, until, followed.every, self.entities.started)
        for first in range(0, len(readings), READINGS_AT_ONCE):
            self._send(followed, readings[first : first + READINGS_AT_ONCE])
            await asyncio.sleep(0)

    def _send(self, followed: _Followed, readings: Readings) -> None:
        if new := [each for each in readings if each[0] > followed.last + 1e-3]:
            followed.last = new[-1][0]
            self._deliver_readings(followed.key, new)

    def _deliver_readings(self, key: Key, readings: Readings) -> None:
        if readings:
            self._deliver(key.topic, orjson.dumps([{"time": moment, key.field: value} for moment, value in readings]))


def _attribute(entity_id: str, name: str) -> str | None:
    """The weather's state is a word, so its temperature stands for it."""
    return name if name != "value" else "temperature" if entity_id.startswith("weather.") else None


def _is_live(followed: _Followed) -> bool:
    return followed.held is None and followed.value is not None


def _is_silent(followed: _Followed, now: float) -> bool:
    return _is_live(followed) and now - followed.last >= followed.every
