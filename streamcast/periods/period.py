"""Join what has been seen of a period with the forecasts of its rest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from streamcast.periods.course import DOWN, ERROR, FORECAST, Course, Estimate
from streamcast.periods.seen import INSTANT, Seen
from streamcast.sensing.kinds.kind import COVERED, Kind, Range
from streamcast.spelling.durations import DAY, HOUR

NEGLIGIBLE = 1e-3  # of a period


@dataclass(frozen=True, slots=True)
class Period:
    """Totals for a meter or an amount, and otherwise means over time. The last three are for the whole period."""

    so_far: float | None  # a mean has none before the period begins
    forecast: float
    lower: float | None  # None until the size of the errors is known
    upper: float | None


class Periods:
    """`courses` go on from the end of what was `seen`. The finest is first; each is made when needed."""

    def __init__(self, kind: Kind, limits: Range, seen: Seen, courses: Iterator[Course]) -> None:
        self._kind, self._limits = kind, limits
        self._seen, self._until = seen, seen.until
        self._unmade, self._made = courses, list[Course]()

    def between(self, start: float, end: float) -> Period | None:
        return self._period(start, end, lambda amount, seconds: amount / (1.0 if self._kind.adds_up else seconds))

    def integral(self, start: float, end: float, scale: float) -> Period | None:
        """Of a level over its seconds, as energy is of power."""
        return self._period(start, end, lambda amount, _seconds: amount * scale, is_total=True)

    def variance(self, start: float, end: float) -> float:
        """Of the forecast of a period that `between` has an answer for."""
        rest = self._ahead(max(start, self._until), end)
        return math.nan if rest is None else (rest.item(ERROR) / (1.0 if self._kind.adds_up else end - start)) ** 2

    def share_seen(self, start: float, end: float) -> float:
        return self._seen.between(start, end)[1] / (end - start)

    def extremes(self, start: float, end: float) -> tuple[float, float] | None:
        """Of a level's steps: those that were seen, and then those of the finest forecast that covers it."""
        values = self._seen.values(start, end)
        if end > self._until and (course := self._reaching(max(end - HOUR, self._until + 1))):  # a day may have 25
            is_inside = (course.edges[1:] > start) & (course.edges[:-1] < end)
            coming = (course.steps[FORECAST] / np.diff(course.edges))[is_inside]
            values = np.append(values, coming.clip(*self._limits[:2]))
        return (float(values.min()), float(values.max())) if len(values) else None

    def _period(
        self, start: float, end: float, shown: Callable[[float, float], float], is_total: bool = False
    ) -> Period | None:
        length, since = end - start, min(max(start, self._until), end)
        seen, known = self._seen.between(start, end)
        if (rest := self._ahead(since, end)) is None or (since == end and known < COVERED * length):
            return None
        if (unknown := since - start - known) > NEGLIGIBLE * length:
            rest = self._with_unknown(rest, unknown, (seen + rest.item(FORECAST)) / (length - unknown))
        else:
            unknown = 0.0
        if (presumed := since - max(start, self._seen.sure_until)) > NEGLIGIBLE * length:
            rate = self._seen.between(since - presumed, since)[0] / presumed
            rest, unknown = self._with_unknown(rest, presumed, rate), unknown + presumed
            seen, known = self._seen.between(start, since - presumed)
        forecast, down, up, _ = rest.tolist()
        unseen = end - since + unknown
        paths = [forecast, forecast - max(down, 0), forecast + max(up, 0)]
        whole, lower, upper = (shown(seen + self._within(each, unseen, forecast < 0), known + unseen) for each in paths)
        so_far = shown(seen, known) if known > INSTANT or is_total or self._kind.adds_up else None
        if (turn := self._kind.wrapped(whole) - whole) or not self._kind.is_linear:
            so_far = so_far and self._kind.wrapped(so_far)
        bounds = (None, None) if math.isnan(down + up) else (lower + turn, upper + turn)
        return Period(so_far, whole + turn, *bounds)

    def _within(self, amount: float, seconds: float, is_negative: bool) -> float:
        floor, ceiling, is_signed = self._limits
        floor = floor if is_signed or is_negative or floor > -math.inf or ceiling < 0 else 0.0
        if not seconds:
            return 0.0
        if self._kind.adds_up:  # a step's limits say nothing of a longer time's, but for its sign
            return max(amount, 0.0) if floor >= 0 else amount
        return min(max(amount, floor * seconds), ceiling * seconds)

    def _with_unknown(self, rest: Estimate, seconds: float, rate: float) -> Estimate:
        """Time that was not heard was like the rest of the period, and is as uncertain as a forecast of its length."""
        errors = np.full(3, np.nan)
        if course := self._reaching(self._until + seconds) or next(reversed(self._made), None):
            reach = min(seconds, course.edges[-1] - course.edges[0])
            errors = course.over(course.edges[0], course.edges[0] + reach)[DOWN:] * seconds / reach
            finest = self._made[0]  # and a part of a day is unlike its rest, by up to the day's own pattern
            swing = (finest.steps[FORECAST] / np.diff(finest.edges)).std() * min(seconds, DAY / 2)
            errors = np.hypot(errors, swing * np.array([finest.deviations, finest.deviations, 1]))
        return np.append(rest[FORECAST] + rate * seconds, np.hypot(rest[DOWN:], errors))

    def _ahead(self, start: float, end: float) -> Estimate | None:
        if end <= start + INSTANT:
            return np.zeros(4)
        if (course := self._reaching(end)) is None or course.edges[0] > start + INSTANT:
            return None
        estimate, finer = course.over(start, end), self._made[0]
        # Where it begins within a long step, the short ones know which part of that is left.
        edge = course.edges.item(int(np.searchsorted(course.edges, start)))
        if finer is not course and finer.edges[0] <= start < edge <= min(finer.edges[-1], end):
            estimate[FORECAST] = finer.over(start, edge)[FORECAST] + course.over(edge, end)[FORECAST]
        # A period is no surer than its first days, which the short steps know better.
        edge = course.edges.item(max(int(np.searchsorted(course.edges, finer.edges[-1], "right")) - 1, 0))
        if finer is not course and finer.edges[0] <= start < edge <= end:
            estimate[DOWN:] = np.maximum(estimate[DOWN:], np.nan_to_num(finer.over(start, edge)[DOWN:]))
        return estimate

    def _reaching(self, time: float) -> Course | None:
        for place in count():
            if place == len(self._made) and not self._make_next():
                return None
            if self._made[place].edges[-1] >= time - INSTANT:
                return self._made[place]
        raise AssertionError

    def _make_next(self) -> bool:
        for course in self._unmade:
            if course.edges[-1] > self._until:
                course = course.beginning_at(self._until)
                self._made.append(course.made_by(self._made[-1]) if self._made else course)
                return True
        return False
