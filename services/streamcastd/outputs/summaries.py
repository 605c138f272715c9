"""When each stream's summary is due: a few times an hour, as a day ends, and once a backlog has been learnt."""

import math
from typing import NamedTuple

from streamcast.forecasting.summary import dates_of
from streamcast.routing.topics import Key
from streamcast.spelling.durations import MINUTE
from streamcastd.fleet.alarms import Alarms
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer

EVERY = 20 * MINUTE
QUIET = 1.0  # seconds without a reading, after which a backlog is over
LONGEST_WAIT = MINUTE  # for that
LIVE = 30.0  # seconds by which a live sensor's times may run ahead of our clock, or behind it


class _Told(NamedTuple):
    """A stream as it was at its last summary."""

    at: float
    newest: float
    stamp: tuple[object, ...]
    day_ends: float  # by our clock


class Summaries(Observer):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._alarms = Alarms()
        self._told: dict[Key, _Told] = {}
        self._stirred: dict[Key, float] = {}  # and since when
        fleet.observe(self)

    def reading_taken(self, entry: Entry) -> None:
        if entry.key not in self._stirred:
            self._stirred[entry.key] = entry.seen
            self._alarms.set(entry.key, entry.seen + QUIET)

    step_closed = stream_described = reading_taken

    def stream_revised(self, entry: Entry) -> None:
        self._told.pop(entry.key, None)
        self.reading_taken(entry)

    def stream_removed(self, key: Key) -> None:
        self._alarms.cancel(key)
        self._told.pop(key, None)
        self._stirred.pop(key, None)

    def any_due(self, now: float) -> bool:
        return self._alarms.any_due(now)

    def take_due(self, now: float) -> Entry | None:
        """Looks at one stream."""
        if (key := self._alarms.take_due(now)) is None:
            return None
        entry, told = self._fleet.entries[key], self._told.get(key)
        if self._is_catching_up(entry, now):
            self._alarms.set(key, now + QUIET)
            return None
        self._stirred.pop(key, None)
        newest, stamp = entry.stepper.sequencer.newest, _stamp(entry)
        if told and stamp == told.stamp and told.at <= now < told.day_ends and not _has_news(entry, told, now):
            self._alarms.set(key, min(told.day_ends, told.at + EVERY if newest != told.newest else math.inf))
            return None
        present = entry.present(now)
        day_ends = dates_of(entry.stream, present)["today"].end + now - present
        self._told[key] = _Told(now, newest, stamp, day_ends)
        self._alarms.set(key, day_ends)
        return entry

    def _is_catching_up(self, entry: Entry, now: float) -> bool:
        is_busy = 0 <= now - entry.seen < QUIET and abs(entry.seen - entry.stepper.sequencer.newest) > LIVE
        is_patient = now - self._stirred.get(entry.key, now) < LONGEST_WAIT
        return entry.key.topic in self._fleet.unfinished or (is_busy and is_patient)


def _has_news(entry: Entry, told: _Told, now: float) -> bool:
    """Readings have come faster than time has passed, or any have come and it is time."""
    gained, passed = entry.stepper.sequencer.newest - told.newest, now - told.at
    return gained > passed + max(LIVE, (entry.stepper.step or 0) / 2) or (gained != 0 and passed >= EVERY)


def _stamp(entry: Entry) -> tuple[object, ...]:
    """It changes with each new outlook, with a revision, and with the unit."""
    tracks = entry.tracks
    editions = sum(track.tier.edition for track in tracks)
    return tracks.has_forecast, tracks.outlook_steps, editions, entry.stepper.sensor.known_unit
