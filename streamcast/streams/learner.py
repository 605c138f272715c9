"""Feed closed steps to a model, with the gaps between them, and keep score."""

import math
from typing import ClassVar

from streamcast.models.base import Forecaster
from streamcast.saved import Saved
from streamcast.streams.grid import Grid
from streamcast.streams.resampler import Closed
from streamcast.streams.scorecard import Scorecard
from streamcast.streams.totals import TotalErrors
from streamcast.uncertainty.naive_variance import NaiveVariance

# Variances are plain means over this many steps, then fade, so that they describe the sensor as it is now.
VARIANCE_MEMORY = 5000
# Past the horizon and this many steps, a silence only turns the seasons: its cost must not grow with its length.
MAX_GAP = 100
READY_AFTER = 30  # residuals at the furthest horizon


class Learner(Saved):
    _saved: ClassVar[tuple[str, ...]] = ("_scorecard", "totals", "number", "value", "_clock_shift", "has_been_negative")

    def __init__(self, tracked: NaiveVariance) -> None:
        self.tracked = tracked
        self._scorecard = Scorecard(tracked.horizon)
        self.totals = TotalErrors(tracked.horizon, VARIANCE_MEMORY)
        self.number: int | None = None
        self.value = math.nan
        self._clock_shift = 0
        self.has_been_negative = False

    @classmethod
    def around(cls, model: Forecaster, horizon: int) -> "Learner":
        return cls(NaiveVariance(model, horizon, memory=VARIANCE_MEMORY))

    @property
    def ready(self) -> bool:
        return self.tracked._residuals.fewest() >= READY_AFTER

    @property
    def with_intervals(self) -> Forecaster:
        """The model, if its own intervals come from out-of-sample errors; else the wrapper whose intervals do."""
        return self.tracked.model if self.tracked.model._calibrated else self.tracked

    def scores(self) -> tuple[float | None, float | None, float | None]:
        return self._scorecard.read()

    def learn(self, step: Closed, grid: Grid) -> None:
        clock_shift = grid.clock_shift(step.number)
        if self.number is not None and not step.continues:
            missed = step.number - self.number - 1
            gaps = min(max(missed, 0), self.tracked.horizon + MAX_GAP)
            for _ in range(gaps):
                self._learn(math.nan)
            if turn := missed - gaps + clock_shift - self._clock_shift:
                self.tracked.model._turn_seasons(turn)
        self._learn(step.value)
        self.has_been_negative |= step.value < 0
        self.number, self.value, self._clock_shift = step.number, step.value, clock_shift

    def _learn(self, y: float) -> None:
        self.tracked._learn(y, None)
        self._scorecard.record(y, self.tracked._residuals.latest)
        self.totals.record(self.tracked._residuals.latest)
