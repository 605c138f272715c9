"""Does a running total return to zero each day, week or month? Times here are those of the local clock."""

import math
from dataclasses import dataclass

from streamcast.spelling.durations import DAY, HOUR, WEEK, as_datetime
from streamcast.storage.fields import Part

CYCLES = {"day": DAY, "week": WEEK, "month": 31 * DAY}  # at their longest
SLACK = 1.5 * HOUR  # summer time, and an inverter that wakes with the sun
FURTHEST_ZONE = 14 * HOUR  # so that the 1st of a month by the device's clock is never the 28th to 31st by ours


@dataclass(slots=True)
class Resets(Part):
    cycle: str = ""
    last: float = -math.inf
    rising_since: float = math.inf  # the first rise after that

    def take(self, time: float, elapsed: float, rose: bool) -> None:
        """A total that has risen for longer than its cycle has none."""
        if time < self.last:
            return
        if elapsed > CYCLES.get(self.cycle, DAY) + SLACK:  # it may have been reset in such a silence
            self.rising_since = math.inf
        if rose and time < self.rising_since:
            self.rising_since = time
        if self.cycle and time - self.rising_since > CYCLES[self.cycle] + SLACK:
            self.cycle = ""

    def note(self, time: float, elapsed: float) -> None:
        """A reset in a silence of days says nothing of its hour, and nor does one that was due in an outage."""
        if self.cycle and elapsed > SLACK and self.within([time - elapsed + SLACK, time], HOUR):
            self.rising_since = math.inf
        elif elapsed <= DAY + SLACK and time > self.last:
            self.cycle = next((cycle for cycle in CYCLES if self._fits(cycle, time)), "")
            self.last, self.rising_since = time, math.inf

    def within(self, edges: list[float], step: float) -> list[int]:
        """The steps between these edges, counted from 0, at whose end the total will have been reset."""
        # A reset shows in the first reading after it, which may be the first of its step or the last of the one before.
        lead = self.last % min(step, 900) - 1
        counts = [self._cycles_until(self.cycle, edge + lead) for edge in edges]
        return [h for h in range(len(edges) - 1) if counts[h + 1] > counts[h]]

    def latest(self, time: float) -> float:
        """The last reset that was due by then, if its cycle has one length."""
        if self.cycle not in ("day", "week"):
            return -math.inf
        return time - (time - (self.last - self.last % 900)) % CYCLES[self.cycle]

    def _fits(self, cycle: str, time: float) -> bool:
        length = CYCLES[cycle]
        if not (length / 2 < time - self.last < math.inf and time - self.rising_since < length + SLACK):
            return False
        return self._cycles_until(cycle, time + SLACK) > self._cycles_until(cycle, time - SLACK)

    def _cycles_until(self, cycle: str, time: float) -> int:
        """Goes up by one at the last reset's time of the day, the week or the month."""
        if cycle != "month":
            return math.floor((time - self.last) / CYCLES[cycle])
        last = as_datetime(self.last + FURTHEST_ZONE)
        into_month = last - last.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        date = as_datetime(time + FURTHEST_ZONE) - into_month
        return 12 * date.year + date.month
