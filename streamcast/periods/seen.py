"""A stream's past as one curve: each stretch from the finest tier that it needs, and then the open step."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import Stretches
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.stepper import Stepper
from streamcast.steps.tier import Tier

START, END, VALUE, INCREASE, COVERED = range(5)  # the columns of `Stretches`
INSTANT = 1e-3  # seconds


class Seen:
    """From `since` on. Before `fine_since`, hours take the place of the stream's own steps, which cost more."""

    def __init__(self, stepper: Stepper, since: float, fine_since: float, usual: float) -> None:
        sensor, kind = stepper.sensor, stepper.history.kind
        self._stretches = kind.as_told(Stretches(*_table(stepper, since, fine_since).T), sensor.usage, sensor.local)
        times = np.column_stack(self._stretches[:VALUE]).ravel()
        gains = kind.gains(self._stretches, sensor.usage, sensor.local, usual)
        self.until = seen_until(stepper)
        # A slow meter's reading stands for the nearest edge of a step, which may be days after it.
        is_slow = kind.is_total and stepper.grid.step > HOUR
        self.sure_until = min(self.until, stepper.resampler.newest) if is_slow else self.until
        self._times = np.maximum.accumulate(times)
        self._sums = np.concatenate([np.zeros((2, 1)), gains.cumsum(axis=1)], axis=1)[:, : len(times)]

    def between(self, start: float, end: float) -> tuple[float, float]:
        """The amount, which for a level is its value times its seconds; and the seconds of which that is known."""
        if not len(self._times):
            return 0.0, 0.0
        amounts, seconds = (np.interp([start, end], self._times, sums).tolist() for sums in self._sums)
        return amounts[1] - amounts[0], seconds[1] - seconds[0]

    def values(self, start: float, end: float) -> Array:
        past = self._stretches
        return past.values[(past.ends > start) & (past.starts < end)]


def seen_until(stepper: Stepper) -> float:
    if stretch := _open_step(stepper):
        return stretch[END]
    own = stepper.history.own
    return own.spans(own.last(1), stepper.resampler.lag)[0][2] if len(own) else -math.inf


def _open_step(stepper: Stepper) -> list[float] | None:
    """What it has so far. A reading that came too late for its own step has been carried into it."""
    resampler, kind = stepper.resampler, stepper.history.kind
    bucket = resampler.bucket
    if resampler.open is None or not (resampler.filled or (kind.is_total and bucket.increase)):
        return None
    start, end = (stepper.grid.start(resampler.open - resampler.lag + n) for n in (0, 1))
    is_for_its_interval = kind.is_amount and not stepper.sensor.is_uneven
    until = resampler.newest + (stepper.sensor.pace.beat if is_for_its_interval else 0.0)
    mean = bucket.mean_over_time if bucket.seconds and stepper.sensor.weighs_by_time else bucket.mean
    value, increase = kind.step(mean, bucket.last, bucket.total, bucket.increase)
    return [start, min(max(until, start + INSTANT), end), value, increase, 1.0] if value == value else None


def _table(stepper: Stepper, since: float, fine_since: float) -> Array:
    history, lag = stepper.history, stepper.resampler.lag
    tier, parts, until = history.own, [np.reshape(_open_step(stepper) or [], (-1, 5))], math.inf
    for coarse in (history.coarse.get(step) for step in (HOUR, DAY)):
        if coarse is None or not len(coarse) or coarse.grid.step < tier.grid.step:
            continue
        # The seam is an edge of the coarse grid that both tiers reach.
        wanted = fine_since if coarse.grid.step == HOUR > tier.grid.step else since
        seam = min(coarse.grid.floor(wanted), last := coarse.grid.floor(coarse.last(1)[0].start + INSTANT, 1), until)
        rows = _rows(tier, seam, until, lag)
        reach = rows[:, START].min(initial=math.inf)
        if reach > seam and min(history.began, coarse.first) < coarse.grid.floor(reach):  # the coarse one knows more
            seam = min(coarse.grid.floor(reach, ahead=1), last, until)
        elif seam <= since:
            return _learnable(np.concatenate([rows, *parts]), history.rescaled)
        parts.insert(0, _from(rows, seam, history.kind.sums))
        tier, until, lag = coarse, seam, 0
    return _learnable(np.concatenate([_rows(tier, since, until, lag), *parts]), history.rescaled)


def _rows(tier: Tier, since: float, until: float, lag: int) -> Array:
    """Its steps in that time, and one before, as far back as they are in order: a clock may have been reset."""
    grid = tier.grid
    count = (tier.last(1)[0].start - since) / grid.step + 4 if len(tier) else 0
    rows = tier.rows.last(int(min(max(count, 1), len(tier))))
    rows = rows[np.append(0, np.flatnonzero(np.diff(rows[:, 0]) <= 0) + 1)[-1] :]
    rows = rows[max(int(np.searchsorted(rows[:, 0], since)) - 2, 0) :]
    if grid.step <= HOUR:
        edges = rows[:, :1] + grid.step * np.array([-lag, 1 - lag])
    else:
        numbers = [grid.number(start) - lag for start in rows[:, 0].tolist()]
        edges = np.reshape([(grid.start(n), grid.start(n + 1)) for n in numbers], (-1, 2))
    table = np.concatenate([edges, rows[:, 1:]], axis=1)
    return table[table[:, END] <= until + INSTANT]


def _from(table: Array, time: float, sums: bool) -> Array:
    table = table[table[:, END] > time + INSTANT]
    if len(table) and (first := table[0])[START] < time:
        first[VALUE if sums else INCREASE] *= (first[END] - time) / (first[END] - first[START])
        first[START] = time
    return table


def _learnable(table: Array, rescaled: float) -> Array:
    """What came before a change of unit is not known in this one."""
    return table[table[:, START] >= rescaled]
