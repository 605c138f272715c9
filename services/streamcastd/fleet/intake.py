"""Give each message's readings to their streams, which it makes if there is room."""

import logging
import math
from collections.abc import Iterator

from streamcast.checks import brief
from streamcast.forecasting.stream import Stream
from streamcast.payloads.collector import Refused
from streamcast.payloads.reading import Reading, former_field
from streamcast.routing.dating import Delivery, feed
from streamcast.routing.router import TOO_LONG
from streamcast.routing.topics import MAX_TOPIC_BYTES, Key
from streamcast.spelling.durations import format_duration, format_time
from streamcast.steps.curve import Curve
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.inherited import key_for
from streamcastd.fleet.message import Message
from streamcastd.fleet.streak import Streak
from streamcastd.settings.config import Config

log = logging.getLogger(__name__)

LOGGED_STREAMS = 100
WRONG_CLOCK = (
    "The device behind %s sends times with no zone, such as %s, that are not ours: our clock dates its readings"
)
UNRESTORED = "the stored stream {} could not be restored: mend that and restart, or drop it with streamcast forget"
NEW_KIND = "%s is taken for %s, and its history is converted to that"
DISPLACED = "Removed %s, which had no forecast, to make room for %s under max_streams"
MAX_MESSAGE_STEPS = 200_000  # with the gaps between them
SLICE = 30  # readings and steps of one message that are learnt before others get a turn


class Intake:
    def __init__(self, fleet: Fleet, config: Config) -> None:
        self._fleet = fleet
        self._tally = fleet.tally
        self._max_payload = config.max_payload
        self.learning = Streak()

    def skip_unreadable(self, topic: str, now: float, error: Exception) -> None:
        self._tally.messages += 1
        self._skip(topic, now, f"the MQTT client cannot read it: {brief(error)}", "unreadable")

    def turns_away(self, topic: str, payload: bytes, now: float) -> bool:
        """A camera's images and other rubbish are refused before they wear out the disk."""
        oversized = len(payload) > self._max_payload or len(topic) > MAX_TOPIC_BYTES
        refused = (oversized or topic in self._fleet.skipped) and not self._decode(topic, payload, now, math.inf)
        self._tally.messages += refused
        return refused

    def receive(self, message: Message) -> None:
        for _ in self.slices(message):
            pass

    def slices(self, message: Message) -> Iterator[None]:
        """Learn a message, and yield whenever that has been a slice of work. Its forecasts wait until the end."""
        fleet = self._fleet
        seq, topic, payload, now, _ = message
        fleet.seq, self._tally.messages = max(fleet.seq, seq), self._tally.messages + 1
        if readings := self._decode(topic, payload, now, seq):
            fleet.skipped.discard(topic)
        if announced := fleet.drivers.announcements(topic, readings, now):
            readings = self._announce(announced, readings, message)
        closed, work, budget = dict[Key, bool](), 0, MAX_MESSAGE_STEPS
        for reading in readings:
            key = Key(topic, reading.source, reading.field)
            if former_field(reading):
                key = self._inherited(key, reading, readings, now)
            if (budget <= 0 and key in closed) or (key not in fleet.entries and fleet.stays_forgotten(key, message)):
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
                self.learning.fail(key, error, len(fleet.entries))
                fleet.blame(key, now, error)
        self._finish(message, closed)
        if budget <= 0:
            reason = f"only its first {MAX_MESSAGE_STEPS:,} steps were learnt: send such a history in parts"
            self._skip(topic, now, reason, "long_batch")

    def _decode(self, topic: str, payload: bytes, now: float, seq: float) -> list[Reading]:
        try:
            return self._fleet.router_for(seq).readings(topic, payload, now)
        except Refused as refusal:
            self._skip(topic, now, str(refusal), refusal.limit)
        except Exception as error:
            self._skip(topic, now, f"reading it failed with {brief(error)}", "error")
        return []

    def _inherited(self, key: Key, reading: Reading, readings: list[Reading], now: float) -> Key:
        try:
            return key_for(self._fleet, key, reading, readings)
        except Exception as error:
            self._fleet.blame(key, now, error)
            return key

    def _announce(self, announced: dict[Key, Curve], readings: list[Reading], message: Message) -> list[Reading]:
        """Returns the readings that are left to be learnt."""
        fleet = self._fleet
        keyed = [(Key(message.topic, reading.source, reading.field), reading) for reading in readings]
        for key, reading in dict(keyed).items():
            wanted = key in announced and (key in fleet.entries or not fleet.stays_forgotten(key, message))
            if wanted and (entry := self._hear(key, reading, message)):
                fleet.drivers.announce(entry, announced[key], message.arrival)
        return [reading for key, reading in keyed if key not in announced or (reading.time or 0) <= message.arrival]

    def _hear(self, key: Key, reading: Reading, message: Message) -> Entry | None:
        """The stream, unless it cannot be made or has had this message."""
        entry = self._fleet.entries.get(key) or self._open(key, reading, message)
        if entry is None or message.seq <= entry.covered:
            return None
        self._fleet.hear(entry, message)
        return entry

    def _open(self, key: Key, reading: Reading, message: Message) -> Entry | None:
        fleet = self._fleet
        now, vacancy = message.arrival, None
        if fleet.is_reserved(key):
            self._skip(key.topic, now, UNRESTORED.format(brief(key.path())), "unrestored")
            return None
        if not key.fits():
            self._skip(key.topic, now, TOO_LONG, "long_name")
            return None
        if len(fleet.entries) >= fleet.max_streams:
            if (vacancy := fleet.room.apply(key, reading, message)) is None:
                reason = f"there are {len(fleet.entries):,} streams: raise max_streams"
                self._skip(key.topic, now, reason, "max_streams")
                return None
            fleet.complaints.add("displaced", now, DISPLACED, brief(vacancy.leaver.path()), brief(key.path()))
            fleet.remove(vacancy.leaver)
        stream = Stream(**fleet.router.settings(key, reading.kind).as_dict())
        fleet.add(entry := Entry(key, stream, reading.kind, now))
        level = logging.INFO if len(fleet.entries) <= LOGGED_STREAMS else logging.DEBUG
        log.log(level, "New stream %s", brief(entry.path))
        if vacancy:
            self._learn(entry, vacancy.reading, vacancy.message)
        return entry

    def _learn(self, entry: Entry, reading: Reading, message: Message) -> bool:
        """Says whether a step closed."""
        fleet = self._fleet
        self._tally.readings += 1
        stepper = entry.stepper
        step, kind, corrected = stepper.step, stepper.history.kind, stepper.clock.corrected
        late, codes = stepper.sequencer.late, stepper.codes
        away_since = fleet.listened_until if fleet.listened_until < message.arrival else -math.inf
        closed = feed(entry.stream, reading, message.arrival, message.delivery, away_since)
        self._tally.late += stepper.sequencer.late > late
        self._tally.codes += max(stepper.codes - codes, 0)
        if step and stepper.step and stepper.step != step:
            fleet.complaints.hint("The step of %s is now %s", brief(entry.path), format_duration(stepper.step))
        if stepper.history.kind is not kind:
            fleet.complaints.hint(NEW_KIND, brief(entry.path), entry.stream.description)
        if stepper.clock.corrected and not corrected:
            fleet.complaints.hint(
                WRONG_CLOCK, brief(entry.path), format_time(round(message.arrival - stepper.clock.offset))
            )
        if stepper.step and stepper.sequencer.accepted >= entry.review_at:
            fleet.review(entry)
        return closed

    def _finish(self, message: Message, closed: dict[Key, bool]) -> None:
        fleet = self._fleet
        self._tally.streams_per_message += (len(closed) - self._tally.streams_per_message) / 1000
        for key, has_closed in closed.items():
            if entry := fleet.entries.get(key):
                try:
                    fleet.follow_up(entry, has_closed)
                except Exception as error:
                    fleet.blame(key, message.arrival, error)
                if message.delivery != Delivery.RETAINED:
                    fleet.room.note(entry, message.seq)

    def _skip(self, topic: str, now: float, reason: str, limit: str | None) -> None:
        level = logging.WARNING if limit else logging.DEBUG
        self._fleet.complaints.add(
            limit or "no_reading", now, "Skipped a message on %s: %s", brief(topic), reason, level=level
        )
        self._fleet.skipped.add(topic, now, reason)
