"""Does the sensor report on the dot, or unevenly?"""

import math
from dataclasses import dataclass, field

from streamcast.spelling.durations import DAY, WEEK
from streamcast.storage.fields import Part

REMEMBERED = 16  # intervals
MEMORY, PRIOR = 200, 10  # intervals that a share is taken over, and that count as punctual before any is seen
ECHO = 3.0  # seconds within which a message belongs to the same report
MAX_BURST = 20  # messages that a sleepy device sends as it wakes
TOLERANCE, MAX_MISSED = 0.3, 6  # in beats
# Shares of the intervals, at which a sensor becomes uneven and at which it stops being so.
OFF_BEAT, MOSTLY_MISSED = 0.15, 0.4
RETURN = 0.4
EXTRA = 0.02


@dataclass(slots=True)
class Pace(Part):
    """An interval is on the beat, a few beats long (reports were lost, or held back as nothing changed), or off it."""

    intervals: list[float] = field(default_factory=list)
    count: int = 0
    off_beat: float = 0.0
    missed: float = 0.0
    burst: int = 0  # messages in a row that came at once
    echoed: float = 0.0  # the time that they took
    beat: float = math.inf
    longest: float = 0.0  # of the usual intervals
    uneven_for: float = 0.0  # seconds of punctual reports that it would now take to be thought punctual

    @property
    def uneven(self) -> bool:
        return self.uneven_for > 0

    @property
    def is_echo(self) -> bool:
        """Whether the last message was part of the report before it."""
        return 0 < self.burst < MAX_BURST and self.beat > ECHO

    @property
    def has_extra_reports(self) -> bool:
        return self.uneven or (self.off_beat > EXTRA and self.count >= REMEMBERED)

    def take(self, interval: float) -> None:
        self.burst = self.burst + 1 if interval <= ECHO else 0
        self.echoed += interval
        if interval <= 0 or self.is_echo:
            return
        interval, self.echoed = (interval if self.burst else self.echoed), 0.0
        self.count += 1
        gain = 1 / min(self.count + PRIOR, MEMORY)
        self._judge_interval(interval, gain)
        # One outage can only double it.
        ceiling = 2 * self.longest if self.count > REMEMBERED / 2 else max(8 * self.longest, 8 * self.beat)
        self.longest = max(min(interval, ceiling), self.longest * 0.5 ** (interval / WEEK))
        # One that reports on change is punctual too, for as long as its value keeps changing.
        uneven = self.count >= REMEMBERED / 2 and self._unevenness() > (RETURN if self.uneven else 1.0)
        self.uneven_for = min(max(self.uneven_for + (interval if uneven else -interval), 0.0), DAY)

    def _judge_interval(self, interval: float, gain: float) -> None:
        intervals = self.intervals
        beats = interval / self.beat
        nearest = min(max(round(beats), 1), MAX_MISSED)
        # One like the last is on the beat too, so that a new rate is not taken for unevenness.
        same = not intervals or math.isclose(interval, intervals[-1], rel_tol=0.1)
        whole = abs(beats - nearest) < TOLERANCE
        self.off_beat += ((not same and not whole) - self.off_beat) * gain
        self.missed += ((not same and whole and nearest > 1) - self.missed) * gain
        intervals.append(interval)
        del intervals[:-REMEMBERED]
        self.beat = sorted(intervals)[len(intervals) // 4]

    def _unevenness(self) -> float:
        return max(self.off_beat / OFF_BEAT, self.missed / MOSTLY_MISSED)
