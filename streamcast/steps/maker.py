"""What a stream's steps are made with, and the one way to make them again: from the kept readings."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamcast.sensing.sensor import REVIEWED, Given, Sensor
from streamcast.spelling.durations import DAY
from streamcast.spelling.zones import time_zone
from streamcast.steps.bucket import Step
from streamcast.steps.grid import Grid
from streamcast.steps.history import History
from streamcast.steps.resampler import Resampler
from streamcast.steps.sequencer import Sequencer, Timed
from streamcast.storage.fields import BLANK, Fields, Part, fields_of, restore

LEAD_IN = 200  # readings that show a rhythm, and a running total's level, before the steps that are made again
_PARTS = ("sensor", "resampler", "history")


class Plan(NamedTuple):
    """The settings that shape the steps."""

    given: Given
    step: float | None
    shortest: float  # step that may be learnt
    coarse: tuple[float, ...]  # the outlooks' steps


@dataclass
class StepMaker(Part):
    """Until the step is known, readings wait."""

    plan: Plan
    step: float | None = None
    waiting: list[Timed] = field(default_factory=list)
    sequencer: Sequencer = field(default_factory=Sequencer)
    codes: int = 0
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
    def last_reading(self) -> tuple[float, float]:
        return (self.recent(1) or [(-math.inf, math.nan)])[0]

    def recent(self, count: int) -> list[tuple[float, float]]:
        """The times and values of the last readings that are kept, error codes too."""
        kept = self.waiting[-count:] or self.sequencer.readings.last(count).tolist()
        return [(reading[0], reading[1]) for reading in kept]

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
            readings, codes = self.recent(order.accepted), sensor.known_codes()
            sensor.start_again(reading for reading in readings if reading[1] not in codes)
            self.codes, is_misled = sum(value in codes for _, value in readings), True
        sensor.began_with_code = False
        sensor.review(order.readings.last(REVIEWED)[:, 1])
        if self._follow_kind() or is_misled:
            self._redo(-math.inf)

    def settle_until(self, time: float) -> None:
        """The steps before then are not those of its readings, and so are never made again from them."""
        order = self.sequencer
        order.forgotten = max(order.forgotten, self.grid.floor(time + 1e-3, ahead=-1) - 1e-3)

    def skip_to(self, time: float) -> None:
        """Go on from the step that begins then, as steps from elsewhere will lead up to it."""
        self.sequencer.restart(time - 1e-3)
        self.sensor.rewind()
        self.resampler = Resampler(self.grid, self.sensor, self.resampler.jitter, open=self.grid.number(time))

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

    def _follow_kind(self) -> bool:
        if self.sensor.kind is self.history.kind:
            return False
        intervals = np.diff(np.unique(self.sequencer.readings.last()[:, 0]))
        interval = float(np.median(intervals)) if len(intervals) else self.grid.step
        self.history.convert(self.sensor.kind, interval, self.last_reading[1] if len(intervals) else 0.0)
        self.changes += 1
        return True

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
        since, order.revised_from = max(self.grid.floor(since, ahead=-1), self.whole_from()), math.inf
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

    def whole_from(self) -> float:
        """From then on, both the steps and all of their readings are kept. Jitter may move a reading by one step."""
        own = self.history.own
        return max(
            self.grid.floor(self.sequencer.forgotten, ahead=2), own.first if len(own) >= own.limit else -math.inf
        )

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
