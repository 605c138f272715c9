"""A stream's alerts. One fault is one alert: besides a silence, only one is open at a time."""

import math
from collections.abc import Callable
from dataclasses import astuple
from typing import ClassVar

from streamcast.alerts.alert import Alert
from streamcast.alerts.follower import Change, Follower
from streamcast.alerts.levels import NEW_NORMAL
from streamcast.alerts.spells import MIN_ARRIVALS, Silence, Stillness
from streamcast.alerts.wording import Wording
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.sequencer import MOST_READINGS
from streamcast.steps.stepper import Stepper
from streamcast.storage.fields import Fields, Part

SCALES = {"off": 0.0, "low": 2.5, "normal": 1.0, "high": 0.5}  # of the margins
MAX_CLEARED = 8
_KINDS = {1: "high", -1: "low"}


class Watch(Part):
    _stored: ClassVar = {"follower": "_follower", "silence": "silence", "stillness": "_stillness"}

    def __init__(self, stepper: Stepper) -> None:
        self.name = ""
        self.scale = 0.0
        self.fault: Alert | None = None  # high, low or stuck
        self.silent: Alert | None = None
        self.cleared: tuple[Alert, ...] = ()
        self.has_news = False
        self.least_patience = 0.0  # for a source that is known to come in batches
        self._listened: Callable[[], float] | None = None  # a daemon's clock, which stands still while it cannot hear
        self.silence = Silence()
        self._stillness = Stillness()
        self._follower = Follower()
        self._stepper = stepper
        self._changes = -1

    @property
    def open(self) -> list[Alert]:
        return [alert for alert in (self.fault, self.silent) if alert]

    @property
    def patience(self) -> float:
        """With silence."""
        learnt = self.silence.patience(self._stepper.sensor.pace.beat, self.scale) if self.scale else math.inf
        return max(learnt, self.least_patience)

    @property
    def judged_until(self) -> float:
        return self._follower.taken + self._stepper.grid.step

    def configure(self, setting: str, name: str) -> None:
        self.name, self.scale = name, SCALES[setting]
        if not self.scale:
            self.has_news |= bool(self.open)
            self.fault, self.silent, self._changes = None, None, -1
            self.silence, self._stillness, self._follower = Silence(), Stillness(), Follower()

    def judge_again(self) -> None:
        """Its past has been changed on purpose."""
        self._follower, self._changes = Follower(), -1

    def take_over(self, other: "Watch | None") -> None:
        """Under a new name, where `other` has watched since. The silence under the old one was none."""
        self.silent, self.silence.listened = None, math.nan
        if other and other.silence.time > self.silence.time:
            self.silence.time, self.silence.arrival = other.silence.time, other.silence.arrival

    def listen_by(self, listened: Callable[[], float]) -> None:
        self.follow()
        self._listened = listened
        if not self.silence.listened <= listened():
            self.silence.listened = listened()

    def take(self, time: float, arrival: float | None) -> None:
        """Call after each reading."""
        stepper, silence = self._stepper, self.silence
        sensor, arrival = stepper.sensor, time if arrival is None else arrival
        if not silence.arrivals:
            self._recall(until=time)
            silence.arrival = arrival if silence.arrivals else math.nan
        if is_new := sensor.time == time != silence.time:
            self._stillness.take(time, sensor.value, self._interval(time), self.scale)
            if self.fault or self._stillness.repeats:
                self._judge_stillness(time)
        if is_new or stepper.sequencer.revised_from <= time:
            silence.hear(sensor.time, arrival, self._heard_for(), sensor.pace.beat, self.scale)
            self.has_news |= silence.arrivals == MIN_ARRIVALS + 1  # and so less patience
            if self.silent:
                self._clear(self.silent, arrival, is_back=True)
        elif not self._listened:
            self.wait(arrival)
        self.follow()

    def advance(self, now: float) -> None:
        """A daemon calls `wait` itself, as it knows whether it can hear."""
        if not self._listened:
            self.wait(now)
        self.follow()

    def time_left(self, now: float) -> float:
        """Until it would be silent, in seconds."""
        if self.silent or (patience := self.patience) == math.inf:
            return math.inf
        return patience - self.silence.length(now, self._heard_for())

    def wait(self, now: float) -> None:
        if (left := self.time_left(now)) <= 0:
            since, usual = self.silence.arrival, self.silence.habit.longest
            text = self.wording().silent(since, usual, sends_codes=self._stepper.sensor.codes.run > 0)
            self._put(Alert("silent", now + left, since, self.patience, usual, text))

    def follow(self) -> None:
        """Judge the steps that the history has gained."""
        stepper, follower = self._stepper, self._follower
        if stepper.changes == self._changes or not self.scale:
            return
        self._changes = stepper.changes
        if not (stepper.history.own.rows.tail or len(stepper.history.own)):
            return
        if not self.silence.arrivals:
            self._recall(until=math.inf)
        if follower.is_outdated(stepper):
            self._begin_again()
        else:
            for change in follower.follow(stepper, self.scale):
                self._take_change(change)

    def wording(self) -> Wording:
        stepper = self._stepper
        unit, grid = stepper.sensor.known_unit or "", stepper.grid
        return Wording(self.name, unit, grid.zone, grid.step, stepper.history.kind.adds_up)

    def _heard_for(self) -> float:
        return self._listened() if self._listened else math.nan

    def _recall(self, until: float) -> None:
        """Learn the habits from readings that it has not seen, as after an import."""
        sensor, silence = self._stepper.sensor, self.silence
        codes = sensor.known_codes()
        for time, value in self._stepper.recent(MOST_READINGS) if self._stepper.step else ():
            if time < until and value not in codes:
                self._stillness.take(time, value, self._interval(time), self.scale)
                silence.hear(time, time, math.nan, sensor.pace.beat, self.scale)
        silence.arrivals, silence.listened = min(silence.arrivals, 1), self._heard_for()

    def _interval(self, time: float) -> float:
        """Since the last reading, gaps apart."""
        interval = time - self.silence.time
        most = 2 * self._stepper.sensor.pace.longest
        return most if interval > most else interval if interval > 0 else 0.0

    def _begin_again(self) -> None:
        """An alert that is found again stays as it was raised."""
        stepper, follower = self._stepper, self._follower
        follower.begin(stepper)
        changes = follower.follow(stepper, self.scale)
        if self.fault and self.fault.kind not in ("stuck", _KINDS.get(follower.levels.side)):
            self._clear(self.fault, stepper.sequencer.newest, is_back=True)
        if changes and changes[-1].finding:
            self._take_change(changes[-1])

    def _take_change(self, change: Change) -> None:
        found, since, time = change
        if found is None:
            if self.fault and self.fault.kind != "stuck":
                self._clear(self.fault, time, is_back := self._follower.levels.is_back)
                self._stillness.is_accepted = not is_back and self._stillness.is_unusual
        elif not (self.fault or self.silent):
            if self._stillness.is_unusual and self._stillness.value:
                self._raise_stuck(time)
            else:
                text = self.wording().level(found, found.hours * max(self._stepper.grid.step, HOUR), since)
                self._put(Alert(_KINDS[found.side], time, since, found.seen, found.expected, text))

    def _judge_stillness(self, time: float) -> None:
        stillness, fault = self._stillness, self.fault
        if fault and fault.kind == "stuck":
            if not stillness.repeats:
                self._clear(fault, time, is_back=True)
            elif time - fault.raised > NEW_NORMAL * max(DAY, 3 * self._stepper.grid.step):
                stillness.is_accepted = True
                self._clear(fault, time, is_back=False)
        elif not fault and stillness.is_stuck(self.scale):
            self._raise_stuck(time)

    def _raise_stuck(self, time: float) -> None:
        still = self._stillness
        text = self.wording().stuck(still.value, still.since, still.habit.longest)
        self._put(Alert("stuck", time, still.since, still.length, still.habit.longest, text))

    def _clear(self, alert: Alert, time: float, is_back: bool) -> None:
        wording, lasted = self.wording(), max(time - alert.since, 0.0)
        text = wording.back(alert.kind, lasted) if is_back else wording.new_normal(alert.kind, lasted)
        self.cleared = (*self.cleared[1 - MAX_CLEARED :], alert.ended(time, text))
        self._put(alert, is_open=False)

    def _put(self, alert: Alert, is_open: bool = True) -> None:
        self.has_news = True
        if alert.kind == "silent":
            self.silent = alert if is_open else None
        else:
            self.fault = alert if is_open else None

    def _export(self) -> Fields:
        self.follow()
        return super()._export() | {"alerts": [list(astuple(each)) for each in (*self.cleared, *self.open)]}

    def _restore(self, fields: Fields) -> None:
        super()._restore(fields)
        alerts = [Alert(*row) for row in fields["alerts"]]
        self.cleared = tuple(each for each in alerts if each.cleared is not None)
        self.has_news = bool(alerts)
        for each in alerts[len(self.cleared) :]:
            self._put(each)
