"""A meter: a running total. A step's value is its last reading, and the model learns the increases."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import COVERED, Clock, Evidence, Kind, Origin, Paths, Range, Stretches
from streamcast.sensing.kinds.totals import persistence_of, total_errors
from streamcast.sensing.resets import Resets
from streamcast.sensing.usage import JUMP, Usage
from streamcast.spelling.durations import HOUR

Flags = NDArray[np.bool_]

CALM = 0.003  # of its size, by which a total usually changes at the most
WANDERS = 30  # of those changes, where a level with noise stays within a few
CROSSINGS = 5  # of its median, as it drifts past


class Meter(Kind):
    name = "meter"
    noun = "a running total"
    step_is = "last reading"
    has_limits = False
    is_total = adds_up = True

    def fits(self, evidence: Evidence) -> bool:
        return evidence.meter.is_meter

    def read(self, value: float, change: float, increase: float, usage: Usage) -> tuple[float, float]:
        return usage.reading, increase

    def step(self, mean: float, last: float, total: float, increase: float) -> tuple[float, float]:
        return last, increase

    def learnt(self, value: float, increase: float, rise: float = math.nan, usual: float = math.nan) -> float:
        # A step from before it was taken for a meter may have only its mean.
        return increase if increase >= 0 else rise if rise >= 0 else math.nan

    def learnt_range(self, values: Range) -> Range:
        return Range(0.0)

    def answer(self, learnt: Paths, origin: Origin) -> Paths:
        """Add the increases up. Each stretch between resets is bounded by the errors of totals of its length."""
        assert origin.totals is not None
        forecast, variance, *bounds = np.array(learnt, dtype=float)
        margins = NormalDist().inv_cdf((1 + origin.coverage) / 2) * total_errors(origin.totals)
        margins[0] = math.nan  # the total of one step is that step
        # The steps' own bounds know the time of day. Their errors cancel as far as earlier ones did.
        persistence = persistence_of(origin.totals, np.sqrt(variance))
        rows = np.empty((4, len(forecast)))
        for first, end in zip([0, *origin.resets], [*origin.resets, len(forecast)], strict=True):
            base, count = (0.0 if first in origin.resets else origin.value), end - first
            path = base + np.cumsum(forecast[first:end])
            down, up = (
                np.fmax(margins[:count], persistence[:count] * np.cumsum(np.abs(side - forecast)[first:end]))
                for side in bounds
            )
            rows[:, first:end] = path, origin.totals[:count], *self._bounds(base, path - down, path + up)
        rows[[0, 2, 3]] = rows[[0, 2, 3]].clip(origin.min, math.inf if origin.max is None else origin.max)
        return Paths(rows[0].tolist(), *([None if math.isnan(y) else y for y in row] for row in rows[1:].tolist()))

    def as_told(self, past: Stretches, usage: Usage, local: Clock) -> Stretches:
        """After a gap in which it was reset, its reading is all that it has used since."""
        if not (usage.resets.cycle and self.is_meter):
            return past
        told = Stretches(*(column.copy() for column in past))
        heard_until = past.ends - (1 - past.covered) * (past.ends - past.starts)
        for i in np.flatnonzero((past.starts[1:] > past.ends[:-1]) | (past.covered[1:] < 1)).tolist():
            start = past.starts.item(i + 1)
            if (reset := start + usage.resets.latest(local(start)) - local(start)) >= heard_until[i]:
                told.starts[i + 1], told.increases[i + 1] = max(reset, past.ends[i]), past.values[i + 1]
                told.covered[i + 1] = 1
        return told

    def gains(self, past: Stretches, usage: Usage, local: Clock, usual: float) -> Array:
        """The rise of its readings, which has a gap's use too; but over a reset or a jump, what was counted."""
        lengths, rises = past.ends - past.starts, np.diff(past.values, prepend=math.nan)
        counted = past.increases * np.where(past.covered >= COVERED, past.covered, 1)
        fastest = np.fmax.reduce(np.abs(counted) / lengths, initial=usage.rate)
        is_use = np.abs(rises) <= JUMP * (fastest or math.inf) * np.diff(past.ends, prepend=math.nan) + usage.usual
        is_use &= self._goes_on(past, rises, counted, usage.resets, local)
        follows_gap = past.starts > np.append(math.inf, past.ends[:-1])
        own = np.where(follows_gap, np.fmin(np.nan_to_num(counted), np.abs(rises)), rises)
        amounts, seconds = np.where(is_use, own, counted), np.where(is_use, 1, past.covered) * lengths
        return past.by_turns(amounts, seconds, np.where(is_use, rises - own, math.nan)[1:])

    def _goes_on(self, past: Stretches, rises: Array, counted: Array, resets: Resets, local: Clock) -> Flags:
        """Whether each step's reading goes on from the last one's, with no reset between them."""
        goes_on = (rises >= 0) & ~((past.values <= counted) & (rises < counted))
        if resets.cycle:
            goes_on[np.array(resets.within(list(map(local, past.ends.tolist())), HOUR), dtype=int) + 1] = False
        return goes_on

    def _bounds(self, base: float, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.maximum.accumulate(np.maximum(lower, base)), np.maximum.accumulate(upper)


class NetMeter(Meter):
    """It runs backwards too, as a house's does while the roof gives more than is used."""

    name = "net meter"
    noun = "a net total"

    def fits(self, evidence: Evidence) -> bool:
        hints, meter = evidence.hints, evidence.meter
        if hints.declared_total or not meter.patience:
            return hints.declared_total
        if not ((hints.total and not hints.stock) or meter.was_established):
            return False
        return is_cumulative(evidence.values) or (evidence.taken_for is self and is_calm(evidence.values))

    def read(self, value: float, change: float, increase: float, usage: Usage) -> tuple[float, float]:
        return value, 0.0 if abs(change) > JUMP**2 * usage.usual > 0 else change

    def learnt(self, value: float, increase: float, rise: float = math.nan, usual: float = math.nan) -> float:
        return rise if math.isnan(increase) else increase

    def learnt_range(self, values: Range) -> Range:
        return Range(signed=True)

    def _goes_on(self, past: Stretches, rises: Array, counted: Array, resets: Resets, local: Clock) -> Flags:
        return rises == rises

    def _bounds(self, base: float, lower: Array, upper: Array) -> tuple[Array, Array]:
        return lower, upper


def is_cumulative(values: Array) -> bool:
    """It wanders far for the size of its changes, and is either large or on its way somewhere. An amount comes back."""
    span, quarter = np.ptp(values), len(values) // 4 + 1
    returns = np.count_nonzero(np.diff(values > np.median(values))) > CROSSINGS
    drifts = not returns and abs(values[:quarter].mean() - values[-quarter:].mean()) > span / 2
    return bool(span > WANDERS * _usual_change(values) and (drifts or is_calm(values)))


def is_calm(values: Array) -> bool:
    return bool(_usual_change(values) < CALM * np.median(np.abs(values)))


def _usual_change(values: Array) -> float:
    changes = np.abs(np.diff(values))
    return float(np.median(changes[changes > 0])) if changes.any() else math.inf
