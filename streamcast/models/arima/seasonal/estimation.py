"""Conditional least squares for seasonal ARMA, by Gauss-Newton.

Coefficients travel as one vector: the mean, then φ, θ, Φ and Θ. `edges` says where each of the four begins, and where
the last ends. A gap is filled with its forecast.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array, inner, long_kernel
from streamcast.fitting.linear import add_scaled, assign, dot
from streamcast.fitting.roots import roots_within
from streamcast.models.arima.estimation import (
    AR_RADIUS,
    MA_RADIUS,
    MAX_HALVINGS,
    MAX_ITERATIONS,
    TOLERANCE,
    normal_equations,
    solve_for,
)

Edges = NDArray[np.int64]
AR, MA, SEASONAL_AR, SEASONAL_MA = range(4)
X, U, E = range(3)  # rows of the filtered series: minus its mean; without its season; its errors


@inner
def _lagged(series: Array, t: int, weights: Array, stride: int) -> float:
    total = 0.0
    for k in range(min(len(weights), t // stride)):
        total += weights[k] * series[t - (k + 1) * stride]
    return total


@inner
def _filter(w: Array, point: Array, edges: Edges, period: int, unscored: int, rows: Array) -> float:
    x, u, e = rows[X], rows[U], rows[E]
    phi, theta = point[edges[0] : edges[1]], point[edges[1] : edges[2]]
    seasonal_phi, seasonal_theta = point[edges[2] : edges[3]], point[edges[3] : edges[4]]
    for t in range(len(w)):
        echo = _lagged(x, t, seasonal_phi, period) + _lagged(u, t, seasonal_theta, period)
        forecast = _lagged(u, t, phi, 1) + _lagged(e, t, theta, 1)
        x[t] = echo + forecast if math.isnan(w[t]) else w[t] - point[0]
        u[t] = x[t] - echo
        e[t] = u[t] - forecast if t >= unscored else 0.0
    return dot(e, e)


@inner
def _multiply(column: Array, weights: Array, stride: int) -> None:
    for t in range(len(column) - 1, 0, -1):
        column[t] -= _lagged(column, t, weights, stride)


@inner
def _divide(column: Array, weights: Array, stride: int) -> None:
    for t in range(len(column) if len(weights) else 0):
        column[t] -= _lagged(column, t, weights, stride)


@inner
def _slopes(point: Array, edges: Edges, period: int, unscored: int, rows: Array, slopes: Array) -> None:
    """Each forecast's derivatives: what a coefficient multiplies, passed through the filters after it."""
    for i in range(len(point)):
        column = slopes[i]
        for t in range(len(column)):
            column[t] = 0.0 if i else 1.0
        part = SEASONAL_AR
        for each in range(4):
            if edges[each] <= i < edges[each + 1]:
                part = each
        if i:
            lag = (i - edges[part] + 1) * (period if part >= SEASONAL_AR else 1)
            add_scaled(column[lag:], rows[E if part == MA else X if part == SEASONAL_AR else U], 1.0)
        else:
            _multiply(column, point[edges[2] : edges[3]], period)
        if part >= SEASONAL_AR:
            _divide(column, point[edges[3] : edges[4]], period)
            _multiply(column, point[edges[0] : edges[1]], 1)
        for t in range(min(unscored, len(column))):
            column[t] = 0.0
        _divide(column, point[edges[1] : edges[2]], 1)


@inner
def _is_stable(point: Array, edges: Edges, free: Array) -> bool:
    for part in range(4):
        is_ar = part in (AR, SEASONAL_AR)
        own = point[edges[part] : edges[part + 1]]
        sign, radius = (-1.0, AR_RADIUS) if is_ar else (1.0, MA_RADIUS)
        if len(own) and free[edges[part]] and not roots_within(own, sign, radius):
            return False
    return True


@long_kernel
def refine(w: Array, point: Array, edges: Edges, period: int, unscored: int, free: Array) -> float:
    """Improve the `free` coefficients in place and return the sum of squares. Takes only stable, better steps."""
    size = len(point)
    rows, slopes = np.zeros((3, len(w))), np.empty((size, len(w)))
    step, trial, moving = np.empty(size), np.empty(size), np.empty(size)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    sse = _filter(w, point, edges, period, unscored, rows)
    for _ in range(MAX_ITERATIONS):
        _slopes(point, edges, period, unscored, rows, slopes)
        normal_equations(slopes, rows[E], w, gram, moments)
        before = sse
        # If the full step gains nothing, damp it; then, as a polynomial may be at its bound, hold each in turn.
        for attempt in range(6):
            for i in range(size):
                moving[i] = 0.0 if attempt > 1 and edges[5 - attempt] <= i < edges[6 - attempt] else free[i]
            if not solve_for(gram, moments, moving, 1e-2 if attempt else 1e-9, step):
                continue
            if attempt == 0 and dot(step, moments) <= TOLERANCE * sse:
                return sse
            for halvings in range(MAX_HALVINGS):
                assign(trial, point)
                add_scaled(trial, step, 1 / (1 << halvings))
                score = _filter(w, trial, edges, period, unscored, rows) if _is_stable(trial, edges, free) else math.inf
                if score < sse:
                    sse = score
                    assign(point, trial)
                    break
            if sse < before * (1 - TOLERANCE):
                break
        if not sse < before * (1 - TOLERANCE):
            break
    return sse
