"""The record of a forecast's errors: at each horizon, of totals, and against the last value."""

import math
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array, inner, kernel, plainly
from streamcast.storage.fields import Part

# Variances are plain means over this many steps, then fade, so that they describe the sensor as it is now.
MEMORY = 5000.0
READY_AFTER = 30  # residuals at the furthest horizon
SQUARE, COUNT = range(2)  # the rows of `moments`
SUMS, COUNTS = range(2)  # of `open`
SCORED, TOTAL = range(2)  # of `totals`
# A total's weight grows as the square of the stream's age. A model that has not yet seen a season makes errors that
# all lean one way, and in a plain mean those totals would keep the interval wide for months.
RECENCY = 3.0

RECENT_RESIDUALS = 200
MIN_SKILL_MEMORY, SKILL_HORIZONS = 200, 8
STEPS, RESIDUALS, OURS, BASELINE, RESIDUAL, ANOMALY = range(6)  # the slots of `card`
SIZES = 6
LAST_VALUES = SIZES + RECENT_RESIDUALS


class Errors(Part):
    _stored: ClassVar = {name: f"_{name}" for name in ("waiting", "moments", "card", "open", "totals")}

    def __init__(self, horizon: int) -> None:
        self._waiting = np.full(horizon * (horizon + 1) // 2, np.nan)  # a ring of k forecasts for each horizon k
        self._moments = np.zeros((2, horizon))
        self._card = np.full(LAST_VALUES + horizon, np.nan)
        self._card[:RESIDUAL] = 0.0
        self._open = np.zeros((2, horizon))  # the residuals so far, for each origin whose horizon has not passed
        self._totals = np.zeros((2, horizon))

    def record(self, y: float, forecast: Array) -> None:
        """Score the earlier forecasts against `y`, then keep the one made after learning it."""
        _record(self._waiting, self._moments, self._card, self._open, self._totals, y, forecast)

    @property
    def ready(self) -> bool:
        return self._moments.item(-1) >= READY_AFTER

    def variances(self) -> list[float | None]:
        if self._moments.item(-1):
            return self._moments[SQUARE].tolist()
        return [square if count else None for square, count in self._moments.T.tolist()]

    def next_step(self) -> tuple[float, float]:
        """The forecast that waits for the next value, and its variance or NaN."""
        return self._waiting.item(0), self._moments.item(SQUARE, 0) if self._moments.item(COUNT, 0) else math.nan

    def total_variances(self, _variances: object) -> Array:
        """Of the total of the next step, of the next two, and so on: NaN until that many have passed."""
        return np.where(self._totals[SCORED] > 0, self._totals[TOTAL], np.nan)

    def read(self) -> tuple[float | None, float | None, float | None]:
        """The last residual, the share of recent ones that were smaller, and the skill over all horizons."""
        _, _, ours, baseline, residual, anomaly = self._card[:SIZES].tolist()
        skill = 1 - math.sqrt(ours / baseline) if baseline > 1e-12 * ours else None
        return None if math.isnan(residual) else residual, None if math.isnan(anomaly) else anomaly, skill


@inner
def _score_totals(origins: Array, totals: Array, steps: int, residuals: Array) -> None:
    """Errors that persist count in full."""
    horizon = len(residuals)
    for k in range(horizon):
        origin = (steps - 1 - k) % horizon
        if not math.isnan(residuals[k]):
            origins[SUMS, origin] += residuals[k]
            origins[COUNTS, origin] += 1
        # A total with gaps is scaled up to its length, and counts for the share of it that is known.
        share = origins[COUNTS, origin] / (k + 1)
        if share > 0:
            gain = RECENCY * share / (totals[SCORED, k] + RECENCY * share)
            totals[TOTAL, k] += gain * ((origins[SUMS, origin] / share) ** 2 - totals[TOTAL, k])
            totals[SCORED, k] = min(totals[SCORED, k] + share, RECENCY * MEMORY)
    origins[SUMS, steps % horizon] = origins[COUNTS, steps % horizon] = 0.0


@inner
def _score_skill(card: Array, steps: int, y: float, residuals: Array) -> None:
    horizon = len(residuals)
    keep = 1 - 1 / max(MIN_SKILL_MEMORY, SKILL_HORIZONS * horizon)
    keep *= (steps / (steps + 1)) ** 2  # so that the errors of a model that knew nothing yet soon fade
    card[OURS] *= keep
    card[BASELINE] *= keep
    for k in range(horizon):
        change = y - card[LAST_VALUES + (steps - 1 - k) % horizon]
        if not math.isnan(residuals[k] + change):
            card[OURS] += residuals[k] * residuals[k]
            card[BASELINE] += change * change


def _plain_count_below(values: Array, limit: float) -> int:
    return int(np.count_nonzero(values < limit))


@plainly(_plain_count_below)
def _count_below(values: Array, limit: float) -> int:
    count = 0
    for value in values:
        count += value < limit
    return count


@inner
def _score_anomaly(card: Array, residual: float) -> None:
    card[RESIDUAL], card[ANOMALY] = residual, math.nan
    if not math.isnan(residual):
        size, count = abs(residual), int(card[RESIDUALS])
        if count:
            card[ANOMALY] = _count_below(card[SIZES:LAST_VALUES], size) / min(count, RECENT_RESIDUALS)
        card[SIZES + count % RECENT_RESIDUALS] = size
        card[RESIDUALS] += 1


@kernel
def _record(waiting: Array, moments: Array, card: Array, origins: Array, totals: Array, y: float, path: Array) -> None:
    steps, horizon, start = int(card[STEPS]), moments.shape[1], 0
    residuals = np.full(horizon, np.nan)  # of the forecasts from one step before, from two, and so on
    for k in range(min(horizon, len(path))):
        slot = start + steps % (k + 1)
        residuals[k] = residual = y - waiting[slot]
        waiting[slot] = path[k]
        if not math.isnan(residual):
            moments[COUNT, k] = min(moments[COUNT, k] + 1, MEMORY)
            moments[SQUARE, k] += (residual * residual - moments[SQUARE, k]) / moments[COUNT, k]
        start += k + 1
    _score_totals(origins, totals, steps, residuals)
    if not math.isnan(y):
        _score_skill(card, steps, y, residuals)
        _score_anomaly(card, residuals[0])
    card[LAST_VALUES + steps % horizon] = card[LAST_VALUES + (steps - 1) % horizon] if math.isnan(y) else y
    card[STEPS] += 1
