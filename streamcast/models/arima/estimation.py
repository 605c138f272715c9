"""Conditional least squares for ARMA: a Hannan-Rissanen start, finished by Gauss-Newton.

Coefficients travel as one vector: the constant, then p of φ, then q of θ. A gap is filled with its forecast.
Work is done a whole column at a time, so that all but one short recurrence runs in vector lanes.
"""

import math

import numpy as np

from streamcast.compiled import Array, inner, long_kernel, plainly
from streamcast.fitting.linear import add_scaled, assign, dot, mean, solve
from streamcast.fitting.roots import roots_within

AR_RADIUS = 0.9999
MA_RADIUS = 0.995
MAX_ITERATIONS = 43
TRIAL_ITERATIONS = 3
MAX_HALVINGS = 10
TOLERANCE = 1e-5  # a relative gain that is not worth another iteration


@inner
def is_stable(coefficients: Array, p: int, free: Array, count: int) -> bool:
    """Stationary and invertible, as far as those polynomials are ours to choose."""
    if p and free[1] and not roots_within(coefficients[1 : p + 1], -1.0, AR_RADIUS):
        return False
    # Fits to a handful of values pile up on the edge of invertibility, where any later drift is summed without end.
    radius = min(max(1 - 30 / (count * count), 0.5), MA_RADIUS)
    return len(free) == p + 1 or not free[p + 1] or roots_within(coefficients[p + 1 :], 1.0, radius)


def _plain_feed_back(w: Array, coefficients: Array, p: int, x: Array) -> None:
    phi, theta, gaps = coefficients[1 : p + 1].tolist(), (-coefficients[p + 1 :]).tolist(), np.isnan(w).tolist()
    if theta or any(gaps):
        sums = x.tolist() + [0.0] * len(coefficients)
        for t, (gap, last) in enumerate(zip(gaps, sums, strict=False), 1):
            for later, weight in enumerate(phi if gap else theta, t):
                sums[later] += weight * last
        x[:] = sums[: len(x)]


@plainly(_plain_feed_back)
def _feed_back(w: Array, coefficients: Array, p: int, x: Array) -> None:
    """Add to each forecast in `x` what earlier ones pass on: by −θ through an error, or by φ if they filled a gap."""
    q = len(coefficients) - p - 1
    if q == 0 and not math.isnan(dot(w, w)):
        return
    phi, theta = np.zeros(max(p, q, 4)), np.zeros(max(p, q, 4))
    for i in range(p):
        phi[i] = coefficients[1 + i]
    for j in range(q):
        theta[j] = -coefficients[1 + p + j]
    if len(phi) > 4:
        for t in range(len(x)):
            gap = math.isnan(w[t])
            for lag in range(min(p if gap else q, len(x) - t - 1)):
                x[t + 1 + lag] += (phi[lag] if gap else theta[lag]) * x[t]
        return
    # The usual orders fit in registers, which is three times as fast.
    phi1, phi2, phi3, phi4 = phi[0], phi[1], phi[2], phi[3]
    theta1, theta2, theta3, theta4 = theta[0], theta[1], theta[2], theta[3]
    last = weight = due_now = due_next = due_later = due_last = 0.0
    for t in range(len(x)):
        last = x[t] = (x[t] + due_now) + weight * last
        gap = math.isnan(w[t])
        weight = phi1 if gap else theta1
        due_now, due_next = due_next, due_later + (phi2 if gap else theta2) * last
        due_later, due_last = due_last + (phi3 if gap else theta3) * last, (phi4 if gap else theta4) * last


def _plain_blank_gaps(w: Array, values: Array, out: Array) -> None:
    out[:] = np.where(np.isnan(w[: len(out)]), 0.0, values[: len(out)])


@plainly(_plain_blank_gaps)
def _without_gaps(w: Array, values: Array, out: Array) -> None:
    for t in range(len(out)):
        out[t] = 0.0 if math.isnan(w[t]) else values[t]


@inner
def _filter(w: Array, coefficients: Array, p: int, unscored: int, filled: Array, errors: Array) -> float:
    """Write the series with its gaps filled, and its errors; return their sum of squares."""
    _without_gaps(w, w, filled)
    scored, known, forecasts = w[unscored:], filled[unscored:], errors[unscored:]
    forecasts.fill(coefficients[0])
    for i in range(1, len(coefficients)):
        if i <= p:
            add_scaled(forecasts, filled[unscored - i :], coefficients[i])
        else:
            add_scaled(forecasts[i - p :], known, coefficients[i])
    _feed_back(scored, coefficients, p, forecasts)
    for t in range(len(scored)):
        known[t] = forecasts[t] if math.isnan(scored[t]) else scored[t]
        forecasts[t] = known[t] - forecasts[t]  # which is now the error
    return dot(forecasts, forecasts)


@inner
def _regressors(filled: Array, errors: Array, p: int, unscored: int, columns: Array) -> None:
    columns[0].fill(1.0)
    for i in range(1, len(columns)):
        assign(columns[i], filled[unscored - i :] if i <= p else errors[unscored - i + p :])


@inner
def _slopes(scored: Array, coefficients: Array, p: int, filled: Array, errors: Array, slopes: Array) -> None:
    """Each forecast's derivatives by the coefficients, which obey the same recurrence as the forecasts do."""
    unscored, gaps = len(filled) - len(scored), math.isnan(dot(scored, scored))
    _regressors(filled, errors, p, unscored, slopes)
    for i in range(len(slopes) if len(scored) and (gaps or len(slopes) > p + 1) else 0):
        if gaps or i in (0, 1, p + 1):
            _feed_back(scored, coefficients, p, slopes[i])
        else:
            # With no gaps, a lag is the one before it a step later, plus the response to its own first value.
            first, column, earlier = slopes[i, 0], slopes[i, 1:], slopes[i - 1]
            assign(column, earlier)
            add_scaled(column, slopes[0, 1:], first)
            add_scaled(column, slopes[0], -first)


@inner
def normal_equations(columns: Array, target: Array, usable: Array, gram: Array, moments: Array) -> None:
    """Rows at which `usable` is NaN are left out."""
    for i in range(len(columns)):
        column = columns[i]
        _without_gaps(usable, column, column)
        moments[i] = dot(column, target)
        for j in range(i + 1):
            gram[i, j] = dot(column, columns[j])


@inner
def solve_for(gram: Array, moments: Array, free: Array, ridge: float, out: Array) -> bool:
    reduced = gram.copy()
    for i in range(len(free)):
        reduced[i, i] *= free[i]
    return solve(reduced, moments, ridge, out)


@long_kernel
def refine(
    w: Array, coefficients: Array, p: int, unscored: int, free: Array, to_beat: float, tolerance: float
) -> float:
    """Improve the `free` coefficients in place and return the sum of squares. Takes only stable, better steps.

    It gives up if the sum is still above `to_beat` after a short trial.
    """
    size, scored = len(free), w[unscored:]
    filled, errors, slopes = np.empty(len(w)), np.zeros(len(w)), np.empty((size, len(scored)))
    step, trial, moving = np.empty(size), np.empty(size), np.empty(size)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    sse = _filter(w, coefficients, p, unscored, filled, errors)
    for iteration in range(MAX_ITERATIONS):
        if iteration == TRIAL_ITERATIONS and sse > to_beat:
            break
        _slopes(scored, coefficients, p, filled, errors, slopes)
        normal_equations(slopes, errors[unscored:], scored, gram, moments)
        before = sse
        # If the full step gains nothing, damp it; then, as one polynomial may be at its bound, move the other alone.
        for attempt in range(4):
            for i in range(len(free)):
                held = (attempt == 2 and i > p) or (attempt == 3 and 0 < i <= p)
                moving[i] = 0.0 if held else free[i]
            if not solve_for(gram, moments, moving, 1e-2 if attempt == 1 else 1e-9, step):
                continue
            promised = 0.0
            for i in range(len(free)):
                promised += step[i] * moments[i]
            if attempt == 0 and promised <= tolerance * sse:
                return sse
            for halvings in range(MAX_HALVINGS):
                for i in range(len(free)):
                    trial[i] = coefficients[i] + step[i] / (1 << halvings)
                score = (
                    _filter(w, trial, p, unscored, filled, errors) if is_stable(trial, p, free, len(w)) else math.inf
                )
                if score < sse:
                    sse = score
                    assign(coefficients, trial)
                    break
            if sse < before:
                break
        if not sse < before * (1 - tolerance):
            break
    return sse


@long_kernel
def long_ar_errors(w: Array, max_lag: int) -> Array:
    """The errors of a long autoregression (Yule-Walker), which stand in for the unknown shocks."""
    order = min(max(int(math.log(len(w) + 1) ** 2) // 2, 2 * max_lag), len(w) // 3)
    centre, centred = mean(w), np.zeros(len(w))
    for t in range(len(w)):
        if not math.isnan(w[t]):
            centred[t] = w[t] - centre
    covariances, toeplitz, coefficients = np.zeros(order + 1), np.empty((order, order)), np.zeros(order)
    for lag in range(order + 1):
        covariances[lag] = dot(centred[lag:], centred)
    for i in range(order):
        for j in range(i + 1):
            toeplitz[i, j] = covariances[i - j]
    errors = np.zeros(len(w))
    if solve(toeplitz, covariances[1:], 1e-9, coefficients):
        assign(errors[order:], centred[order:])
        for lag in range(1, order + 1):
            add_scaled(errors[order:], centred[order - lag :], -coefficients[lag - 1])
    return errors


@long_kernel
def hannan_rissanen(w: Array, shocks: Array, coefficients: Array, p: int, unscored: int, free: Array) -> None:
    """Regress on lags of the series and of `shocks` for the free coefficients, shrunk until they are stable."""
    size = len(free)
    gram, moments, found = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    columns, target = np.empty((size, len(w[unscored:]))), w[unscored:].copy()
    _regressors(w, shocks, p, unscored, columns)
    for i in range(size):
        add_scaled(target, columns[i], (free[i] - 1) * coefficients[i])  # a gap in any lag makes the row NaN
    known = np.empty(len(target))
    _without_gaps(target, target, known)
    normal_equations(columns, known, target, gram, moments)
    if not solve_for(gram, moments, free, 1e-9, found):
        return
    trial, radius = coefficients.copy(), 1.0
    for attempt in range(30):
        for i in range(size):
            if free[i]:
                trial[i] = found[i] * radius ** (i if i <= p else i - p)
        if is_stable(trial, p, free, len(w)):
            assign(coefficients, trial)
            return
        radius *= 1 - 0.005 * (attempt + 1)


@long_kernel
def kpss(x: Array) -> float:
    """The statistic of Kwiatkowski et al. (1992) against a constant level: large if `x` needs differencing."""
    centred, n = np.subtract(x, mean(x)), len(x)
    lags = int(3 * math.sqrt(n) / 13)
    running = squares = variance = 0.0
    for t in range(n):
        running += centred[t]
        squares += running * running
        variance += centred[t] * centred[t]
        for lag in range(1, min(lags, t) + 1):
            variance += 2 * (1 - lag / (lags + 1)) * centred[t] * centred[t - lag]
    return squares / (n * variance) if variance > 0 else 0.0
