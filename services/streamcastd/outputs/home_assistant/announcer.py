"""When each entity is announced, and when it is updated. Home Assistant's recorder keeps every update."""

from collections import Counter, deque
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import orjson

from streamcast.forecasting.forecast import Forecast
from streamcast.routing.dating import Delivery
from streamcast.routing.drivers import named_streams
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, MINUTE
from streamcastd.broker.publication import Publication
from streamcastd.fleet.alarms import Alarms
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer
from streamcastd.house.house import House
from streamcastd.house.sources import as_object
from streamcastd.outputs.home_assistant.configs import config_of, entities_of
from streamcastd.outputs.home_assistant.names import ENTITIES, HOUSE, NODE, Names, object_id
from streamcastd.outputs.home_assistant.problems import Problems
from streamcastd.outputs.home_assistant.states import UNAVAILABLE, Rank, State, States
from streamcastd.settings.config import Config

LEAST_INTERVAL = 5 * MINUTE
DAILY_BYTES = 350_000  # of the recorder, for one entity: one with a long curve is updated less often
ROW_BYTES = 350  # that the recorder adds to an update's attributes
MAX_LEFT = 100_000  # retained messages of earlier runs
AT_ONCE = 0.0
REMOVAL_SECONDS = 10.0  # Home Assistant answers a removal with one of its own, which would take a new entity too


class _Sent(NamedTuple):
    state: State
    at: float
    earlier_number: float | None

    @property
    def next_at(self) -> float:
        return self.at + max(LEAST_INTERVAL, DAY * (len(self.state.payload) + ROW_BYTES) / DAILY_BYTES)


@dataclass(slots=True)
class _Shown:
    entry: Entry
    object_ids: list[str]
    announced: int | None = None  # a hash of its configs
    sent: dict[str, _Sent] = field(default_factory=dict)
    is_throttled: bool = True
    quiet_until: float = AT_ONCE
    next_at: float = AT_ONCE  # when a new forecast is next worth a look
    peak: float | None = None  # of the anomaly score, since that was sent


class Announcer(Observer):
    """Entities are announced one by one, so that removing a stream touches no other."""

    def __init__(self, fleet: Fleet, house: House, config: Config) -> None:
        self._fleet = fleet
        self._house = house
        self._entities = config.entities
        self.names = Names(config.prefix, config.home_assistant_prefix)
        self._shown: dict[Key, _Shown] = {}
        self._state_topics: set[str] = set()
        self._alarms = Alarms()
        self._left_disabled: set[str] = set()  # retained configs
        self._left_states: dict[str, float | None] = {}  # retained by an earlier run, and not replaced yet
        self._orphans: deque[str] = deque()
        self.problems = Problems(self.names)
        house.echoes.given_ids.update(f"{NODE}_{entity}" for entity in HOUSE.values())
        fleet.observe(self)

    @property
    def overheard(self) -> list[str]:
        return [f"{self.names.states}#", *self._house.sources.filters]

    def has_news(self, now: float) -> bool:
        return self._house.sources.is_complete and (bool(self._orphans) or self._alarms.any_due(now))

    def claims(self, topic: str, payload: bytes, delivery: int, now: float) -> bool:
        names, is_retained = self.names, delivery == Delivery.RETAINED
        if topic.startswith(names.states):
            if is_retained and len(self._left_states) < MAX_LEFT:
                self._take_left_state(topic, as_object(payload))
        elif topic.startswith(names.configs):
            is_disabled = is_retained and as_object(payload).get("enabled_by_default") is False
            if is_disabled and len(self._left_disabled) < MAX_LEFT:
                self._left_disabled.add(topic)
        elif topic == names.birth:
            if payload == b"online":
                self.announce_again()
        else:
            return self._house.claims(topic, payload, delivery, now)
        return True

    def stream_added(self, entry: Entry) -> None:
        if entry.key not in self._shown:
            self._shown[entry.key] = shown = _Shown(entry, [object_id(entry, entity) for entity in ENTITIES])
            self._house.echoes.given_ids.update(shown.object_ids)

    def stream_described(self, entry: Entry) -> None:
        self._alarms.set(entry.key, AT_ONCE)

    stream_summarised = stream_described

    def stream_restarted(self, entry: Entry) -> None:
        self._shown[entry.key].is_throttled = False
        self._alarms.set(entry.key, AT_ONCE)

    stream_revised = stream_restarted

    def stream_removed(self, key: Key) -> None:
        self._alarms.cancel(key)
        if shown := self._shown.pop(key, None):
            self._state_topics -= {self.names.state_topic(key, entity) for entity in shown.sent}
            _take_out(self._house.echoes.given_ids, shown.object_ids)
            for sent in shown.sent.values():
                _take_out(self._house.echoes.states, [sent.state.number, sent.earlier_number])

    def notice(self, entry: Entry, forecast: Forecast) -> None:
        """Call with each forecast."""
        shown = self._shown[entry.key]
        if forecast.anomaly is not None:
            shown.peak = max(shown.peak or 0.0, forecast.anomaly)
        may_be_news = not shown.sent or shown.sent["forecast"].state is UNAVAILABLE
        for side, crossing in (("above", forecast.above), ("below", forecast.below)):
            if crossing and crossing.time is not None and side in shown.sent:
                may_be_news |= shown.sent[side].state.rank < Rank.IMMINENT
        self._alarms.set(entry.key, AT_ONCE if may_be_news else shown.next_at)

    def notice_outlook(self, entry: Entry) -> None:
        self._alarms.set(entry.key, AT_ONCE)

    def announce_again(self) -> None:
        """Home Assistant, or the broker, may have lost what it knew."""
        self.problems.announce_again()
        for key, shown in self._shown.items():
            shown.announced = None
            self._alarms.set(key, AT_ONCE)

    def publications(self, now: float, limit: int) -> list[Publication]:
        publications: list[Publication] = []
        for _ in range(limit if self._house.sources.is_complete else 0):
            if key := self._alarms.take_due(now):
                try:
                    publications += self._update(self._shown[key], now)
                except Exception as error:
                    self._fleet.blame(key, now, error)
            elif self._orphans and (topic := self._orphans.popleft()) not in self._state_topics:
                publications.append(Publication(topic, UNAVAILABLE.payload))
        return publications

    def _take_left_state(self, topic: str, message: dict[str, Any]) -> None:
        """Its stream may be gone, and then it must not look live."""
        if "state" in message and topic not in self._state_topics and topic not in self._left_states:
            number = message["state"] if isinstance(message["state"], int | float) else None
            self._left_states[topic] = number
            self._orphans.append(topic)
            self._house.echoes.states.update([] if number is None else [number])

    def _update(self, shown: _Shown, now: float) -> list[Publication]:
        entry = shown.entry
        if not (entry.tracks.has_forecast or shown.sent):
            return []
        if removals := self._removals_to_enable(shown):
            shown.quiet_until = now + REMOVAL_SECONDS
        if shown.quiet_until - REMOVAL_SECONDS <= now < shown.quiet_until:
            self._alarms.set(entry.key, shown.quiet_until)
            return removals
        is_live = entry.tracks.has_forecast and self._is_still_read(entry)
        states = States(entry, now, shown.peak) if is_live else None
        configs = self._configs(shown)
        publications = []
        for entity in entities_of(entry):
            state, sent = states.of(entity) if states else UNAVAILABLE, shown.sent.get(entity)
            if sent is None or self._is_due(shown, sent, state, now):
                self._note(shown, entity, state, now)
            if configs or shown.sent[entity] is not sent:
                topic = self.names.state_topic(entry.key, entity)
                publications.append(Publication(topic, shown.sent[entity].state.payload))
            is_held_back = shown.sent[entity].state.payload != state.payload
            self._alarms.set(entry.key, shown.sent[entity].next_at if is_held_back else state.until)
        shown.is_throttled = True
        shown.next_at = min(now + LEAST_INTERVAL, *(max(sent.next_at, now + MINUTE) for sent in shown.sent.values()))
        return publications + configs

    def _is_still_read(self, entry: Entry) -> bool:
        is_dropped = entry.notes.is_entity and not self._is_followed(entry.key.topic)
        return not (is_dropped or self._fleet.router.excludes(entry.key))

    def _is_followed(self, entity_id: str) -> bool:
        drivers = (name.partition("/")[0] for name in named_streams(self._fleet.router.rules))
        return any(fnmatchcase(entity_id, each) for each in (*self._entities, *drivers))

    def _is_due(self, shown: _Shown, sent: _Sent, state: State, now: float) -> bool:
        if state.payload == sent.state.payload:
            return False
        is_news = state.rank > sent.state.rank or state is UNAVAILABLE or not shown.is_throttled
        return is_news or not sent.at <= now < sent.next_at

    def _note(self, shown: _Shown, entity: str, state: State, now: float) -> None:
        topic, before = self.names.state_topic(shown.entry.key, entity), shown.sent.get(entity)
        shown.sent[entity] = _Sent(state, now, before.state.number if before else self._left_states.pop(topic, None))
        self._state_topics.add(topic)
        self._house.echoes.states.update([] if state.number is None else [state.number])
        _take_out(self._house.echoes.states, [before.earlier_number] if before else [])
        if entity == "anomaly":
            shown.peak = None

    def _removals_to_enable(self, shown: _Shown) -> list[Publication]:
        """Home Assistant heeds `enabled_by_default` only for a new entity."""
        topics = {self.names.config_topic(shown.entry.key, entity): entity for entity in entities_of(shown.entry)}
        disabled = sorted(self._left_disabled.intersection(topics))
        self._left_disabled.difference_update(disabled)
        return [Publication(each, b"") for each in disabled if self._config(shown, topics[each])["enabled_by_default"]]

    def _configs(self, shown: _Shown) -> list[Publication]:
        """If they are new. An entity that the stream does not have is removed: an earlier rule may have made it."""
        key, names = shown.entry.key, self.names
        configs = {entity: orjson.dumps(self._config(shown, entity)) for entity in entities_of(shown.entry)}
        if shown.announced == (digest := hash(tuple(configs.values()))):
            return []
        shown.announced = digest
        removals = names.removal(key, tuple(entity for entity in ENTITIES if entity not in configs))
        return removals + [Publication(names.config_topic(key, entity), config) for entity, config in configs.items()]

    def _config(self, shown: _Shown, entity: str) -> dict[str, Any]:
        measurement = self._fleet.router.rules.applying(*shown.entry.key).get("measurement")
        return config_of(self.names, shown.entry, entity, measurement)


def _take_out(counter: Counter[Any], items: list[Any]) -> None:
    for item in items:
        counter[item] -= 1
        if counter[item] <= 0:
            del counter[item]
