"""A forecast with the times of its steps, and the questions that entities ask of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.track import Track
from streamcast.sensing.kinds.kind import Kind
from streamcast.spelling.durations import DAY, MINUTE

MISSED_STEPS = 2.5
LEAST_PATIENCE = 15 * MINUTE


class Steps(NamedTuple):
    message: Forecast
    track: Track
    edges: Array  # one more than there are steps

    @classmethod
    def of(cls, message: Forecast, track: Track) -> "Steps":
        edges = track.learner.grid.edges((track.learner.number or 0) + 1, len(message.forecast))
        return cls(message, track, edges)

    @property
    def kind(self) -> Kind:
        return self.track.design.kind

    def as_sent(self) -> Array:
        """Rows of the forecast, and its lower and upper bound."""
        return np.array([self.message.forecast, self.message.lower, self.message.upper], dtype=float)

    def as_learnt(self) -> Array:
        """The same, but with a meter's increases."""
        rise = self.message.increase
        return np.array([rise.forecast, rise.lower, rise.upper], dtype=float) if rise else self.as_sent()

    def stale_at(self, by_horizon: bool = False) -> float:
        """A day after its last reading; or, `by_horizon`, once all that it tells of has passed."""
        patience = min(max(self.edges[-1] - self.edges[0], LEAST_PATIENCE), DAY) if by_horizon else DAY
        return float(self.edges[0] + max(patience, MISSED_STEPS * self.message.step))

    def running(self, now: float) -> int:
        return max(int(np.searchsorted(self.edges, now, "right")) - 1, 0)

    def between(self, start: float, end: float) -> float:
        """The sum of amounts, or the mean of anything else. NaN unless the steps cover that time."""
        if start < self.edges[0] or end > self.edges[-1] or not self.kind.is_linear:
            return math.nan
        weights = 1.0 if self.kind.adds_up else np.diff(self.edges) / (end - start)
        before, after = np.interp([start, end], self.edges, np.append(0, np.cumsum(self.as_learnt()[0] * weights)))
        return float(after - before)


def thinned(rows: Array, every: int, adds_up: bool) -> Array:
    """
    >>> rows = np.array([[1.0, 2, 3, 4, 5]])
    >>> thinned(rows, 2, adds_up=False).tolist(), thinned(rows, 2, adds_up=True).tolist()
    ([[2.0, 4.0]], [[3.0, 7.0, 5.0]])
    """
    return np.add.reduceat(rows, range(0, rows.shape[1], every), axis=1) if adds_up else rows[:, every - 1 :: every]


def crossings(own: Steps, outlooks: Sequence[Steps], side: str) -> dict[str, float | None]:
    """The keys of a `Crossing`. Where the stream's horizon ends first, the outlooks go on, the finest first."""
    crossing, sign = getattr(own.message, side), 1 if side == "above" else -1
    adds_up = own.kind.sums  # so a longer step's value is not comparable
    found: dict[str, float] = {}
    for name, row in (("time", 0), ("earliest", 2 if sign > 0 else 1), ("latest", 1 if sign > 0 else 2)):
        time, until = getattr(crossing, name), own.edges[-1]
        for outlook in () if adds_up else outlooks:
            if time is None:
                time = _passes(outlook, row, sign, crossing.threshold, until)
                until = max(until, outlook.edges[-1])
        found[name] = math.inf if time is None else time
    found |= {"earliest": min(found["earliest"], found["time"]), "latest": max(found["latest"], found["time"])}
    return {name: None if time == math.inf else time for name, time in found.items()}


def _passes(outlook: Steps, row: int, sign: int, threshold: float, until: float) -> float | None:
    """A finer forecast has it not past up to `until`, and knows better than an outlook that was past all along."""
    is_past = sign * (np.append(outlook.message.value, outlook.as_sent()[row]) - threshold) > 0
    is_past[1:][outlook.edges[1:] <= until] &= is_past[0]
    steps = np.flatnonzero(is_past[1:] & ~is_past[:-1] & (outlook.edges[1:] > until))
    return float(max(outlook.edges[steps[0]], until)) if len(steps) else None
