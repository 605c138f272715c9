"""Messages in, publications out. It does no I/O and is told the time."""

import heapq
import logging
import math
from dataclasses import dataclass

from streamcast.checks import brief
from streamcast.payloads.collector import Refused
from streamcast.payloads.reading import Reading
from streamcast.streams.router import Router, feed
from streamcast.streams.stream import Stream
from streamcast.streams.topics import Key
from streamcastd.broker import Publication
from streamcastd.complaints import Complaints
from streamcastd.config import Config

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Entry:
    stream: Stream
    topic: str  # where its forecasts go
    alarm: float = math.inf  # when it is next looked at for a step that the clock has passed


class Hub:
    def __init__(self, config: Config) -> None:
        self._config, self._router = config, Router(config.rules)
        self.entries: dict[Key, Entry] = {}
        self.complaints = Complaints()
        # Ordered sets, so each holds a stream once at most: only its latest forecast is sent.
        self.unpublished: dict[Key, None] = {}
        self.refits_due: dict[Key, None] = {}
        self._alarms: list[tuple[float, Key]] = []

    def receive(self, topic: str, payload: bytes, now: float, retained: bool = False) -> None:
        if self.is_own(topic, payload):
            return
        try:
            readings = self._router.readings(topic, payload, now)
        except Refused:
            return
        for reading in readings:
            key = Key(topic, reading.source, reading.field)
            try:
                self._learn(key, reading, now, retained)
            except Exception as error:
                self.blame(key, now, error)

    def is_own(self, topic: str, payload: bytes) -> bool:
        """Forecasts are never learnt from, even those of another daemon, which would feed each other for ever."""
        prefix = self._config.prefix
        if topic.startswith(f"{prefix}/forecast/") or topic == f"{prefix}/status":
            return True
        return "/forecast/" in topic and payload.startswith(b'{"topic":') and b'"variance":' in payload

    def tick(self, now: float) -> None:
        """Close the steps that the clock has passed."""
        while self._alarms and self._alarms[0][0] <= now:
            alarm, key = heapq.heappop(self._alarms)
            if (entry := self.entries.get(key)) and entry.alarm == alarm:
                entry.alarm = math.inf
                try:
                    self._follow_up(key, entry, entry.stream.advance(now))
                except Exception as error:
                    self.blame(key, now, error)

    def publications(self, now: float, limit: int) -> list[Publication]:
        """Take up to `limit` forecasts that have not been sent, oldest first."""
        publications = []
        for _ in range(min(limit, len(self.unpublished))):
            key = next(iter(self.unpublished))
            del self.unpublished[key]
            try:
                if forecast := self.entries[key].stream.latest():
                    publications.append(Publication(self.entries[key].topic, forecast.to_json()))
            except Exception as error:
                self.blame(key, now, error)
        return publications

    def republish(self) -> None:
        """A broker that restarted may have lost what it retained."""
        self.unpublished = dict.fromkeys(self.entries)

    def blame(self, key: Key, now: float, error: Exception) -> None:
        self.complaints.add("error", now, "Stream %s: %s", brief(key.path()), brief(error), level=logging.ERROR)

    def _learn(self, key: Key, reading: Reading, now: float, retained: bool) -> None:
        if entry := self.entries.get(key) or self._open(key, reading.kind, now):
            self._follow_up(key, entry, feed(entry.stream, reading, now, retained))

    def _follow_up(self, key: Key, entry: Entry, closed: bool) -> None:
        stream = entry.stream
        if closed:
            self.unpublished[key] = None
            if stream.forecaster and stream.forecaster.refit_due:
                self.refits_due[key] = None
        # An alarm that rings too early is set again, so a stream needs a new one only for a much earlier time.
        if (deadline := stream._deadline()) < entry.alarm - 1:
            entry.alarm = deadline
            heapq.heappush(self._alarms, (deadline, key))
            if len(self._alarms) > 2 * len(self.entries) + 100:
                self._alarms = sorted((e.alarm, k) for k, e in self.entries.items() if e.alarm < math.inf)

    def _open(self, key: Key, kind: str | None, now: float) -> Entry | None:
        config, name = self._config, brief(key.path())
        if len(self.entries) >= config.max_streams:
            self.complaints.add(
                "max_streams", now, "No stream for %s: there are %d; raise max_streams", name, len(self.entries)
            )
            return None
        if not key.fits():
            self.complaints.add("long_name", now, "No stream for %s: the name is too long for a topic", name)
            return None
        stream = Stream(**self._router.settings(key, kind))
        stream.defer_refits()
        entry = self.entries[key] = Entry(stream, f"{config.prefix}/forecast/{key.path()}")
        log.log(logging.INFO if len(self.entries) <= 100 else logging.DEBUG, "New stream %s", brief(entry.topic))
        return entry
