"""Starting states, backfitting and the stable search for CES."""

import math
from functools import partial

import numpy as np

from streamcast.compiled import Array, inner, kernel, long_kernel, plainly
from streamcast.fitting.linear import assign, mean
from streamcast.fitting.roots import roots_within
from streamcast.fitting.search import LANES, grid, minimise
from streamcast.fitting.seasons import bridge_gaps, seasonal_indices
from streamcast.models.ces.kernels import (
    ALPHA_REAL,
    CORRECTION,
    FORM,
    FULL,
    LEVEL,
    NONE,
    PARTIAL,
    RING,
    SIMPLE,
    START_RATIO,
    STARTED,
    move_pair,
    move_slot,
)
from streamcast.models.header import NEXT

# On noise the best fit lies on the edge of stability, where the state drifts without end. Keep clear of that edge.
PAIR_RADIUS = 0.98
BACKFIT_VALUES = 300  # a pair inside that radius has forgotten all but 0.2% of any later value

# With an imaginary part of 1, a pair is plain exponential smoothing: stable, and right at any level.
_REALS = [1.03, 1.1, 1.2, 1.35, 1.5, 1.65, 1.8]
_PAIR_SEEDS = grid([*_REALS, 1.06, 1.27, 1.42], [1.0], [1.3], [1.0])
_OFF_CENTRE = np.array(
    [[1.0, 0.6, 1.3, 1], [1.3, 0.7, 1.3, 1], [1.6, 0.8, 1.3, 1], [0.9, 0.3, 1.3, 1], [1.3, 0.2, 1.3, 1]]
)
SEEDS = (
    np.vstack([_PAIR_SEEDS, _OFF_CENTRE]),
    np.vstack([_PAIR_SEEDS, _OFF_CENTRE]),
    grid(_REALS, [1.0], [0.01, 0.1, 0.3, 0.6], [1.0]),
    grid(_REALS, [1.0], [1.01, 1.1, 1.3, 1.5], [1.0]),
)


def guess_start(state: Array, values: Array) -> None:
    """Write the starting values that backfitting then refines."""
    form, period = int(state[FORM]), (len(state) - RING) // 2
    state[LEVEL] = 0.0 if form == SIMPLE else mean(values[: 10 if form == NONE else period])
    if form != NONE:
        state[RING::2] = bridge_gaps(values)[:period] if form == SIMPLE else seasonal_indices(values, period, False)
    state[LEVEL + 1 :: 2] = state[LEVEL::2] / START_RATIO


@kernel
def has_one_sign(values: Array) -> bool:
    low = high = False
    for y in values:
        low, high = low | (y <= 0), high | (y >= 0)
    return not (low and high)


def estimate(state: Array, values: Array, backfit: bool, radius: float, growth: float, bounds: Array | None) -> None:
    """Search from the parameters in `state`, if given `bounds`, and leave it ready for the first value.

    `growth` is the largest factor by which a pair may grow in one move.
    """
    form, period = int(state[FORM]), (len(state) - RING) // 2
    point, lanes = state[ALPHA_REAL:STARTED].copy(), np.empty((len(state), LANES))
    head = BACKFIT_VALUES if form == NONE and bounds is not None else len(values)
    losses = partial(_losses, state, values, head if backfit else 0, lanes)
    if bounds is not None:
        minimise(losses, point, bounds, SEEDS[form], partial(_is_allowed, form, period, radius, growth))
    losses(point[None].repeat(LANES, axis=0), 0, np.empty(LANES))
    state[:] = lanes[:, 0]
    state[STARTED] = 1.0
    state[NEXT] = state[LEVEL] + (state[RING] if form != NONE else 0.0)


@inner
def _move_slots(form: int, lanes: Array, slot: int, errors: Array) -> None:
    real = ALPHA_REAL if form == SIMPLE else ALPHA_REAL + 2
    for k in range(len(errors)):
        pair = move_slot(form, lanes[slot, k], lanes[slot + 1, k], lanes[real, k], lanes[real + 1, k], errors[k])
        lanes[slot, k], lanes[slot + 1, k] = pair


def _plain_sweep_pair(values: Array, reals: Array, imags: Array, levels: Array, corrections: Array, sse: Array) -> None:
    known = [None if y != y else y for y in values.tolist()]
    for k, (real, imag) in enumerate(zip(reals.tolist(), imags.tolist(), strict=True)):
        level, correction, total = levels.item(k), corrections.item(k), sse.item(k)
        for y in known:
            error = 0.0 if y is None else y - level
            total += error * error
            level, correction = move_pair(level, correction, real, imag, error)
        levels[k], corrections[k], sse[k] = level, correction, total


@plainly(_plain_sweep_pair, is_hot=True)
def _sweep_pair(values: Array, reals: Array, imags: Array, levels: Array, corrections: Array, sse: Array) -> None:
    """Four values at a time where none is a gap, so that a lane is loaded and stored a quarter as often."""
    t = 0
    while t < len(values):
        if t + 4 <= len(values) and not math.isnan(values[t] + values[t + 1] + values[t + 2] + values[t + 3]):
            block = values[t], values[t + 1], values[t + 2], values[t + 3]
            for k in range(len(sse)):
                level, correction, total = levels[k], corrections[k], sse[k]
                for y in block:
                    total += (y - level) * (y - level)
                    level, correction = move_pair(level, correction, reals[k], imags[k], y - level)
                levels[k], corrections[k], sse[k] = level, correction, total
            t += 4
        else:
            for k in range(len(sse)):
                error = 0.0 if math.isnan(values[t]) else values[t] - levels[k]
                sse[k] += error * error
                levels[k], corrections[k] = move_pair(levels[k], corrections[k], reals[k], imags[k], error)
            t += 1


@inner
def _sweep(form: int, lanes: Array, values: Array, backwards: bool, sse: Array) -> None:
    """Run each column of `lanes`, a state, over the values. Slots keep their place in the season either way."""
    period = (len(lanes) - RING) // 2
    levels, corrections, errors = lanes[LEVEL].copy(), lanes[CORRECTION].copy(), np.zeros(len(sse))
    reals, imags = lanes[ALPHA_REAL].copy(), lanes[ALPHA_REAL + 1].copy()
    for k in range(len(sse)):
        sse[k] = 0.0
    if form == NONE:
        _sweep_pair(values[:: -1 if backwards else 1], reals, imags, levels, corrections, sse)
    for i in range(0 if form == NONE else len(values)):
        t = len(values) - 1 - i if backwards else i
        y, known = (0.0, 0.0) if math.isnan(values[t]) else (values[t], 1.0)
        slot = RING + 2 * (t % period)
        for k in range(len(sse)):
            errors[k] = known * (y - levels[k] - lanes[slot, k])
            sse[k] += errors[k] * errors[k]
        if form != SIMPLE:
            for k in range(len(sse)):
                levels[k], corrections[k] = move_pair(levels[k], corrections[k], reals[k], imags[k], errors[k])
        _move_slots(form, lanes, slot, errors)
    assign(lanes[LEVEL], levels)
    assign(lanes[CORRECTION], corrections)


@inner
def _turn(form: int, lanes: Array) -> None:
    """Move the pair and every slot once with no error, as the direction of time changes."""
    no_errors = np.zeros(lanes.shape[1])
    _move_slots(SIMPLE, lanes, LEVEL, no_errors)
    if form != NONE:
        for slot in range(RING, len(lanes), 2):
            _move_slots(form, lanes, slot, no_errors)


@long_kernel
def _losses(start: Array, values: Array, backfit: int, lanes: Array, points: Array, count: int, out: Array) -> None:
    """Backfit on this many values. With a `count` of 0, stop at the state in which each candidate meets the first."""
    for slot in range(len(start)):
        for k in range(len(out)):
            lanes[slot, k] = points[k, slot - ALPHA_REAL] if ALPHA_REAL <= slot < STARTED else start[slot]
    for sweep in range(0 if backfit else 2, 3 if count else 2):
        _sweep(int(start[FORM]), lanes, values[: len(values) if sweep == 2 else backfit], sweep == 1, out)
        _turn(int(start[FORM]), lanes)


@inner
def _polynomials(real: float, imag: float) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """A pair's autoregressive and moving-average polynomials."""
    return (1.0, real - 2, 2 - real - imag), (1.0, 2 * real - 2 - imag, real * real + imag * imag - 3 * real - imag + 2)


@kernel
def is_stable(form: int, period: int, radius: float, point: Array) -> bool:
    """Test the whole model's moving-average polynomial: two stable pairs can make an unstable model."""
    ar, ma = _polynomials(point[0], point[1])
    if form <= SIMPLE:
        return roots_within(np.array([ma[1], ma[2]]), 1.0, PAIR_RADIUS)
    if form == PARTIAL:
        seasonal_ar, seasonal_ma = (1.0, -1.0, 0.0), (1.0, point[2] - 1, 0.0)
    else:
        seasonal_ar, seasonal_ma = _polynomials(point[2], point[3])
    combined = np.zeros(2 * period + 3)
    for i in range(3):
        for j in range(3):
            combined[i + j * period] += (ma[i] - ar[i]) * seasonal_ar[j] + seasonal_ma[j] * ar[i]
    return roots_within(combined[1 : period + 3 if form == PARTIAL else len(combined)], 1.0, radius)


@kernel
def _is_allowed(form: int, period: int, radius: float, growth: float, point: Array) -> bool:
    for real in range(0, 4 if form == FULL else 2, 2):
        ar, _ = _polynomials(point[real], point[real + 1])
        if not roots_within(np.array([ar[1], ar[2]]), 1.0, growth):
            return False
    return is_stable(form, period, radius, point)
