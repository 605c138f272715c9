"""How likely a series is to pass a threshold at some step of a forecast. Its errors go together, so paths are drawn."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from streamcast.compiled import Array

PATHS = 400
MOST_STEPS = 50  # of a path; a longer forecast is taken in blocks
FADINGS = (0.0, 0.3, 0.5, 0.65, 0.75, 0.83, 0.9, 0.95, 0.98, 1.0)
TAIL_GROWTH = 1.8  # of the logarithm of that excess, with the square of the volatility, in a lognormal mixture
MOST_VOLATILITY = 1.0
_NORMAL = NormalDist()


def scores_of(distances: Array, offsets: Array, levels: Sequence[float]) -> Array:
    """Where each distance from a forecast lies among that step's quantiles, as the normal's quantile of that level.

    `offsets` has a row for each of the `levels`.

    >>> scores_of(np.array([1.0, 6.0]), np.array([[-1.0, -1], [0, 0], [2, 2]]), (0.159, 0.5, 0.841)).round(2).tolist()
    [0.5, 3.0]
    """
    normal, steps = np.array([_NORMAL.inv_cdf(level) for level in levels]), np.arange(len(distances))
    below = (offsets[1:-1] <= distances).sum(axis=0)
    lows, highs = offsets[below, steps], offsets[below + 1, steps]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shares = np.where(
            highs > lows, (distances - lows) / (highs - lows), np.where(distances < lows, -np.inf, np.inf)
        )
    return normal[below] + shares * (normal[below + 1] - normal[below])


def chance(scores: Array, persistence: Array | None, volatility: float = 0.0) -> float:
    """That some step's standard error passes its score. `persistence` is None for a series that moves only one way.

    >>> round(chance(np.array([3.0, 1.645]), None), 3)
    0.05
    """
    likeliest = _NORMAL.cdf(-scores.min())
    if persistence is None or len(scores) == 1:
        return likeliest
    blocks = np.minimum.reduceat(scores, range(0, len(scores), math.ceil(len(scores) / MOST_STEPS)))
    paths = _paths(len(blocks), round(persistence.item(1), 2), round(persistence.item(-1), 2), round(volatility, 1))
    return max(float((paths > blocks[:, None]).any(axis=0).mean()), likeliest)


@lru_cache(maxsize=8)
def _paths(steps: int, of_two: float, of_all: float, volatility: float) -> Array:
    """Standard errors, in which a share of each surprise lasts and then fades: ARMA(1,1), with this persistence."""
    correlation = min(max(2 * of_two**2 - 1, 0.0), 0.99)
    lasting = correlation / math.sqrt(1 - correlation**2)
    lags = np.subtract.outer(np.arange(steps), np.arange(steps))
    weights = np.where(lags > 0, lasting * np.array(FADINGS)[:, None, None] ** np.maximum(lags - 1, 0), lags == 0)
    errors = np.sqrt(np.square(weights).sum(axis=2))
    persistences = np.sqrt(np.square(weights.sum(axis=1)).sum(axis=1)) / errors.sum(axis=1)
    best = int(np.abs(persistences - of_all).argmin())
    paths = weights[best] / errors[best][:, None] @ _surprises()[:steps]
    paths *= np.exp(volatility * np.tile(_surprises()[-1, : PATHS // 2], 2))
    return _normal_scores()[paths.argsort(axis=1).argsort(axis=1)]  # so that each step alone is normal again


def volatility_of(offsets: Array, levels: Sequence[float]) -> float:
    """Heavy tails come of some days being wild throughout, and others calm: this is the spread of their log scales."""
    if len(levels) < 5:
        return 0.0
    outer, inner = ((offsets[-n - 1] - offsets[n]).sum() / _NORMAL.inv_cdf(levels[-n - 1]) for n in (0, 2))
    excess = math.log(outer / inner) if outer > inner > 0 else math.inf if outer > inner else 0.0
    return min(math.sqrt(excess / TAIL_GROWTH), MOST_VOLATILITY)


@cache
def _normal_scores() -> Array:
    return np.array([_NORMAL.inv_cdf((rank + 0.5) / PATHS) for rank in range(PATHS)])


@cache
def _surprises() -> Array:
    half = np.random.default_rng(0).standard_normal((MOST_STEPS + 1, PATHS // 2))
    return np.concatenate([half, -half], axis=1)
