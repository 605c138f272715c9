"""Give the views each step of a history as it closes, gathered into hours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamcast.alerts.hours import MANY, Hours
from streamcast.alerts.levels import Finding, Levels
from streamcast.sensing.kinds.kind import COVERED
from streamcast.spelling.durations import DAY, HOUR, WEEK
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
    last_of_hour: float = -math.inf  # the start of its last step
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
        self.levels.is_use = history.kind.adds_up
        self.design, self.began = _design(stepper), _first(stepper)
        newest = history.own.last(1)[0].start
        self.taken = max(newest - min(max(REACH, REACH_STEPS * step), MAX_STEPS * step), history.own.first - step)
        self.hour, self.count, self.total, self.low = None, 0, 0.0, math.inf
        self.last_of_hour = -math.inf
        if step < HOUR and HOUR in history.coarse and history.kind.is_linear:
            share = step / HOUR if history.kind.adds_up else 1.0
            for each in history.coarse[HOUR].since(newest - REACH):
                y = history.kind.learnt(each.value, each.increase)
                if each.start + HOUR <= self.taken and each.covered >= COVERED and y == y:
                    self._enter(int(stepper.sensor.local(each.start) // HOUR), math.inf)
                    self.levels.take_hour(share * y, share * y, math.inf)
            self.levels.unstepped = self.levels.age

    def follow(self, stepper: Stepper, scale: float) -> list[Change]:
        """A direction is never high or low."""
        kind = stepper.history.kind
        changes: list[Change] = []
        for start, value, increase, covered in self._new_steps(stepper):
            before, self.taken = self.taken, start
            y = kind.learnt(value, increase)
            if y != y or covered < COVERED or not kind.is_linear:
                continue
            if not before < start < self.last_of_hour:
                changes += self._turn_hour(stepper, y, before, scale)
            elif found := self._take(y, scale):
                changes.append(_change(stepper, found, start))
        return changes

    def _take(self, y: float, scale: float) -> Finding | None:
        self.total += y
        self.count += 1
        if y < self.low:
            self.low = y
        return self.levels.take_step(y, scale)

    def _turn_hour(self, stepper: Stepper, y: float, before: float, scale: float) -> Iterator[Change]:
        """The step just taken begins an hour, or ends one. It follows that which began `before`."""
        levels, start, step = self.levels, self.taken, stepper.grid.step
        local, was_out = stepper.sensor.local(start), levels.side
        self.last_of_hour = start - local % HOUR + HOUR - step if step < HOUR else -math.inf
        found = self._enter(int(local // HOUR) if step < HOUR else round(local / step), scale)
        if is_resumed := start - before > levels.hours.half_day * max(step, HOUR):
            levels.resume(y)
        if was_out and not levels.side:
            yield _change(stepper, None, before if is_resumed else start)
        was_out = levels.side
        found = self._take(y, scale) or found
        if start >= self.last_of_hour:
            found = self._close(scale) or found
        if found:
            yield _change(stepper, found, start)
        if (found or was_out) and not levels.side:
            yield _change(stepper, None, start)

    def _new_steps(self, stepper: Stepper) -> Sequence[Sequence[float]]:
        tier = stepper.history.own
        steps: Sequence[Sequence[float]] = [tier.rows.tail[-tier.rows.width :] or tier.last(1)[0]]
        start, length = steps[0][0], tier.grid.step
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


def _change(stepper: Stepper, found: Finding | None, start: float) -> Change:
    """It is dated as the step closes, which one of a single reading does as that comes."""
    step, newest = stepper.grid.step, stepper.sequencer.newest
    since = min(start, start + step - found.hours * max(step, HOUR)) if found else start
    return Change(
        found, since, max(newest, start) if stepper.resampler.once_a_step and newest < start + step else start + step
    )


def _design(stepper: Stepper) -> str:
    return f"{stepper.history.kind.name} {stepper.step} {stepper.sensor.given.timezone}"


def _first(stepper: Stepper) -> float:
    history = stepper.history
    return min(history.own.first, history.coarse[HOUR].first if HOUR in history.coarse else math.inf)
