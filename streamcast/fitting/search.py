"""The bounded search for up to four smoothing parameters: a coarse grid, then damped Newton steps.

A recurrence is bound by latency, so scoring many candidates side by side costs little more than scoring one.
The search therefore asks for losses in batches: all of a finite-difference stencil, then a fan of trial steps.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from streamcast.compiled import Array, inner, kernel
from streamcast.fitting.linear import assign, solve

LANES = 16
MAX_ITERATIONS = 40
TOLERANCE = 1e-6  # a relative gain in the loss that is not worth another pass

# Scores the first `count` of the `LANES` rows of `points` into `out`; it may score the other rows too.
Losses = Callable[[Array, int, Array], None]
Allowed = Callable[[Array], bool]


def minimise(losses: Losses, point: Array, bounds: Array, seeds: Array, allowed: Allowed | None = None) -> float:
    """Improve `point` in place and return its loss. It only ever moves to a point that is allowed and better.

    A parameter whose two bounds are equal is held fixed. `allowed`, the stability test, is only asked about
    candidates that would be taken.
    """
    points, scores, spacing = np.zeros((LANES, len(point))), np.empty(LANES), np.full(len(point), 1e-5)

    def take_best(count: int, loss: float) -> float:
        losses(points, count, scores)
        while (best := _lowest(scores, count, loss)) >= 0:
            if allowed is None or allowed(points[best]):
                point[:] = points[best]
                return scores.item(best)
            scores[best] = math.inf
        return loss

    loss = math.inf
    for first in range(-1, len(seeds), LANES):
        loss = take_best(_sow(point, seeds, first, bounds, points), loss)
    for _ in range(MAX_ITERATIONS):
        if not 0.0 < loss < math.inf:
            break
        losses(points, _stencil(point, bounds, spacing, points), scores)
        count = _trials(point, loss, bounds, spacing, scores, points)
        if count == 0:
            break
        before, loss = loss, take_best(count, loss)
        if loss > before * (1 - TOLERANCE):
            break
    return loss


def bounds_of(*parameters: tuple[float | None, float, float]) -> Array:
    """Rows of (lower, upper) from (given value or None, lower, upper)."""
    return np.array([(low, high) if given is None else (given, given) for given, low, high in parameters], dtype=float)


def count_free(bounds: Array) -> int:
    return int((bounds[:, 0] < bounds[:, 1]).sum())


def grid(*axes: Sequence[float]) -> Array:
    return np.array(list(itertools.product(*axes)), dtype=float)


@kernel
def _lowest(scores: Array, count: int, ceiling: float) -> int:
    best = -1
    for lane in range(count):
        if scores[lane] < ceiling:
            best, ceiling = lane, scores[lane]
    return best


@inner
def _clip(value: float, bounds: Array, i: int) -> float:
    return float(min(max(value, bounds[i, 0]), bounds[i, 1]))


@kernel
def _sow(point: Array, seeds: Array, first: int, bounds: Array, points: Array) -> int:
    """Fill `points` with the seeds from `first` on. Seed -1 is the current point, so that it wins ties."""
    count = min(LANES, len(seeds) - first)
    for lane in range(count):
        for i in range(len(point)):
            points[lane, i] = _clip(point[i] if first + lane < 0 else seeds[first + lane, i], bounds, i)
    return count


@kernel
def _stencil(point: Array, bounds: Array, spacing: Array, points: Array) -> int:
    """For each free parameter: a step up, a step down, and a step up together with each earlier one."""
    for lane in range(LANES):
        assign(points[lane], point)
    lane = 0
    for i in range(len(point)):
        if bounds[i, 0] < bounds[i, 1]:
            points[lane, i] += spacing[i]
            points[lane + 1, i] -= spacing[i]
            lane += 2
            for j in range(i):
                if bounds[j, 0] < bounds[j, 1]:
                    points[lane, i] += spacing[i]
                    points[lane, j] += spacing[j]
                    lane += 1
    return lane


@inner
def _derivatives(loss: float, bounds: Array, spacing: Array, scores: Array, descent: Array, hessian: Array) -> None:
    """Read the stencil's scores, relative to the loss, as minus the gradient and the Hessian's lower triangle."""
    rises = np.zeros(len(descent))
    lane = 0
    for i in range(len(descent)):
        if bounds[i, 0] < bounds[i, 1]:
            rises[i], fall = scores[lane] / loss - 1, scores[lane + 1] / loss - 1
            descent[i] = (fall - rises[i]) / (2 * spacing[i])
            hessian[i, i] = (rises[i] + fall) / (spacing[i] * spacing[i])
            lane += 2
            for j in range(i):
                if bounds[j, 0] < bounds[j, 1]:
                    hessian[i, j] = (scores[lane] / loss - 1 - rises[i] - rises[j]) / (spacing[i] * spacing[j])
                    lane += 1


@kernel
def _trials(point: Array, loss: float, bounds: Array, spacing: Array, scores: Array, points: Array) -> int:
    """Fill `points` with steps worth trying, and return their count: 0 at a minimum."""
    size = len(point)
    descent, hessian, step = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    _derivatives(loss, bounds, spacing, scores, descent, hessian)
    for i in range(size):
        curvature = abs(hessian[i, i])
        if 0.0 < curvature < math.inf:
            # Sensitivities differ by many orders: CES's alpha_imag multiplies the level of the series.
            spacing[i] = min(max(math.sqrt(1e-7 / curvature), 1e-10), 5e-5)
        pinned = point[i] >= bounds[i, 1] if descent[i] > 0 else point[i] <= bounds[i, 0]
        if pinned or not curvature < math.inf:
            descent[i] = hessian[i, i] = 0.0
    ridge = 0.0
    while not solve(hessian, descent, ridge, step):
        ridge = 4 * ridge + 1e-3
        if ridge > 1e9:
            return 0
    gain = 0.0
    for i in range(size):
        gain += descent[i] * step[i] / 2
    if ridge == 0.0 and not gain > TOLERANCE:
        return 0

    lane = 0
    for length in (1.0, 2.0, 6.0, 0.6, 0.3, 0.1, 0.02):
        for i in range(size):
            points[lane, i] = _clip(point[i] + length * step[i], bounds, i)
        lane += 1
    # Steps along one axis still make progress where the Newton step runs into the edge of the stable region.
    for length in (1.0, 0.25, 0.03):
        for i in range(size):
            if hessian[i, i] != 0.0 and lane < LANES:
                assign(points[lane], point)
                points[lane, i] = _clip(point[i] + length * descent[i] / abs(hessian[i, i]), bounds, i)
                lane += 1
    return lane
