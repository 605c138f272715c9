"""A step, and the bucket in which it is gathered while it is open."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from streamcast.checks import MAX_MAGNITUDE
from streamcast.sensing.kinds.kind import Kind
from streamcast.storage.fields import Part


class Step(NamedTuple):
    """One that has a value. Steps between two of these are gaps."""

    start: float
    value: float
    increase: float = math.nan  # if the readings may be a running total
    covered: float = 1.0  # the share of it that was heard


@dataclass(slots=True)
class Bucket(Part):
    """It keeps what every kind needs, so that a stream can change its mind in the middle of a step."""

    count: int = 0
    mean: float = 0.0
    seconds: float = 0.0
    mean_over_time: float = 0.0
    total: float = 0.0
    increase: float = 0.0
    counted: bool = False  # a reading of its own has had an increase
    last: float = math.nan

    def add(self, value: float, increase: float, kind: Kind) -> None:
        self.count += 1
        self.mean = kind.towards(self.mean, value, 1 / self.count) if self.count > 1 else value
        self.carry(value, increase)
        self.counted |= increase == increase

    def carry(self, value: float, increase: float, share: float = 1.0) -> None:
        """Take what a reading adds, or a `share` of that, without counting it in the mean."""
        self.last = value
        self.total += share * value
        self.increase += share * increase if increase == increase else 0.0

    def stand(self, value: float, seconds: float, kind: Kind) -> None:
        was_empty, self.seconds = not self.seconds, self.seconds + seconds
        self.mean_over_time = value if was_empty else kind.towards(self.mean_over_time, value, seconds / self.seconds)

    def close(self, kind: Kind, by_time: bool, scale: float = 1.0) -> tuple[float, float]:
        """The step's value, and its increase times `scale`: NaN for what it does not have."""
        if not (self.count or self.seconds):
            return math.nan, math.nan
        mean = self.mean_over_time if self.seconds and (by_time or not self.count) else self.mean
        increase = scale * self.increase if self.counted or not self.count else math.nan
        value, increase = kind.step(mean, self.last, _bounded(self.total), _bounded(increase))
        self.count, self.seconds, self.total, self.increase, self.counted = 0, 0.0, 0.0, 0.0, False
        return value, increase


def _bounded(amount: float) -> float:
    return math.copysign(MAX_MAGNITUDE, amount) if abs(amount) > MAX_MAGNITUDE else amount
