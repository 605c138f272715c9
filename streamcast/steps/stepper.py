"""A reading's way into the history: put in order, understood, and resampled."""

import math
from dataclasses import dataclass, field

import numpy as np

from streamcast.sensing.sensor import Understood
from streamcast.spelling.durations import DAY, HOUR, WEEK
from streamcast.steps.bucket import Step
from streamcast.steps.device_clock import PROOF_READINGS, DeviceClock
from streamcast.steps.maker import Plan, StepMaker
from streamcast.steps.resampler import MAX_HELD_STEPS, Resampler
from streamcast.steps.sequencer import Timed, Verdict, are_together
from streamcast.steps.step_length import MAX_REVIEWED, REVIEW_EVERY, learn_step, reviewed_step

REVISABLE_SECONDS, REVISABLE_STEPS = WEEK, 30  # whichever is longer
REVISION_WAIT = 1.0  # seconds, for more revisions to come
BLOCKY = 4 * HOUR  # steps this long say too little of the day for a faster sensor to go by


@dataclass
class Stepper(StepMaker):
    clock: DeviceClock = field(default_factory=DeviceClock)
    arrival: float | None = None
    pause: float = 0.0  # between the batches of a device that uploads them
    slow_at: float = math.inf  # when a reading last came after most of a step
    closings: int = 0  # of one step or more
    timed_out: bool = False  # the last step was closed by the clock, and not by a reading

    @property
    def n(self) -> int:
        return self.sequencer.accepted + len(self.waiting)

    def add(self, time: float, value: float, arrival: float | None = None) -> bool:
        """Say whether the history has changed. A revision waits for the next step, or for `tick` or `revise`."""
        order, changes, newest = self.sequencer, self.changes, self.sequencer.newest
        if self.step is None:
            return self._wait((time, value, arrival))
        if time > newest:
            if order.revised_from < math.inf and order.readings.is_full:  # the oldest are about to be forgotten
                self.revise()
            verdict = order.take((time, value, arrival), self.step, math.inf, math.inf)
        else:
            is_code = self.sensor.is_code(value)
            since = math.inf if is_code else max(self.whole_from(), newest - self._revisable())
            verdict = order.take((time, value, arrival), self.step, self.resampler.open_from, since)
        if verdict is Verdict.NEW:
            self._accept(time, value, arrival, time - newest)
        elif verdict is Verdict.REVISED:
            self.arrival = arrival
        elif verdict is Verdict.LEAP or verdict is Verdict.RESET:
            self._follow_clock(is_reset=verdict is Verdict.RESET)
        return self.changes != changes

    def go_on_with(self, readings: list[tuple[float, float]]) -> None:
        """Take those that are newer than its own. They are in order, and their times are not in doubt."""
        newest = self.sequencer.newest
        self._accept_all([(time, value, None) for time, value in readings if time > newest])
        self.revise()

    def deadline(self) -> float:
        """The arrival time at which `tick` next has something to do; infinite if only a reading can close a step."""
        # The sensor's clock may be off, so measure from when its newest reading came.
        order = self.sequencer
        if order.revised_from < math.inf:
            return (order.newest if self.arrival is None else self.arrival) + REVISION_WAIT
        if (closes := self.resampler.next_close()) == math.inf:
            return closes
        return (order.newest if order.arrival is None else order.arrival) + max(closes - order.newest, 1.5 * self.pause)

    def tick(self, now: float) -> bool:
        """Close the steps that the clock has passed, and say whether the history has changed."""
        if now < self.deadline():
            return False
        changes, closed = self.changes, list[Step]()
        self.revise()
        for _ in range(MAX_HELD_STEPS):
            if now < self.deadline():
                break
            self.resampler.close(closed)
            self.timed_out = True
        self._record(closed)
        return self.changes != changes

    def flush(self) -> None:
        """Close the open step, because no more readings will come."""
        if self.waiting:
            self._settle(learn_step([time for time, _, _ in self.waiting], decide=True))
        self.revise()
        if self.resampler.filled:
            self.resampler.close(closed := list[Step]())
            self.timed_out = True
            self._record(closed)

    def configure(self, plan: Plan) -> None:
        old, self.plan = self.plan.given, plan
        self.sensor.tell(plan.given, self.sensor.unit, self.sensor.declared_total)
        if self.step is None:
            return self._settle(plan.step)
        self.revise()
        if self._follow_kind() or plan.given.hold != old.hold:
            self._redo(-math.inf)
        if (step := plan.step or max(self.step, plan.shortest)) != self.step or plan.given.timezone != old.timezone:
            self._regrid(step, -math.inf)
        self.history.keep_tiers(plan.coarse, self.resampler.lag)

    def redate(self, shift: float) -> bool:
        """The readings so far were dated this much too early. A stream with a past keeps it, and says so."""
        self.waiting = [(time + shift, value, arrival) for time, value, arrival in self.waiting]
        order = self.sequencer
        if order.accepted > PROOF_READINGS:
            self._restart()
            return True
        if readings := order.readings.tail:
            order.readings.put(slice(None), (np.reshape(readings, (-1, 2)) + [shift, 0]).ravel())  # noqa: RUF005
            order.first, order.newest, order.forgotten = order.first + shift, order.newest + shift, -math.inf
            self.history.clear()
            self.resampler = Resampler(self.grid, self.sensor)
            self._redo(-math.inf)
        return False

    def _wait(self, reading: Timed) -> bool:
        time, value, arrival = reading
        if (time, value) not in self.recent(len(self.waiting)):
            kept = (each for each in self.waiting if each[0] != time or are_together(arrival, each[2], True))
            self.waiting = [*kept, reading]
        self._settle(learn_step([time for time, _, _ in self.waiting]))
        return self.step is not None

    def _settle(self, step: float | None) -> None:
        if step is None:
            return
        waiting, self.waiting = sorted(self.waiting, key=lambda reading: reading[0]), []
        self._regrid(self.plan.step or max(step, self.plan.shortest), -math.inf)
        if waiting:
            self.resampler.prime([time for time, _, _ in waiting])
        for reading in waiting:
            self.add(*reading)

    def _accept(self, time: float, value: float, arrival: float | None, interval: float) -> None:
        sensor, order, closed = self.sensor, self.sequencer, list[Step]()
        # A device that uploads in batches must be waited for: its next batch holds the rest of the open step.
        if arrival is not None and self.arrival is not None and (pause := arrival - self.arrival) > 1:
            self.pause = min(max(pause if interval < pause / 2 else 0.0, 0.8 * self.pause), DAY)
        self.arrival = arrival
        if interval >= self.grid.step / 2 or time < self.slow_at:
            self.slow_at = time
        if (reading := sensor.understand(time, value) if interval >= 0 else self._out_of_order(value)) is None:
            self.codes += 1
            return
        if self.resampler.add(time, reading, closed):
            self.timed_out = False
        elif self.timed_out:
            order.revised_from = min(order.revised_from, time)
        self._record(closed)
        if sensor.review_in <= 0 or sensor.began_with_code or sensor.usage.misread:
            self.review()
        if order.accepted % REVIEW_EVERY == 0 and self.plan.step is None:
            self._review_step()

    def _out_of_order(self, value: float) -> Understood | None:
        silence = self.sensor.silence()
        return None if self.sensor.is_code(value) else Understood(value, math.nan, silence, silence)

    def _record(self, closed: list[Step]) -> None:
        if closed:
            self.changes, self.closings = self.changes + 1, self.closings + 1
            self.history.add(closed, self.resampler.lag)
            self.revise()

    def _follow_clock(self, is_reset: bool) -> None:
        order = self.sequencer
        strays = order.take_strays()
        if is_reset:
            order.late -= len(strays)
            self._restart()
        self._accept_all(strays)

    def _accept_all(self, readings: list[Timed]) -> None:
        """Without the sequencer's doubts of their times."""
        order = self.sequencer
        for time, value, arrival in readings:
            interval = time - order.newest
            order.keep((time, value, arrival))
            self._accept(time, value, arrival, interval)

    def _restart(self) -> None:
        """The clock has been replaced."""
        self.flush()
        self.sequencer.restart()
        self.resampler = Resampler(self.grid, self.sensor)
        self.sensor.time, self.slow_at = math.nan, math.inf

    def _review_step(self) -> None:
        """The longer a step has served, the longer it must fail: one night of bad radio is no new rate."""
        old, order = self.grid.step, self.sequencer
        times = order.readings.last(min(max(order.accepted // 2, REVIEW_EVERY), MAX_REVIEWED))[:, 0].tolist()
        step = max(reviewed_step(old, self.sensor, times, self.slow_at), self.plan.shortest)
        if step == old or isinstance(self.plan.given.hold, float):
            return
        is_faster = step < old and not self.sensor.is_uneven
        self._regrid(step, self.slow_at if is_faster else -math.inf)
        if is_faster and old >= BLOCKY:
            self.history.learn_from(self.slow_at, finer_than=old)

    def _revisable(self) -> float:
        return max(REVISABLE_SECONDS, REVISABLE_STEPS * self.grid.step)
