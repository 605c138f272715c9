"""Simple exponential smoothing."""

import math
from functools import partial
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array, kernel, long_kernel
from streamcast.fitting.refit import Sample
from streamcast.fitting.search import LANES, bounds_of, grid, minimise
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.header import FREE, HEADER, NEXT, SEEN, innovation

ALPHA = HEADER
SIZE = HEADER + 1

DEFAULT_ALPHA = 0.5
BOUNDS = bounds_of((None, 0.001, 1.0))
SEEDS = grid([0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1.0])


@kernel
def step(state: Array, y: float) -> float:
    if state[SEEN] == 0:
        if math.isnan(y):
            return 0.0
        state[NEXT] = y
    state[NEXT] += state[ALPHA] * innovation(state, y, state[SEEN] > 0, 1.0)
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])


@long_kernel
def _losses(values: Array, points: Array, count: int, out: Array) -> None:
    alphas, levels, sse = points[:, 0].copy(), np.full(LANES, values[0]), np.zeros(LANES)
    for y in values:
        if not math.isnan(y):
            for lane in range(len(out)):
                error = y - levels[lane]
                sse[lane] += error * error
                levels[lane] += alphas[lane] * error
    for lane in range(LANES):
        out[lane] = sse[lane]


def best_alpha(values: Array, last: float, bounds: Array) -> float:
    """The alpha with the least squared one-step error, when the level starts at the first value."""
    point = np.array([last])
    minimise(partial(_losses, values), point, bounds, SEEDS)
    return point.item()


class SES(EstimatedForecaster):
    """Move a level `alpha` of the way towards each new value (Brown, 1956).

    >>> model = SES(alpha=0.25)
    >>> for y in (10, 18):
    ...     model.learn_one(y)
    >>> model.forecast(2)
    [12.0, 12.0]
    """

    _step = step
    _run = run

    def __init__(self, alpha: float | None = None, *, window: int = WINDOW, refit_every: int = REFIT_EVERY) -> None:
        self.alpha = checks.optional_real("alpha", alpha, 0, 1)
        super().__init__(window, refit_every, free=alpha is None)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"alpha": float(self._state[ALPHA])}

    def _blank_state(self) -> Array:
        state = np.zeros(SIZE)
        state[ALPHA] = DEFAULT_ALPHA if self.alpha is None else self.alpha
        return state

    def _estimate(self, sample: Sample) -> Array:
        state = self._blank_state()
        if self.alpha is None:
            state[ALPHA] = best_alpha(sample.values, sample.state[ALPHA], BOUNDS)
            state[FREE] = 1
        return self._advanced(state, sample.values)
