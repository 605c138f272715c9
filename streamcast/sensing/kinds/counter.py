"""A counter: a running total whose increase is the value of each step. Only the setting `kind` chooses it."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import COVERED, Clock, Origin, Paths, Range, Stretches
from streamcast.sensing.kinds.meter import Meter
from streamcast.sensing.usage import Usage
from streamcast.spelling.durations import HOUR


class Counter(Meter):
    name = setting = "counter"
    step_is = "increase"
    sums = True

    def step(self, mean: float, last: float, total: float, increase: float) -> tuple[float, float]:
        return increase, math.nan

    def increase_of(self, value: float, increase: float) -> float:
        return value

    def as_levels(self, values: Array, increases: Array, readings: Array, last: float) -> tuple[Array, Array]:
        return last - values.sum() + values.cumsum(), values

    def from_levels(self, values: Array, increases: Array, readings: Array) -> tuple[Array, Array]:
        rises = np.diff(values, prepend=values[:1]).clip(0)
        return np.where(increases >= 0, increases, rises), np.full(len(values), np.nan)

    def learnt(self, value: float, increase: float, rise: float = math.nan, usual: float = math.nan) -> float:
        return value

    def learnt_range(self, values: Range) -> Range:
        return Range(max(values.floor, 0.0), values.ceiling)

    def answer(self, learnt: Paths, origin: Origin) -> Paths:
        return learnt

    def gains(self, past: Stretches, usage: Usage, local: Clock, usual: float) -> Array:
        """It keeps no readings. The step after a gap has the gap's own rate, unless it is a coarse one's."""
        lengths, gaps = past.ends - past.starts, past.starts[1:] - past.ends[:-1]
        missed = np.where((gaps <= lengths[1:]) | (lengths[1:] < HOUR), (past.values / lengths)[1:] * gaps, np.nan)
        return past.by_turns(past.values, np.where(past.covered >= COVERED, 1, past.covered) * lengths, missed)
