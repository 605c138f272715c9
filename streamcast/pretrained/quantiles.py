"""The network gives a few quantiles. Between and beyond those, they are straight lines over the normal's."""

from bisect import bisect_left
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from streamcast.compiled import Array

LEVELS = (0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99)
_NORMAL = NormalDist()
_SCORES = [_NORMAL.inv_cdf(level) for level in LEVELS]


@lru_cache(32)
def interpolation(levels: tuple[float, ...]) -> Array:
    """The matrix from the quantiles at `LEVELS` to those at these."""
    matrix = np.zeros((len(LEVELS), len(levels)))
    for column, level in enumerate(levels):
        below, share = _place(_NORMAL.inv_cdf(level), _SCORES)
        matrix[below : below + 2, column] = 1 - share, share
    return matrix


def level_of(value: float, quantiles: list[float]) -> float:
    """
    >>> round(level_of(1.0, _SCORES), 3)
    0.841
    """
    below, share = _place(value, quantiles)
    return _NORMAL.cdf(_SCORES[below] + share * (_SCORES[below + 1] - _SCORES[below]))


def _place(value: float, knots: list[float]) -> tuple[int, float]:
    below = bisect_left(knots, value, 1, len(knots) - 1) - 1
    return below, (value - knots[below]) / (knots[below + 1] - knots[below] + 1e-300)


_EVENLY = interpolation.__wrapped__(tuple((np.arange(400) + 0.5) / 400))
SQUARING = _EVENLY @ _EVENLY.T / 400  # a quadratic form, from an error's quantiles to its mean square
