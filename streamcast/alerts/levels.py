"""Is it too high or too low? Each view of the steps is held against the range that it has kept."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from streamcast.alerts.extremes import Extremes
from streamcast.alerts.hours import DAYS, SHORT, Hours, mean_of
from streamcast.storage.fields import Part


class View(NamedTuple):
    name: str
    of_range: float  # its margin, as a share of its own range
    of_spread: float  # plus this share of the hours' spread
    young: int  # days for which it says nothing
    spans: int  # of its range, before that leaves out an exception: a weekend must have come twice
    sides: tuple[int, ...] = (1, -1)


VIEWS = (
    View("step", 0.0, 0.25, young=2, spans=3),
    View("mean", 0.25, 0.025, young=2, spans=3),
    View("shift", 0.0, 0.2, young=10, spans=9),
    View("floor", 0.4, 0.025, young=3, spans=3, sides=(1,)),
    View("ceiling", 0.1, 0.2, young=8, spans=9, sides=(-1,)),
)
STEP, MEAN, SHIFT, FLOOR, CEILING = range(len(VIEWS))
YOUTH = 8  # days, at which the margins are still doubled
FEWEST = 14  # long steps that count as a day of age
NEW_NORMAL = 4  # days
GROSS = 5  # margins: a fault this far out must not hide its relapse
RELAPSE, MEMORY = 4, 30  # days
CALM = 2  # hours that must end with nothing out
FADING = 0.97  # of the spread, in half a day
FLAT = 0.1  # of its value: the margin of one that has never changed
ON_OFF = 0.25  # the least margin of a sensor that gives 0 or 1
QUANTA = 1.1  # so that one more than ever is no news on a coarse scale


class Finding(NamedTuple):
    view: str
    side: int
    hours: int  # that it spans; none for a step
    seen: float
    expected: float


@dataclass(slots=True)
class Levels(Part):
    """From a finding until it is calm again is one episode, in which nothing else is found and no range widens."""

    hours: Hours = field(default_factory=Hours)
    ranges: list[Extremes] = field(default_factory=lambda: [Extremes() for _ in VIEWS])
    is_use: bool = False  # of water or power, say, in which a somewhat higher peak is ordinary
    age: int = 0  # hours that were heard
    unstepped: int = 0  # of those, the ones whose steps were not seen
    spread: float = 0.0
    quantum: float = math.inf  # the least change from one step to the next
    last: float = math.nan
    side: int = 0  # of the episode
    departure: float = 0.0  # from the usual, as that began
    lasted: int = 0
    calm: int = 0
    is_gross: bool = False
    excused_until: int = 0  # the age up to which another gross one is a habit
    moved: int = 0  # the side of the last new normal
    moved_until: int = 0

    @property
    def is_back(self) -> bool:
        """Otherwise the last episode ended as the new normal."""
        return self.calm >= CALM

    @property
    def _knows_week(self) -> bool:
        """Until then, what looks like a fault may be its first Monday."""
        return self.age - self.lasted >= self._hours_in(DAYS)

    def take_step(self, value: float, scale: float) -> Finding | None:
        if 0 < (change := abs(value - self.last)) < self.quantum:
            self.quantum = change
        self.last, kept = value, self.ranges[STEP]
        kept.note(value)
        return None if kept.low <= value <= kept.high else self._judge(STEP, value, scale)

    def take_hour(self, mean: float, low: float, scale: float) -> Finding | None:
        self.hours.add(mean, low, is_faulty=bool(self.side) and self._knows_week)
        self.age += 1
        found = None
        for index, value in enumerate(self.hours.views(), 1):
            kept = self.ranges[index]
            kept.note(value)
            if value > kept.high or value < kept.low:
                found = self._judge(index, value, scale) or found
        if self.side:
            self._follow_episode(low)
        else:
            self._learn()
        if self.age % max(2 * self.hours.per_day, 8) == 0:
            for view, kept in zip(VIEWS, self.ranges, strict=True):
                kept.begin_span(view.spans)
        return found

    def resume(self, value: float) -> None:
        """After a long gap, one step says whether the episode goes on."""
        if self.side and not self.side * (value - self.hours.usual()) > self.departure / 2 > 0:
            self.calm = CALM
            self._end_as_fault()

    def _learn(self) -> None:
        self.ranges[STEP].turn()
        if self.age % self.hours.half_day == 0:
            for kept in self.ranges[MEAN:]:
                kept.turn()
            self.spread = max(self.hours.spread(), FADING * self.spread)

    def _follow_episode(self, low: float) -> None:
        """A view may get used to it, as the shift does. It goes on until half of its departure has gone."""
        hours, floor = self.hours, self.ranges[FLOOR]
        self.lasted += 1
        if self.lasted <= SHORT and self.side * hours.departure() > self.departure:
            self.departure = self.side * hours.departure()
        never_stops = self.side > 0 and low > floor.high == 0
        self.calm = 0 if never_stops or self.side * hours.departures[-1] > self.departure / 2 > 0 else self.calm + 1
        if self.is_back:
            self._end_as_fault()
        elif self.lasted >= self._hours_in(NEW_NORMAL):
            self._end_as_normal()

    def _end_as_fault(self) -> None:
        is_excused = self.is_gross and self._knows_week and self.age >= self.excused_until
        for kept in self.ranges:
            (kept.excuse if is_excused else kept.count_all)()
        if is_excused:
            self.excused_until = self.age + self._hours_in(RELAPSE)
        self.hours.leave_out(self.lasted + SHORT)
        self.side = 0

    def _end_as_normal(self) -> None:
        """It may well drift on, or go back to where it was, and neither is news."""
        for kept in self.ranges:
            kept.count_all()
        self.spread = max(self.spread, abs(self.hours.departure()))
        self.hours.adopt_day()
        self.side, self.moved, self.moved_until = 0, self.side, self.age + self._hours_in(MEMORY)

    def _hours_in(self, days: int) -> int:
        return days * max(self.hours.per_day, SHORT)

    def _judge(self, index: int, value: float, scale: float) -> Finding | None:
        view, kept = VIEWS[index], self.ranges[index]
        side = 1 if value > kept.high else -1
        days = (self.age - (self.unstepped if index == STEP else 0)) / max(self.hours.per_day, FEWEST)
        is_return = index == SHIFT and side == -self.moved and self.age < self.moved_until
        if days < view.young or side not in view.sides or kept.low > kept.high or is_return:
            return None
        of_range = VIEWS[MEAN].of_range if index == STEP and self.is_use else view.of_range
        margin = (of_range * (kept.high - kept.low) + view.of_spread * self.spread) * (1 + YOUTH / days)
        margin, beyond = max(scale * margin, self._least_margin()), max(value - kept.high, kept.low - value)
        if beyond <= margin or side == -self.side:
            return None
        is_new, self.calm = not self.side, 0
        if is_new:
            self.side, self.lasted, self.departure, self.is_gross = side, 0, 0.0, False
        self.is_gross |= beyond > GROSS * margin
        return self._finding(view.name, side, value) if is_new else None

    def _least_margin(self) -> float:
        steps = self.ranges[STEP]
        if (steps.low, steps.high, self.quantum) == (0, 1, 1):
            return ON_OFF
        return FLAT * abs(steps.high) if steps.high == steps.low else QUANTA * self.quantum

    def _finding(self, view: str, side: int, value: float) -> Finding:
        hours = self.hours
        if view == "step":
            return Finding(view, side, 0, value, usual if (usual := hours.usual()) == usual else hours.usuals(1)[0])
        if view in ("floor", "ceiling"):
            usuals = hours.usuals(hours.most_of_day)
            expected = min(*usuals, self.ranges[FLOOR].high) if side > 0 else max(*usuals, self.ranges[CEILING].low)
            return Finding(view, side, hours.most_of_day, value, expected)
        return Finding(view, side, SHORT, hours.views()[0], mean_of(hours.usuals(SHORT)))
