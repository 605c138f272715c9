"""The effects that a short series shows plainly, by least squares beside a drift and a season.

Changes are regressed on changes, or any two series that wander would look related (Granger and Newbold, 1974).
"""

import math
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array

MIN_CHANGES = 3  # one promotion makes two, and may have met a spike by chance
HARMONICS = (1, 2, 4, 6, 12)  # never none, or a driver that has the same season would stand in for it
PLAIN = 4.0  # standard errors: a series is looked at often, and with many drivers
FEW_ROWS = 4.0  # Student's tails, roughly: with this many rows to spare, twice as many standard errors are needed
ROUNDING = 1e-9  # of the series' usual change


class Slopes(NamedTuple):
    """For each driver. Both are 0 where it shows no effect."""

    values: Array
    errors: Array


class _Fit(NamedTuple):
    criterion: float  # Schwarz's
    design: Array  # the drivers' columns come first
    target: Array


def slopes_of(y: Array, xs: Array, period: int) -> Slopes:
    """`xs` has a column for each driver. Either may have gaps."""
    found = Slopes(np.zeros(xs.shape[1]), np.zeros(xs.shape[1]))
    y, xs = _changes(y), _changes(xs)
    used = [i for i, x in enumerate(xs.T) if _varies(x) and np.isnan(x).mean() <= 0.5]
    if not used or not _varies(y):
        return found
    fit = _best_fit(y / _size(y), xs[:, used] / _size(xs[:, used]), period)
    while fit and used:
        slopes, errors = _estimates(fit, len(used))
        spare = len(fit.target) - fit.design.shape[1]
        weakest = int(np.argmin(np.abs(slopes) / errors))
        if abs(slopes[weakest]) > PLAIN * (1 + FEW_ROWS / spare) * errors[weakest]:
            units = _size(y) / _size(xs[:, used])
            found.values[used], found.errors[used] = slopes * units, errors * units
            break
        del used[weakest]
        fit = fit._replace(design=np.delete(fit.design, weakest, axis=1))
    return found


def _changes(values: Array) -> Array:
    changes = np.diff(values, axis=0)
    return np.where(np.abs(changes) < np.maximum(1e-12 * np.abs(values[1:]), 1e-100), 0.0, changes)  # not rounding


def _varies(changes: Array) -> bool:
    return bool(np.count_nonzero(np.abs(changes) > 0) >= MIN_CHANGES)


def _size(changes: Array) -> Array:
    return np.asarray(np.sqrt(np.nanmean(changes**2, axis=0)))


def _best_fit(y: Array, xs: Array, period: int) -> _Fit | None:
    """Of those with more or less detail in the season. None if there are too few rows."""
    angles = 2 * np.pi / max(period, 1) * np.outer(np.arange(len(y)), np.arange(1, HARMONICS[-1] + 1))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(y), -1)[:, : max(period - 1, 0)]
    design = np.column_stack([xs, np.ones(len(y)), waves])
    known = ~np.isnan(y + xs.sum(axis=1))
    widths = sorted({min(xs.shape[1] + 1 + 2 * count, design.shape[1]) for count in HARMONICS})
    fits = [_judged(design[known, :width], y[known]) for width in widths if 2 * width <= known.sum()]
    return min(fits, key=lambda fit: fit.criterion, default=None)


def _judged(design: Array, target: Array) -> _Fit:
    rows, columns = design.shape
    residuals = target - design @ np.linalg.lstsq(design, target, rcond=ROUNDING)[0]
    return _Fit(rows * math.log(np.mean(residuals**2) + ROUNDING**2) + columns * math.log(rows), design, target)


def _estimates(fit: _Fit, drivers: int) -> tuple[Array, Array]:
    """The slopes, and their standard errors.

    A few spikes prove nothing, so these are at least the jackknife's (MacKinnon and White, 1985).
    """
    inverse = np.linalg.pinv(fit.design, rcond=ROUNDING)
    coefficients = inverse @ fit.target
    residuals = fit.target - fit.design @ coefficients
    free = 1 - np.einsum("ij,ji->i", fit.design, inverse)  # of each row: what its own value does not decide
    left_out = np.where(free > 1e-6, residuals / np.maximum(free, 1e-6), fit.target)
    squares = inverse[:drivers] ** 2
    usual = squares.sum(axis=1) * (residuals @ residuals) / free.sum()
    errors = np.sqrt(np.maximum(usual, squares @ left_out**2)) + ROUNDING
    return coefficients[:drivers], errors
