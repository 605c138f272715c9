"""Can the times that a device writes without a zone be trusted?

Tasmota sends its local time, or counts from 1970 if it has no NTP. Such a clock keeps a steady distance from ours,
which replayed history does not.
"""

import math
from dataclasses import dataclass

from streamcast.spelling.durations import HOUR, MINUTE
from streamcast.spelling.times import FIRST_EPOCH
from streamcast.storage.fields import Part

STEADY = 5.0  # seconds by which the distance may vary
RIGHT = MINUTE  # a clock this near ours is left alone
PROOF_READINGS, PROOF_SECONDS = 40, MINUTE


@dataclass(slots=True)
class DeviceClock(Part):
    counts_uptime: bool = False  # its times are numbers that count from its start
    offset: float = 0.0  # to add to its times
    corrected: bool = False  # whether that was ever needed
    live: bool = False  # it has kept pace with ours
    distance: float = math.inf  # behind ours, of the latest run of readings
    since: float = 0.0
    count: int = 0
    last: float = -math.inf

    def take(self, time: float, arrival: float) -> float:
        """Returns by how much the readings before this one turn out to have been misdated."""
        distance, was_set = arrival - time, self.live and self._was_set(time, arrival)
        self.last = time
        if abs(distance - self.distance) > STEADY:
            self.distance, self.since, self.count = distance, arrival, 0
        self.count += 1
        if was_set:
            self._follow(distance)
        elif self.count >= PROOF_READINGS or (self.count > 1 and arrival - self.since >= PROOF_SECONDS - STEADY):
            was_live, self.live, before = self.live, True, self.offset
            self._follow(distance)
            return 0.0 if was_live else self.offset - before
        return 0.0

    def ends_summer_time(self, time: float, arrival: float) -> bool:
        return self.live and time <= self.last and abs(arrival - time - self.offset - HOUR) < STEADY

    def _was_set(self, time: float, arrival: float) -> bool:
        """A message from the future cannot be a backlog. Nor can the end of summer time, or a restart in 1970."""
        jump = arrival - time - self.offset
        restarted = jump > RIGHT and time < min(self.last, FIRST_EPOCH)
        return jump < -RIGHT or restarted or self.ends_summer_time(time, arrival)

    def _follow(self, distance: float) -> None:
        if abs(distance) < RIGHT:
            self.offset = 0.0
        elif abs(distance - self.offset) > STEADY:  # a steady offset lets a message that comes twice be recognised
            self.offset = distance
            self.corrected = True
