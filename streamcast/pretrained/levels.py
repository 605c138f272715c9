"""Where a series stood at each origin, and how fast it was moving: exponential smoothing over several spans."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Table
from streamcast.pretrained.window import AGES, CYCLES, ORIGINS, Window

SPANS = ("last", "brief", "short", "cycle", "long", "lasting")
LAST, BRIEF, SHORT, CYCLE, LONG, LASTING = range(len(SPANS))
LEAP = 4.0  # usual changes


class Levels(NamedTuple):
    """By origin and span."""

    means: Table
    ages: Table  # the mean age of what they rest on, in steps
    paces: Table  # the mean change in a step, without leaps such as a tank's refills
    changes: Table  # from each step to the next
    usual_change: Table


class Smoothing(NamedTuple):
    """A step's weight is that of its place in its cycle, times that of its cycle."""

    within: Table
    across: Table
    times: Table
    origins: Table


@lru_cache(16)
def smoothing(period: int) -> Smoothing:
    spans = np.array([1e-2, period**0.25, period**0.65, period, 3 * period, 10 * period])
    within = _fading(np.arange(period)[::-1, None] / spans)
    ages = AGES[:ORIGINS].T
    across = _fading(np.abs(ages) * period / spans[:, None, None]) * (ages >= 0)
    times = np.arange(CYCLES * period)[::-1].reshape(CYCLES, period)
    origins = period * np.arange(ORIGINS)[:, None]
    return Smoothing(*(each.astype(np.float32) for each in (within / within.sum(0), across, times, origins)))


def _fading(ages: Table) -> Table:
    return np.where(ages < 20, np.exp(-np.minimum(ages, 20)), 0)  # smaller numbers would be slow to multiply


def levels_of(window: Window) -> Levels:
    count, _, period = window.cycles.shape
    within, across, times, origins = smoothing(period)
    changes, usual, steady = _changes(window)
    terms = np.empty((count, 5, CYCLES, period), np.float32)
    terms[:, 0], terms[:, 1] = window.weights, steady
    np.multiply(window.weights, window.cycles, terms[:, 2])
    np.multiply(window.weights, times, terms[:, 3])
    np.multiply(steady, changes, terms[:, 4])
    by_cycle = (within.T @ terms.reshape(count, -1, period).swapaxes(1, 2)).reshape(count, len(SPANS), 5, CYCLES)
    weight, steadiness, total, time, change = (by_cycle @ across).transpose(2, 0, 3, 1)
    paces = change / (steadiness + np.float32(1e-3))
    return Levels(total / weight, time / weight - origins, paces, changes.reshape(count, -1), usual)


def _changes(window: Window) -> tuple[Table, Table, Table]:
    """Each change, the usual size of one, and each one's weight: next to none for a leap and the steps beside it."""
    count = len(window.cycles)
    values, known = window.cycles.reshape(count, -1), window.known.reshape(count, -1)
    changes, weights = np.zeros((2, *values.shape), np.float32)
    np.multiply(known[:, 1:], known[:, :-1], weights[:, 1:])
    changes[:, 1:] = (values[:, 1:] - values[:, :-1]) * weights[:, 1:]
    sizes = np.abs(changes)
    usual = (np.sqrt(sizes).sum(1, keepdims=True) / ((sizes > 0).sum(1, keepdims=True, dtype=np.float32) + 1e-3)) ** 2
    calm = sizes <= LEAP * usual
    weights *= calm
    weights[:, 1:] *= calm[:, :-1]
    weights[:, :-1] *= calm[:, 1:]
    return changes.reshape(window.cycles.shape), usual, weights.reshape(window.cycles.shape)
