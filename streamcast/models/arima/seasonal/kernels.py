"""The seasonal recurrence. Its polynomials multiply the others, so it is a filter in front of a plain ARIMA.

With z the seasonal differences, and x those minus the mean or drift, u = Φ(Bᵐ) / Θ(Bᵐ) · x follows ARIMA(p, d, q).
"""

import math
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.models.arima import kernels as plain
from streamcast.models.header import NEXT, RUNAWAY

MAX_SEASONAL_D = 2
# The state is a plain ARIMA's; then Φ and Θ; then rings of y, x and u; then these, counted from its end.
PERIOD, SEASONAL_P, SEASONAL_D, SEASONAL_Q = -1, -2, -3, -4  # the period is 0 until the season is in use
PLAIN_SIZE, TIME = -5, -6
# The next forecast is the sum of that of u, what earlier seasons add to x, what makes x into z, and z into y.
OWN, ECHO, CARRIED = -7, -8, -9
MEAN, INTERCEPT = -10, -11
ORIGIN = -11 - plain.MAX_D  # and its differences below d
TAIL = -ORIGIN


class Season(NamedTuple):
    p: int
    d: int
    q: int
    period: int

    @property
    def size(self) -> int:
        return self.p + self.q + (self.p + self.d + self.q) * self.period + TAIL

    @property
    def startup(self) -> int:
        return max(self.d + 1, 2) * self.period


def with_room(state: Array, size: int) -> Array:
    """A plain state, whose season is not in use."""
    extended = np.concatenate([state, np.zeros(size)])
    extended[PLAIN_SIZE] = len(state)
    return extended


@inner
def _push(ring: Array, time: int, value: float) -> None:
    if len(ring):
        ring[time % len(ring)] = value


@inner
def _lagged(ring: Array, time: int, period: int, weights: Array) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * ring[(time - (k + 1) * period) % len(ring)]
    return total


@inner
def _move_origin(state: Array, d: int) -> None:
    """Its d-th difference is the mean."""
    change = state[MEAN]
    for order in range(d - 1, -1, -1):
        state[ORIGIN + order] += change
        change = state[ORIGIN + order]


@kernel
def step(state: Array, y: float) -> float:
    size, period, time = int(state[PLAIN_SIZE]), int(state[PERIOD]), int(state[TIME])
    if period == 0:
        return plain.step(state[:size], y)
    p, d, q = int(state[SEASONAL_P]), int(state[SEASONAL_D]), int(state[SEASONAL_Q])
    first = size + p + q
    ys, xs = state[first : first + d * period], state[first + d * period : first + (d + p) * period]
    us = state[first + (d + p) * period : first + (d + p + q) * period]
    if time < d * period:
        _push(ys, time, y)
    else:
        if time == d * period:
            state[ORIGIN] = y - state[CARRIED] if state[plain.D] else state[MEAN]
        offset = state[CARRIED] + state[ORIGIN] + state[ECHO]
        u = state[OWN] if math.isnan(y) else y - offset
        _push(ys, time, u + offset if math.isnan(y) else y)
        _push(xs, time, u + state[ECHO])
        _push(us, time, u)
        state[NEXT] = state[OWN]
        state[OWN] = plain.step(state[:size], y - offset)
        _move_origin(state, min(int(state[plain.D]), plain.MAX_D))
    state[TIME] = time = time + 1
    echo = _lagged(xs, time, period, state[size : size + p])
    state[ECHO] = echo + _lagged(us, time, period, state[size + p : first])
    if d:
        last, before = ys[(time - period) % len(ys)], ys[(time - d * period) % len(ys)]
        state[CARRIED] = last + (last - before)
    state[NEXT] = state[CARRIED] + state[ORIGIN] + state[ECHO] + state[OWN]
    if not abs(state[NEXT]) < RUNAWAY:  # it goes on without its season until the next refit
        state[PERIOD] = 0.0
        plain.restart(state[:size])
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])
