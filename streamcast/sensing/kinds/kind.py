"""What a kind of sensor must say. The plainest kind is a level, such as a temperature; the others override it."""

import math
from typing import NamedTuple, TypeAlias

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
