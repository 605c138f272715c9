"""Join the answers, and the settings that overrule them, into an understanding of each reading."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.codes import ErrorCodes
from streamcast.sensing.hints import Hints, hints_of, unit_in
from streamcast.sensing.kinds import KINDS, recognise
from streamcast.sensing.kinds.kind import Evidence, Kind, Range
from streamcast.sensing.limits import Limits
from streamcast.sensing.meter import MeterTest
from streamcast.sensing.pace import Pace
from streamcast.sensing.rest import MAX_REST, Rest
from streamcast.sensing.usage import Usage
from streamcast.spelling.durations import DAY, WEEK
from streamcast.spelling.zones import time_zone, wall_clock
from streamcast.storage.fields import Fields, Part

REVIEWED = 2000  # readings
REVIEW_READINGS, REVIEW_SECONDS = 256, DAY  # between two reviews, at the most


class Given(NamedTuple):
    """What the user has said."""

    kind: str = "auto"
    hold: float | str | None = None  # "none": silence is always a gap
    min: float | None = None
    max: float | None = None
    name: str = ""
    timezone: str = "UTC"
    unit: str | None = None


class Silence(NamedTuple):
    """What the time after a reading means."""

    hold: float = 0.0  # for this long, that nothing has changed
    at_zero: bool = False  # but that the value has gone to zero


GAP = Silence()


class Understood(NamedTuple):
    value: float
    increase: float  # NaN unless it may be a running total
    before: Silence  # after the reading before, as this one has shown it to be
    after: Silence


@dataclass
class Sensor(Part):
    """Its habits are learnt from each reading. Its kind and its limits are reviewed, from all the recent ones."""

    given: Given
    unit: str = ""
    declared_total: bool | None = None
    codes: ErrorCodes = field(default_factory=ErrorCodes)
    usage: Usage = field(default_factory=Usage)
    meter: MeterTest = field(default_factory=MeterTest)
    pace: Pace = field(default_factory=Pace)
    rest: Rest = field(default_factory=Rest)
    limits: Limits = field(default_factory=Limits)
    recognised: str = "gauge"
    time: float = math.nan
    value: float = math.nan
    listened: float = 0.0  # lately, outages apart
    reports: float = 0.0
    review_in: int = 0  # readings
    review_at: float = -math.inf
    began_with_code: bool = False  # which it has only now found out
    hints: Hints = field(init=False)
    kind: Kind = field(init=False)
    range: Range = field(init=False)  # of the steps' values

    def __post_init__(self) -> None:
        self.hints = hints_of(self.given.name, self.given.unit or self.unit, self.declared_total)
        self.kind = KINDS[self.recognised if self.given.kind == "auto" else self.given.kind]
        self.range = self._range()

    def tell(self, given: Given, unit: str, declared_total: bool | None) -> None:
        if (given, unit, declared_total) == (self.given, self.unit, self.declared_total):
            return
        now = self.time if self.time == self.time else 0.0
        before = self.local(now)
        self.given, self.unit, self.declared_total, self.review_in = given, unit, declared_total, 0
        self.usage.resets.last += self.local(now) - before
        self._choose_kind()

    @property
    def known_unit(self) -> str | None:
        return self.given.unit or self.unit or unit_in(self.given.name) or None

    @property
    def is_uneven(self) -> bool:
        return self.pace.uneven or self.rest.rests

    @property
    def weighs_by_time(self) -> bool:
        return self.pace.has_extra_reports or self.rest.rests or isinstance(self.given.hold, float)

    @property
    def mean_interval(self) -> float:
        return self.listened / self.reports if self.reports else 0.0

    @property
    def description(self) -> str:
        """
        >>> Sensor(Given(hold=3600.0, name="humidity")).description
        'a measurement from 0 to 100 that reports on change'
        """
        hold, uneven, cycle = self.given.hold, self.pace.uneven, self.usage.resets.cycle
        on_change = isinstance(hold, float) or (uneven and hold is None)
        habits = ["reports on change" if on_change else "reports unevenly" if uneven else "reports regularly"]
        if self.kind.is_total and cycle:
            habits.append(f"resets each {cycle}")
        if self.rest.rests and hold is None:
            habits.append("is silent when idle")
        return f"{self.kind.noun}{_in_words(self.range)} that {' and '.join(habits)}"

    def _range(self) -> Range:
        given, hints, limits = self.given, self.hints, self.limits
        floor, ceiling = -math.inf, math.inf
        if self.kind.has_limits:
            floor, ceiling = limits.floor(hints), limits.ceiling(hints)
            floor = min(floor, 0.0) if self.rest.rests else floor
        floor = floor if given.min is None else given.min
        ceiling = ceiling if given.max is None else given.max
        if floor > ceiling:  # only one of them was given
            floor, ceiling = (-math.inf, ceiling) if given.min is None else (floor, math.inf)
        return Range(floor, ceiling, limits.negative or hints.signed)

    def silence(self) -> Silence:
        """After the last reading. A running total that rests stands still, however fast it rose before."""
        if (hold := self.given.hold) is not None:
            return Silence(hold) if isinstance(hold, float) else GAP
        rest, uneven, is_total = self.rest, self.pace.uneven, self.kind.is_total
        usual = min(2 * self.pace.longest, MAX_REST) if uneven else 0.0
        if rest.rests and (is_total or rest.is_idle):
            return Silence(max(rest.hold, usual), rest.fades_out and not (uneven or is_total))
        return Silence(usual) if usual else GAP

    def local(self, time: float) -> float:
        return time if self.given.timezone == "UTC" else wall_clock(time, time_zone(self.given.timezone))

    def is_code(self, value: float) -> bool:
        given = self.given
        if given.min is not None and given.max is not None and given.min <= value <= given.max:
            return False
        return self.codes.is_code(value, self.hints, self.kind.is_amount)

    def known_codes(self) -> list[float]:
        return [code for code in self.codes.known if self.is_code(code)]

    def understand(self, time: float, value: float) -> Understood | None:
        """Learn from the newest reading. None for an error code."""
        if self.is_code(value):
            self.codes.note_code(value)
            return None
        hints, meter, verdicts = self.hints, self.meter, (self.meter.is_meter, self.rest.rests)
        self.began_with_code |= not self.kind.is_amount and self.codes.note_reading(value, hints)
        interval = max(time - self.time, 0.0) if self.time == self.time else 0.0
        self.pace.take(interval)
        understood = self.interpret(time, value, is_new=True)
        fading = 0.5 ** (interval / WEEK)
        self.listened = self.listened * fading + min(interval, max(understood.before.hold, 2 * self.pace.longest))
        self.reports = self.reports * fading + (interval > 0 and not self.pace.is_echo)
        meter.take(time, value, self.usage.dropped, hints)
        is_usual = time < self.review_at and self.limits.allow(value, hints) and self.kind.allows(value)
        self.review_in = self.review_in - 1 if is_usual and verdicts == (meter.is_meter, self.rest.rests) else 0
        return understood

    def interpret(self, time: float, value: float, is_new: bool = False) -> Understood:
        """What a reading means, by what is known of the sensor. After `rewind`, it may be an old one."""
        kind, rest = self.kind, self.rest
        interval = max(time - self.time, 0.0) if self.time == self.time else 0.0
        change, self.time, self.value = value - self.value, time, value
        if kind.is_total or (self.meter.is_candidate and self.given.kind == "auto"):
            increase = self.usage.increase(self.local(time), value)
        else:
            increase = self.usage.skip()
        value, increase = kind.read(value, change, increase, self.usage)
        if kind.is_total and interval:  # it tells afterwards how active it was in a silence
            rest.take_activity(abs(increase) / interval if increase == increase else rest.peak, interval)
        if is_new:
            rest.take_silence(interval, self.pace.beat)
        before = self.silence()
        if not kind.is_total:
            rest.take_activity(abs(value), interval)
        return Understood(value, increase, before, self.silence())

    def rewind(self) -> None:
        self.usage, self.time, self.value = self.usage.rewound(), math.nan, math.nan

    def review(self, values: Array) -> None:
        """Judge the sensor again, from its recent readings."""
        self.review_in, self.review_at = min(len(values) // 4 + 1, REVIEW_READINGS), self.time + REVIEW_SECONDS
        for code in self.known_codes():
            values = values[values != code]
        if not len(values):
            return
        self.limits.review(values)
        self.recognised = recognise(Evidence(values, self.hints, self.meter, self.is_uneven, self.kind)).name
        self._choose_kind()

    def start_again(self, readings: Iterable[tuple[float, float]], negative: bool = False) -> None:
        """Forget all but the unit and the error codes, and learn from these readings."""
        self.codes = ErrorCodes(self.codes.known)
        self.usage, self.meter, self.pace, self.rest, self.limits = Usage(), MeterTest(), Pace(), Rest(), Limits()
        self.limits.negative = negative
        self.rewind()
        values = []
        for time, value in readings:
            values.append(value)
            if self.understand(time, value) and self.review_in <= 0:
                self.review(np.array(values[-REVIEWED:]))
        self.began_with_code = False

    def _choose_kind(self) -> None:
        was_total = self.kind.is_total
        self.__post_init__()
        if self.kind.is_total != was_total:
            self.rest = Rest()  # its activity is now something else
            self.range = self._range()

    def _restore(self, fields: Fields) -> None:
        super()._restore(fields)
        self.__post_init__()


def _in_words(limits: Range) -> str:
    floor, ceiling, _ = limits
    if math.isinf(ceiling):
        return "" if math.isinf(floor) else f" of {floor:g} or more"
    return f" of up to {ceiling:g}" if math.isinf(floor) else f" from {floor:g} to {ceiling:g}"
