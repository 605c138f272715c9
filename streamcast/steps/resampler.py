"""Turn readings that are in order, and understood, into one value for each step of a grid."""

import math
from dataclasses import dataclass, field

from streamcast.sensing.sensor import GAP, Sensor, Silence, Understood
from streamcast.spelling.durations import DAY
from streamcast.steps.bucket import Bucket, Step
from streamcast.steps.grid import Grid
from streamcast.steps.jitter import Jitter
from streamcast.steps.step_length import MAX_UNDECIDED
from streamcast.storage.fields import Part

# However long a silence is held, it fills no more steps than this at once, so that it costs bounded time.
MAX_HELD_STEPS = 10_000
MAX_GRACE = 5.0  # seconds that a step stays open for readings which are still on their way


@dataclass(slots=True)
class Resampler(Part):
    """Its methods append the steps that they close to `closed`."""

    grid: Grid
    sensor: Sensor
    jitter: Jitter = field(default_factory=Jitter)
    bucket: Bucket = field(default_factory=Bucket)
    open: int | None = None  # the earliest step that is not closed
    filled: bool = False  # whether that step has a reading
    newest: float = -math.inf
    counted_to: float = -math.inf  # the time up to here is already in the bucket
    silence: Silence = GAP  # since the newest reading

    @property
    def once_a_step(self) -> bool:
        return self.jitter.once_a_step and not self.sensor.pace.uneven

    @property
    def lag(self) -> int:
        """A meter that is read once, as each step begins, tells what was used in the step before."""
        sensor = self.sensor
        return int(
            sensor.kind.is_total and self.jitter.is_early and not (sensor.pace.uneven or sensor.usage.resets.cycle)
        )

    @property
    def open_from(self) -> float:
        return math.inf if self.open is None else self.grid.start(self.open)

    def prime(self, times: list[float], phase: float | None = None) -> None:
        """Preview the times of the first readings."""
        self.jitter.prime([self.grid.position(time) for time in times[:MAX_UNDECIDED]], phase)

    def add(self, time: float, reading: Understood, closed: list[Step]) -> bool:
        """Says whether its step was still open. If not, what it adds goes to the next."""
        value, increase, before, after = reading
        kind, bucket, previous = self.sensor.kind, self.bucket, self.newest
        index = self.jitter.place(self.grid.position(max(time, previous)))
        if time <= previous and self.filled:
            newest = bucket.last if time < previous else value
            bucket.add(value, increase, kind)
            bucket.last = newest
            return True
        if self.open is None:
            self.open = index
        if index < self.open and not self.filled:
            bucket.carry(value, increase)
            self.newest, self.silence = max(time, previous), after
            return False
        self.silence = before
        steps = index - self.open + (not self.filled)  # since the last reading's
        if index > self.open and self.close_until(index, closed):
            increase *= min(self.grid.step / (time - previous), 1 / steps)  # the rest belongs to the gap
        if not (once_a_step := self.once_a_step):
            self._stand_until(time)
        bucket.add(value, increase, kind)
        self.filled, self.newest, self.counted_to, self.silence = True, time, time, after
        if once_a_step:
            self.close(closed, early=True)
        return True

    def next_close(self) -> float:
        """When, by the sensor's clock, the open step is over; infinite if only a reading can close it."""
        if self.open is None or not (self.filled or self._is_held()):
            return math.inf
        # A reading that is due on the edge of a step may well come after it.
        grace = 0.5 * self.grid.step if self.once_a_step else min(0.1 * self.grid.step, MAX_GRACE)
        return self.grid.start(self.open + 1) + grace

    def close_until(self, index: int, closed: list[Step]) -> bool:
        """Close every step before `index`, and say whether any was a gap."""
        self.open = index if self.open is None else self.open
        last = min(index, self.open + MAX_HELD_STEPS)
        while self.open < last and (self.filled or self._is_held()):
            self.close(closed)
        gap, self.open = self.open < index, max(self.open, index)
        return gap

    def close(self, closed: list[Step], early: bool = False) -> None:
        assert self.open is not None
        if not early:
            self._stand_until(self.grid.start(self.open + 1))
        covered = self._covered() if self.grid.step >= DAY else 1.0
        value, increase = self.bucket.close(self.sensor.kind, not early and self.sensor.weighs_by_time)
        if value == value:
            closed.append(Step(self.grid.start(self.open), value, increase, covered))
        self.open += 1
        self.filled = False

    def _covered(self) -> float:
        """Only a sum of punctual readings is too small when some are missing."""
        sensor = self.sensor
        if not sensor.kind.is_amount or sensor.weighs_by_time:
            return 1.0
        return min((self.bucket.count + 0.5) * sensor.pace.beat / self.grid.step, 1.0)

    def _is_held(self) -> bool:
        return self.silence.hold > 0 and self.open_from < self.newest + self.silence.hold

    def _stand_until(self, time: float) -> None:
        """The newest reading stands until the next, unless a gap comes between them."""
        if not self.sensor.weighs_by_time:
            return
        hold, at_zero = self.silence
        until = min(time, self.newest + (hold or self.grid.step))
        seconds = until - max(self.counted_to, self.open_from)
        if seconds > 0:
            self.bucket.stand(0.0 if at_zero and not self.filled else self.bucket.last, seconds, self.sensor.kind)
            self.counted_to = until
