"""An amount: each reading is what its interval added, such as steps walked or kWh used."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import COVERED, Clock, Evidence, Kind, Stretches
from streamcast.sensing.kinds.meter import is_calm
from streamcast.sensing.usage import Usage

MIN_CHANGES = 8
FALLS, FEW_FALLS = 0.25, 0.1  # of its changes: for it to be taken for an amount, and to stay one
ONCE = 0.15  # of its values above zero are not repeated
WHOLE = 0.9  # of the share of a step that is usually heard


class Amount(Kind):
    name = setting = "sum"
    noun = "an amount"
    step_is = "total"
    has_limits = False
    adds_up = sums = True

    def fits(self, evidence: Evidence) -> bool:
        """Only its name tells it from a level. The readings tell it from a running total."""
        if not evidence.hints.amount:
            return False
        values, changes = evidence.values, np.diff(evidence.values)
        falls, moves = np.count_nonzero(changes < 0), np.count_nonzero(changes)
        if evidence.taken_for is self:
            return bool(falls >= FEW_FALLS * moves and np.median(values) >= 0)
        if moves < MIN_CHANGES or falls < FALLS * moves or evidence.is_uneven or values.min() < 0 or is_calm(values):
            return False
        # One that tells of each interval several times repeats nearly every value.
        ends = np.flatnonzero(changes)
        runs = np.diff(ends)[values[ends[1:]] > 0]
        return bool(np.mean(runs == 1) >= ONCE)

    def step(self, mean: float, last: float, total: float, increase: float) -> tuple[float, float]:
        return total, math.nan

    def as_levels(self, values: Array, increases: Array, readings: Array, last: float) -> tuple[Array, Array]:
        return values / readings, increases

    def from_levels(self, values: Array, increases: Array, readings: Array) -> tuple[Array, Array]:
        return values * readings, np.full(len(values), np.nan)

    def least_covered(self, usual: float) -> float:
        """A sensor that is mostly silent sends only what there is to count."""
        return WHOLE * usual if usual >= COVERED else 0.0

    def gains(self, past: Stretches, usage: Usage, local: Clock, usual: float) -> Array:
        """What was not counted adds nothing, as a watch that was not worn adds no steps."""
        return past.by_turns(past.values, past.ends - past.starts, np.zeros(len(past.values))[1:])
