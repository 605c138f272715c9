"""The horizons at which errors are tracked. Weights and intervals are interpolated between them.

So a model's memory grows with its horizon, and not with the square of it.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from streamcast.compiled import Array, inner

# `knots` has a row for each: its horizon, and where its forecasts that await their target begin in `pending`.
AHEAD, PENDING = range(2)


def blank(horizon: int, growth: float = 1.5) -> Array:
    """
    >>> blank(24)[:, AHEAD].tolist()
    [1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 18.0, 24.0]
    """
    ahead = [1]
    while ahead[-1] < horizon:
        ahead.append(min(math.ceil(growth * ahead[-1]), horizon))
    return np.column_stack([ahead, np.cumsum(ahead) - ahead]).astype(float)


@inner
def locate(knots: Array, ahead: int, start: int) -> tuple[int, int, float]:
    """The knots on each side of a horizon, searching from `start`, and the share that goes to the upper one."""
    low = start
    while low + 1 < len(knots) and knots[low + 1, AHEAD] <= ahead:
        low += 1
    if low + 1 == len(knots):
        return low, low, 0.0
    return low, low + 1, float((ahead - knots[low, AHEAD]) / (knots[low + 1, AHEAD] - knots[low, AHEAD]))


def located(knots: Array, count: int, gap: int = 0) -> tuple[Any, ...]:
    """For plain Python: the steps ahead, and what `locate` gives for each, as arrays that must not be changed."""
    return _located(knots.tobytes(), count, gap)


@lru_cache(maxsize=16)
def _located(knots: bytes, count: int, gap: int) -> tuple[Any, ...]:
    table, aheads = np.frombuffer(knots).reshape(-1, 2), np.arange(1 + gap, 1 + gap + count)
    low = table[:, AHEAD].searchsorted(aheads, "right") - 1
    high = np.minimum(low + 1, len(table) - 1)
    widths = np.where(high > low, table[high, AHEAD] - table[low, AHEAD], np.inf)
    return aheads, low, high, (aheads - table[low, AHEAD]) / widths
