"""The table of drivers: other streams, the weather and the calendar, and the streams that each one drives."""

from collections import OrderedDict
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from streamcast.checks import brief
from streamcast.forecasting.as_driver import as_driver
from streamcast.forecasting.driving import Drivers, Outside
from streamcast.payloads.reading import Reading
from streamcast.routing.drivers import HOLIDAY, drivers_of, named_streams, names_of
from streamcast.routing.rules import Rules
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR, MINUTE, format_time
from streamcast.steps.curve import EMPTY, MAX_POINTS, Curve
from streamcastd.fleet.calendar import holiday_curve
from streamcastd.fleet.complaints import Complaints
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.observer import Observer
from streamcastd.settings.config import Config

CLOCK_ERROR = 5 * MINUTE  # a reading that is further ahead of ours is an announcement
LONGEST_LEAP = 100 * DAY
DOUBTED = "The driver %s has sent a value for %s, which is too far ahead to be believed: check its clock"
TOO_MANY = f"The driver %s has announced more than the {MAX_POINTS:,} values that are kept: those from %s on are not"


class _Found(NamedTuple):
    version: tuple[int, int, int]
    since: float
    outside: Outside


class DriverTable(Observer):
    def __init__(self, config: Config, complaints: Complaints) -> None:
        self._config, self._complaints = config, complaints
        self._shared = config.shared_drivers()
        self._rules, self._named = config.rules, named_streams(config.rules)
        self._streams: dict[str, Entry] = {}
        self._curves: dict[str, Curve] = {}
        self._found: dict[str, dict[float, _Found]] = {}
        self._driven: dict[str, dict[Key, Entry]] = {}
        self._changed: dict[str, bool] = {}  # and whether its future was revised
        self._waiting: OrderedDict[Key, tuple[Entry, bool]] = OrderedDict()

    def take_rules(self, rules: Rules, entries: Iterable[Entry]) -> None:
        self._rules, self._named = rules, named_streams(rules)
        self._streams, self._found, self._driven = {}, {}, {}
        for entry in entries:
            self.stream_added(entry)

    def unknown(self) -> list[str]:
        return sorted(self._named - set(self._streams))

    def stream_added(self, entry: Entry) -> None:
        for name in self._named.intersection(names_of(entry.key)):
            self._streams[name], self._changed[name] = entry, True
            self._found.pop(name, None)
        names = drivers_of(self._rules, entry.key, self._shared) if self._named or self._shared else ()
        entry.tracks.drive(Drivers(names, partial(self._find, entry.settings.timezone)) if names else None)
        for name in names:
            self._driven.setdefault(name, {})[entry.key] = entry

    def stream_removed(self, key: Key) -> None:
        self._waiting.pop(key, None)
        for driven in self._driven.values():
            driven.pop(key, None)
        for name in self._named.intersection(names_of(key)):
            self._streams.pop(name, None)
            self._found.pop(name, None)
            self._changed[name] = True

    def set_curve(self, name: str, curve: Curve) -> None:
        self._curves[name], self._changed[name] = curve, True

    def announcements(self, topic: str, readings: list[Reading], now: float) -> dict[Key, Curve]:
        """For each driver of which the message tells the future, all that it tells."""
        if not self._named:
            return {}
        found = {}
        ahead = (each for each in readings if each.time is not None and each.time > now + CLOCK_ERROR)
        for key in {Key(topic, each.source, each.field) for each in ahead}:
            if self._named.intersection(names_of(key)):
                own = [each for each in readings if (each.source, each.field) == key[1:] and each.time is not None]
                own = self._believed(key, own, now)
                found[key] = Curve.through([each.time or 0 for each in own], [each.value for each in own], HOUR)
        return found

    def announce(self, entry: Entry, curve: Curve, now: float) -> None:
        whole = entry.tracks.announced.revised(curve)
        kept = entry.tracks.announced = whole.near(now)
        if len(kept.starts) and kept.starts[-1] < whole.starts[-1]:
            self._complaints.add("long_future", now, TOO_MANY, brief(entry.path), format_time(kept.ends.item(-1)))
        self._changed |= dict.fromkeys(self._named.intersection(names_of(entry.key)), True)

    def _believed(self, key: Key, readings: list[Reading], now: float) -> list[Reading]:
        """They are in order. One that lies far beyond both the present and all others is wrongly dated."""
        known = (self._streams[name].tracks.announced.ends for name in names_of(key) if name in self._streams)
        reach = max([now, *(ends.item(-1) for ends in known if len(ends))])
        for count, reading in enumerate(readings):
            if (time := reading.time or 0) > reach + LONGEST_LEAP:
                self._complaints.add("far_future", now, DOUBTED, brief(key.path()), format_time(time))
                return readings[:count]
            reach = max(reach, time)
        return readings

    def step_closed(self, entry: Entry) -> None:
        for name in self._named.intersection(names_of(entry.key)) if self._named else ():
            self._changed.setdefault(name, False)

    def take_affected(self) -> tuple[Entry, bool] | None:
        """A stream with a driver that has changed, and whether that driver's future was revised."""
        if not self._waiting:
            changed, self._changed = self._changed, {}
            for name in sorted(changed, key=changed.__getitem__):
                self._waiting |= {key: (entry, changed[name]) for key, entry in self._driven.get(name, {}).items()}
        return self._waiting.popitem(last=False)[1] if self._waiting else None

    def _find(self, timezone: str, name: str, step: float, since: float) -> Outside:
        if name == HOLIDAY and self._config.holidays:
            return Outside(holiday_curve(self._config.holidays, timezone, since))
        if (entry := self._streams.get(name)) is None:
            return Outside(self._curves.get(name, EMPTY))
        found = self._found.setdefault(name, {})
        version = entry.stream.n, entry.stepper.changes, id(entry.tracks.announced)
        if step not in found or found[step].version != version or found[step].since > since:
            found[step] = _Found(version, since, as_driver(entry.tracks, step, since))
        return found[step].outside
