"""Simple exponential smoothing."""

import math
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.checks import MAX_MAGNITUDE
from streamcast.compiled import Array, hot, kernel, long_kernel
from streamcast.fitting.refit import Sample
from streamcast.fitting.search import LANES
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.header import FREE, GAP, HEADER, NEXT, RELATIVE_SSE, SCORED, SEEN, SSE, innovation

ALPHA = HEADER
SIZE = HEADER + 1

DEFAULT_ALPHA = 0.5
MIN_ALPHA = 0.001
SEEDS = np.array([0.0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1.0])
_LOWEST = -MAX_MAGNITUDE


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
    """`step` for each value, with the state in registers."""
    first = 0
    while first < len(values) and state[SEEN] == 0:
        if len(out):
            out[first] = state[NEXT]
        step(state, values[first])
        first += 1
    level, alpha, sse, scored, gap = state[NEXT], state[ALPHA], state[SSE], 0, int(state[GAP])
    rest, paths = values[first:], out[first:]
    for t in range(len(rest)):
        if len(paths):
            paths[t] = level
        if math.isnan(rest[t]):
            gap += 1
        else:
            error = rest[t] - level
            level += alpha * error
            sse += error * error
            scored, gap = scored + 1, 0
    state[NEXT], state[SSE], state[RELATIVE_SSE], state[GAP] = level, sse, sse, gap
    state[SEEN] += len(rest)
    state[SCORED] += scored


@hot
def _losses(values: Array, alphas: Array, levels: Array, sse: Array) -> None:
    """Four values at a time, so that a lane is loaded and stored a quarter as often. `values` has no gaps."""
    for lane in range(len(sse)):
        levels[lane], sse[lane] = values[0], 0.0
    for t in range(0, len(values), 4):
        block = values[t], values[t + 1], values[t + 2], values[t + 3]
        for lane in range(len(sse)):
            level, total = levels[lane], sse[lane]
            for y in block:
                total += (y - level) * (y - level)
                level += alphas[lane] * (y - level)
            levels[lane], sse[lane] = level, total


@long_kernel
def best_alpha(values: Array, last: float, lowest: float) -> float:
    """The alpha with the least squared one-step error, when the level starts at the first value.

    A coarse grid, a fine one around its best, then a parabola. `last` is kept unless another is better.
    """
    known, count = np.empty(len(values) + 3), 3
    for y in values:
        known[count] = y
        count += not math.isnan(y)
    known[0] = known[1] = known[2] = known[3]  # repeats of the first value have no error, and fill the first block
    known = known[count % 4 : count]
    alphas, levels, sse = np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for lane in range(LANES):
        alphas[lane] = max(SEEDS[lane], lowest)
    for _ in range(2):
        _losses(known, alphas, levels, sse)
        best = 0
        for lane in range(LANES):
            if sse[lane] < sse[best] or alphas[lane] == alphas[best]:
                best = lane
        below, above = max(best - 1, 0), min(best + 1, LANES - 1)
        low, found, high = alphas[below], alphas[best], alphas[above]
        for lane in range(LANES):
            alphas[lane] = min(low + (high - low) * lane / (LANES - 1), high)
    curvature = sse[below] - 2 * sse[best] + sse[above]
    vertex = found
    if below < best < above and curvature > 0:
        vertex += (high - low) / 4 * (sse[below] - sse[above]) / curvature
    # Three candidates fit in registers, and need no lanes.
    kept = gridded = refined = known[0]
    kept_sse = gridded_sse = refined_sse = 0.0
    for y in known:
        kept_sse, kept = kept_sse + (y - kept) ** 2, kept + last * (y - kept)
        gridded_sse, gridded = gridded_sse + (y - gridded) ** 2, gridded + found * (y - gridded)
        refined_sse, refined = refined_sse + (y - refined) ** 2, refined + vertex * (y - refined)
    return float(last if kept_sse <= min(gridded_sse, refined_sse) else found if gridded_sse <= refined_sse else vertex)


class SES(EstimatedForecaster):
    """Move a level `alpha` of the way towards each new value (Brown, 1956).

    >>> model = SES(alpha=0.25)
    >>> for y in (10, 18):
    ...     model.learn_one(y)
    >>> model.forecast(2)
    [12.0, 12.0]
    """

    _step = staticmethod(step)
    _run = staticmethod(run)
    _behind: int  # values learnt by the quick path since the array was last brought up to date
    _total: float

    def __init__(self, alpha: float | None = None, *, window: int = WINDOW, refit_every: int = REFIT_EVERY) -> None:
        self.alpha = checks.optional_real("alpha", alpha, 0, 1)
        super().__init__(window, refit_every, free=alpha is None)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"alpha": float(self._state[ALPHA])}

    def learn_one(self, x: Any = None, y: Any = None) -> None:
        """Learn the next value, given as `learn_one(y)` or river's `learn_one(x, y)`. NaN is a gap."""
        # The usual step costs less here than the call to a kernel would. `_state` catches up when it is read.
        value = x if y is None else y
        if type(value) is float and _LOWEST <= value <= self._highest:
            level = self._next
            error = value - level
            self._next = level + self._alpha * error
            self._total += error * error
            self._behind += 1
            self._history.append(value)
            n = self._n = self._n + 1
            if n >= self._stop:
                self._checkpoint()
        else:
            super().learn_one(x, y)

    @property
    def _state(self) -> Array:
        state = self._array
        if self._behind:
            state[NEXT], state[GAP], state[SSE], state[RELATIVE_SSE] = self._next, 0, self._total, self._total
            state[SEEN] += self._behind
            state[SCORED] += self._behind
            self._behind = 0
        return state

    @_state.setter
    def _state(self, state: Array) -> None:
        self._array, self._behind = state, 0
        self._highest = MAX_MAGNITUDE if state.item(SEEN) else -math.inf  # the first value takes the general path
        self._alpha, self._total = state.item(ALPHA), state.item(SSE)

    def _learn(self, y: float, x: Any) -> None:
        state = self._state
        step(state, y)
        self._set_state(state)
        self._history.append(y)
        self._n += 1
        if self._n >= self._stop:
            self._checkpoint()

    def _errors(self) -> tuple[float, float]:
        return self._total, self._array.item(SCORED) + self._behind

    def _blank_state(self) -> Array:
        state = np.zeros(SIZE)
        state[ALPHA] = DEFAULT_ALPHA if self.alpha is None else self.alpha
        return state

    def _estimate(self, sample: Sample) -> Array:
        state = self._blank_state()
        if self.alpha is None:
            state[ALPHA] = best_alpha(sample.values, sample.state[ALPHA], MIN_ALPHA)
            state[FREE] = 1
        return self._advanced(state, sample.values)
