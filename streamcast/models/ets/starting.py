"""Least-squares starting states for ETS.

Forecasts are linear in the starting state, or nearly so when the season multiplies. Conjugate gradients solve
that problem with a forward and a backward pass for each iteration, at a cost that does not grow with the season.
"""

import math

import numpy as np

from streamcast.compiled import Array, inner, long_kernel
from streamcast.models.ets.kernels import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    RING,
    SEASON,
    SLOPE,
    expected,
    noise_scale,
    slot_of,
    step,
)
from streamcast.models.header import NEXT

MAX_ITERATIONS = 30
# The columns of a path: the forecast's derivatives by level and by season, the error's weight, the weighted error.
BY_LEVEL, BY_SEASON, WEIGHT, TARGET = range(4)


@inner
def _trace(start: Array, values: Array) -> Array:
    state, path = start.copy(), np.zeros((len(values), 4))
    state[NEXT] = expected(state, RING)
    for t in range(len(values)):
        ratios = state[SEASON] == MULTIPLICATIVE
        path[t, BY_LEVEL] = state[slot_of(state, t)] if ratios else 1.0
        path[t, BY_SEASON] = state[LEVEL] + state[PHI] * state[SLOPE] if ratios else 1.0
        if not math.isnan(values[t]):
            path[t, WEIGHT] = 1 / noise_scale(state, state[NEXT])
            path[t, TARGET] = (values[t] - state[NEXT]) * path[t, WEIGHT]
        step(state, values[t])
    return path


@inner
def _forward(start: Array, path: Array, change: Array, out: Array) -> float:
    """Write how each weighted forecast moves for a `change` of the starting state; return the sum of squares."""
    moved, period, squares = change.copy(), 1 if start[SEASON] == NONE else len(start) - RING, 0.0
    level, slope, slot = change[LEVEL], change[SLOPE], RING
    for t in range(len(path)):
        slope *= start[PHI]
        level += slope
        forecast = path[t, BY_LEVEL] * level + path[t, BY_SEASON] * moved[slot]
        out[t] = forecast * path[t, WEIGHT]
        squares += out[t] * out[t]
        if path[t, WEIGHT]:
            level -= start[ALPHA] / path[t, BY_LEVEL] * forecast
            slope -= start[BETA] / path[t, BY_LEVEL] * forecast
            moved[slot] -= start[GAMMA] / path[t, BY_SEASON] * forecast
        slot = slot + 1 if slot + 1 < RING + period else RING
    return squares


@inner
def _backward(start: Array, path: Array, residuals: Array) -> Array:
    """The transpose of `_forward`."""
    pulls, period = np.zeros(len(start)), 1 if start[SEASON] == NONE else len(start) - RING
    level, slope, slot = 0.0, 0.0, RING + (len(path) - 1) % period
    for t in range(len(path) - 1, -1, -1):
        if path[t, WEIGHT]:
            forecast = residuals[t] * path[t, WEIGHT] - start[GAMMA] / path[t, BY_SEASON] * pulls[slot]
            forecast -= (start[ALPHA] * level + start[BETA] * slope) / path[t, BY_LEVEL]
            level += path[t, BY_LEVEL] * forecast
            pulls[slot] += path[t, BY_SEASON] * forecast
        slope = start[PHI] * (slope + level)
        slot = slot - 1 if slot > RING else RING + period - 1
    pulls[LEVEL], pulls[SLOPE] = level, slope
    return pulls


@long_kernel
def correction(start: Array, values: Array, free: Array) -> Array:
    """What to add to the entries of `start` that `free` marks, for the least weighted squared error."""
    path, size = _trace(start, values), len(start)
    residuals, image = path[:, TARGET].copy(), np.empty(len(values))
    # Level, slope and season differ in scale by orders of magnitude, which would stall the iteration.
    scaling, direction, change = np.zeros(size), np.zeros(size), np.zeros(size)
    weight = 0.0
    for i in range(LEVEL, size):
        if i <= RING:
            direction[i] = 1.0
            weight = _forward(start, path, direction, image)
            direction[i] = 0.0
        scaling[i] = free[i] / weight if weight > 0 else 0.0
    total = sum_before = 0.0
    for residual in residuals:
        total += residual * residual
    for iteration in range(MAX_ITERATIONS):
        pulls, pull = _backward(start, path, residuals), 0.0
        for i in range(LEVEL, size):
            pull += pulls[i] * pulls[i] * scaling[i]
        if not pull > 1e-7 * total:
            break
        for i in range(LEVEL, size):
            direction[i] = pulls[i] * scaling[i] + (pull / sum_before * direction[i] if iteration else 0.0)
        sum_before, length = pull, pull / _forward(start, path, direction, image)
        for i in range(LEVEL, size):
            change[i] += length * direction[i]
        for t in range(len(values)):
            residuals[t] -= length * image[t]
    return change
