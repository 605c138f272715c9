"""Fit one form of ETS, by turns searching its smoothing parameters and solving for its starting state."""

import math
from functools import partial

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.fitting.linear import mean
from streamcast.fitting.roots import roots_within
from streamcast.fitting.search import grid, minimise
from streamcast.fitting.seasons import bridge_gaps, seasonal_indices
from streamcast.models.ets.kernels import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    RATIO_LIMIT,
    RING,
    SEASON,
    SLOPE,
    STARTED,
    TREND,
    expected,
    step,
)
from streamcast.models.ets.starting import correction
from streamcast.models.header import LOG_SCALES, NEXT, RELATIVE_SSE, SCORED

EDGE = 1e-4
MAX_ROUNDS = 8
TOLERANCE = 2e-4
# A point is α, β/α, γ/(1 − α) and φ, in which the usual region 0 < β < α, 0 < γ < 1 − α is a box.
SEEDS = grid([0.02, 0.15, 0.4, 0.7, 0.97], [EDGE, 0.05, 0.4], [EDGE, 0.3], [0.95])


def fit(state: Array, values: Array, given: Array, free_start: Array, radius: float) -> int:
    """Estimate into `state`, which holds the form and the last parameters. Returns how many numbers that took.

    `given` is α, β, γ and φ, with NaN for those to estimate. `free_start` marks the starting states to estimate.
    """
    problem, period = _Problem(values, given, free_start, radius), len(state) - RING
    # Indices from the whole sample lead to the best fixed season, and those from its start to the best moving one.
    spans = (
        [len(values), 2 * period] if free_start[RING] and given[2] != 0 and len(values) > 2 * period else [len(values)]
    )
    candidates = [problem.guess(state, span) for span in spans]
    # The last parameters get their own best start, so that the result is never worse than they are.
    last = candidates[0].copy()
    last_loss = problem.improve_start(last, problem.loss(last))
    losses = [problem.alternate(candidate) for candidate in candidates]
    if not min(losses) <= last_loss:
        candidates, losses = [last], [problem.alternate(last)]
    state[:] = candidates[losses.index(min(losses))]
    state[NEXT] = expected(state, RING)
    # Adding to every seasonal value is the same as adding to the level.
    redundant = free_start[LEVEL] and free_start[RING]
    return int(np.isnan(given).sum() + free_start.sum() - redundant)


class _Problem:
    def __init__(self, values: Array, given: Array, free_start: Array, radius: float) -> None:
        self._values, self._given, self._free_start, self._radius = values, given, free_start, radius
        self._bounds = _bounds(given)
        self._seeds = np.unique(self._clip(SEEDS), axis=0)

    def guess(self, last: Array, span: int) -> Array:
        state = last.copy()
        place(state, self._given, self._clip(_point_of(state)))
        _guess_start(state, self._values[:span], self._free_start)
        return state

    def loss(self, state: Array) -> float:
        score = np.empty(1)
        _losses(state, self._values, state[ALPHA : PHI + 1], np.zeros((1, 4)), 1, score)
        return score.item() if score.item() < math.inf else math.inf

    def improve_start(self, state: Array, loss: float) -> float:
        change = correction(state, self._values, self._free_start)
        for length in (1.0, 0.3):
            if (score := self.loss(trial := state + length * change)) < loss and _ratios_are_valid(trial):
                state[:] = trial
                return score
        return loss

    def alternate(self, state: Array) -> float:
        point, loss = self._clip(_point_of(state)), math.inf
        losses = partial(_losses, state, self._values, self._given)
        allowed = partial(is_stable, state, self._given, self._radius)
        for turn in range(MAX_ROUNDS):
            before, loss = loss, minimise(losses, point, self._bounds, self._seeds[: None if turn < 2 else 0], allowed)
            place(state, self._given, point)
            loss = self.improve_start(state, loss)
            if not loss < before * (1 - TOLERANCE):
                break
        return loss

    def _clip(self, points: Array) -> Array:
        return np.clip(points, self._bounds[:, 0], self._bounds[:, 1])


def _bounds(given: Array) -> Array:
    _, beta, gamma, _ = np.nan_to_num(given)
    lowest = min(max(beta, EDGE), 1 - gamma)
    bounds = np.array([[lowest, max(lowest, 1 - max(gamma, EDGE))], [EDGE, 1 - EDGE], [EDGE, 1 - EDGE], [0.8, 0.98]])
    bounds[~np.isnan(given)] = 0.5  # `place` ignores these coordinates
    return bounds


def _point_of(state: Array) -> Array:
    alpha, beta, gamma, phi = state[ALPHA : PHI + 1]
    return np.array([alpha, beta / max(alpha, EDGE), gamma / max(1 - alpha, EDGE), phi])


def _ratios_are_valid(state: Array) -> bool:
    return state[SEASON] != MULTIPLICATIVE or state[RING:].min() >= 1 / RATIO_LIMIT


def _guess_start(state: Array, values: Array, free: Array) -> None:
    """Classical decomposition, and a line through the first few values that are left."""
    guess, ratios, period = state.copy(), state[SEASON] == MULTIPLICATIVE, len(state) - RING
    if free[RING]:
        guess[RING:] = seasonal_indices(values, period, ratios)
        if ratios:
            guess[RING:] = np.clip(np.nan_to_num(guess[RING:], nan=1.0), 1 / RATIO_LIMIT, RATIO_LIMIT)
    head = bridge_gaps(values)[: max(10, period if state[SEASON] else 0)]
    head = head / np.resize(guess[RING:], len(head)) if ratios else head - np.resize(guess[RING:], len(head))
    times = np.arange(len(head)) - (len(head) - 1) / 2
    guess[SLOPE] = times @ (head - mean(head)) / (times @ times) if state[TREND] and len(head) > 1 else 0.0
    guess[LEVEL] = mean(head) + guess[SLOPE] * (times[0] - 1)
    np.copyto(state, guess, where=free > 0)
    state[STARTED] = 1.0


@kernel
def place(state: Array, given: Array, point: Array) -> None:
    alpha = state[ALPHA] = point[0] if math.isnan(given[0]) else given[0]
    state[BETA] = point[1] * alpha if math.isnan(given[1]) else given[1]
    state[GAMMA] = point[2] * (1 - alpha) if math.isnan(given[2]) else given[2]
    state[PHI] = point[3] if math.isnan(given[3]) else given[3]


@long_kernel
def _losses(start: Array, values: Array, given: Array, points: Array, count: int, out: Array) -> None:
    """A sum of squares that ranks as the likelihood does: relative errors, times the geometric mean forecast."""
    for lane in range(count):
        state = start.copy()
        place(state, given, points[lane])
        state[NEXT] = expected(state, RING)
        for y in values:
            step(state, y)
        out[lane] = state[RELATIVE_SSE] * math.exp(2 * state[LOG_SCALES] / max(state[SCORED], 1.0))


@inner
def _moving_average_polynomial(state: Array) -> Array:
    """The coefficients of (1 − φB)(1 − Bᵐ)ψ(B) after the leading 1."""
    period, damping = len(state) - RING, state[PHI]
    series = np.ones(period + 2)
    reach = 0.0
    for j in range(1, period + 2):
        reach = damping * (reach + 1)
        series[j] = state[ALPHA] + state[BETA] * reach + (state[GAMMA] if j % period == 0 else 0.0)
    for j in range(period + 1, period - 1, -1):
        series[j] -= series[j - period]
    for j in range(period + 1, 0, -1):
        series[j] -= damping * series[j - 1]
    return series[1:]


@long_kernel
def is_stable(start: Array, given: Array, radius: float, point: Array) -> bool:
    """Within the usual box, only a trend together with a season can be unstable."""
    if start[TREND] == NONE or start[SEASON] == NONE:
        return True
    state = start.copy()
    place(state, given, point)
    return roots_within(_moving_average_polynomial(state), 1.0, radius)
