"""The ARIMA recurrence."""

import math

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.models.header import HEADER, NEXT, RUNAWAY, SEEN, innovation

MAX_D = 3

P, D, Q = range(HEADER, HEADER + 3)
UNSCORED = HEADER + 3  # how many differenced values only fill the lags
HAS_CONSTANT = HEADER + 4
# Until a first fit, the constant follows the mean, so that forecasts start at the level of the series.
FOLLOWS_MEAN, MEAN = range(HEADER + 5, HEADER + 7)
CONSTANT = HEADER + 7
DIFFERENCES = HEADER + 8  # the last value of each order of difference below d
# Then one row for each lag, newest first, with these columns:
LAGS = DIFFERENCES + MAX_D
PHI, VALUE, THETA, ERROR = range(4)
ROW = 4


def blank(max_lag: int) -> Array:
    return np.zeros(LAGS + ROW * max_lag)


@inner
def _restart(state: Array) -> None:
    state[SEEN] = state[NEXT] = 0.0
    for row in range(LAGS, len(state), ROW):
        state[row + VALUE] = state[row + ERROR] = 0.0


@inner
def expect(state: Array, y: float) -> None:
    """Move the level so that `y` is neither a shock nor a slope."""
    if state[D] > 0:
        state[DIFFERENCES] += y - state[NEXT]
    state[NEXT] = y


@kernel
def step(state: Array, y: float) -> float:
    seen, d = state[SEEN], min(int(state[D]), MAX_D)
    if seen == 0 and math.isnan(y):
        return 0.0
    value = state[NEXT] if math.isnan(y) else y
    error = innovation(state, y, seen >= d + state[UNSCORED] and seen > 0, 1.0)
    forecast = 0.0
    for order in range(d):
        if order <= seen:
            value, state[DIFFERENCES + order] = value - state[DIFFERENCES + order], value
            forecast += state[DIFFERENCES + order]
    if seen >= d:
        if state[FOLLOWS_MEAN] and not math.isnan(y):
            state[MEAN] += (value - state[MEAN]) / (seen - d + 1)
            state[CONSTANT] = state[MEAN]
            for row in range(LAGS, len(state), ROW):
                state[CONSTANT] -= state[row + PHI] * state[MEAN]
        forecast += state[CONSTANT]
        for row in range(LAGS, min(len(state), LAGS + ROW * int(max(state[P], state[Q]))), ROW):
            # The first value stands in for the lags before it.
            older = value if seen == d else state[row + VALUE]
            forecast += state[row + PHI] * value + state[row + THETA] * error
            state[row + VALUE], value = value, older
            state[row + ERROR], error = error, state[row + ERROR]
    state[NEXT] = forecast
    if not abs(forecast) < RUNAWAY:
        _restart(state)
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])
