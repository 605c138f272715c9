"""The ARIMA recurrence."""

import math
from collections import deque
from itertools import accumulate
from operator import mul

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.fitting.linear import dot
from streamcast.models.header import GAP, HEADER, NEXT, RUNAWAY, SEEN, innovation

MAX_D = 3
MAX_REVISED = 100  # steps of a gap that share the error at its end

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
def restart(state: Array) -> None:
    state[SEEN] = state[NEXT] = 0.0
    for row in range(LAGS, len(state), ROW):
        state[row + VALUE] = state[row + ERROR] = 0.0


@inner
def expect(state: Array, y: float) -> None:
    """Move the level so that `y` is neither a shock nor a slope."""
    if state[D] > 0:
        state[DIFFERENCES] += y - state[NEXT]
    state[NEXT] = y


@inner
def _respond(state: Array, shocks: Array, out: Array) -> None:
    """How far these shocks move the differenced series."""
    rows = min((len(state) - LAGS) // ROW, int(max(state[P], state[Q])))
    for t in range(len(out)):
        out[t] = shocks[t]
        for lag in range(min(t, rows)):
            row = LAGS + ROW * lag
            out[t] += state[row + PHI] * out[t - 1 - lag] + state[row + THETA] * shocks[t - 1 - lag]


@inner
def _integrate(values: Array) -> None:
    for t in range(1, len(values)):
        values[t] += values[t - 1]


@inner
def _revise_gap(state: Array, y: float, d: int) -> None:
    """Share the error at the end of a gap among the shocks that could have caused it, as a Kalman filter would.

    Taken for one shock, it would make the next forecast overshoot, and more so after each further gap.
    """
    gap = min(int(state[GAP]), MAX_REVISED)
    shocks, moved = np.zeros(gap + 1), np.zeros(gap + 1)
    shocks[0] = 1.0
    _respond(state, shocks, moved)
    for _ in range(d):
        _integrate(moved)
    share = (y - state[NEXT]) / dot(moved, moved)
    for t in range(gap + 1):
        shocks[t] = share * moved[gap - t]
    if not math.isfinite(dot(shocks, shocks)):
        return
    _respond(state, shocks, moved)
    for lag in range(min(gap, (len(state) - LAGS) // ROW)):
        state[LAGS + ROW * lag + VALUE] += moved[gap - 1 - lag]
        state[LAGS + ROW * lag + ERROR] += shocks[gap - 1 - lag]
    for order in range(d - 1, -1, -1):
        _integrate(moved)
        state[DIFFERENCES + order] += moved[gap - 1]
    state[NEXT] = y - shocks[gap]


@kernel
def step(state: Array, y: float) -> float:
    seen, d = state[SEEN], min(int(state[D]), MAX_D)
    if seen == 0 and math.isnan(y):
        return 0.0
    if state[GAP] and not math.isnan(y):
        _revise_gap(state, y, d)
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
        restart(state)
    return float(state[NEXT])


def plain_forecast(state: list[float], horizon: int) -> list[float]:
    """What `forecast` gives."""
    p, q = int(state[P]), int(state[Q])
    phis, changes = state[LAGS + PHI :: ROW][:p], deque(state[LAGS + VALUE :: ROW][:p], p)
    thetas, errors = state[LAGS + THETA :: ROW][:q], state[LAGS + ERROR :: ROW]
    totals = [state[CONSTANT] + sum(map(mul, thetas[h:], errors)) for h in range(q)] + [state[CONSTANT]] * horizon
    if p > 2:
        for h in range(horizon):
            totals[h] = total = sum(map(mul, phis, changes), totals[h])
            changes.appendleft(total)
    else:  # as most are, and three times as quick
        (first, second), (last, before) = [*phis, 0.0, 0.0][:2], [*changes, 0.0, 0.0][:2]
        for h in range(horizon):
            last, before = totals[h] + first * last + second * before, last
            totals[h] = last
    return list(accumulate(totals[:horizon], initial=state[DIFFERENCES]))[1:] if state[D] else totals[:horizon]


@inner
def forecast(state: Array, out: Array, changes: Array) -> None:
    """What steps of gaps would give, for d up to 1, after two values. `changes` has room for the lags too."""
    p, q, constant = int(state[P]), int(state[Q]), state[CONSTANT]
    level, carried = (state[DIFFERENCES], 1.0) if state[D] else (0.0, 0.0)
    for lag in range(p):
        changes[p - 1 - lag] = state[LAGS + ROW * lag + VALUE]
    for h in range(len(out)):
        total = constant
        for lag in range(h, q):
            total += state[LAGS + ROW * lag + THETA] * state[LAGS + ROW * (lag - h) + ERROR]
        for i in range(p):
            total += state[LAGS + ROW * (p - 1 - i) + PHI] * changes[h + i]
        changes[p + h] = total
        out[h] = level = carried * level + total


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])
