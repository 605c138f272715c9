"""A direction: its readings go round a circle. The model learns it as a number near its usual bearing."""

import math
from typing import Any

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import Clock, Evidence, Kind, Numbers, Origin, Paths, Range, Stretches
from streamcast.sensing.usage import Usage

LATELY, MAX_STRAYS = 100, 2  # readings, and those of them that may be no bearing
ROUNDING = 0.003  # of a turn: 6.3 is a bearing in radians
CROSSINGS = 6


class Direction(Kind):
    noun = "a direction"
    has_limits = is_linear = False

    def __init__(self, name: str, turn: float, lowest: float) -> None:
        self.name = name
        self.turn = turn
        self.lowest = lowest

    def fits(self, evidence: Evidence) -> bool:
        values, hints = evidence.values, evidence.hints
        if hints.measure and not hints.direction:
            return False
        recent = values[-LATELY:]
        if np.count_nonzero(self._outside(recent) > ROUNDING) > min(MAX_STRAYS, len(recent) // 2):
            return False
        if self.turn != 360:  # whole numbers this small are the points of a compass, or a calm
            return hints.direction and bool((values % 1).any())
        return hints.direction or evidence.taken_for is self or (self.lowest == 0 and self._wraps(values))

    def allows(self, value: float) -> bool:
        return self._outside(value) <= ROUNDING

    def towards(self, mean: float, value: float, share: float) -> float:
        return self.wrapped(mean + self._shorter_way(value - mean) * share)

    def learnt(self, value: float, increase: float, rise: float = math.nan, usual: float = math.nan) -> float:
        return value if math.isnan(usual) else usual + self._shorter_way(value - usual)

    def learnt_range(self, values: Range) -> Range:
        return Range(signed=True)

    def answer(self, learnt: Paths, origin: Origin) -> Paths:
        """The forecast lies within one turn. Its bounds stay on either side of it, and so may lie outside that."""
        bearings, half = [self.wrapped(y) for y in learnt.forecast], self.turn / 2

        def beside(bounds: Numbers) -> Numbers:
            return [
                None if bound is None else bearing + min(max(bound - y, -half), half)
                for bearing, y, bound in zip(bearings, learnt.forecast, bounds, strict=True)
            ]

        return Paths(bearings, learnt.variance, beside(learnt.lower), beside(learnt.upper))

    def wrapped(self, y: float) -> float:
        return (y - self.lowest) % self.turn + self.lowest

    def gains(self, past: Stretches, usage: Usage, local: Clock, usual: float) -> Array:
        near = np.array([self.learnt(value, math.nan, usual=usual) for value in past.values.tolist()])
        return super().gains(past._replace(values=near), usage, local, usual)

    def _wraps(self, values: Array) -> bool:
        """It crosses north in steps like its others. A load that is switched on and off leaps there."""
        values = values[(values > 0) & (values <= self.turn)]
        changes = np.abs(np.diff(values))
        crossings, others = self.turn - changes[changes > 0.75 * self.turn], changes[changes <= 0.75 * self.turn]
        if len(crossings) < CROSSINGS or not len(others) or values.max() < 0.985 * self.turn:
            return False
        return bool(np.quantile(crossings, 0.25) <= 2 * others.mean())

    def _outside(self, values: Any) -> Any:
        """In turns, for one value or for an array."""
        return abs((values - self.lowest) / self.turn - 0.5) - 0.5

    def _shorter_way(self, angle: float) -> float:
        return (angle + self.turn / 2) % self.turn - self.turn / 2


DIRECTIONS = (
    Direction("radians", math.tau, 0.0),
    Direction("signed radians", math.tau, -math.pi),
    Direction("direction", 360.0, 0.0),
    Direction("signed direction", 360.0, -180.0),
)
