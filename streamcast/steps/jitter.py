"""Recognise a sensor that reports once a step, and keep its jitter from crossing the edges of steps."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from streamcast.storage.fields import Part

REMEMBERED = 8
CONVINCING = 3


@dataclass(slots=True)
class Jitter(Part):
    """Works on grid positions, in which a step has length 1."""

    intervals: list[float] = field(default_factory=list)
    last: float | None = None
    phase: float | None = None  # how far into its step a reading usually comes
    once_a_step: bool = False

    @property
    def is_early(self) -> bool:
        """It reports once a step, in the step's first half."""
        return self.once_a_step and (self.phase or 0.0) < 0.5

    def prime(self, positions: list[float], phase: float | None = None) -> None:
        """Take the rhythm from the readings that are about to be placed, so that the first of them has it too.

        Readings on the edge could belong to either step. The `phase` that they have had before settles that.
        """
        fractions = [position % 1 for position in positions]
        if max(fractions) - min(fractions) > 0.5:
            fractions = [fraction - round(fraction) for fraction in fractions]
        self.intervals = [b - a for a, b in pairwise(positions)][-REMEMBERED:]
        if self._is_regular():
            self.phase = sum(fractions) / len(fractions)
            self.phase += 0 if phase is None else round(phase - self.phase)

    def place(self, position: float) -> int:
        """The step that a reading belongs to. Call it with readings in order of time."""
        intervals, index = self.intervals, math.floor(position)
        if self.last is not None:
            intervals.append(position - self.last)
            del intervals[:-REMEMBERED]
        self.last = position
        regular = self._is_regular()
        self.once_a_step = regular and len(intervals) >= CONVINCING
        if self.phase is None or not regular:
            self.phase = position - index
            return index
        expected = round(position - self.phase)
        reach = 0.45 if self.once_a_step else 0.1
        if -reach < position - expected < 1 + reach:
            index = expected
        self.phase += 0.2 * (position - index - self.phase)
        # A sensor whose clock runs a little fast or slow must at some point skip or share a step.
        if not -0.25 < self.phase < 1.25:
            self.phase %= 1
        return index

    def _is_regular(self) -> bool:
        intervals, drift, single = self.intervals, 0.0, 0
        if intervals and min(intervals) >= 0.35 and max(intervals) < 1.65:
            return abs(sum(intervals) - len(intervals)) <= 0.3 + 0.05 * len(intervals)
        for interval in self.intervals:
            if interval < 0.35:
                return False
            if interval < 1.65:
                drift, single = drift + interval - 1, single + 1
            else:
                drift += interval - round(interval)
        return 2 * single >= len(self.intervals) > 0 and abs(drift) <= 0.3 + 0.05 * len(self.intervals)
