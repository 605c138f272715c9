"""Silence and stillness. Each is held against the longest spell of it that the sensor has made a habit of."""

import math
from dataclasses import dataclass, field

from streamcast.spelling.durations import DAY, HOUR, MINUTE, WEEK
from streamcast.storage.fields import Part

HALF_LIFE, HALF_LIFE_SPELLS = 5 * WEEK, 50  # of a record, whichever is longer
MIN_SILENCE = 10 * MINUTE
LOST, LOST_SECONDS = 8, 1.5 * HOUR  # reports that any radio may lose in a row, and for how long at the most
WEEKEND = 2.7 * DAY  # the longest outage that can become a habit
MIN_READINGS, MIN_ARRIVALS = 8, 3
MIN_STILLNESS, MIN_REPEATS, MIN_CHANGES = HOUR, 8, 20
YOUTH = 2 * DAY  # at which its patience with stillness is still doubled


@dataclass(slots=True)
class Habit(Part):
    """One fault must not hide the next, so a spell beyond all patience counts only once it has come again."""

    longest: float = 0.0
    once: float = 0.0
    count: int = 0
    age: float = 0.0

    def take(self, spell: float, is_fault: bool, most: float = math.inf) -> None:
        fading = 0.5 ** min(spell / HALF_LIFE, 1 / HALF_LIFE_SPELLS)
        if is_fault:
            spell, self.once = min(spell, self.once, most), max(spell, self.once)
        self.count, self.age = self.count + 1, self.age + spell
        self.longest, self.once = max(spell, fading * self.longest), fading * self.once


@dataclass(slots=True)
class Silence(Part):
    """`listened` is a daemon's count of the seconds for which it could hear. Without one, all time counts."""

    habit: Habit = field(default_factory=Habit)
    time: float = math.nan  # of the last reading that was no error code
    arrival: float = math.nan
    listened: float = math.nan
    arrivals: int = 0

    def patience(self, interval: float, scale: float) -> float:
        """For a sensor whose readings are usually this far apart."""
        habit = self.habit
        if habit.age < DAY or habit.count < MIN_READINGS:
            return math.inf
        # What came all at once says nothing of how often the device uploads.
        least = scale * MIN_SILENCE if self.arrivals > MIN_ARRIVALS else DAY
        margin = min(habit.longest, max(DAY, interval)) + min(LOST * interval, LOST_SECONDS)
        return max(habit.longest + scale * margin, least)

    def length(self, now: float, listened: float) -> float:
        heard_for = listened - self.listened
        return heard_for if heard_for == heard_for else now - self.arrival

    def hear(self, time: float, arrival: float, listened: float, interval: float, scale: float) -> None:
        habit, waited = self.habit, self.length(arrival, listened)
        unheard = max(arrival - self.arrival - waited, 0.0)
        if (spell := max(waited, time - self.time - unheard)) > 0:
            # A young one may have been tried on a desk, and put up a week later.
            limit = min(self.patience(interval, scale), max(habit.age, DAY)) if spell > habit.longest else math.inf
            habit.take(spell, is_fault=spell > limit, most=max(WEEKEND, 2 * interval))
        self.arrivals += not abs(arrival - self.arrival) < interval / 2
        self.time, self.arrival, self.listened = time, arrival, listened


@dataclass(slots=True)
class Stillness(Part):
    habit: Habit = field(default_factory=Habit)
    value: float = math.nan
    since: float = math.nan
    length: float = 0.0  # gaps apart
    repeats: int = 0
    is_accepted: bool = False  # this spell, as the new normal

    @property
    def is_unusual(self) -> bool:
        """One that may rest for days, as a rain gauge does, is never stuck."""
        habit = self.habit
        if self.is_accepted or self.repeats < MIN_REPEATS or habit.count < MIN_CHANGES or habit.age < YOUTH:
            return False
        return self.length > habit.longest and habit.longest < max(DAY, 3 * self.length / self.repeats)

    def is_stuck(self, scale: float) -> bool:
        if self.length <= scale * MIN_STILLNESS or not self.is_unusual:
            return False
        return self.length > (1 + scale) * (1 + YOUTH / self.habit.age) * self.habit.longest

    def take(self, time: float, value: float, interval: float, scale: float) -> None:
        self.length += interval
        if value == self.value:
            self.repeats += 1
        else:
            self.habit.take(self.length, is_fault=self.is_accepted or self.is_stuck(scale))
            self.is_accepted = False
            self.value, self.since, self.length, self.repeats = value, time, 0.0, 0
