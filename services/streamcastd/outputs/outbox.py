"""What is waiting to be published. A stream is queued once at most, so only its latest forecast is sent."""

import contextlib
import math
import time
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from itertools import islice

import orjson

from streamcast.forecasting.summary import summary_of
from streamcast.forecasting.tracks import prepare_outlooks
from streamcast.pretrained.stages import Staged, at_once
from streamcast.routing.dating import Delivery
from streamcast.routing.router import is_forecast
from streamcast.routing.topics import Key
from streamcast.spelling.durations import HOUR
from streamcastd.alerts.alerting import Alerting
from streamcastd.broker.publication import Publication
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer
from streamcastd.fleet.streak import Streak
from streamcastd.house.house import House
from streamcastd.outputs.alerts import AlertTopics
from streamcastd.outputs.home_assistant.announcer import Announcer
from streamcastd.outputs.retained import clearing
from streamcastd.outputs.summaries import Summaries
from streamcastd.settings.config import Config

# Outlooks cost less in a batch, but all streams' fall due together and must not hold up live forecasts.
OUTLOOKS_AT_ONCE = 16
OUTLOOK_WAIT = 0.3  # seconds after one batch, for the next to fill


class Outbox(Observer):
    def __init__(self, fleet: Fleet, config: Config, house: House | None, alerting: Alerting) -> None:
        self._fleet = fleet
        self._prefix = config.prefix
        self._forecasts = f"{config.prefix}/forecast/"
        self._outlooks = f"{config.prefix}/outlook/"
        self._summary_topics = f"{config.prefix}/summary/"
        self._summaries = Summaries(fleet)
        self._announcer = Announcer(fleet, house, config) if house and config.home_assistant else None
        self.alerts = AlertTopics(fleet, alerting, config.prefix, self._announcer.problems if self._announcer else None)
        self._unpublished: OrderedDict[Key, Entry] = OrderedDict()
        self._unpublished_outlooks: OrderedDict[Key, Entry] = OrderedDict()  # which can wait
        self._last_outlooks = -math.inf
        self._uncleared: OrderedDict[Key, None] = OrderedDict()  # removed, with a forecast still retained
        self._cleared: set[Key] = set()
        self.status_topic = f"{config.prefix}/status"
        self.outlook_names = config.outlook_names()  # that may be retained
        self.reporting = Streak()
        fleet.observe(self)

    @property
    def filters(self) -> list[str]:
        """What it needs to hear of."""
        return [self._announcer.names.birth] if self._announcer else []

    @property
    def overheard(self) -> list[str]:
        """What it needs only the latest of."""
        return self._announcer.overheard if self._announcer else []

    @property
    def has_news(self) -> bool:
        if self._unpublished or self._uncleared:
            return True
        return self._announcer is not None and self._announcer.has_news(time.time())

    @property
    def has_forecasts(self) -> bool:
        return bool(self._unpublished)

    def outlooks_due(self) -> int:
        """How many streams' outlooks to take now."""
        waiting = min(len(self._unpublished_outlooks), OUTLOOKS_AT_ONCE)
        if 0 < waiting < OUTLOOKS_AT_ONCE and time.monotonic() < self._last_outlooks + OUTLOOK_WAIT:
            return 0
        return waiting

    def prepare_outlooks(self, count: int) -> Staged[int]:
        """Returns how many are ready. One that has moved on meanwhile waits for the next batch, where it costs less."""
        batch = {entry.key: entry.tracks.outlook_steps for entry in islice(self._unpublished_outlooks.values(), count)}
        with contextlib.suppress(Exception):  # each is then worked out alone, and only the stream at fault is blamed
            yield from prepare_outlooks(self._unpublished_outlooks[key].tracks for key in batch)
        for key, steps in batch.items():
            if (entry := self._unpublished_outlooks.get(key)) and entry.tracks.outlook_steps != steps:
                self._unpublished_outlooks.move_to_end(key)
                count -= 1
        return count

    def step_closed(self, entry: Entry) -> None:
        self._unpublished[entry.key] = entry

    def drivers_changed(self, entry: Entry) -> None:
        if entry.tracks.have_new_outlooks:
            self._unpublished[entry.key] = entry

    def stream_revised(self, entry: Entry) -> None:
        self._unpublished[entry.key] = entry
        for track in entry.tracks:
            track.has_news = True

    def stream_removed(self, key: Key) -> None:
        self._unpublished.pop(key, None)
        self._unpublished_outlooks.pop(key, None)
        self.clear(key)

    def clear(self, key: Key) -> None:
        """Remove what the broker retains of a stream, unless that has begun again."""
        self._uncleared[key] = None

    def is_clearing(self, key: Key) -> bool:
        return key in self._uncleared

    def take_cleared(self) -> set[Key]:
        cleared, self._cleared = self._cleared, set()
        return cleared

    def claims(self, topic: str, payload: bytes, delivery: int = Delivery.LIVE, now: float = 0.0) -> bool:
        """Forecasts are never learnt from, even those of another daemon, which would feed each other for ever."""
        if self._announcer and self._announcer.claims(topic, payload, delivery, now):
            return True
        if "/alert" in topic and self.alerts.claims(topic, payload, delivery):
            return True
        if "/forecast/" in topic or "/outlook/" in topic or "/entity/" in topic or "/summary/" in topic:
            is_ours = topic.startswith((self._forecasts, self._outlooks, self._summary_topics))
            return is_ours or not payload or is_forecast(topic, payload)
        return topic == self.status_topic

    def republish(self) -> None:
        """A broker that restarted may have lost what it retained."""
        for entry in self._fleet.entries.values():
            self.stream_revised(entry)
            self._summaries.stream_revised(entry)
        self.alerts.republish()
        if self._announcer:
            self._announcer.announce_again()

    def take(self, now: float, limit: int, outlooks: int | None = None) -> list[Publication]:
        """Up to `limit` forecasts that are waiting, oldest first. Unless `outlooks` is given, as many of all else."""
        publications = self.take_summaries(now, limit) if outlooks is None else []
        outlooks = limit if outlooks is None else outlooks
        for _ in range(min(limit, len(self._uncleared))):
            publications += self._clearing(self._uncleared.popitem(last=False)[0])
        publications += self._report(self._unpublished, self._forecast_of, limit, now)
        if outlooks and self._unpublished_outlooks:
            self._last_outlooks = time.monotonic()
            at_once(self.prepare_outlooks(outlooks))
        publications += self._report(self._unpublished_outlooks, self._outlooks_of, outlooks, now)
        return publications + self._announcer.publications(now, limit) if self._announcer else publications

    def has_summaries(self, now: float) -> bool:
        return self._summaries.any_due(now)

    def take_summaries(self, now: float, limit: int) -> list[Publication]:
        """Of those that are due among the next `limit` streams."""
        due = OrderedDict((entry.key, entry) for _ in range(limit) if (entry := self._summaries.take_due(now)))
        return self._report(due, partial(self._summary_of, now=now), limit, now)

    def _report(
        self, queue: OrderedDict[Key, Entry], make: Callable[[Entry], list[Publication]], limit: int, now: float
    ) -> list[Publication]:
        publications = []
        for _ in range(min(limit, len(queue))):
            key, entry = queue.popitem(last=False)
            try:
                publications += make(entry)
                self.reporting.succeed()
            except Exception as error:
                self.reporting.fail(key, error, len(self._fleet.entries))
                self._fleet.blame(key, now, error)
        return publications

    def _clearing(self, key: Key) -> list[Publication]:
        self._cleared.add(key)
        if key in self._fleet.entries:
            return []
        entities = self._announcer.names.removal(key) if self._announcer else []
        return [*entities, *clearing(self._prefix, key, self.outlook_names)]

    def _forecast_of(self, entry: Entry) -> list[Publication]:
        if entry.tracks.have_new_outlooks:
            self._unpublished_outlooks[entry.key] = entry
        if (forecast := entry.stream.latest()) is None:
            return []
        entry.note(forecast)
        if self._announcer:
            self._announcer.notice(entry, forecast)
        return [Publication(self._forecasts + entry.path, forecast.to_json())]

    def _outlooks_of(self, entry: Entry) -> list[Publication]:
        payloads = dict.fromkeys(entry.tracks.dropped, b"")
        entry.tracks.dropped.clear()
        payloads |= {name: outlook.to_json() for name, outlook in entry.tracks.take_new_outlooks().items()}
        if self._announcer:
            self._announcer.notice_outlook(entry)
        return [Publication(f"{self._outlooks}{name}/{entry.path}", each) for name, each in payloads.items()]

    def _summary_of(self, entry: Entry, now: float) -> list[Publication]:
        """The outlooks whose first steps the hours make go with it, so that they agree."""
        tracks, summary = entry.tracks, summary_of(entry.stream, entry.present(now))
        if not (summary or entry.summary):
            return []
        # It is kept, and orjson's own bytes have kilobytes of room to spare.
        self._fleet.summarise(entry, bytes(memoryview(orjson.dumps(summary))) if summary else b"")
        for track in tracks.outlooks.values():
            if track.step > HOUR:
                track.has_news, self._unpublished_outlooks[entry.key] = True, entry
        return [Publication(self._summary_topics + entry.path, entry.summary)]
