"""Fit ARMA orders to one differenced series, in units in which the data's own unit has cancelled out."""

import math
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.fitting.linear import mean
from streamcast.models.arima import estimation, kernels
from streamcast.models.arima.kernels import CONSTANT, HAS_CONSTANT, LAGS, PHI, ROW, THETA, UNSCORED, D, P, Q
from streamcast.models.header import SSE
from streamcast.models.recursive import NOWHERE

FAR_BEHIND = 0.01
RADII = (1.0, 0.95, 0.85, 0.7, 0.5)


class Fit(NamedTuple):
    coefficients: Array  # the constant, φ, θ
    sse: float  # in the fitter's units


class Fitter:
    def __init__(self, values: Array, d: int, unscored: int, centred: bool) -> None:
        """Every order is scored on the same points: all but the first `unscored`. Only centre if a constant is free."""
        w = np.diff(values, d)
        self.unscored = unscored
        self.count = int(np.count_nonzero(~np.isnan(w[unscored:])))
        self._centre = mean(w) if centred else 0.0
        w = w - self._centre
        self._scale = math.sqrt(mean(w * w)) or 1.0
        self._w = w / self._scale
        self._shocks: Array | None = None

    def fit(
        self, p: int, free: Array, starts: list[Array], tolerance: float = estimation.TOLERANCE, afresh: bool = True
    ) -> Fit:
        """The best fit from each of `starts` and, if `afresh`, from Hannan-Rissanen. Ties go to the earliest start."""
        points = [self._to_units(start, p) for start in starts]
        if afresh:
            points.append(self._hannan_rissanen(points[0].copy(), p, free))
        scores = [math.inf] * len(points)
        for i in reversed(range(len(points))):
            # Hannan-Rissanen goes first. A start that is far behind after a short trial is not worth finishing.
            to_beat = (1 + FAR_BEHIND) * min(scores)
            scores[i] = estimation.refine(self._w, points[i], p, self.unscored, free, to_beat, tolerance)
        best = min(range(len(points)), key=lambda i: scores[i] if math.isfinite(scores[i]) else math.inf)
        point = points[best]
        point[0] = point[0] * self._scale + self._centre * (1 - point[1 : p + 1].sum()) if free[0] else starts[0][0]
        return Fit(point, scores[best])

    def white_noise(self, size: int) -> Array:
        coefficients = np.zeros(size)
        coefficients[0] = self._centre
        return coefficients

    def _hannan_rissanen(self, point: Array, p: int, free: Array) -> Array:
        if self._shocks is None and len(free) > p + 1:
            self._shocks = estimation.long_ar_errors(self._w, self.unscored)
        shocks = self._w if self._shocks is None else self._shocks
        estimation.hannan_rissanen(self._w, shocks, point, p, self.unscored, free)
        return point

    def _to_units(self, coefficients: Array, p: int) -> Array:
        point = coefficients.copy()
        point[0] = (point[0] - self._centre * (1 - point[1 : p + 1].sum())) / self._scale
        return point


def coefficients_of(state: Array) -> Array:
    p, q = int(state[P]), int(state[Q])
    return np.concatenate(
        [state[CONSTANT : CONSTANT + 1], state[LAGS + PHI :: ROW][:p], state[LAGS + THETA :: ROW][:q]]
    )


def state_with(coefficients: Array, p: int, d: int, has_constant: bool, max_lag: int) -> Array:
    """A state that has seen no data."""
    state, q = kernels.blank(max_lag), len(coefficients) - p - 1
    state[P], state[D], state[Q], state[UNSCORED], state[HAS_CONSTANT] = p, d, q, max_lag, has_constant
    state[CONSTANT] = coefficients[0]
    state[LAGS + PHI :: ROW][:p] = coefficients[1 : p + 1]
    state[LAGS + THETA :: ROW][:q] = coefficients[p + 1 :]
    return state


def streamed(blank: Array, values: Array, free: Array) -> Array:
    """The state after `values`, with its `free` coefficients shrunk if they do worse there than none at all.

    A fit to a series with many gaps can use the values that fill them as a hidden state, which then blows up.
    """
    if not np.isnan(values).any():
        return after(blank, values)
    plain = after(_shrunk(blank, values, free, 0.0), values)
    for radius in RADII:
        if (state := after(_shrunk(blank, values, free, radius), values))[SSE] <= plain[SSE]:
            return state
    return plain


def after(state: Array, values: Array) -> Array:
    kernels.run(state, values, NOWHERE)
    return state


def _shrunk(blank: Array, values: Array, free: Array, radius: float) -> Array:
    state, p, q = blank.copy(), int(blank[P]), int(blank[Q])
    if radius == 1:
        return state
    phi, theta = state[LAGS + PHI :: ROW][:p], state[LAGS + THETA :: ROW][:q]
    before = phi.sum()
    phi *= radius ** (np.arange(1, p + 1) * free[1 : p + 1])
    theta *= radius ** (np.arange(1, q + 1) * free[p + 1 :])
    state[CONSTANT] += free[0] * mean(np.diff(values, int(blank[D]))) * (before - phi.sum())
    return state


def describe(state: Array) -> dict[str, object]:
    p, coefficients = int(state[P]), coefficients_of(state).tolist()
    return {
        "p": p,
        "d": int(state[D]),
        "q": int(state[Q]),
        "use_constant": bool(state[HAS_CONSTANT]),
        "constant": coefficients[0],
        "phi": tuple(coefficients[1 : p + 1]),
        "theta": tuple(coefficients[p + 1 :]),
    }
