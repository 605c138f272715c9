"""A reading's way into the history: put in order, understood, and resampled. And the one way to do that again."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamcast.sensing.sensor import REVIEWED, Given, Sensor, Understood
from streamcast.spelling.durations import DAY, HOUR, WEEK
from streamcast.spelling.zones import time_zone
from streamcast.steps.bucket import Step
from streamcast.steps.coarsener import Span
from streamcast.steps.device_clock import PROOF_READINGS, DeviceClock
from streamcast.steps.grid import Grid
from streamcast.steps.history import History
from streamcast.steps.resampler import MAX_HELD_STEPS, Resampler
from streamcast.steps.sequencer import Sequencer, Timed, Verdict, are_together
from streamcast.steps.step_length import MAX_REVIEWED, REVIEW_EVERY, learn_step, reviewed_step
from streamcast.storage.fields import BLANK, Fields, Part, fields_of, restore

REVISABLE_SECONDS, REVISABLE_STEPS = WEEK, 30  # whichever is longer
REVISION_WAIT = 1.0  # seconds, for more revisions to come
LEAD_IN = 200  # readings that show a rhythm, and a running total's level, before the steps that are made again
BLOCKY = 4 * HOUR  # steps this long say too little of the day for a faster sensor to go by


class Plan(NamedTuple):
    """The settings that shape the steps."""

    given: Given
    step: float | None
    shortest: float  # step that may be learnt
    coarse: tuple[float, ...]  # the outlooks' steps


@dataclass
class Stepper(Part):
    """Until the step is known, readings wait."""

    plan: Plan
    step: float | None = None
    waiting: list[Timed] = field(default_factory=list)
    clock: DeviceClock = field(default_factory=DeviceClock)
    sequencer: Sequencer = field(default_factory=Sequencer)
    codes: int = 0
    arrival: float | None = None
    pause: float = 0.0  # between the batches of a device that uploads them
    slow_at: float = math.inf  # when a reading last came after most of a step
    timed_out: bool = False  # the last step was closed by the clock, and not by a reading
    sensor: Sensor = field(init=False)
    resampler: Resampler = field(init=False)
    history: History = field(init=False)
    changes: int = field(init=False)  # to the history, so far

    def __post_init__(self) -> None:
        self.sensor, self.changes = Sensor(self.plan.given), 0
        self._start(self.plan.step)

    @property
    def grid(self) -> Grid:
        return self.resampler.grid

    @property
    def n(self) -> int:
        return self.sequencer.accepted + len(self.waiting)

    @property
    def last_reading(self) -> tuple[float, float]:
        return (self.recent(1) or [(-math.inf, math.nan)])[0]

    def recent(self, count: int) -> list[tuple[float, float]]:
        """The times and values of the last readings that are kept, error codes too."""
        kept = self.waiting[-count:] or self.sequencer.readings.last(count).tolist()
        return [(reading[0], reading[1]) for reading in kept]

    def add(self, time: float, value: float, arrival: float | None = None) -> bool:
        """Take a reading, and say whether a step closed. A revision waits for that, or for `tick` or `revise`."""
        order, changes, newest = self.sequencer, self.changes, self.sequencer.newest
        if self.step is None:
            return self._wait((time, value, arrival))
        if time > newest:
            verdict = order.take((time, value, arrival), self.step, math.inf, math.inf)
        else:
            is_code = self.sensor.is_code(value)
            since = math.inf if is_code else max(self._whole_from(), newest - self._revisable())
            verdict = order.take((time, value, arrival), self.step, self.resampler.open_from, since)
        if verdict is Verdict.NEW:
            self._accept(time, value, arrival, time - newest)
        elif verdict is Verdict.REVISED:
            self.arrival = arrival if arrival is not None and self.arrival is not None else self.arrival
        elif verdict is Verdict.LEAP or verdict is Verdict.RESET:
            self._follow_clock(is_reset=verdict is Verdict.RESET)
        return self.changes != changes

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

    def revise(self) -> bool:
        """Make the steps again whose readings were revised, and say whether there were any."""
        if is_due := self.sequencer.revised_from < math.inf:
            self._redo(self.sequencer.revised_from)
        return is_due

    def review(self) -> None:
        """Judge the sensor again. If it is not what it was taken for, neither are its steps."""
        sensor, order = self.sensor, self.sequencer
        is_misled, sensor.usage.misread = sensor.usage.misread and sensor.kind.is_total, False
        if sensor.began_with_code and order.forgotten == -math.inf:
            readings, codes = self.recent(self.n), sensor.known_codes()
            sensor.start_again(reading for reading in readings if reading[1] not in codes)
            self.codes, is_misled = sum(value in codes for _, value in readings), True
        sensor.began_with_code = False
        sensor.review(order.readings.last(REVIEWED)[:, 1])
        if self._follow_kind() or is_misled:
            self._redo(-math.inf)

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

    def reach_back(self, spans: list[Span], own: bool) -> bool:
        """Put steps from elsewhere before those of the coarse tiers, and perhaps its `own`. Says if any was earlier."""
        order = self.sequencer
        if own:
            order.forgotten = max(order.forgotten, order.first - 1e-3)
        return self.history.reach_back(spans, self.resampler.lag, own)

    def recover(self, accepted: int) -> None:
        """Go on from nothing but an archive. A reading that comes again is then late, and not learnt twice."""
        history, order = self.history, self.sequencer
        for tier in history.tiers().values():
            tier.lacks_past, tier.edition = True, tier.edition + 1
        history.resume(lag=0)
        order.accepted, steps = accepted, history.own.last()
        if steps and not self.sensor.kind.sums:
            self.sensor.start_again(step[:2] for step in steps)
            history.kind = self.sensor.kind
        if steps:
            self.resampler.open = self.grid.number(steps[-1].start) + 1
            order.first = history.began
            order.restart(self.resampler.open_from - 1e-3)

    def _start(self, step: float | None) -> None:
        self.step = step
        self.resampler = Resampler(Grid(step or DAY, time_zone(self.plan.given.timezone)), self.sensor)
        self.history = History(self.grid, self.sensor.kind)
        if step:
            self.history.keep_tiers(self.plan.coarse, lag=0)

    def _wait(self, reading: Timed) -> bool:
        time, value, arrival = reading
        if (time, value) not in self.recent(len(self.waiting)):
            kept = (each for each in self.waiting if each[0] != time or are_together(arrival, each[2], True))
            self.waiting = [*kept, reading]
        self._settle(learn_step([time for time, _, _ in self.waiting]))
        return len(self.history.own) > 0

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
            self.changes += 1
            self.history.add(closed, self.resampler.lag)
            self.revise()

    def _follow_clock(self, is_reset: bool) -> None:
        order = self.sequencer
        strays = order.take_strays()
        if is_reset:
            order.late -= len(strays)
            self._restart()
        for time, value, arrival in strays:
            interval = time - order.newest
            order.keep((time, value, arrival))
            self._accept(time, value, arrival, interval)

    def _restart(self) -> None:
        """The clock has been replaced."""
        self.flush()
        self.sequencer.restart()
        self.resampler = Resampler(self.grid, self.sensor)
        self.sensor.time, self.slow_at = math.nan, math.inf

    def _follow_kind(self) -> bool:
        if self.sensor.kind is self.history.kind:
            return False
        intervals = np.diff(np.unique(self.sequencer.readings.last()[:, 0]))
        interval = float(np.median(intervals)) if len(intervals) else self.grid.step
        self.history.convert(self.sensor.kind, interval, self.last_reading[1] if len(intervals) else 0.0)
        self.changes += 1
        return True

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

    def _regrid(self, step: float, since: float) -> None:
        """The history is carried over, and made again from the readings `since` then."""
        old, newest = self.resampler, self.sequencer.newest
        self.step, grid = step, Grid(step, time_zone(self.plan.given.timezone))
        self.history.regrid(grid, old.newest if old.once_a_step else None, old.lag)
        self.changes += 1
        if grid.is_like(old.grid):
            old.grid = grid
        else:
            self.resampler = Resampler(grid, self.sensor)
            until = min(old.open_from, newest) if old.open is not None else math.inf
            # Longer steps know less than the coarse tiers do already.
            self._redo(since, until, until if step > old.grid.step else since)
        self.history.keep_tiers(self.plan.coarse, self.resampler.lag)

    def _redo(self, since: float, until: float | None = None, coarse_since: float = -math.inf) -> None:
        """Make the steps again from the kept readings, by what is now known. Those before `until` had been closed."""
        old, order, sensor, closed = self.resampler, self.sequencer, self.sensor, list[Step]()
        since, order.revised_from = max(self.grid.floor(since, ahead=-1), self._whole_from()), math.inf
        if since > old.open_from:
            return
        table, codes = order.readings.last(), sensor.known_codes()
        table = table[max(int(np.searchsorted(table[:, 0], since)) - LEAD_IN, 0) :]
        resampler = self.resampler = Resampler(self.grid, sensor)
        if len(table):
            resampler.prime(table[:, 0].tolist(), old.jitter.phase)
            sensor.rewind()
        for time, value in table.tolist():
            if value not in codes:
                resampler.add(time, sensor.interpret(time, value), closed)
        if math.isfinite(until := old.open_from if until is None else until):
            resampler.close_until(math.floor(self.grid.position(until + 1e-3)), closed)
        steps = [step for step in closed if step.start >= since]
        self.history.revise(since, old.open_from, steps, resampler.lag, max(since, coarse_since))
        self.changes += 1

    def _whole_from(self) -> float:
        """From then on, both the steps and all of their readings are kept. Jitter may move a reading by one step."""
        own = self.history.own
        return max(
            self.grid.floor(self.sequencer.forgotten, ahead=2), own.first if len(own) >= own.limit else -math.inf
        )

    def _revisable(self) -> float:
        return max(REVISABLE_SECONDS, REVISABLE_STEPS * self.grid.step)

    def _export(self) -> Fields:
        return super()._export() | {name: fields_of(getattr(self, name)) for name in _PARTS}

    def _restore(self, fields: Fields) -> None:
        self._start(fields["step"])
        super()._restore(fields)
        for name in _PARTS:
            restore(getattr(self, name), fields[name])
        if fields["sensor"]["time"] is BLANK:  # from before streams knew their sensors
            self.sensor.start_again(self.recent(self.sequencer.accepted), self.sensor.limits.negative)
            self.sensor.review_in, self.sensor.review_at = 0, -math.inf
        if self.step:
            self.history.keep_tiers(self.plan.coarse, self.resampler.lag)


_PARTS = ("sensor", "resampler", "history")
