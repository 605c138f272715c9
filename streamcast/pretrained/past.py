"""The values that a model keeps."""

import math
from array import array
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array
from streamcast.pretrained.calendar import window_size
from streamcast.pretrained.prediction import Question, Shape
from streamcast.pretrained.window import CYCLES, WEEK
from streamcast.storage.fields import Part


class Past(Part):
    """It grows until it is trimmed, so that it can still be seen as it was some steps `ago`."""

    _stored: ClassVar = {"values": "_values", "steps": "steps", "last": "last", "day": "day"}

    def __init__(self, period: int, year: int) -> None:
        self._period, self._year = period, year
        self._size = window_size(period, year)
        self._values = array("d")
        self.steps = 0  # by which the seasons have moved on
        self.last = 0.0  # that was no gap
        self.day = 0  # the ordinal of the last value's date, if that is known

    def append(self, y: float) -> None:
        self._values.append(y)
        self._move_on(1)
        if y == y:
            self.last = y

    def turn(self, steps: int) -> None:
        """A long silence is shortened by whole weeks, so that what was known before it is not lost."""
        self._move_on(steps)
        if -min(self._period, len(self._values)) < steps < 0:
            del self._values[steps:]
        else:
            self._values.extend([math.nan] * (steps if 0 <= steps < self._size / 2 else steps % (WEEK * self._period)))
        self.trim()

    def trim(self) -> None:
        self._values = self._values[-self._size :]  # a copy has no spare room

    def value(self, ago: int) -> float:
        return self._values[-1 - ago]

    def values(self, count: int, ago: int = 0) -> Array:
        """With gaps for the time before the first that is kept."""
        end = len(self._values) - ago
        kept = self._values[max(end - min(count, self._size), 0) : end]
        return np.frombuffer(array("d", [math.nan]) * (count - len(kept)) + kept)

    def question(self, reach: int, floor: float, ago: int = 0) -> Question | None:
        """None if there are too few recent values to tell anything from."""
        period, year = self._seasons(ago)
        window = self.values(window_size(period, year), ago)
        recent = window[-CYCLES * period :]
        if math.isnan(recent[-1] + recent[-2]) and np.count_nonzero(recent == recent) < 2:
            return None
        return Question(Shape(period, year, reach, self.day > 0 and period == WEEK), window, floor, self.day - ago)

    def _seasons(self, ago: int) -> tuple[int, int]:
        """A long season that fits among the cycles, as a year of weeks does, is the cycle once it has been seen."""
        is_seen = self._period == WEEK and 0 < self._year <= min(len(self._values) - ago, CYCLES * WEEK)
        return (self._year, 0) if is_seen else (self._period, self._year)

    def _move_on(self, steps: int) -> None:
        self.steps += steps
        self.day += steps if self.day else 0
