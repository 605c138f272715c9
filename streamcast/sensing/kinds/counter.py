"""A counter: a running total whose increase is the value of each step. Only the setting `kind` chooses it."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import Origin, Paths, Range
from streamcast.sensing.kinds.meter import Meter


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
