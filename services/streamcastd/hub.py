"""Messages in, publications out. It does no I/O and is told the time."""

import heapq
import logging
import math
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from streamcast.checks import brief
from streamcast.payloads.collector import Refused
from streamcast.payloads.reading import Reading
from streamcast.streams.durations import DAY, WEEK, format_duration
from streamcast.streams.router import TOO_LONG, Router, feed, is_forecast
from streamcast.streams.steplog import History
from streamcast.streams.stream import REVIEW_EVERY, Stream
from streamcast.streams.topics import Key
from streamcastd.complaints import Complaints
from streamcastd.config import Config
from streamcastd.entry import Entry
from streamcastd.home_assistant import Discovery
from streamcastd.publication import Publication
from streamcastd.store import Message

log = logging.getLogger(__name__)

MAX_SKIPPED = 1000  # topics whose reason is remembered
LOGGED_STREAMS = 100
STEPS_WITHOUT_STATE = 500
MAX_MESSAGE_STEPS = 200_000  # with the gaps between them: some seconds of work, during which all else waits


class Skip(NamedTuple):
    reason: str
    messages: int
    time: float


class Hub:
    def __init__(self, config: Config) -> None:
        self._config, self._own = config, f"{config.prefix}/forecast/"
        self.router = Router(config.rules, **config.payload_limits())
        self.discovery = Discovery(config) if config.home_assistant else None
        self.entries: dict[Key, Entry] = {}
        self.complaints = Complaints()
        self.skipped: OrderedDict[str, Skip] = OrderedDict()
        self.seq = 0  # of the last message
        self.messages = self.readings = self.late = self.forecasts = 0
        self.streams_per_message = 1.0  # lately
        # Queues that hold a stream once at most, so only its latest forecast is sent.
        self.unpublished: OrderedDict[Key, None] = OrderedDict()
        self.refits_due: OrderedDict[Key, None] = OrderedDict()
        self.unsaved: OrderedDict[Key, tuple[int, float]] = OrderedDict()  # with the first such message's seq and time
        self.uncleared: dict[Key, None] = {}  # removed, with a forecast still retained
        self.cleared: set[Key] = set()
        self.forgotten: dict[Key, int] = {}  # while the journal is replayed
        self.stored_history: Callable[[Key], History] = lambda _key: []
        self._alarms: list[tuple[float, Key]] = []

    def is_own(self, topic: str, payload: bytes) -> bool:
        """Forecasts are never learnt from, even those of another daemon, which would feed each other for ever."""
        if "/forecast/" in topic:
            return topic.startswith(self._own) or is_forecast(topic, payload)
        if self.discovery and self.discovery.is_own(topic):
            return True
        return topic.endswith("/status") and topic == f"{self._config.prefix}/status"

    def decode(self, topic: str, payload: bytes, now: float) -> list[Reading]:
        try:
            return self.router.readings(topic, payload, now)
        except Refused as refusal:
            self._skip(topic, now, str(refusal), refusal.limit)
        except Exception as error:
            self._skip(topic, now, f"reading it failed with {brief(error)}", "error")
        return []

    def receive(self, message: Message) -> None:
        self.seq, topic, payload, now, retained = message
        self.messages += 1
        readings = self.decode(topic, payload, now)
        if readings and self.skipped:
            self.skipped.pop(topic, None)
        budget, begun = MAX_MESSAGE_STEPS, set[Key]()
        for reading in readings:
            key = Key(topic, reading.source, reading.field)
            try:
                if key not in begun:
                    begun.add(key)
                    self._learn(key, reading, now, retained)
                elif budget > 0:
                    before = self._steps_learnt(key)
                    self._learn(key, reading, now, retained)
                    budget -= max(self._steps_learnt(key) - before, 0)
            except Exception as error:
                self.blame(key, now, error)
        self.streams_per_message += (len(begun) - self.streams_per_message) / 1000
        if budget <= 0:
            reason = f"only its first {MAX_MESSAGE_STEPS:,} steps were learnt: send such a history in parts"
            self._skip(topic, now, reason, "long_batch")

    def tick(self, now: float, limit: int = 10**9) -> bool:
        """Close the steps that the clock has passed. Says whether `limit` left some for the next call."""
        for _ in range(limit):
            if not self._alarms or self._alarms[0][0] > now:
                return False
            alarm, key = heapq.heappop(self._alarms)
            if (entry := self.entries.get(key)) and entry.alarm == alarm:
                entry.alarm = math.inf
                try:
                    self._follow_up(entry, entry.stream.advance(now))
                except Exception as error:
                    self.blame(key, now, error)
        return True

    @property
    def has_news(self) -> bool:
        return bool(self.unpublished or self.uncleared or (self.discovery and self.discovery.has_news))

    def publications(self, now: float, limit: int) -> list[Publication]:
        """Take up to `limit` forecasts that have not been sent, oldest first, and what else is waiting."""
        publications = []
        for key in list(self.uncleared)[:limit] if self.uncleared else ():
            del self.uncleared[key]
            self.cleared.add(key)
            if key not in self.entries:
                publications.append(Publication(self._own + key.path(), b"", qos=1))
                publications += self.discovery.remove(key) if self.discovery else []
        for _ in range(min(limit, len(self.unpublished))):
            entry = self.entries[self.unpublished.popitem(last=False)[0]]
            try:
                if forecast := entry.stream.latest():
                    publications.append(Publication(self._own + entry.path, forecast.to_json()))
                    self.forecasts += 1
                    entry.note(forecast)
                    if self.discovery:
                        self.discovery.notice(entry)
            except Exception as error:
                self.blame(entry.key, now, error)
        return publications + self.discovery.publications(limit) if self.discovery else publications

    def republish(self) -> None:
        """A broker that restarted may have lost what it retained."""
        self.unpublished = OrderedDict.fromkeys(self.entries)
        if self.discovery:
            self.discovery.announce_again()

    def add(self, entry: Entry) -> None:
        entry.stream.defer_refits()
        entry.stream._keep_steps().stored = partial(self.stored_history, entry.key)
        if self._config.state is None:
            entry.stream._keep_steps().limit = STEPS_WITHOUT_STATE
        self.entries[entry.key] = entry
        self._follow_up(entry, closed=False)

    def remove(self, key: Key) -> None:
        for table in (self.entries, self.unpublished, self.refits_due, self.unsaved):
            table.pop(key, None)
        self.uncleared[key] = None

    def expired(self, now: float) -> list[Key]:
        """One that never gave a forecast goes after a week. One with steps of a day or more gets ten of them."""

        def patience(step: float | None) -> float:
            usual = self._config.expire
            return min(usual, WEEK) if step is None else max(usual, 10 * step) if step >= DAY else usual

        return [key for key, entry in self.entries.items() if now - entry.seen > patience(entry.step)]

    def refit_inline(self) -> None:
        while self.refits_due:
            entry = self.entries[self.refits_due.popitem(last=False)[0]]
            try:
                if (model := entry.stream.forecaster) and (refit := model.begin_refit()):
                    refit.run()
                    model.adopt(refit)
            except Exception as error:
                self.blame(entry.key, entry.seen, error)

    def blame(self, key: Key, now: float, error: Exception) -> None:
        self.complaints.add("error", now, "Stream %s: %s", brief(key.path()), brief(error), level=logging.ERROR)
        self._remember(key.topic, now, f"field {brief(key.field)} failed: {error}")

    def _learn(self, key: Key, reading: Reading, now: float, retained: bool) -> None:
        entry = self.entries.get(key) or self._open(key, reading.kind, now)
        if entry is None or self.seq <= entry.covered:
            return
        if key not in self.unsaved:
            self.unsaved[key] = self.seq, now
        self.readings += 1
        entry.seen, before = now, entry.stream._resampler
        late = before.late if before else 0
        self._follow_up(entry, feed(entry.stream, reading, now, retained))
        if (after := entry.stream._resampler) is not before and before and after:
            log.info(
                "%s reports less often than it did: its step is now %s", brief(entry.path), format_duration(after.step)
            )
        if after and after.late > late:
            self.late += 1
        if after and after.accepted >= entry.review_at:
            entry.review_at = max(2 * after.accepted, REVIEW_EVERY)
            if not entry.hinted and (hint := entry.stream._hint()):
                entry.hinted = True
                self.complaints.hint("The readings of %s %s", brief(entry.path), hint)

    def _steps_learnt(self, key: Key) -> int:
        model = entry.stream.forecaster if (entry := self.entries.get(key)) else None
        return model.n_seen if model else 0

    def _follow_up(self, entry: Entry, closed: bool) -> None:
        stream, key = entry.stream, entry.key
        if closed:
            self.unpublished[key] = None
            if (model := stream.forecaster) and model.refit_due:
                self.refits_due[key] = None
        # An alarm that rings too early is set again, so a stream needs a new one only for a much earlier time.
        if (deadline := stream._deadline()) < entry.alarm - 1:
            entry.alarm = deadline
            heapq.heappush(self._alarms, (deadline, key))
            if len(self._alarms) > 2 * len(self.entries) + 100:
                self._alarms = sorted((e.alarm, k) for k, e in self.entries.items() if e.alarm < math.inf)

    def _open(self, key: Key, kind: str | None, now: float) -> Entry | None:
        if self.seq <= self.forgotten.get(key, -1):
            return None
        if len(self.entries) >= self._config.max_streams:
            self._skip(key.topic, now, f"there are {len(self.entries):,} streams: raise max_streams", "max_streams")
            return None
        if not key.fits():
            self._skip(key.topic, now, TOO_LONG, "long_name")
            return None
        self.add(entry := Entry(key, Stream(**self.router.settings(key, kind)), kind))
        level = logging.INFO if len(self.entries) <= LOGGED_STREAMS else logging.DEBUG
        log.log(level, "New stream %s", brief(entry.path))
        return entry

    def _skip(self, topic: str, now: float, reason: str, limit: str | None) -> None:
        level = logging.WARNING if limit else logging.DEBUG
        self.complaints.add(
            limit or "no_reading", now, "Skipped a message on %s: %s", brief(topic), reason, level=level
        )
        self._remember(topic, now, reason)

    def _remember(self, topic: str, now: float, reason: str) -> None:
        earlier = self.skipped.pop(topic := topic[:1024], None)
        self.skipped[topic] = Skip(reason[:300], earlier.messages + 1 if earlier else 1, now)
        if len(self.skipped) > MAX_SKIPPED:
            self.skipped.popitem(last=False)
