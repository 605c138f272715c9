"""The table of streams, whose steps the clock closes. It tells its observers of each change."""

import logging
import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from streamcast.checks import brief
from streamcast.forecasting.stream import Stream
from streamcast.routing.dating import Delivery
from streamcast.routing.router import Router
from streamcast.routing.rules import Rules, covers, unshared
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, WEEK
from streamcastd.fleet.alarms import Alarms
from streamcastd.fleet.complaints import Complaints
from streamcastd.fleet.drivers import DriverTable
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.message import Message
from streamcastd.fleet.notes import Notes
from streamcastd.fleet.observer import Observer
from streamcastd.fleet.room import Room
from streamcastd.fleet.skipped import Skipped
from streamcastd.settings.config import Config
from streamcastd.settings.fitbit import STREAMS
from streamcastd.settings.fitbit import TOPIC as FITBIT

DESCRIBE_EVERY = 20  # readings
MAX_FORGOTTEN = 20_000


@dataclass(slots=True)
class Tally:
    messages: int = 0
    readings: int = 0
    late: int = 0
    codes: int = 0
    streams_per_message: float = 1.0  # lately


class Fleet:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._entries: dict[Key, Entry] = {}
        self._alarms = Alarms()
        self._silences = Alarms()  # by `listened`
        self.room = Room()
        self._forgotten: dict[Key, int] = {}  # with the last message before that, oldest first
        self._unrestored: dict[Key, int] = {}  # with the last message that its snapshot holds
        self.complaints = Complaints()
        self.drivers = DriverTable(config, self.complaints)
        self._observers: list[Observer] = [self.drivers]  # first, as it may mark a new stream as outdated
        self.entries: Mapping[Key, Entry] = MappingProxyType(self._entries)
        self.router = Router(config.rules, **config.payload_limits())
        self._former_routers: list[tuple[int, Router]] = []  # each with its last message
        self.max_streams = config.max_streams
        # Topics with messages that are partly learnt, or wait; and the first one's seq.
        self.unfinished: dict[str, int] = {}
        self.skipped = Skipped()
        self.listened = 0.0  # seconds online, over all runs: unlike the date, it neither leaps nor runs on without us
        self._clock = lambda: self.listened
        self.listened_until = -math.inf  # by the date
        self.followed: Container[Key] = ()  # Home Assistant's entities, while it is connected
        # Fitbit's streams, and whether each can be heard at present.
        self.polled = {Key(FITBIT, "", field): False for field in STREAMS if config.fitbit_zone}
        self.seq = 0  # of the last message
        self.tally = Tally()

    def observe(self, observer: Observer) -> None:
        self._observers.append(observer)

    def take_rules(self, rules: Rules) -> None:
        """For messages, drivers and new streams. The others keep their settings."""
        self.router = Router(rules, **self._config.payload_limits())
        self.drivers.take_rules(rules, self._entries.values())

    def remember_rules(self, former: Iterable[tuple[int, Rules]]) -> None:
        """Those under which the journal's messages came, oldest first."""
        self._former_routers = [(until, Router(rules, **self._config.payload_limits())) for until, rules in former]

    def router_for(self, seq: float) -> Router:
        for until, router in self._former_routers:
            if seq <= until:
                return router
        return self.router

    def stop_observing(self, observer: Observer) -> None:
        self._observers.remove(observer)

    @property
    def journal_needed_from(self) -> float:
        return min(self._unrestored.values(), default=math.inf)

    @property
    def learnt_until(self) -> int:
        """Every message before this one is learnt."""
        return min(self.unfinished.values()) if self.unfinished else self.seq

    def resume(self, seq: int) -> None:
        """Go on from where the journal ends."""
        self.seq = seq

    def remember(self, forgotten: Mapping[Key, int]) -> None:
        """Streams that were forgotten in earlier runs, each after which message."""
        self._forgotten = dict(forgotten)

    def listen(self, seconds: float, until: float) -> None:
        self.listened += seconds
        self.listened_until = until

    def has_due(self, now: float) -> bool:
        return self._alarms.any_due(now) or self._silences.any_due(self.listened)

    def can_hear(self, entry: Entry) -> bool:
        if entry.notes.is_entity:
            return entry.key in self.followed
        if entry.key in self.polled:
            return self.polled[entry.key] and not self.router.excludes(entry.key)
        is_subscribed = any(covers(unshared(each), entry.key.topic) for each in self._config.topic)
        return is_subscribed and not self.router.excludes(entry.key)

    def hear(self, entry: Entry, message: Message) -> None:
        if message.delivery != Delivery.RETAINED:  # which may be of any age
            entry.seen, entry.heard = message.arrival, self.listened
        for observer in self._observers:
            observer.reading_taken(entry)

    def hear_again(self, entry: Entry, afresh: bool = True) -> None:
        """With `afresh`, its silence so far was ours."""
        if afresh:
            entry.watch.silence.listened = self.listened
        self.follow_up(entry, closed=False)

    def cancel_alarms(self) -> None:
        """Each stream waits for its next reading."""
        self._alarms = Alarms()

    def tick(self, now: float, limit: int = 10**9) -> bool:
        """Close the steps that the clock has passed. Says whether `limit` left some for the next call."""
        for _ in range(limit):
            stepping = self._alarms.take_due(now)
            if (key := stepping or self._silences.take_due(self.listened)) is None:
                return False
            if key.topic in self.unfinished:
                continue
            try:
                entry = self._entries[key]
                if stepping:
                    self.follow_up(entry, entry.stream.advance(now))
                elif self.can_hear(entry):
                    entry.watch.wait(now)
                    self.follow_up(entry, closed=False)
            except Exception as error:
                self.blame(key, now, error)
        return True

    def follow_drivers(self, now: float) -> bool:
        """Bring one stream up to date with its drivers, and say whether there was one."""
        if (affected := self.drivers.take_affected()) is None:
            return False
        entry, revised = affected
        try:
            for track in entry.tracks.outlooks.values():
                track.has_news |= track.learner.look_again(ahead=revised)
        except Exception as error:
            self.blame(entry.key, now, error)
        for observer in self._observers:
            observer.drivers_changed(entry)
        return True

    def add(self, entry: Entry) -> None:
        entry.tracks.leave_to_daemon()
        if entry.heard is None:
            entry.heard = self.listened
        self.listened = max(self.listened, entry.heard)
        entry.watch.listen_by(self._clock)
        self._entries[entry.key] = entry
        self.room.note(entry, entry.covered or self.seq)
        for observer in self._observers:
            observer.stream_added(entry)
        self.follow_up(entry, closed=False)

    def reserve(self, key: Key, covered: int) -> None:
        """A stored stream could not be restored. No new one may take its name, which would overwrite it."""
        self._unrestored[key] = covered

    def is_reserved(self, key: Key) -> bool:
        return key in self._unrestored

    def revise(self, entry: Entry) -> None:
        """A stream has changed in a way that no message explains."""
        for observer in self._observers:
            observer.stream_revised(entry)

    def annotate(self, entry: Entry, notes: Notes) -> None:
        if notes != entry.notes:
            entry.take_notes(notes)
            self.describe(entry)

    def describe(self, entry: Entry) -> None:
        for observer in self._observers:
            observer.stream_described(entry)

    def summarise(self, entry: Entry, summary: bytes) -> None:
        entry.summary = summary
        for observer in self._observers:
            observer.stream_summarised(entry)

    def restart(self, entry: Entry, stream: Stream) -> None:
        """Go on with another past."""
        entry.use(stream)
        self.add(entry)
        self.review(entry)
        self.revise(entry)
        for observer in self._observers:
            observer.stream_restarted(entry)

    def move(self, entry: Entry, key: Key, kind: str | None) -> None:
        """To a name that is not in use, or to its own. Its stream has the settings of that already."""
        for observer in self._observers:
            observer.stream_moving(entry.key, key, kind)
        entry.kind = kind
        if entry.key != key:
            self.remove(entry.key)
            self.add(entry := Entry(key, entry.stream, kind, entry.seen, entry.covered, entry.heard))
        self.revise(entry)

    def remove(self, key: Key) -> None:
        self._entries.pop(key, None)
        self._unrestored.pop(key, None)
        self._alarms.cancel(key)
        self._silences.cancel(key)
        self.room.discard(key)
        self._forgotten.pop(key, None)
        self._forgotten[key] = self.seq
        if len(self._forgotten) > MAX_FORGOTTEN:
            del self._forgotten[next(iter(self._forgotten))]
        for observer in self._observers:
            observer.stream_removed(key)

    def expired(self) -> list[Key]:
        """One that never gave a forecast goes after a week. One with steps of a day or more gets ten of them."""

        def patience(step: float | None) -> float:
            usual = self._config.expire
            return min(usual, WEEK) if step is None else max(usual, 10 * step) if step >= DAY else usual

        silences = ((entry, self.listened - (entry.heard or 0.0)) for entry in self._entries.values())
        return [entry.key for entry, silence in silences if silence > patience(entry.stepper.step)]

    def blame(self, key: Key, now: float, error: Exception) -> None:
        self.complaints.add("error", now, "Stream %s: %s", brief(key.path()), brief(error), level=logging.ERROR)
        self.skipped.add(key.topic, now, f"field {brief(key.field)} failed: {error}")

    def stays_forgotten(self, key: Key, message: Message) -> bool:
        """Neither the journal nor the broker brings it back by a replay."""
        seq = self._forgotten.get(key)
        return seq is not None and (message.seq <= seq or message.delivery == Delivery.RETAINED)

    def review(self, entry: Entry) -> None:
        entry.review_at = entry.stream.n + min(entry.stream.n // 8 + 1, DESCRIBE_EVERY)
        if (description := entry.stream.description) != entry.description:
            entry.description = description
            self.describe(entry)

    def follow_up(self, entry: Entry, closed: bool) -> None:
        if closed:
            for observer in self._observers:
                observer.step_closed(entry)
        if not entry.notes.is_entity:  # whose silence may be an outage, which Home Assistant's history will fill
            self._alarms.set(entry.key, entry.stepper.deadline())
        if entry.watch.has_news or (entry.watch.scale and entry.key not in self._silences):
            self._silences.set(entry.key, self.listened + max(entry.watch.time_left(entry.seen), 0.1))
        if entry.watch.has_news:
            entry.watch.has_news = False
            for observer in self._observers:
                observer.alerts_changed(entry)
