"""What a cycle has looked like, as seen from each origin: means and medians of past cycles, chosen in several ways."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Table
from streamcast.pretrained.window import AGES, CYCLES, ORIGINS, WEEK, Window

DAILY = ("latest", "seven", "all", "similar", "median of 3", "median of 7", "seven, smoothed", "all, smoothed")
LATEST, SEVEN, ALL, SIMILAR, MEDIAN_3, MEDIAN_7, SMOOTHED = range(7)
WEEKLY = ("weekday", "kindred days")
WEEKDAY, KINDRED = range(2)

_FADING = np.where(AGES >= 0, 0.96**AGES, 0).astype(np.float32)
_STAND_IN = 1e-4 * _FADING  # for cycles that the series is too young to have
_MEANS = [AGES == 0, (AGES >= 0) & (AGES < 7), _FADING]
_WEEKDAYS = [((AGES + ahead + 1) % WEEK == 0) * _FADING for ahead in range(WEEK)]
_MIXES = (np.stack([*_MEANS, *_WEEKDAYS], axis=1) + _STAND_IN[:, None]).reshape(-1, CYCLES).astype(np.float32)
_LAST_SEVEN = AGES[:, :1] - np.arange(7)
_SMOOTHING = np.array([1, 3, 4, 3, 1], np.float32) / 12
_THIRD_CLOSEST = WEEK + 6  # among the distances between weekdays, which has each pair twice, and each day with itself


class Profiles(NamedTuple):
    """There is one more origin than is used: its profiles say what was expected of the cycle before the first."""

    daily: Table  # by origin, name and phase
    weekly: Table  # by origin, name, cycle ahead and phase
    last_seven: Table  # each phase's values in the last cycles, in order of size


def profiles_of(window: Window) -> Profiles:
    count, _, period = window.cycles.shape
    weighted = np.concatenate([window.cycles * window.weights, window.weights], axis=2)
    means = _divided(_MIXES @ weighted).reshape(count, ORIGINS + 1, -1, period)
    # A guess for a gap has seen the future of the earlier origins.
    is_known = window.known.take(_LAST_SEVEN, axis=1) > 0
    last = np.where(is_known, window.cycles.take(_LAST_SEVEN, axis=1), means[:, :, SEVEN, None])
    daily = np.empty((count, ORIGINS + 1, len(DAILY), period), np.float32)
    daily[:, :, :SIMILAR] = means[:, :, :SIMILAR]
    daily[:, :, SIMILAR] = _similar(window, weighted)
    daily[:, :, MEDIAN_3] = _middle(last[:, :, 0], last[:, :, 1], last[:, :, 2])
    last.sort(axis=2)
    daily[:, :, MEDIAN_7] = last[:, :, 3]
    daily[:, :, SMOOTHED:] = _SMOOTHING @ means[:, :, SEVEN : ALL + 1].take(_neighbours(period), axis=3)
    weekdays = means[:, :, len(_MEANS) :]
    return Profiles(daily, np.stack([weekdays, _kindred(weekdays)], axis=2), last[:, 0])


def _middle(a: Table, b: Table, c: Table) -> Table:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _divided(sums: Table) -> Table:
    period = sums.shape[-1] // 2
    return sums[..., :period] / sums[..., period:]


def _distances(rows: Table) -> Table:
    """Squared, of each row from each other."""
    products = rows @ np.ascontiguousarray(rows.swapaxes(-1, -2))
    squares = products.diagonal(0, -2, -1)
    return np.abs(squares[..., None] + squares[..., None, :] - 2 * products)


def _similar(window: Window, weighted: Table) -> Table:
    """What followed the cycles that ended like the last one: the method of analogues (Lorenz, 1969)."""
    distances = _distances(window.cycles * _emphasis(window.cycles.shape[2]))[:, : -ORIGINS - 2 : -1, :-1]
    nearness = window.weights[:, None, :-1, -1] / (distances + np.float32(2e-4))
    return _divided((_FADING[:, 1:] * nearness * nearness) @ weighted[:, 1:])


def _kindred(weekdays: Table) -> Table:
    """Each weekday, pooled with those that differ from it hardly more than the closest pairs do."""
    distances = _distances(weekdays)
    close = np.sort(distances.reshape(*distances.shape[:2], 1, -1))[..., _THIRD_CLOSEST, None]
    ratios = distances / (2 * close + np.float32(1e-5))
    likeness = 1 / (1 + ratios * ratios * ratios)
    return (likeness / likeness.sum(3, keepdims=True)) @ weekdays


@lru_cache(16)
def _emphasis(period: int) -> Table:
    weights = np.exp(np.arange(period) * 4 / period)
    return np.sqrt(weights / weights.sum()).astype(np.float32)


@lru_cache(16)
def _neighbours(period: int) -> NDArray[np.intp]:
    return (np.arange(-2, 3)[:, None] * max(period // 36, 1) + np.arange(period)) % period
