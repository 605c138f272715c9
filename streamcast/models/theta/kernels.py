"""The recurrences of classical and dynamic Theta. Both keep a least-squares line through all values, streamed."""

import math

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.models.header import HEADER, NEXT, SEEN, SSE, innovation

ALPHA, THETA, WEIGHT, DYNAMIC = range(HEADER, HEADER + 4)
# The dynamic form's level starts at y₁/θ, plus START; if START_GIVEN, at START itself.
START, START_GIVEN = range(HEADER + 4, HEADER + 6)
COUNT, MEAN_TIME, MEAN, TIME_SQUARES, PRODUCTS, LEVEL = range(HEADER + 6, HEADER + 12)
LAG = HEADER + 12  # classical: how far the smoothed time axis trails the present
DECAY = HEADER + 13  # dynamic: (1 − α)ⁿ
MULTIPLICATIVE = HEADER + 14
INDICES = HEADER + 15  # one for each slot of the season; a single 0 if there is none


@inner
def _index(state: Array) -> float:
    slots = len(state) - INDICES
    return float(state[INDICES + (int(state[SEEN]) % slots if slots > 1 else 0)])


@inner
def _extend_line(state: Array, time: float, y: float) -> None:
    state[COUNT] += 1
    later = time - state[MEAN_TIME]
    state[MEAN_TIME] += later / state[COUNT]
    state[MEAN] += (y - state[MEAN]) / state[COUNT]
    state[TIME_SQUARES] += later * (time - state[MEAN_TIME])
    state[PRODUCTS] += later * (y - state[MEAN])


@inner
def _slope(state: Array) -> float:
    return float(state[PRODUCTS] / state[TIME_SQUARES]) if state[COUNT] > 1 else 0.0


@inner
def _classical(state: Array, time: float, y: float) -> float:
    alpha, theta, weight = state[ALPHA], state[THETA], state[WEIGHT]
    if time == 0:
        state[LEVEL] = y
    else:
        state[LAG] += 1
    if not math.isnan(y):
        state[LEVEL] += alpha * (y - state[LEVEL])
        state[LAG] *= 1 - alpha
        _extend_line(state, time, y)
    slope = _slope(state)
    trend = state[MEAN] + slope * (time - state[MEAN_TIME])
    # Smoothing is linear, so the smoothed theta line follows from the smoothed series and the smoothed time axis.
    theta_line = theta * state[LEVEL] + (1 - theta) * (trend - slope * state[LAG])
    return float(theta_line + weight * (trend + slope - theta_line))


@inner
def _dynamic(state: Array, time: float, y: float) -> float:
    alpha = state[ALPHA]
    if time == 0:
        state[LEVEL] = state[START] + (0.0 if state[START_GIVEN] else y / state[THETA])
        state[DECAY] = 1.0
    state[LEVEL] += alpha * (y - state[LEVEL])
    # Left to underflow, the decay would slow every later step down.
    state[DECAY] = state[DECAY] * (1 - alpha) if state[DECAY] > 1e-100 else 0.0
    _extend_line(state, time, y)
    slope, decay = _slope(state), state[DECAY]
    intercept = state[MEAN] - slope * (state[MEAN_TIME] + 1)
    drift = intercept * decay + slope * (1 - (1 - alpha) * decay) / alpha
    return float(state[LEVEL] + (1 - 1 / state[THETA]) * drift)


@kernel
def step(state: Array, y: float) -> float:
    time, index, multiplicative = state[SEEN], _index(state), state[MULTIPLICATIVE] > 0
    if time == 0 and math.isnan(y):
        return 0.0
    innovation(state, y, time > 0, index if multiplicative else 1.0)
    if state[DYNAMIC] and math.isnan(y):
        y = state[NEXT]
    adjusted = y / index if multiplicative else y - index
    forecast = _dynamic(state, time, adjusted) if state[DYNAMIC] else _classical(state, time, adjusted)
    state[NEXT] = forecast * _index(state) if multiplicative else forecast + _index(state)
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])


@long_kernel
def theta_line(values: Array, theta: float) -> Array:
    """The series with its distance from the least-squares line multiplied by `theta`."""
    count = times = total = 0.0
    for t in range(len(values)):
        if not math.isnan(values[t]):
            count, times, total = count + 1, times + t, total + (values[t] - values[0])
    centre, mean, squares, products = times / count, values[0] + total / count, 0.0, 0.0
    for t in range(len(values)):
        if not math.isnan(values[t]):
            squares, products = squares + (t - centre) * (t - centre), products + (t - centre) * (values[t] - mean)
    slope, result = products / squares if count > 1 else 0.0, np.empty(len(values))
    for t in range(len(values)):
        result[t] = theta * values[t] + (1 - theta) * (mean + slope * (t - centre))
    return result


@inner
def place(state: Array, point: Array, unit: float) -> None:
    """A point is α, then 1 − 1/θ, in which the forecast is linear, then the start in multiples of `unit`."""
    state[ALPHA], state[THETA] = point[0], 1 / (1 - point[1])
    state[START] += point[2] * unit


@long_kernel
def dynamic_losses(blank: Array, values: Array, unit: float, points: Array, count: int, out: Array) -> None:
    for lane in range(count):
        state = blank.copy()
        place(state, points[lane], unit)
        for y in values:
            step(state, y)
        out[lane] = state[SSE]
