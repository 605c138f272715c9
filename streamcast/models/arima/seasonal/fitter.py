"""Fit seasonal orders to one series, and make states of the results."""

import math
from typing import Any, NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.fitting.linear import mean
from streamcast.fitting.seasons import bridge_gaps
from streamcast.models.arima import fitter as plain
from streamcast.models.arima.kernels import UNSCORED
from streamcast.models.arima.seasonal import estimation, kernels
from streamcast.models.arima.seasonal.kernels import INTERCEPT, MEAN, PERIOD, PLAIN_SIZE, SEASONAL_Q, Season
from streamcast.models.header import FREE, SSE
from streamcast.models.recursive import NOWHERE

UNSCORED_SHARE = 0.25  # of the values, at most, only fill the seasonal lags


class Order(NamedTuple):
    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    constant: bool

    def edges(self) -> estimation.Edges:
        return np.cumsum([1, *self[:4]], dtype=np.int64)

    def parts(self, point: Array) -> list[Array]:
        """Views of φ, θ, Φ and Θ."""
        edges = self.edges().tolist()
        return [point[edges[i] : edges[i + 1]] for i in range(4)]

    def persistence(self, point: Array) -> float:
        """φ(1)Φ(1), which makes the mean into the intercept."""
        phi, _, seasonal_phi, _ = self.parts(point)
        return float((1 - phi.sum()) * (1 - seasonal_phi.sum()))


def seasonal_differences(values: Array, count: int, period: int) -> Array:
    for _ in range(count):
        values = values[period:] - values[:-period]
    return values


class Fitter:
    """A point is the mean of the differences, then the four polynomials."""

    def __init__(self, values: Array, d: int, season: Season, lag: int) -> None:
        """Every order up to `lag` and that of `season` is scored on the same values."""
        self._values, self._d, self._season = values, d, season
        w = np.diff(seasonal_differences(values, season.d, season.period), d)
        self.unscored = lag + season.period * min(season.p, int(UNSCORED_SHARE * len(w)) // season.period)
        self.count = int(np.count_nonzero(~np.isnan(w[self.unscored :])))
        self.centre = mean(w)
        self._w = w
        self._scale = math.sqrt(mean((w - self.centre) ** 2)) or abs(self.centre) or 1.0

    def fit(self, order: Order, free: Array, start: Array) -> plain.Fit:
        point = np.append(0.0, start[1:])
        w = (self._w - start[0]) / self._scale
        sse = estimation.refine(w, point, order.edges(), self._season.period, self.unscored, free)
        point[0] = start[0] + point[0] * self._scale
        return plain.Fit(point, sse)

    def state(self, order: Order, point: Array, free: Array, size: tuple[int, int], intercept: float | None) -> Array:
        """After the values. As `plain.streamed` does, it shrinks a fit that does worse through gaps than none."""
        values = self._values.copy()
        opening = self._season.d * self._season.period + 1
        values[:opening] = bridge_gaps(values)[:opening]

        def after(radius: float) -> Array:
            powers = np.concatenate([[0], *(np.arange(1, count + 1) for count in order[:4])])
            state = self._blank(order, point * radius ** (powers * free), size, intercept)
            state[FREE] = free.sum()
            kernels.run(state, values, NOWHERE)
            return state

        if not np.isnan(values).any():
            return after(1.0)
        baseline = after(0.0)
        return next((state for state in map(after, plain.RADII) if state[SSE] <= baseline[SSE]), baseline)

    def _blank(self, order: Order, point: Array, size: tuple[int, int], intercept: float | None) -> Array:
        """`size` is the room for plain lags, and for the season. A given `intercept` may leave more than a mean."""
        phi, theta, seasonal_phi, seasonal_theta = order.parts(point)
        explained = point[0] * order.persistence(point)
        left = 0.0 if intercept is None else (intercept - explained) / ((1 + seasonal_theta.sum()) or 1)
        own = plain.state_with(np.concatenate([[left], phi, theta]), order.p, self._d, order.constant, size[0])
        own[UNSCORED] = self.unscored
        state = kernels.with_room(own, size[1])
        state[len(own) : len(own) + len(seasonal_phi) + len(seasonal_theta)] = [*seasonal_phi, *seasonal_theta]
        state[SEASONAL_Q:] = order.seasonal_q, self._season.d, order.seasonal_p, self._season.period
        state[MEAN], state[INTERCEPT] = point[0], explained if intercept is None else intercept
        return state


def plain_part(state: Array) -> Array:
    return state[: int(state[PLAIN_SIZE])]


def fit_of(state: Array) -> tuple[Order, Array]:
    """Of a state whose season is in use."""
    own, (seasonal_q, _, seasonal_p, _) = plain_part(state), state[SEASONAL_Q:].astype(int).tolist()
    about: dict[str, Any] = plain.describe(own)
    seasonal = state[len(own) : len(own) + seasonal_p + seasonal_q]
    order = Order(about["p"], about["q"], seasonal_p, seasonal_q, about["use_constant"])
    return order, np.concatenate([[state[MEAN]], plain.coefficients_of(own)[1:], seasonal])


def describe(state: Array, period: int) -> dict[str, object]:
    found = plain.describe(plain_part(state)) | {"season_length": period}
    if not state[PERIOD]:
        return found | {"seasonal_order": (0, 0, 0), "seasonal_phi": (), "seasonal_theta": ()}
    order, point = fit_of(state)
    _, _, seasonal_phi, seasonal_theta = order.parts(point)
    return found | {
        "constant": float(state[INTERCEPT]),
        "seasonal_order": (order.seasonal_p, int(state[kernels.SEASONAL_D]), order.seasonal_q),
        "seasonal_phi": tuple(seasonal_phi.tolist()),
        "seasonal_theta": tuple(seasonal_theta.tolist()),
    }
