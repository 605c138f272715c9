"""What a kind of sensor must say. The plainest kind is a level, such as a temperature; the others override it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.hints import Hints
from streamcast.sensing.meter import MeterTest
from streamcast.sensing.usage import Usage

COVERED = 0.5  # of a step, for its readings to speak for all of it

Numbers: TypeAlias = list[float | None]


class Evidence(NamedTuple):
    values: Array  # the recent readings
    hints: Hints
    meter: MeterTest
    is_uneven: bool
    taken_for: "Kind"  # so far


class Range(NamedTuple):
    floor: float = -math.inf
    ceiling: float = math.inf
    signed: bool = False  # otherwise it has never been negative, and a model may assume that it never will be


class Paths(NamedTuple):
    forecast: list[float]
    variance: Numbers
    lower: Numbers
    upper: Numbers


class Origin(NamedTuple):
    """What an answer may need besides the model's paths."""

    value: float  # of the last step
    totals: Array | None  # the variance of the total of the next step, of the next two, and so on
    coverage: float
    resets: list[int]  # the coming steps at whose end a running total will have been reset
    min: float | None  # as the user has given them
    max: float | None


class Stretches(NamedTuple):
    """Steps of any lengths, in order."""

    starts: Array
    ends: Array
    values: Array
    increases: Array
    covered: Array

    def by_turns(self, amounts: Array, seconds: Array, gaps: Array | None = None) -> Array:
        """Rows of amounts and of the seconds that they are known for: of each step, and of the gap after it.

        `gaps` has each gap's amount, or NaN.
        """
        table = np.zeros((2, len(amounts), 2))
        table[:, :, 0] = amounts, seconds
        if gaps is not None:
            table[:, :-1, 1] = gaps, np.maximum(self.starts[1:] - self.ends[:-1], 0)
        return np.where(np.isnan(table[0]), 0.0, table).reshape(2, -1)


Clock: TypeAlias = Callable[[float], float]  # from a time to the local one


class Kind:
    name = "gauge"
    noun = "a measurement"
    step_is = "mean"
    setting = "gauge"  # the `kind` that gives its steps the same values
    has_limits = True  # that can be learnt from where its readings pile up
    is_linear = True  # its values have a plain mean
    is_total = False  # its readings are a running total
    adds_up = False  # what the model learns has a total
    sums = False  # a step's value is the sum of those of its parts

    @property
    def is_amount(self) -> bool:
        """Its readings are added up."""
        return self.sums and not self.is_total

    @property
    def is_meter(self) -> bool:
        """A step's value is a running total, beside which it has its increase."""
        return self.is_total and not self.sums

    def fits(self, evidence: Evidence) -> bool:
        return True

    def allows(self, value: float) -> bool:
        """If not, the sensor is judged again at once."""
        return True

    # From readings to steps.

    def read(self, value: float, change: float, increase: float, usage: Usage) -> tuple[float, float]:
        """The reading as it is believed, and what it has added. `increase` is what `usage` makes of it."""
        return value, increase

    def towards(self, mean: float, value: float, share: float) -> float:
        return mean + (value - mean) * share

    def step(self, mean: float, last: float, total: float, increase: float) -> tuple[float, float]:
        """A step's value and its increase, from those of its readings or of its parts."""
        return mean, increase

    def increase_of(self, value: float, increase: float) -> float:
        return increase

    def as_levels(self, values: Array, increases: Array, readings: Array, last: float) -> tuple[Array, Array]:
        """Steps as a level's would have been. Each had so many `readings`, and the `last` one is given."""
        return values, increases

    def from_levels(self, values: Array, increases: Array, readings: Array) -> tuple[Array, Array]:
        return values, increases

    # From steps to an answer.

    def least_covered(self, usual: float) -> float:
        """How much of a step must have been heard for it to be learnt."""
        return COVERED

    def learnt(self, value: float, increase: float, rise: float = math.nan, usual: float = math.nan) -> float:
        """What the model learns of a step. `rise` is from the step before; `usual` is what it usually learns."""
        return value

    def learnt_range(self, values: Range) -> Range:
        return values

    def answer(self, learnt: Paths, origin: Origin) -> Paths:
        return learnt

    def wrapped(self, y: float) -> float:
        """What the model has learnt, as the sensor would say it."""
        return y

    # From steps to a period.

    def as_told(self, past: Stretches, usage: Usage, local: Clock) -> Stretches:
        """With what their values say of the time before them."""
        return past

    def gains(self, past: Stretches, usage: Usage, local: Clock, usual: float) -> Array:
        """What each step, and each gap, adds to a period: see `Stretches.by_turns`."""
        seconds = past.covered * (past.ends - past.starts)
        return past.by_turns(past.values * seconds, seconds)
