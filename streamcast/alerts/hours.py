"""The last week by the hour, and the views of it that alerts watch.

Where steps are longer, each counts as an hour. Daily steps then have a week for their day.
"""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from streamcast.storage.fields import Part

DAYS = 7  # of which the usual for an hour is the median
SHORT, MANY = 3, 12  # hours; of fewer, the least and the most are too much a matter of chance
HEARD = 0.75  # of a view's hours, at the least


def _empty() -> "array[float]":
    return array("d")


@dataclass(slots=True)
class Hours(Part):
    """Each row ends with the last hour, and has NaN for one that was not heard."""

    per_day: int = 24
    week: "array[float]" = field(default_factory=_empty)  # of means, but with the usual in place of a fault's
    means: "array[float]" = field(default_factory=_empty)
    lows: "array[float]" = field(default_factory=_empty)  # of their steps
    departures: "array[float]" = field(default_factory=_empty)  # from the usual

    @property
    def half_day(self) -> int:
        return max(self.per_day // 2, SHORT)

    @property
    def most_of_day(self) -> int:
        """Long enough to hold any daily peak or lull, and short enough to speak within the day."""
        return max(math.ceil(self.per_day * 5 / 6), MANY)

    def add(self, mean: float, low: float, is_faulty: bool = False) -> None:
        usual = self.usual()
        self.week = _with(self.week, usual if is_faulty else mean, DAYS * self.per_day)
        self.means = _with(self.means, mean, max(self.per_day, MANY))
        self.lows = _with(self.lows, low, self.most_of_day)
        self.departures = _with(self.departures, mean - usual, SHORT + self.half_day)

    def leave_out(self, count: int) -> None:
        """The last hours were a fault's, which no view may find again."""
        for row in (self.means, self.lows, self.departures):
            row[-count:] = array("d", [math.nan]) * min(count, len(row))

    def adopt_day(self) -> None:
        """The last day is what is usual from now on."""
        self.week = self.means[-self.per_day :] * (DAYS // 2)
        self.departures = _empty()

    def skip(self, count: int) -> None:
        """Of a long gap, whole days are left out, so that what is usual outlasts it."""
        for _ in range(count if 0 <= count <= self.per_day else self.per_day + count % self.per_day):
            self.add(math.nan, math.nan)

    def usual(self, ago: int = -1) -> float:
        """For the coming hour, or for the one so many before the last."""
        last = len(self.week) - 1 - ago - self.per_day
        known = sorted(_known(self.week[last :: -self.per_day])) if last >= 0 else []
        return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if len(known) > 1 else math.nan

    def usuals(self, count: int) -> list[float]:
        """For so many of the last hours, and failing that the plain median."""
        known = sorted(_known(self.week))
        return _known([self.usual(ago) for ago in range(count)]) or [known[len(known) // 2] if known else 0.0]

    def spread(self) -> float:
        """Of the hours, without the lowest and the highest twentieth; or, if more, of the steps in a middling one."""
        known = sorted(_known(self.week))
        dips = sorted(_known([mean - low for mean, low in zip(self.means[::-1], self.lows[::-1], strict=False)]))
        cut = len(known) // 20
        return max(known[-1 - cut] - known[cut], dips[len(dips) // 2]) if known and dips else 0.0

    def departure(self) -> float:
        return _of(mean_of, self.departures, SHORT)

    def views(self) -> tuple[float, float, float, float]:
        """The short mean; how much of its departure is new since the half day before; the day's floor and ceiling."""
        departure = self.departure()
        change = departure - _of(mean_of, self.departures[:-SHORT], self.half_day)
        shift = 0.0 if change * departure < 0 else min(change, departure, key=abs)
        most = self.most_of_day
        return _of(mean_of, self.means, SHORT), shift, _of(min, self.lows, most), _of(max, self.means, most)


def mean_of(values: list[float]) -> float:
    return sum(values) / len(values)


def _with(row: "array[float]", value: float, limit: int) -> "array[float]":
    return row[max(len(row) + 1 - limit, 0) :] + array("d", [value])


def _known(values: Sequence[float]) -> list[float]:
    return [value for value in values if value == value]


def _of(summary: Callable[[list[float]], float], values: Sequence[float], count: int) -> float:
    known = _known(values[-count:])
    return summary(known) if len(known) >= HEARD * count else math.nan
