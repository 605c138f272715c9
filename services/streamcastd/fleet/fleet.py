"""The table of streams: each message's readings go to theirs, and the clock closes their steps."""

import logging
import math
from collections.abc import Container, Iterator, Mapping
from types import MappingProxyType

from streamcast.checks import brief
from streamcast.forecasting.stream import Stream
from streamcast.payloads.collector import Refused
from streamcast.payloads.reading import Reading, former_field
from streamcast.routing.dating import Delivery, feed
from streamcast.routing.router import TOO_LONG, Router
from streamcast.routing.rules import Rules, covers, unshared
from streamcast.routing.topics import MAX_TOPIC_BYTES, Key
from streamcast.spelling.durations import DAY, WEEK, format_duration, format_time
from streamcast.steps.curve import Curve
from streamcastd.fleet.alarms import Alarms
from streamcastd.fleet.complaints import Complaints
from streamcastd.fleet.drivers import DriverTable
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.inherited import key_for
from streamcastd.fleet.message import Message
from streamcastd.fleet.notes import Notes
from streamcastd.fleet.observer import Observer
from streamcastd.fleet.room import Room
from streamcastd.fleet.skipped import Skipped
from streamcastd.fleet.streak import Streak
from streamcastd.settings.config import Config
from streamcastd.settings.fitbit import STREAMS
from streamcastd.settings.fitbit import TOPIC as FITBIT

log = logging.getLogger(__name__)

LOGGED_STREAMS = 100
DESCRIBE_EVERY = 20  # readings
WRONG_CLOCK = (
    "The device behind %s sends times with no zone, such as %s, that are not ours: our clock dates its readings"
)
UNRESTORED = "the stored stream {} could not be restored: mend that and restart, or drop it with streamcast forget"
NEW_KIND = "%s is taken for %s, and its history is converted to that"
DISPLACED = "Removed %s, which had no forecast, to make room for %s under max_streams"
MAX_FORGOTTEN = 20_000
MAX_MESSAGE_STEPS = 200_000  # with the gaps between them
SLICE = 30  # readings and steps of one message that are learnt before others get a turn


class Fleet:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._entries: dict[Key, Entry] = {}
        self._alarms = Alarms()
        self._silences = Alarms()  # by `listened`
        self._room = Room()
        self._forgotten: dict[Key, int] = {}  # with the last message before that, oldest first
        self._unrestored: dict[Key, int] = {}  # with the last message that its snapshot holds
        self.complaints = Complaints()
        self.drivers = DriverTable(config, self.complaints)
        self._observers: list[Observer] = [self.drivers]  # first, as it may mark a new stream as outdated
        self.entries: Mapping[Key, Entry] = MappingProxyType(self._entries)
        self.router = Router(config.rules, **config.payload_limits())
        self.max_streams = config.max_streams
        # Topics with messages that are partly learnt, or wait; and the first one's seq.
        self.unfinished: dict[str, int] = {}
        self.skipped = Skipped()
        self.learning = Streak()
        self.listened = 0.0  # seconds online, over all runs: unlike the date, it neither leaps nor runs on without us
        self._clock = lambda: self.listened
        self.listened_until = -math.inf  # by the date
        self.followed: Container[Key] = ()  # Home Assistant's entities, while it is connected
        # Fitbit's streams, and whether each can be heard at present.
        self.polled = {Key(FITBIT, "", field): False for field in STREAMS if config.fitbit_zone}
        self.seq = 0  # of the last message
        self.messages = 0
        self.readings = 0
        self.late = 0
        self.codes = 0
        self.streams_per_message = 1.0  # lately

    def observe(self, observer: Observer) -> None:
        self._observers.append(observer)

    def take_rules(self, rules: Rules) -> None:
        """For messages, drivers and new streams. The others keep their settings."""
        self.router = Router(rules, **self._config.payload_limits())
        self.drivers.take_rules(rules, self._entries.values())

    def stop_observing(self, observer: Observer) -> None:
        self._observers.remove(observer)

    @property
    def journal_needed_from(self) -> float:
        return min(self._unrestored.values(), default=math.inf)

    @property
    def learnt_until(self) -> int:
        """Every message before this one is learnt."""
        return min(self.unfinished.values()) if self.unfinished else self.seq

    def skip_unreadable(self, topic: str, now: float, error: Exception) -> None:
        self.messages += 1
        self._skip(topic, now, f"the MQTT client cannot read it: {brief(error)}", "unreadable")

    def turns_away(self, topic: str, payload: bytes, now: float) -> bool:
        """A camera's images and other rubbish are refused before they wear out the disk."""
        oversized = len(payload) > self._config.max_payload or len(topic) > MAX_TOPIC_BYTES
        refused = (oversized or topic in self.skipped) and not self._decode(topic, payload, now)
        self.messages += refused
        return refused

    def receive(self, message: Message) -> None:
        for _ in self.slices(message):
            pass

    def slices(self, message: Message) -> Iterator[None]:
        """Learn a message, and yield whenever that has been a slice of work. Its forecasts wait until the end."""
        seq, topic, payload, now, _ = message
        self.seq, self.messages = max(self.seq, seq), self.messages + 1
        if readings := self._decode(topic, payload, now):
            self.skipped.discard(topic)
        if announced := self.drivers.announcements(topic, readings, now):
            readings = self._announce(announced, readings, message)
        closed, work, budget = dict[Key, bool](), 0, MAX_MESSAGE_STEPS
        for reading in readings:
            key = Key(topic, reading.source, reading.field)
            if former_field(reading):
                key = self._inherited(key, reading, readings, now)
            if (budget <= 0 and key in closed) or (key not in self._entries and self._stays_forgotten(key, message)):
                continue
            if work >= SLICE:
                work = 0
                yield
            try:
                if entry := self._hear(key, reading, message):
                    is_first, before = key not in closed, entry.steps_learnt
                    closed[key] = self._learn(entry, reading, message) or closed.get(key, False)
                    steps = 0 if is_first else max(entry.steps_learnt - before, 0)
                    work, budget = work + 1 + steps, budget - steps
                self.learning.succeed()
            except Exception as error:
                self.learning.fail(key, error, len(self._entries))
                self.blame(key, now, error)
        self._finish(message, closed)
        if budget <= 0:
            reason = f"only its first {MAX_MESSAGE_STEPS:,} steps were learnt: send such a history in parts"
            self._skip(topic, now, reason, "long_batch")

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

    def hear_again(self, entry: Entry, afresh: bool = True) -> None:
        """With `afresh`, its silence so far was ours."""
        if afresh:
            entry.watch.silence.listened = self.listened
        self._follow_up(entry, closed=False)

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
                    self._follow_up(entry, entry.stream.advance(now))
                elif self.can_hear(entry):
                    entry.watch.wait(now)
                    self._follow_up(entry, closed=False)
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
        self._room.note(entry, entry.covered or self.seq)
        for observer in self._observers:
            observer.stream_added(entry)
        self._follow_up(entry, closed=False)

    def reserve(self, key: Key, covered: int) -> None:
        """A stored stream could not be restored. No new one may take its name, which would overwrite it."""
        self._unrestored[key] = covered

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
        self._review(entry)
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
        self._room.discard(key)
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

    def _decode(self, topic: str, payload: bytes, now: float) -> list[Reading]:
        try:
            return self.router.readings(topic, payload, now)
        except Refused as refusal:
            self._skip(topic, now, str(refusal), refusal.limit)
        except Exception as error:
            self._skip(topic, now, f"reading it failed with {brief(error)}", "error")
        return []

    def _inherited(self, key: Key, reading: Reading, readings: list[Reading], now: float) -> Key:
        try:
            return key_for(self, key, reading, readings)
        except Exception as error:
            self.blame(key, now, error)
            return key

    def _stays_forgotten(self, key: Key, message: Message) -> bool:
        """Neither the journal nor the broker brings it back by a replay."""
        seq = self._forgotten.get(key)
        return seq is not None and (message.seq <= seq or message.delivery == Delivery.RETAINED)

    def _announce(self, announced: dict[Key, Curve], readings: list[Reading], message: Message) -> list[Reading]:
        """Returns the readings that are left to be learnt."""
        keyed = [(Key(message.topic, reading.source, reading.field), reading) for reading in readings]
        for key, reading in dict(keyed).items():
            wanted = key in announced and (key in self._entries or not self._stays_forgotten(key, message))
            if wanted and (entry := self._hear(key, reading, message)):
                self.drivers.announce(entry, announced[key], message.arrival)
        return [reading for key, reading in keyed if key not in announced or (reading.time or 0) <= message.arrival]

    def _hear(self, key: Key, reading: Reading, message: Message) -> Entry | None:
        """The stream, unless it cannot be made or has had this message."""
        entry = self._entries.get(key) or self._open(key, reading, message)
        if entry is None or message.seq <= entry.covered:
            return None
        if message.delivery != Delivery.RETAINED:  # which may be of any age
            entry.seen, entry.heard = message.arrival, self.listened
        for observer in self._observers:
            observer.reading_taken(entry)
        return entry

    def _learn(self, entry: Entry, reading: Reading, message: Message) -> bool:
        """Says whether a step closed."""
        self.readings += 1
        stepper = entry.stepper
        step, kind, corrected = stepper.step, stepper.history.kind, stepper.clock.corrected
        late, codes = stepper.sequencer.late, stepper.codes
        away_since = self.listened_until if self.listened_until < message.arrival else -math.inf
        closed = feed(entry.stream, reading, message.arrival, message.delivery, away_since)
        self.late += stepper.sequencer.late > late
        self.codes += max(stepper.codes - codes, 0)
        if step and stepper.step and stepper.step != step:
            self.complaints.hint("The step of %s is now %s", brief(entry.path), format_duration(stepper.step))
        if stepper.history.kind is not kind:
            self.complaints.hint(NEW_KIND, brief(entry.path), entry.stream.description)
        if stepper.clock.corrected and not corrected:
            self.complaints.hint(
                WRONG_CLOCK, brief(entry.path), format_time(round(message.arrival - stepper.clock.offset))
            )
        if stepper.step and stepper.sequencer.accepted >= entry.review_at:
            self._review(entry)
        return closed

    def _review(self, entry: Entry) -> None:
        entry.review_at = entry.stream.n + min(entry.stream.n // 8 + 1, DESCRIBE_EVERY)
        if (description := entry.stream.description) != entry.description:
            entry.description = description
            self.describe(entry)

    def _finish(self, message: Message, closed: dict[Key, bool]) -> None:
        self.streams_per_message += (len(closed) - self.streams_per_message) / 1000
        for key, has_closed in closed.items():
            if entry := self._entries.get(key):
                try:
                    self._follow_up(entry, has_closed)
                except Exception as error:
                    self.blame(key, message.arrival, error)
                if message.delivery != Delivery.RETAINED:
                    self._room.note(entry, message.seq)

    def _follow_up(self, entry: Entry, closed: bool) -> None:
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

    def _open(self, key: Key, reading: Reading, message: Message) -> Entry | None:
        now, vacancy = message.arrival, None
        if key in self._unrestored:
            self._skip(key.topic, now, UNRESTORED.format(brief(key.path())), "unrestored")
            return None
        if not key.fits():
            self._skip(key.topic, now, TOO_LONG, "long_name")
            return None
        if len(self._entries) >= self.max_streams:
            if (vacancy := self._room.apply(key, reading, message)) is None:
                reason = f"there are {len(self._entries):,} streams: raise max_streams"
                self._skip(key.topic, now, reason, "max_streams")
                return None
            self.complaints.add("displaced", now, DISPLACED, brief(vacancy.leaver.path()), brief(key.path()))
            self.remove(vacancy.leaver)
        stream = Stream(**self.router.settings(key, reading.kind).as_dict())
        self.add(entry := Entry(key, stream, reading.kind, now))
        level = logging.INFO if len(self._entries) <= LOGGED_STREAMS else logging.DEBUG
        log.log(level, "New stream %s", brief(entry.path))
        if vacancy:
            self._learn(entry, vacancy.reading, vacancy.message)
        return entry

    def _skip(self, topic: str, now: float, reason: str, limit: str | None) -> None:
        level = logging.WARNING if limit else logging.DEBUG
        self.complaints.add(
            limit or "no_reading", now, "Skipped a message on %s: %s", brief(topic), reason, level=level
        )
        self.skipped.add(topic, now, reason)
