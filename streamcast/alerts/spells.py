"""Silence and stillness. Each is held against the longest spell of it that the sensor has made a habit of."""

import math
from dataclasses import dataclass, field

from streamcast.spelling.durations import DAY, HOUR, MINUTE, WEEK
from streamcast.storage.fields import Part

HALF_LIFE, HALF_LIFE_SPELLS = 5 * WEEK, 50  # of a record, whichever is longer
FADE_EVERY = 16  # spells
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
    faded_at: float = 0.0  # by its age

    def take(self, spell: float) -> None:
        self.count += 1
        self.age += spell
        if not self.count % FADE_EVERY:
            fading = 0.5 ** min((self.age - self.faded_at) / HALF_LIFE, FADE_EVERY / HALF_LIFE_SPELLS)
            self.longest, self.once, self.faded_at = fading * self.longest, fading * self.once, self.age
        if spell > self.longest:
            self.longest = spell

    def take_fault(self, spell: float, most: float = math.inf) -> None:
        self.take(min(spell, self.once, most))
        self.once = max(spell, self.once)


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
        passed, waited = arrival - self.arrival, listened - self.listened
        spell = time - self.time - (passed - waited if passed > waited else 0.0)
        if (waited := waited if waited == waited else passed) > spell:
            spell = waited
        if spell > self.habit.longest:
            self._take_record(spell, interval, scale)
        elif spell > 0:
            self.habit.take(spell)
        self.arrivals += not abs(passed) < interval / 2
        self.time, self.arrival, self.listened = time, arrival, listened

    def _take_record(self, spell: float, interval: float, scale: float) -> None:
        """A young one may have been tried on a desk, and put up a week later."""
        if spell > min(self.patience(interval, scale), max(self.habit.age, DAY)):
            self.habit.take_fault(spell, most=max(WEEKEND, 2 * interval))
        else:
            self.habit.take(spell)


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
            return
        if self.is_accepted or (self.repeats and self.is_stuck(scale)):
            self.habit.take_fault(self.length)
        else:
            self.habit.take(self.length)
        self.value, self.since, self.length, self.repeats, self.is_accepted = value, time, 0.0, 0, False
