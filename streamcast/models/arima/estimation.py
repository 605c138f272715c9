"""Conditional least squares for ARMA: a Hannan-Rissanen start, finished by Gauss-Newton.

Coefficients travel as one vector: the constant, then p of φ, then q of θ. A gap is filled with its forecast.
"""

import math

import numpy as np

from streamcast.compiled import Array, inner, long_kernel
from streamcast.fitting.linear import add_row, assign, mean, solve
from streamcast.fitting.roots import roots_within

AR_RADIUS = 0.9999
MA_RADIUS = 0.995
MAX_ITERATIONS = 40
MAX_HALVINGS = 10
TOLERANCE = 1e-5  # a relative gain that is not worth another iteration


@inner
def is_stable(coefficients: Array, p: int, free: Array) -> bool:
    """Stationary and invertible, as far as those polynomials are ours to choose."""
    if p and free[1] and not roots_within(coefficients[1 : p + 1], -1.0, AR_RADIUS):
        return False
    return len(free) == p + 1 or not free[p + 1] or roots_within(coefficients[p + 1 :], 1.0, MA_RADIUS)


@inner
def _filter(w: Array, coefficients: Array, p: int, unscored: int, filled: Array, errors: Array) -> float:
    """Write the series with its gaps filled, and its errors; return their sum of squares."""
    sse = 0.0
    for t in range(len(w)):
        forecast = 0.0
        if t >= unscored:
            forecast = coefficients[0]
            for i in range(1, p + 1):
                forecast += coefficients[i] * filled[t - i]
            for j in range(len(coefficients) - p - 1, 0, -1):
                forecast += coefficients[p + j] * errors[t - j]
        filled[t] = forecast if math.isnan(w[t]) else w[t]
        errors[t] = filled[t] - forecast if t >= unscored else 0.0
        sse += errors[t] * errors[t]
    return sse


@inner
def _regressors(filled: Array, errors: Array, t: int, p: int, row: Array) -> None:
    row[0] = 1.0
    for i in range(1, len(row)):
        row[i] = filled[t - i] if i <= p else errors[t - i + p]


@inner
def _linearise(
    w: Array, coefficients: Array, p: int, unscored: int, filled: Array, errors: Array
) -> tuple[Array, Array]:
    """The normal equations of a Gauss-Newton step, from each forecast's derivatives by the coefficients."""
    size = len(coefficients)
    gram, moments, slopes = np.zeros((size, size)), np.zeros(size), np.zeros((len(w), size))
    for t in range(unscored, len(w)):
        row = slopes[t]
        _regressors(filled, errors, t, p, row)
        for i in range(1, size):
            # An earlier forecast reaches this one through its error, or directly if it filled a gap.
            earlier = t - i if i <= p else t - i + p
            if math.isnan(w[earlier]) == (i <= p):
                weight = coefficients[i] if i <= p else -coefficients[i]
                for k in range(size):
                    row[k] += weight * slopes[earlier, k]
        if not math.isnan(w[t]):
            add_row(gram, moments, row, errors[t])
    return gram, moments


@inner
def _solve_for(gram: Array, moments: Array, free: Array, ridge: float, out: Array) -> bool:
    reduced = gram.copy()
    for i in range(len(free)):
        reduced[i, i] *= free[i]
    return solve(reduced, moments, ridge, out)


@long_kernel
def refine(w: Array, coefficients: Array, p: int, unscored: int, free: Array) -> float:
    """Improve the `free` coefficients in place and return the sum of squares. Takes only stable, better steps."""
    filled, errors = np.empty(len(w)), np.empty(len(w))
    step, trial, moving = np.empty(len(free)), np.empty(len(free)), np.empty(len(free))
    sse = _filter(w, coefficients, p, unscored, filled, errors)
    for _ in range(MAX_ITERATIONS):
        gram, moments = _linearise(w, coefficients, p, unscored, filled, errors)
        before = sse
        # If the full step gains nothing, damp it; then, as one polynomial may be at its bound, move the other alone.
        for attempt in range(4):
            for i in range(len(free)):
                held = (attempt == 2 and i > p) or (attempt == 3 and 0 < i <= p)
                moving[i] = 0.0 if held else free[i]
            if not _solve_for(gram, moments, moving, 1e-2 if attempt == 1 else 1e-9, step):
                continue
            promised = 0.0
            for i in range(len(free)):
                promised += step[i] * moments[i]
            if attempt == 0 and promised <= TOLERANCE * sse:
                return sse
            for halvings in range(MAX_HALVINGS):
                for i in range(len(free)):
                    trial[i] = coefficients[i] + step[i] / (1 << halvings)
                score = _filter(w, trial, p, unscored, filled, errors) if is_stable(trial, p, free) else math.inf
                if score < sse:
                    sse = score
                    assign(coefficients, trial)
                    break
            if sse < before:
                break
        if not sse < before * (1 - TOLERANCE):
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
    covariances, toeplitz, coefficients = np.zeros(order + 1), np.empty((order, order)), np.zeros(order + 1)
    for t in range(len(w)):
        for lag in range(min(order, t) + 1):
            covariances[lag] += centred[t] * centred[t - lag]
    for i in range(order):
        for j in range(i + 1):
            toeplitz[i, j] = covariances[i - j]
    errors = np.zeros(len(w))
    if solve(toeplitz, covariances[1:], 1e-9, coefficients[1:]):
        _filter(centred, coefficients, order, order, centred.copy(), errors)
    return errors


@long_kernel
def hannan_rissanen(w: Array, shocks: Array, coefficients: Array, p: int, unscored: int, free: Array) -> None:
    """Regress on lags of the series and of `shocks` for the free coefficients, shrunk until they are stable."""
    size = len(free)
    gram, moments, row, found = np.zeros((size, size)), np.zeros(size), np.empty(size), np.zeros(size)
    for t in range(unscored, len(w)):
        _regressors(w, shocks, t, p, row)
        target = w[t]
        for i in range(size):
            target -= (1 - free[i]) * coefficients[i] * row[i]
        if not math.isnan(target):
            add_row(gram, moments, row, target)
    if not _solve_for(gram, moments, free, 1e-9, found):
        return
    trial, radius = coefficients.copy(), 1.0
    for attempt in range(30):
        for i in range(size):
            if free[i]:
                trial[i] = found[i] * radius ** (i if i <= p else i - p)
        if is_stable(trial, p, free):
            assign(coefficients, trial)
            return
        radius *= 1 - 0.005 * (attempt + 1)


@long_kernel
def kpss(x: Array) -> float:
    """The statistic of Kwiatkowski et al. (1992) against a constant level: large if `x` needs differencing."""
    centred, n = x - mean(x), len(x)
    lags = int(3 * math.sqrt(n) / 13)
    running = squares = variance = 0.0
    for t in range(n):
        running += centred[t]
        squares += running * running
        variance += centred[t] * centred[t]
        for lag in range(1, min(lags, t) + 1):
            variance += 2 * (1 - lag / (lags + 1)) * centred[t] * centred[t - lag]
    return squares / (n * variance) if variance > 0 else 0.0
