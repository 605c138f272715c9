"""Turn windows of values into whole cycles that are free of scale, of gaps and of wild values.

Here and in the modules that build on this one, the first axis of an array counts the series: the trainer has many.
"""

from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array, Table

CYCLES = 28
ORIGINS = 8  # now, and the ends of the last cycles, from which the candidates are tried
WEEK = 7  # cycles
SHORTEST_CYCLE = 7  # steps
# Of each cycle, at each origin and at one more. It is negative for a cycle that was still to come.
AGES = CYCLES - 1 - np.arange(ORIGINS + 1)[:, None] - np.arange(CYCLES)

WILD = 2.0  # ranges past the usual range
FAR = 100.0  # ranges
GUESSED, UNBORN = 0.03, 1e-6  # the weight of a gap, and of a step before the first value
QUANTILES = np.array([0.0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1.0])
LOWEST, LOW, MEDIAN, HIGH, HIGHEST = 0, 1, 4, -2, -1


class Window(NamedTuple):
    """Values are measured from `centre`, in units of `scale`."""

    centre: Array
    scale: Array
    floor: Table  # far below, if there is none
    quantiles: Table
    whole: Table  # with its gaps
    cycles: Table  # the last of it, a cycle to a row and the latest last, with guesses in the gaps
    weights: Table
    known: Table  # 1 or 0
    age: Table  # how many are known
    mean_cycle: Table
    residuals: Table  # from that, in one row


def cycle_for(season: int) -> int:
    """A short season, or none, is repeated until its cycles reach some way back.

    >>> cycle_for(1), cycle_for(4), cycle_for(24)
    (7, 8, 24)
    """
    return season * -(-SHORTEST_CYCLE // season)


def prepare(values: Array, floors: Array, period: int) -> Window:
    """Each series needs a value in its last `CYCLES` cycles."""
    quantiles = _quantiles(values)
    lowest, highest = _plausible(values, quantiles)
    quantiles = np.minimum(np.maximum(quantiles, lowest), highest)
    centre = quantiles[:, MEDIAN, None]
    scale = (quantiles[:, HIGHEST] - quantiles[:, LOWEST])[:, None] + 1e-12 * np.abs(centre) + 1e-150
    whole = ((np.minimum(np.maximum(values, lowest), highest) - centre) / scale).astype(np.float32)
    marks = np.concatenate([np.maximum(floors[:, None], centre - FAR * scale), quantiles], axis=1)
    scaled = ((marks - centre) / scale).astype(np.float32)
    return Window(centre, scale, scaled[:, :1], scaled[:, 1:], whole, *_filled(whole, period))


def _quantiles(values: Array) -> Array:
    """Rounded inwards, so that from four values on the second and the last but one leave out the extremes."""
    last = (values == values).sum(1, keepdims=True) - 1
    places = np.where(QUANTILES < 0.5, np.ceil(QUANTILES * last), np.floor(QUANTILES * last))
    return np.sort(values)[np.arange(len(values))[:, None], places.astype(np.intp)]


def _plausible(values: Array, quantiles: Array) -> tuple[Array, Array]:
    """Two values in a row are a new level. A series that hardly ever moves has no range to judge by."""
    low, high = quantiles[:, LOW, None], quantiles[:, HIGH, None]
    reach = np.where(high > low, WILD * (high - low), np.inf)
    last, before = values[:, -1:], values[:, -2:-1]
    return np.fmin(low, np.maximum(last, before)) - reach, np.fmax(high, np.minimum(last, before)) + reach


def _filled(whole: Table, period: int) -> tuple[Table, ...]:
    """A gap gets the mean cycle, and the distance from it that the series last had."""
    count, shape = len(whole), (len(whole), CYCLES, period)
    recent = whole[:, -CYCLES * period :]
    is_known = recent == recent
    known, values = is_known.astype(np.float32).reshape(shape), np.where(is_known, recent, 0).reshape(shape)
    seen = known.sum(1, keepdims=True)
    mean_cycle = values.sum(1, keepdims=True) / np.maximum(seen, 1)
    latest = np.maximum.accumulate(is_known * np.arange(1, CYCLES * period + 1), axis=1)
    begun = latest > 0
    residuals = (values - mean_cycle).reshape(count, -1)[np.arange(count)[:, None], latest - 1] * begun
    weights = np.maximum(known, (begun * np.float32(GUESSED) + np.float32(UNBORN)).reshape(shape))
    return mean_cycle + residuals.reshape(shape), weights, known, seen.sum(2), mean_cycle, residuals
