"""Join the answers, and the settings that overrule them, into an understanding of each reading."""

import math
from enum import StrEnum
from typing import ClassVar, NamedTuple

from streamcast.sensing.codes import ErrorCodes
from streamcast.sensing.compass import Compass
from streamcast.sensing.hints import Hints, hints_of
from streamcast.sensing.limits import Limits
from streamcast.sensing.meter import MeterTest
from streamcast.sensing.pace import Pace
from streamcast.sensing.rest import MAX_REST, Rest
from streamcast.sensing.usage import Usage
from streamcast.spelling.durations import WEEK
from streamcast.storage.fields import Part


class Form(StrEnum):
    """What a step's value is."""

    GAUGE = "gauge"  # the mean of its readings
    DIRECTION = "direction"  # their mean around the circle
    METER = "meter"  # its last reading, of a running total; the model learns the increases
    SUM = "sum"
    COUNTER = "counter"  # a running total's increase


class Given(NamedTuple):
    """What the user has said."""

    kind: str = "auto"
    hold: float | str | None = None  # "none": silence is always a gap
    min: float | None = None
    max: float | None = None
    name: str = ""


class Range(NamedTuple):
    floor: float = -math.inf
    ceiling: float = math.inf
    signed: bool = False  # otherwise it has never been negative, and a model may assume that it never will be


class Silence(NamedTuple):
    """What the time after a reading means."""

    hold: float = 0.0  # for this long, that nothing has changed
    at_zero: bool = False  # but that the value has gone to zero


class Understood(NamedTuple):
    value: float
    increase: float  # NaN unless it may be a running total
    before: Silence  # after the reading before, as this one has shown it to be
    after: Silence


class Sensor(Part):
    _stored: ClassVar = {
        "codes": "_codes",
        "usage": "usage",
        "meter": "_meter",
        "pace": "pace",
        "rest": "rest",
        "limits": "_limits",
        "compass": "_compass",
        "unit": "unit",
        "declared_total": "declared_total",
        "time": "_time",
        "value": "_value",
        "listened": "_listened",
        "reports": "_reports",
    }

    def __init__(self, given: Given) -> None:
        self.given = given
        self.unit = ""
        self.declared_total: bool | None = None
        self._forget()

    def _forget(self) -> None:
        self.usage = Usage()
        self.pace = Pace()
        self.rest = Rest()
        self.began_with_code = False  # which it has only now found out
        self._codes = ErrorCodes()
        self._meter = MeterTest()
        self._limits = Limits()
        self._compass = Compass()
        self._time = math.nan
        self._value = math.nan
        self._listened = 0.0  # lately, outages apart
        self._reports = 0.0

    @property
    def form(self) -> Form:
        if self.given.kind != "auto":
            return Form(self.given.kind)
        if self._meter.is_meter:
            return Form.METER
        return Form.DIRECTION if self._compass.is_direction(self._hints()) else Form.GAUGE

    @property
    def is_uneven(self) -> bool:
        return self.pace.uneven or self.rest.rests

    @property
    def weighs_by_time(self) -> bool:
        return self.pace.has_extra_reports or self.rest.rests or isinstance(self.given.hold, float)

    @property
    def mean_interval(self) -> float:
        return self._listened / self._reports if self._reports else 0.0

    def range(self) -> Range:
        """Of the steps' values."""
        given, hints, limits = self.given, self._hints(), self._limits
        floor, ceiling = -math.inf, math.inf
        if self.form is Form.GAUGE:
            floor, ceiling = limits.floor(hints), limits.ceiling(hints)
            floor = min(floor, 0.0) if self.rest.rests else floor
        floor = floor if given.min is None else given.min
        ceiling = ceiling if given.max is None else given.max
        if floor > ceiling:  # only one of them was given
            floor, ceiling = (-math.inf, ceiling) if given.min is None else (floor, math.inf)
        return Range(floor, ceiling, limits.negative or hints.signed)

    @property
    def false_start(self) -> float:
        """The readings before this time are best forgotten."""
        return self.usage.false_start if self.form in (Form.METER, Form.COUNTER) else -math.inf

    def is_code(self, value: float) -> bool:
        given = self.given
        if given.min is not None and given.max is not None and given.min <= value <= given.max:
            return False
        return self._codes.is_code(value, self._hints(), given.kind == "sum")

    def was_code(self, value: float) -> bool:
        return value in self._codes.known and self.is_code(value)

    def understand(self, time: float, value: float) -> Understood | None:
        """Take the newest reading. None for an error code."""
        if self.is_code(value):
            self._codes.note_code(value)
            return None
        hints, kind = self._hints(), self.given.kind
        self.began_with_code |= kind != "sum" and self._codes.note_reading(value, hints)
        interval = max(time - self._time, 0.0) if self._time == self._time else 0.0
        change = value - self._value if self._value == self._value else 0.0
        self._time, self._value = time, value

        self.pace.take(interval, change)
        self.rest.take_silence(interval, self.pace.beat)
        before = self.silence()
        self._count_report(interval, before)
        increase = self.usage.increase(time, value)
        was_meter = self._meter.is_meter
        self._meter.take(time, value, self.usage.dropped, hints)
        if self._meter.is_meter != was_meter and kind == "auto":
            self.rest = Rest()  # its activity is now something else
        self._limits.take(value, change)
        self._compass.take(value, change)
        if self.form in (Form.METER, Form.COUNTER):
            self.rest.take_activity(increase / interval if interval and increase > 0 else 0.0, interval)
            return Understood(self.usage.reading, increase, before, self.silence())
        self.rest.take_activity(abs(value), interval)
        candidate = kind == "auto" and self._meter.is_candidate
        return Understood(value, increase if candidate else math.nan, before, self.silence())

    def silence(self, activity: float | None = None) -> Silence:
        """After the last reading, or after one with this activity."""
        if (hold := self.given.hold) is not None:
            return Silence(hold if isinstance(hold, float) else 0.0)
        usual = min(2 * self.pace.longest, MAX_REST) if self.pace.uneven else 0.0
        if resting := self.rest.hold(activity):
            return Silence(max(resting, usual), self.rest.fades_out and not self.pace.uneven and activity is None)
        return Silence(usual)

    def preview(self, readings: list[tuple[float, float]]) -> None:
        """Look at a recording's first readings, in case they begin with an error code."""
        self.start_again(readings)
        self.start_again([])

    def start_again(self, readings: list[tuple[float, float]], negative: bool = False) -> None:
        """Forget all but the unit and the error codes, and learn from these readings."""
        codes = self._codes.known
        self._forget()
        self._codes.known = codes
        self._limits.negative = negative
        for reading in readings:
            self.understand(*reading)
        self.began_with_code = False

    def restart_clock(self) -> None:
        self._time = math.nan

    def _hints(self) -> Hints:
        return hints_of(self.given.name, self.unit, self.declared_total)

    def _count_report(self, interval: float, silence: Silence) -> None:
        fading = 0.5 ** (interval / WEEK)
        self._listened = self._listened * fading + min(interval, max(silence.hold, 2 * self.pace.longest))
        self._reports = self._reports * fading + (interval > 0 and not self.pace.is_echo)
