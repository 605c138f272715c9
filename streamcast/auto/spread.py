"""Intervals from Auto's own out-of-sample errors.

Each forecast is issued with a scale: the usual error at that horizon, at that time of day, and lately. Errors
divided by their scale fill a histogram, whose quantiles may be skewed and cannot cross.
"""

import math

import numpy as np

from streamcast.auto.knots import AHEAD, locate, located
from streamcast.compiled import Array, inner, plainly
from streamcast.fitting.linear import dot

MAX_HOURS = 24  # parts of the shortest season that have their own scale
BINS = 64
# Bins are even in asinh(error / scale / FINE): narrow near zero, and reaching 150 scales.
FINE, BIN_WIDTH = 0.1, 0.25

# `spreads` has a row for each knot. The running means in the middle are only kept for the first.
SCORED, SQUARE, SIZE, USUAL_HOUR = range(4)
FAST_SIZE, FAST_HOUR, MEDIUM_SIZE, MEDIUM_HOUR = range(4, 8)
HOURS = 8
HISTOGRAM = HOURS + MAX_HOURS

FAST_GAIN, MEDIUM_GAIN, SLOW_GAIN = 0.25, 0.02, 0.003
FAST_SHARE, MEDIUM_SHARE = 0.6, 0.7
HOUR_MEMORY = 20  # cycles
MIN_HOUR = 0.03
HISTOGRAM_DISCOUNT = 0.9985
PRIOR_ERRORS = 15.0
TAIL = 0.25


def _prior() -> Array:
    """A logistic distribution with a mean size of 1."""
    edges = FINE * np.sinh(BIN_WIDTH * (np.arange(BINS + 1) - BINS // 2))
    return np.diff(0.5 + 0.5 * np.tanh(edges * math.log(2)))


PRIOR = _prior()
CENTRES = FINE * np.sinh(BIN_WIDTH * (np.arange(BINS) + 0.5 - BINS // 2))
ONES = np.ones(BINS)


def blank(knots: int) -> Array:
    spreads = np.zeros((knots, HISTOGRAM + BINS))
    spreads[:, HOURS:HISTOGRAM] = spreads[:, USUAL_HOUR] = 1.0
    return spreads


@inner
def hour_of(time: int, period: int) -> int:
    return HOURS + (time % period * min(period, MAX_HOURS) // period if period else 0)


@inner
def _average(spreads: Array, k: int, column: int, value: float, gain: float) -> None:
    # The floor keeps a long constant stretch from decaying into subnormal numbers, which are slow.
    mean = spreads[k, column] + (value - spreads[k, column]) * max(gain, 1 / spreads[k, SCORED])
    spreads[k, column] = mean if mean > 1e-250 else 0.0


def _plain_fade(counts: Array) -> None:
    counts[:] = HISTOGRAM_DISCOUNT * counts + 1e-30


@plainly(_plain_fade)
def _fade(counts: Array) -> None:
    for i in range(len(counts)):
        counts[i] = HISTOGRAM_DISCOUNT * counts[i] + 1e-30


@inner
def record(spreads: Array, k: int, time: int, period: int, error: float, scale: float, stuck: bool) -> None:
    """While the series is `stuck` at one value, the scales shrink but the shapes are kept."""
    size, hour = abs(error), hour_of(time, period)
    spreads[k, SCORED] += 1
    _average(spreads, k, SQUARE, size * size, SLOW_GAIN)
    _average(spreads, k, SIZE, size, SLOW_GAIN)
    _average(spreads, k, USUAL_HOUR, spreads[k, hour], SLOW_GAIN)
    if k == 0:
        _record_lately(spreads, hour, size)
    if stuck or not scale > 0:
        return
    if period and spreads[k, SCORED] > period and spreads[k, SIZE] > 0:
        gain = min(period, MAX_HOURS) / min(spreads[k, SCORED] + 2 * period, HOUR_MEMORY * period)
        ratio = max(min(size / spreads[k, SIZE], 10.0), MIN_HOUR)
        spreads[k, hour] += gain * (ratio - spreads[k, hour])
    _fade(spreads[k, HISTOGRAM:])
    spreads[k, _bin(error / scale)] += 1


@inner
def _bin(ratio: float) -> int:
    position = BINS // 2 + math.asinh(min(max(ratio, -1e3), 1e3) / FINE) / BIN_WIDTH
    return HISTOGRAM + int(min(max(position, 0.0), BINS - 1.0))


@inner
def _record_lately(spreads: Array, hour: int, size: float) -> None:
    for column, gain in ((FAST_SIZE, FAST_GAIN), (MEDIUM_SIZE, MEDIUM_GAIN)):
        _average(spreads, 0, column, size, gain)
        _average(spreads, 0, column + 1, spreads[0, hour], gain)


def plain_record(spreads: Array, time: int, period: int, errors: Array, scales: Array) -> None:
    """What `record` does, at every knot, for a series that is not stuck and has had a cycle of errors."""
    sizes, hour = np.abs(errors), hour_of(time, period)
    spreads[:, SCORED] += 1
    scored, hours, means = spreads[:, SCORED], spreads[:, hour], spreads[:, SQUARE:FAST_SIZE].T
    means += (np.array([sizes * sizes, sizes, hours]) - means) * np.maximum(SLOW_GAIN, 1 / scored)
    means *= means > 1e-250
    _record_lately(spreads, hour, sizes.item(0))
    if period:
        ratios = np.maximum(np.minimum(sizes / spreads[:, SIZE], 10.0), MIN_HOUR)
        gains = min(period, MAX_HOURS) / np.minimum(scored + 2 * period, HOUR_MEMORY * period)
        np.add(hours, gains * (ratios - hours), out=hours, where=spreads[:, SIZE] > 0)
    _fade(spreads[:, HISTOGRAM:])
    for k, ratio in enumerate((errors / scales).tolist()):
        spreads[k, _bin(ratio)] += 1


@inner
def by_knot(spreads: Array, knots: Array, column: int, power: float, out: Array) -> None:
    """A running mean at each knot. One with few errors leans on the knot before, as a random walk would grow."""
    out[0] = spreads[0, column]
    for k in range(1, len(knots)):
        ahead = knots[k, AHEAD]
        growth = ahead / knots[k - 1, AHEAD]
        guess = out[k - 1] * (growth if power == 2 else math.sqrt(growth))
        doubt = ahead / (ahead + spreads[k, SCORED])
        out[k] = spreads[k, column] + doubt * doubt * (guess - spreads[k, column])


def _plain_spread_out(
    spreads: Array, knots: Array, sizes: Array, when: tuple[int, int, int], now: tuple[float, float], out: Array
) -> None:
    (time, period, gap), (fast, settled) = when, now
    aheads, low, high, share = located(knots, len(out), gap)
    hours = hour_of(time - gap + aheads, period)
    out[:] = (1 - share) * sizes[low] * spreads[low, hours] + share * sizes[high] * spreads[high, hours]
    if aheads[-1] > (last := knots[-1, AHEAD]):
        rise = sizes[len(knots) - 1] / sizes[0] if sizes[0] > 0 else 1.0
        out *= np.sqrt(growth_beyond(rise, last, np.maximum(aheads, last)))
    out *= settled + FAST_SHARE / np.sqrt(aheads) * (fast - settled)


@plainly(_plain_spread_out)
def _spread_out(
    spreads: Array, knots: Array, sizes: Array, when: tuple[int, int, int], now: tuple[float, float], out: Array
) -> None:
    (time, period, gap), (fast, settled), low = when, now, 0
    for h in range(len(out)):
        ahead, hour = h + 1 + gap, hour_of(time + h + 1, period)
        low, high, share = locate(knots, ahead, low)
        size = (1 - share) * sizes[low] * spreads[low, hour] + share * sizes[high] * spreads[high, hour]
        if ahead > knots[high, AHEAD]:
            size *= math.sqrt(growth_beyond(sizes[high] / sizes[0] if sizes[0] > 0 else 1.0, knots[high, AHEAD], ahead))
        out[h] = size * (settled + FAST_SHARE / math.sqrt(ahead) * (fast - settled))


@inner
def scales(spreads: Array, knots: Array, time: int, period: int, gap: int, sizes: Array, out: Array) -> None:
    """The scale of the error at each step after `time`. After a `gap`, a step is that much further ahead."""
    by_knot(spreads, knots, SIZE, 1, sizes)
    for k in range(len(knots)):
        sizes[k] /= spreads[k, USUAL_HOUR]
    fast = medium = 1.0
    if spreads[0, SIZE] > 0:
        usual = spreads[0, SIZE] / spreads[0, USUAL_HOUR]
        fast = spreads[0, FAST_SIZE] / spreads[0, FAST_HOUR] / usual
        medium = spreads[0, MEDIUM_SIZE] / spreads[0, MEDIUM_HOUR] / usual
    settled = 1 + MEDIUM_SHARE * (medium - 1)
    _spread_out(spreads, knots, sizes, (time, period, gap), (fast, settled), out)


@inner
def growth_beyond(rise: float, last: float, ahead: int) -> float:
    """How the variance grows past the `last` knot, given the `rise` of the error's size up to there."""
    rate = min(max(1 - 1 / (rise * rise), 0.0), 1.0) if last > 1 and rise > 0 else 1.0
    return 1 + rate * (ahead / last - 1)


@inner
def _position(counts: Array, prior: float, wanted: float) -> float:
    """In bins, below which so much of the mass lies."""
    for column in range(BINS):
        mass = counts[column] + prior * PRIOR[column]
        if wanted < mass:
            return float(column + wanted / mass)
        wanted -= mass
    return float(BINS)


@inner
def quantile(spreads: Array, k: int, ahead: float, level: float) -> float:
    """In scales. Errors at a far horizon come in runs, so more of them are needed to outweigh the prior."""
    counts, prior = spreads[k, HISTOGRAM:], PRIOR_ERRORS * math.sqrt(ahead)
    mass = prior + dot(counts, ONES)
    position = _position(counts, prior, level * mass)
    found = FINE * math.sinh(BIN_WIDTH * (position - BINS // 2))
    # Errors that have leant one way put both bounds on one side of the forecast. Only their skew is a reason for that.
    side = 1.0 if level >= 1 - TAIL else -1.0 if level <= TAIL else 0.0
    return 0.0 if side * found < 0 and side * found >= side * dot(counts, CENTRES) / mass else found


def plain_quantiles(spreads: Array, knots: Array, levels: Array) -> Array:
    """What `quantile` gives, with a row for each level and a column for each knot."""
    counts, priors, rows = spreads[:, HISTOGRAM:], PRIOR_ERRORS * np.sqrt(knots[:, AHEAD]), np.arange(len(knots))
    masses, mass, levels = counts + priors[:, None] * PRIOR, priors + counts.sum(axis=1), levels[:, None]
    totals, wanted = masses.cumsum(axis=1), levels * mass
    columns = np.minimum((totals <= wanted[:, :, None]).sum(axis=2), BINS - 1)
    positions = np.minimum(columns + 1 + (wanted - totals[rows, columns]) / masses[rows, columns], BINS)
    found, side = FINE * np.sinh(BIN_WIDTH * (positions - BINS // 2)), 1.0 * (levels >= 1 - TAIL) - (levels <= TAIL)
    return np.where((side * found < 0) & (side * found >= side * (counts @ CENTRES) / mass), 0.0, found)
