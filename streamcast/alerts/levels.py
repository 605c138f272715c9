"""Is it too high or too low? Each view of the steps is held against the range that it has kept."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from streamcast.alerts.extremes import Extremes
from streamcast.alerts.hours import SHORT, Hours, mean_of
from streamcast.storage.fields import Part


class View(NamedTuple):
    name: str
    of_range: float  # its margin, as a share of its own range
    of_spread: float  # plus this share of the hours' spread
    young: int  # days for which it says nothing
    sides: tuple[int, ...] = (1, -1)


VIEWS = (
    View("step", 0.0, 0.25, 2),
    View("mean", 0.25, 0.025, 2),
    View("shift", 0.0, 0.25, 7),
    View("floor", 0.4, 0.025, 3, sides=(1,)),
    View("ceiling", 0.0, 0.25, 7, sides=(-1,)),
)
YOUTH = 8  # days, at which the margins are still doubled
FEWEST = 14  # long steps that count as a day of age
NEW_NORMAL = 4  # days, by when the usual has followed
CALM = 2  # hours that must end with nothing out
FADING = 0.97  # of the spread, in half a day
FLAT = 0.1  # of its value: the margin of one that has never changed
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
    age: int = 0  # hours that were heard
    unstepped: int = 0  # of those, the ones whose steps were not seen
    spread: float = 0.0
    quantum: float = math.inf  # the least change from one step to the next
    last: float = math.nan
    side: int = 0  # of the episode
    departure: float = 0.0  # from the usual, as that began
    lasted: int = 0
    calm: int = 0
    settled: int = 0  # the age from which the views no longer span the last episode

    @property
    def is_back(self) -> bool:
        """Otherwise the last episode ended as the new normal."""
        return self.calm >= CALM

    def take_step(self, value: float, scale: float) -> Finding | None:
        if 0 < (change := abs(value - self.last)) < self.quantum:
            self.quantum = change
        self.last, kept = value, self.ranges[0]
        kept.note(value)
        return None if kept.low <= value <= kept.high else self._judge(0, value, scale)

    def take_hour(self, mean: float, low: float, scale: float) -> Finding | None:
        self.hours.add(mean, low)
        self.age += 1
        found = None
        for index, value in enumerate(self.hours.views(), 1):
            kept = self.ranges[index]
            kept.note(value)
            if (value > kept.high or value < kept.low) and self.age >= self.settled:
                found = self._judge(index, value, scale) or found
        if self.side:
            self._follow_episode()
        else:
            self._learn()
        if self.age % max(2 * self.hours.per_day, 8) == 0:
            for kept in self.ranges:
                kept.begin_span()
        return found

    def _learn(self) -> None:
        hours = self.hours
        self.ranges[0].turn()
        if self.age == self.settled:
            for kept in self.ranges:
                kept.count_all()
        if self.age % hours.half_day == 0 and self.age >= self.settled:
            for kept in self.ranges[1:]:
                kept.turn()
            self.spread = max(hours.spread(), FADING * self.spread)

    def _follow_episode(self) -> None:
        """A view may get used to it, as the shift does. It goes on until half of its departure has gone."""
        hours = self.hours
        self.lasted += 1
        if self.lasted <= SHORT and self.side * hours.departure() > self.departure:
            self.departure = self.side * hours.departure()
        self.calm = 0 if self.side * hours.departures[-1] > self.departure / 2 > 0 else self.calm + 1
        if self.is_back or self.lasted >= NEW_NORMAL * max(hours.per_day, SHORT):
            for kept in self.ranges:
                kept.count_all()
            self.side, self.settled = 0, self.age + hours.most_of_day

    def _judge(self, index: int, value: float, scale: float) -> Finding | None:
        view, kept = VIEWS[index], self.ranges[index]
        side = 1 if value > kept.high else -1
        days = (self.age - (0 if index else self.unstepped)) / max(self.hours.per_day, FEWEST)
        if days < view.young or side not in view.sides or kept.low > kept.high:
            return None
        margin = (view.of_range * (kept.high - kept.low) + view.of_spread * self.spread) * (1 + YOUTH / days)
        if max(value - kept.high, kept.low - value) <= max(scale * margin, self._least_margin()):
            return None
        if self.side:
            self.calm = 0 if side == self.side else self.calm
            return None
        self.side, self.lasted, self.calm, self.departure = side, 0, 0, 0.0
        return self._finding(view.name, side, value)

    def _least_margin(self) -> float:
        steps = self.ranges[0]
        return FLAT * abs(steps.high) if steps.high == steps.low else QUANTA * self.quantum

    def _finding(self, view: str, side: int, value: float) -> Finding:
        hours = self.hours
        if view == "step":
            return Finding(view, side, 0, value, usual if (usual := hours.usual()) == usual else hours.usuals(1)[0])
        if view in ("floor", "ceiling"):
            usuals = hours.usuals(hours.most_of_day)
            expected = min(*usuals, self.ranges[3].high) if side > 0 else max(*usuals, self.ranges[4].low)
            return Finding(view, side, hours.most_of_day, value, expected)
        return Finding(view, side, SHORT, hours.views()[0], mean_of(hours.usuals(SHORT)))
