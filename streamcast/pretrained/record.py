"""How a model's forecasts have turned out. It keeps one in every few, as those in between tell much the same."""

import math
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array
from streamcast.pretrained.prediction import Prediction
from streamcast.pretrained.quantiles import LEVELS, interpolation, level_of
from streamcast.pretrained.totals import TotalRecord
from streamcast.storage.fields import Part

MISSES = 0.1  # the share of values that should lie outside the intervals that are kept
FIRST_WIDENING = 1.15  # real sensors are less tame than simulated ones
LEAST_WIDENING, MOST_WIDENING = 0.85, 1.3  # more would only follow a rare jump, which no interval could have held
WIDENING_RATE = 0.15  # it settles over some 25 forecasts
SKILL_MEMORY = 16.0  # forecasts

SCORED = 0  # among the sums; then come our squared errors, and those of the last value


class Record(Part):
    """Two forecasts are open at a time: the latest, and the rest of the one before.

    `widening` is the factor for the intervals. It rises as they miss and falls as they hold (Gibbs and Candès, 2021).
    """

    _stored: ClassVar = {
        "widening": "widening",
        "totals": "totals",
        **{name: f"_{name}" for name in ("open", "lasts", "sums", "expected", "latest", "applied")},
    }

    def __init__(self, horizon: int, period: int) -> None:
        # One step more than whole cycles, so that forecasts are made at each phase in turn.
        self.every = period * max(math.ceil((horizon / 2 - 1) / period), 1) + 1
        self.widening = FIRST_WIDENING
        self.totals = TotalRecord(min(self.every, horizon))
        self._horizon = horizon
        self._open = np.full((3, max(2 * horizon - self.every, horizon)), np.nan)
        self._lasts = np.full(2, np.nan)  # the last value when each was made
        self._sums = np.zeros(3)
        self._expected = np.full(1 + len(LEVELS), np.nan)  # the next value, and its quantiles' distances from that
        self._latest = self._expected.copy()  # the same for the last value, with its residual in the first place
        self._applied = np.full(2, np.nan)  # the last value's forecast, and the widening that it had

    @property
    def residual(self) -> float:
        return self._latest.item(0)

    @property
    def anomaly(self) -> float:
        """How likely it was that the last residual would be smaller in size."""
        size = abs(self.residual)
        if not size > 0:
            return size
        offsets = (self.widening * self._latest[1:]).tolist()
        return level_of(size, offsets) - level_of(-size, offsets)

    @property
    def skill(self) -> float | None:
        """One less the RMSE, as a share of the last value's."""
        _, ours, naive = self._sums.tolist()
        return 1 - math.sqrt(ours / naive) if naive > 1e-12 * ours else None

    def applied(self, levels: tuple[float, ...]) -> Array:
        """The forecast of the last value, and these of its quantiles."""
        forecast, widening = self._applied.tolist()
        return forecast + np.append(0.0, widening * self._latest[1:] @ interpolation(levels))

    def expect(self, prediction: Prediction | None, y: float) -> None:
        """After `y`, which the last call was about."""
        self._latest[:], self._applied[:] = self._expected, (self._expected[0], self.widening)
        self._latest[0] = y - self._expected[0]
        if prediction is None:
            self._expected[:] = np.nan
        else:
            self._expected[0] = prediction.forecast[0]
            self._expected[1:] = prediction.table[0, :-1] * np.float64(prediction.unit)

    def keep(self, prediction: Prediction | None, total_error: float, values: Array) -> None:
        """Call it after each `every` values, with those. `total_error` is what `totals` is to expect."""
        self.totals.turn(float((values[: self.totals.steps] - self._open[0, : self.totals.steps]).sum()), total_error)
        self._score(values)
        self._open[:, self._horizon :] = self._open[:, self.every : self._horizon]
        bounds = MISSES / 2, 1 - MISSES / 2
        self._open[:, : self._horizon] = [prediction.forecast, *prediction.offsets(bounds)] if prediction else np.nan
        self._lasts[:] = np.append(math.nan, values[values == values])[-1], self._lasts[0]

    def forget_open(self) -> None:
        self._open[:] = self._expected[:] = np.nan

    def _score(self, values: Array) -> None:
        first, rest = min(self.every, self._horizon), self._open.shape[1] - self._horizon
        forecast, below, above = np.concatenate([self._open[:, :first], self._open[:, self._horizon :]], axis=1)
        actual = np.concatenate([values[:first], values[:rest]])
        errors, changes = actual - forecast, actual - self._lasts.repeat([first, rest])
        known = ~np.isnan(errors + changes)
        if share := known.sum() / self._horizon:
            slack = 1e-9 * np.abs(actual)
            misses = (errors < self.widening * below - slack) | (errors > self.widening * above + slack)
            widening = self.widening + WIDENING_RATE * share * (misses[known].mean() - MISSES)
            self.widening = float(min(max(widening, LEAST_WIDENING), MOST_WIDENING))
            self._sums[1:] *= 1 - share / min(SKILL_MEMORY, 2 + self._sums[SCORED] / 2)
            self._sums += share, errors[known] @ errors[known], changes[known] @ changes[known]
