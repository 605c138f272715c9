"""Classical decomposition, which gives the seasonal families their starting values."""

import math

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.fitting.linear import mean


@kernel
def bridge_gaps(values: Array) -> Array:
    """A copy with straight lines across inner gaps, and the nearest value at either end."""
    filled = values.copy()
    known = -1
    for t in range(len(values)):
        if not math.isnan(values[t]):
            start = values[known] if known >= 0 else values[t]
            for s in range(known + 1, t):
                filled[s] = start + (values[t] - start) * (s - known) / (t - known)
            known = t
    for t in range(known + 1, len(values)):
        filled[t] = values[known]
    return filled


@inner
def centred_average(values: Array, period: int) -> Array:
    """The mean over one period around each value. NaN within half a period of either end."""
    filled, half = bridge_gaps(values), period // 2
    trend = np.full(len(values), np.nan)
    # Summing offsets keeps the running total exact enough for a series far from zero.
    total, origin = 0.0, filled[0]
    for t in range(len(values)):
        total += filled[t] - origin
        if t >= 2 * half:
            oldest = filled[t - 2 * half] - origin
            overhang = (oldest + filled[t] - origin) / 2 if period % 2 == 0 else 0.0
            trend[t - half] = origin + (total - overhang) / period
            total -= oldest
    return trend


@long_kernel
def seasonal_indices(values: Array, period: int, multiplicative: bool) -> Array:
    """Each slot's usual offset from the trend, or ratio to it. Slot 0 is that of `values[0]`.

    >>> seasonal_indices(np.array([1.0, 3, 1, 3, 1, 3]), 2, False).tolist()
    [-1.0, 1.0]
    """
    trend = centred_average(values, period)
    indices, counts = np.zeros(period), np.zeros(period)
    for t in range(len(values)):
        effect = values[t] / trend[t] if multiplicative else values[t] - trend[t]
        if not math.isnan(effect):
            indices[t % period] += effect
            counts[t % period] += 1
    for slot in range(period):
        indices[slot] = indices[slot] / counts[slot] if counts[slot] else 1.0 * multiplicative
    centre = mean(indices)
    for slot in range(period):
        indices[slot] = indices[slot] / centre if multiplicative else indices[slot] - centre
    return indices


@long_kernel
def is_seasonal(values: Array, period: int) -> bool:
    """The M3 competition's test: is the autocorrelation at one period significant at 90%, given the shorter lags?"""
    filled = bridge_gaps(values)
    centre = mean(filled)
    variance = correlation = earlier = 0.0
    for lag in range(period + 1):
        total = 0.0
        for t in range(lag, len(filled)):
            total += (filled[t] - centre) * (filled[t - lag] - centre)
        if lag == 0:
            if total == 0.0:
                return False
            variance = total
        else:
            earlier += correlation * correlation
            correlation = total / variance
    return abs(correlation) > 1.6448536269514722 * math.sqrt((1 + 2 * earlier) / len(filled))
