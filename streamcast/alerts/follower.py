"""Give the views each step of a history as it closes, gathered into hours."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from streamcast.alerts.hours import MANY, Hours
from streamcast.alerts.levels import Finding, Levels
from streamcast.sensing.kinds.kind import COVERED
from streamcast.spelling.durations import DAY, HOUR, WEEK
from streamcast.steps.bucket import Step
from streamcast.steps.stepper import Stepper
from streamcast.storage.fields import Part

REACH, REACH_STEPS = 6 * WEEK, 300  # of a past that it is given at once, whichever is longer
MAX_STEPS = 20_000
WARY = 7  # steps after a revision, for which the newest may not be final


class Change(NamedTuple):
    """An episode has begun, with a finding, or it has ended."""

    finding: Finding | None
    since: float
    time: float


@dataclass(slots=True)
class Follower(Part):
    levels: Levels = field(default_factory=Levels)
    design: str = ""  # of the steps that it has taken
    began: float = math.inf  # its past
    taken: float = -math.inf  # the start of the last step
    wary_until: float = -math.inf
    hour: int | None = None  # by the local clock
    total: float = 0.0
    count: int = 0
    low: float = math.inf
    usual_count: float = 0.0
    edition: int = field(init=False)

    def __post_init__(self) -> None:
        self.edition = -1

    def is_outdated(self, stepper: Stepper) -> bool:
        """The steps mean something else now, or the history reaches further back."""
        history = stepper.history
        own, hours = history.own, history.coarse.get(HOUR)
        if (edition := own.edition + (0 if hours is None else hours.edition)) == self.edition:
            return False
        is_loaded, self.edition = self.edition < 0, edition
        if self.design != _design(stepper) or _first(stepper) < self.began - max(DAY, 2 * own.grid.step):
            return True
        if not is_loaded and own.grid.step >= HOUR:
            self.wary_until = self.taken + WARY * own.grid.step
        return False

    def begin(self, stepper: Stepper) -> None:
        """Where the stream's own steps do not reach, its hours do."""
        history, step = stepper.history, stepper.grid.step
        per_day = DAY / max(step, HOUR)
        self.levels = Levels(Hours(int(per_day) if per_day > 1 and per_day % 1 == 0 else 7 if step == DAY else 1))
        self.design, self.began = _design(stepper), _first(stepper)
        newest = history.own.last(1)[0].start
        self.taken = max(newest - min(max(REACH, REACH_STEPS * step), MAX_STEPS * step), history.own.first - step)
        self.hour, self.count, self.total, self.low = None, 0, 0.0, math.inf
        if step < HOUR and HOUR in history.coarse:
            share = step / HOUR if history.kind.adds_up else 1.0
            for each in history.coarse[HOUR].since(newest - REACH):
                if each.start + HOUR <= self.taken and (y := _value(stepper, each)) == y:
                    self._enter(int(stepper.sensor.local(each.start) // HOUR), math.inf)
                    self.levels.take_hour(share * y, share * y, math.inf)
            self.levels.unstepped = self.levels.age

    def follow(self, stepper: Stepper, scale: float) -> Iterator[Change]:
        grid, levels = stepper.grid, self.levels
        for step in self._new_steps(stepper):
            before, self.taken = self.taken, step.start
            if math.isnan(y := _value(stepper, step)):
                continue
            end, was_out = step.start + grid.step, levels.side
            # A step of one reading closes as that comes.
            time = min(end, max(step.start, stepper.sequencer.newest)) if stepper.resampler.once_a_step else end
            local = stepper.sensor.local(step.start)
            found = self._enter(int(local // HOUR) if grid.step < HOUR else round(local / grid.step), scale)
            self.total, self.count, self.low = self.total + y, self.count + 1, min(self.low, y)
            is_resumed = step.start - before > levels.hours.half_day * max(grid.step, HOUR)
            if is_resumed:
                levels.resume(y)
            if was_out and not levels.side:
                yield Change(None, step.start, before + grid.step if is_resumed else time)
            was_out = levels.side
            found = levels.take_step(y, scale) or found
            if local % HOUR + grid.step >= HOUR:
                found = self._close(scale) or found
            if found:
                yield Change(found, min(step.start, end - found.hours * max(grid.step, HOUR)), time)
            if (found or was_out) and not levels.side:
                yield Change(None, step.start, time)

    def _new_steps(self, stepper: Stepper) -> list[Step]:
        tier = stepper.history.own
        steps = tier.last(1)
        start, length = steps[0].start, tier.grid.step
        if start > self.taken + 1.5 * length:
            steps = tier.since(self.taken + length / 2)
        elif self.taken - length < start <= self.taken:
            return []
        return steps[:-1] if start < self.wary_until else steps

    def _enter(self, hour: int, scale: float) -> Finding | None:
        found = None
        if self.hour is not None and hour != self.hour:
            found = self._close(scale)
            self.levels.hours.skip(hour - self.hour - 1)
        self.hour = hour
        return found

    def _close(self, scale: float) -> Finding | None:
        if not self.count:
            return None
        mean, low, is_heard = self.total / self.count, self.low, self.count >= COVERED * self.usual_count
        self.usual_count += (self.count - self.usual_count) / MANY
        self.total, self.count, self.low = 0.0, 0, math.inf
        if is_heard:
            return self.levels.take_hour(mean, low, scale)
        self.levels.hours.skip(1)
        return None


def _value(stepper: Stepper, step: Step) -> float:
    """A direction is never high or low."""
    kind = stepper.history.kind
    return kind.learnt(step.value, step.increase) if kind.is_linear and step.covered >= COVERED else math.nan


def _design(stepper: Stepper) -> str:
    return f"{stepper.history.kind.name} {stepper.step} {stepper.sensor.given.timezone}"


def _first(stepper: Stepper) -> float:
    history = stepper.history
    return min(history.own.first, history.coarse[HOUR].first if HOUR in history.coarse else math.inf)
