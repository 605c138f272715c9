"""Peaks and dips that come at the same steps of each long season, as Christmas does in daily sales.

The members cannot learn one: it is doubted as a wild value, smoothed by the profile, and long gone from the past
cycles. So they see a gap there, and its usual size is added to their forecast.
"""

import math
from statistics import NormalDist
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from streamcast.auto.cycles import MAX_CYCLES
from streamcast.compiled import Array
from streamcast.storage.fields import Part

KEPT = 3  # seasons
REVIEWS = 4  # in a season
NEIGHBOURS, SPACING = 8, 48  # a value is compared with so many on each side, about this fraction of a season apart
FAR = 3.0  # standard deviations
FALSE_SHARE = 0.05  # of the steps that are found, which chance may account for


def peaks_for(periods: tuple[int, ...]) -> "Peaks | None":
    """Only for a season that the past cycles do not reach."""
    if len(periods) > 1 and periods[-1] > MAX_CYCLES * periods[0]:
        return Peaks(periods[-1], periods[-2])
    return None


class Peaks(Part):
    """`time` is the model's count of steps, at the next one to come."""

    _stored: ClassVar = {"values": "_values", "sizes": "_sizes", "scatter": "_scatter"}

    def __init__(self, period: int, shorter: int) -> None:
        self._values = np.full(KEPT * period, np.nan)  # a ring
        self._sizes = np.zeros(period)  # 0 where there is no peak
        self._scatter = 0.0  # of a peak from one season to the next, as a share of its size
        self._review_every = period // REVIEWS
        self._stride = shorter * max(period // (SPACING * shorter), 1)  # so that a Sunday is compared with Sundays

    def learn(self, time: int, y: float) -> float:
        """Returns what the members should learn."""
        self._values[time % len(self._values)] = y
        if time % self._review_every == 0 and time > len(self._sizes):
            self._review(time + 1)
        return math.nan if self._sizes[time % len(self._sizes)] else y

    def turn(self, time: int, steps: int) -> None:
        """The clock leaps, and the values that it passes are unknown."""
        first = (time + min(steps, 0)) % len(self._values)
        count = min(abs(steps), len(self._values))
        self._values.put(np.arange(first, first + count), np.nan, mode="wrap")

    def sizes(self, time: int, horizon: int) -> Array:
        first = time % len(self._sizes)
        if first + horizon <= len(self._sizes):
            return self._sizes[first : first + horizon]
        return self._sizes.take(np.arange(first, first + horizon), mode="wrap")

    def come(self, time: int, horizon: int) -> bool:
        return bool(np.count_nonzero(self.sizes(time, horizon)))

    def added_to(self, time: int, own: Array) -> Array:
        """A holiday takes nothing from a Sunday, so a dip goes no lower than it has gone before."""
        seasons, first = self._values.reshape(KEPT, -1), time % len(self._sizes)
        lowest = np.fmin.reduce(seasons.take(np.arange(first, first + len(own)), axis=1, mode="wrap"))
        return np.maximum(own + self.sizes(time, len(own)), np.fmin(own, lowest))

    def variances(self, time: int, own: Array) -> Array:
        return own + (self._scatter * self.sizes(time, len(own))) ** 2

    def widening(self, time: int, own: Array, levels: list[float]) -> Array:
        """What each level's quantile moves by. `own` are the variances without the peaks."""
        deviations = [NormalDist().inv_cdf(level) for level in levels]
        return np.outer(deviations, np.sqrt(self.variances(time, own)) - np.sqrt(own))

    def _review(self, time: int) -> None:
        values = np.roll(self._values, -time)
        departures = (values - _median(_around(values, self._stride))).reshape(KEPT, -1)
        sizes = np.where(_recurring(departures, self._stride), _median(departures.T), 0.0)
        if (found := sizes != 0).any():
            # The sizes come from these few seasons, so the next will be further from them than these are.
            unit = np.abs(sizes).max()
            misses = KEPT * np.nanmean(((departures - sizes)[:, found] / unit) ** 2)
            self._scatter = math.sqrt(misses / np.mean((sizes[found] / unit) ** 2))
        self._sizes = np.roll(sizes, time) / (1 + self._scatter**2)  # the less steady, the less is expected


def _recurring(departures: Array, stride: int) -> NDArray[np.bool_]:
    """The steps at which two or more seasons were far out on one side, if chance would not do as much."""
    known = ~np.isnan(departures)
    if known.any():
        far = np.abs(departures) > FAR * _deviations(departures, stride)
        on_usual_side = np.sign(departures) == np.sign(_median(departures.T))
        agreeing = np.count_nonzero(far & on_usual_side, axis=0)
        steps_known = np.bincount(known.sum(axis=0), minlength=KEPT + 1)  # in no season, in one, and so on
        for needed in range(2, KEPT + 1):
            found: NDArray[np.bool_] = agreeing >= needed
            strays = far[:, ~found].sum() / max(known[:, ~found].sum(), 1)
            ways = steps_known @ [math.comb(n, needed) for n in range(KEPT + 1)]
            if ways * strays**needed <= FALSE_SHARE * found.sum():
                return found
    return np.zeros(departures.shape[1], dtype=bool)


def _deviations(departures: Array, stride: int) -> Array:
    """The standard deviation of ordinary departures: around each step, as winter may be rougher, or else overall."""
    distances = np.abs(departures)
    nearby = _median(np.hstack([_around(season, stride) for season in distances])) / NormalDist().inv_cdf(0.75)
    return np.fmax(nearby, np.nanquantile(distances, 0.8) / NormalDist().inv_cdf(0.9))


def _around(values: Array, stride: int) -> Array:
    """A row of neighbours for each value: NaN past the ends."""
    padded = np.pad(values, NEIGHBOURS * stride, constant_values=np.nan)
    starts = stride * np.arange(2 * NEIGHBOURS + 1)
    return padded[np.arange(len(values))[:, None] + starts]


def _median(table: Array) -> Array:
    """Of each row's known values. numpy's own is many times slower, and warns of a row that has none."""
    ordered, rows = np.sort(table), np.arange(len(table))
    known = np.count_nonzero(~np.isnan(table), axis=1)
    middle: Array = (ordered[rows, (known - 1) // 2] + ordered[rows, known // 2]) / 2
    return middle
