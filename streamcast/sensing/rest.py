"""Does the sensor fall silent when it has nothing to measure, as a plug that is off does, or an inverter at night?"""

from dataclasses import dataclass

from streamcast.spelling.durations import DAY, HOUR, MINUTE, WEEK
from streamcast.storage.fields import Part

IDLE, MOST_IDLE = 0.15, 0.45  # of its peak
SUNSET = 2.5 * HOUR  # in which a roof may go from its peak to nothing, so that a slow reporter's last reading is higher
LONG_IN_BEATS, MIN_LONG = 6, 10 * MINUTE
MAX_GROWTH = 8  # a silence this many times the longest rest so far was an outage
MAX_REST = 30 * DAY
LATELY = 15 * MINUTE


@dataclass(slots=True)
class Rest(Part):
    """Works on the sensor's activity: the size of its reading or, for a running total, how fast that has risen."""

    peak: float = 0.0
    idle: float = IDLE
    last: float = 0.0
    lately: float = 0.0
    fades_out: bool = False  # it is on its way down to zero, as an inverter is when it stops
    # The time that it has lately spent idle: in long silences, and reporting.
    silent: float = 0.0
    heard: float = 0.0
    count: int = 0
    longest: float = 0.0

    @property
    def rests(self) -> bool:
        return self.count >= 2 and self.silent > 2 * self.heard

    @property
    def is_idle(self) -> bool:
        return self.last <= self.idle * self.peak

    @property
    def hold(self) -> float:
        """How long a silence in which it is idle may be a rest."""
        return min(3 * self.longest, MAX_REST) if self.rests else 0.0

    def take_silence(self, interval: float, beat: float) -> None:
        fading = 0.5 ** (interval / (2 * WEEK))
        self.silent *= fading
        self.heard *= fading
        self.idle = min(max(IDLE, beat / SUNSET), MOST_IDLE) if beat < DAY else IDLE
        if not (self.is_idle and self.peak):
            return
        if interval > max(LONG_IN_BEATS * beat, MIN_LONG):
            self.silent += interval
            self.count += 1 if self.last else 2  # exactly zero is plainly off
            outage = self.count > 2 * MAX_GROWTH and interval > MAX_GROWTH * self.longest
            self.longest = 2 * self.longest if outage else max(interval, self.longest * fading)
        else:
            self.heard += interval

    def take_activity(self, activity: float, interval: float) -> None:
        self.peak = max(activity, self.peak * 0.5 ** (interval / (2 * WEEK)))
        self.lately += (self.last - self.lately) * min(interval / LATELY, 1.0)
        self.fades_out = 1.3 * activity <= self.lately and self.last - activity <= 2 * self.idle * self.peak
        self.last = activity
