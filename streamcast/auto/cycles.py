"""Forecast from whole past cycles (days, as a rule): those that ran like this one, the same weekday, or all.

This is the method of analogues (Lorenz, 1969). It tells a weekend from a workday, or a cloudy day from a clear one,
with no calendar.
"""

import math

import numpy as np

from streamcast.auto.history import recall
from streamcast.compiled import Array, Table, inner, plainly

MAX_CYCLES = 28
MAX_HISTORY = 4400  # values; as many cycles are kept as fit, and two at least

SIMILAR, WEEKDAY, AVERAGE, LATEST = range(4)
BLENDS = 4
LOWEST, HIGHEST = BLENDS, BLENDS + 1  # further rows of the result: the extremes of the cycles
MIN_FOR_EXTREMES = 6  # cycles
# `lags` has a row for each past cycle, latest first. Its columns are that cycle's weight in each blend, then
# running means of the series minus that cycle, then the mean squares of that difference around CENTRE.
NOW, QUICK, SLOW, CENTRE, LATELY, USUALLY, COMPARED = range(BLENDS, BLENDS + 7)

QUICK_GAIN = 0.3
LATELY_IN_CYCLES, USUALLY_IN_CYCLES = 1 / 6, 6.0
FADING = 0.96  # of a cycle's weight, for each cycle of age
WEEKDAY_PREFERENCE = 50.0


def blank(period: int) -> Array:
    return np.zeros((max(min(MAX_CYCLES, MAX_HISTORY // period), 2) if period else 0, COMPARED + 1))


@inner
def _compare(lags: Array, lag: int, period: int, difference: float) -> None:
    if lags[lag, COMPARED] == 0 and lag > 0:
        # A cycle that has only now come into reach starts out as ordinary as the one before it.
        lags[lag, LATELY], lags[lag, USUALLY] = lags[lag - 1, LATELY], lags[lag - 1, USUALLY]
    lags[lag, COMPARED] += 1
    first = 1 / lags[lag, COMPARED]
    lately = min(1 / (LATELY_IN_CYCLES * period), 0.5)
    lags[lag, NOW] = difference
    lags[lag, QUICK] += (difference - lags[lag, QUICK]) * max(first, QUICK_GAIN)
    lags[lag, SLOW] += (difference - lags[lag, SLOW]) * max(first, 1 / period)
    lags[lag, CENTRE] += (difference - lags[lag, CENTRE]) * max(first, lately)
    square = (difference - lags[lag, CENTRE]) * (difference - lags[lag, CENTRE])
    first = 1 / (lags[lag, COMPARED] + (period / 4 if lag else 0.0))
    lags[lag, LATELY] += (square - lags[lag, LATELY]) * max(first, lately)
    lags[lag, USUALLY] += (square - lags[lag, USUALLY]) * max(first, 1 / (USUALLY_IN_CYCLES * period))


@inner
def _distance(lags: Array, lag: int) -> float:
    return float(lags[lag, LATELY] + 0.05 * lags[lag, USUALLY] + 1e-200)


@inner
def learn(lags: Array, history: Table, period: int, week: int, time: int) -> None:
    """Compare the value at `time` with each past cycle, and weigh the cycles. `week` is in cycles, or 0."""
    value = recall(history, time)
    nearest = steadiest = math.inf
    for lag in range(len(lags)):
        difference = value - recall(history, time - (lag + 1) * period)
        if not math.isnan(difference):
            _compare(lags, lag, period, difference)
        if lags[lag, COMPARED]:
            nearest, steadiest = min(nearest, _distance(lags, lag)), min(steadiest, lags[lag, USUALLY] + 1e-200)
    age, weekday = 1.0, week - 1
    for lag in range(len(lags)):
        if lags[lag, COMPARED]:
            near, steady = nearest / _distance(lags, lag), steadiest / (lags[lag, USUALLY] + 1e-200)
            lags[lag, SIMILAR] = age * max(near * near * steady * steady, 1e-12)
            lags[lag, WEEKDAY] = age * max(steady, 1e-12) * (WEEKDAY_PREFERENCE if lag == weekday else 1.0)
            lags[lag, AVERAGE] = age
            lags[lag, LATEST] = 1e-12 if lag else 1.0
        age *= FADING
        weekday += week if lag == weekday else 0


def _plain_blend(lags: Array, history: Table, period: int, time: int, out: Array) -> None:
    if not len(lags):
        return out.fill(np.nan)
    steps = np.arange(out.shape[1])
    steps = np.where(steps > period, (steps - 1) % period + 1, steps)
    values = history[(time + steps - period * np.arange(1, len(lags) + 1)[:, None]) % len(history)].astype(float)
    known, weights = values == values, lags[:, :BLENDS].T
    totals = weights @ known
    out[:BLENDS] = weights @ np.where(known, values, 0.0) / np.where(totals[AVERAGE] > 0, totals, np.nan)
    extremes = np.fmin.reduce(values), np.fmax.reduce(values)
    out[LOWEST:] = np.where(known.sum(axis=0) >= MIN_FOR_EXTREMES, extremes, np.nan)


@plainly(_plain_blend)
def blend(lags: Array, history: Table, period: int, time: int, out: Array) -> None:
    """Write each blend's value at `time`, and at each later step, to the rows of `out`: NaN where none is known."""
    for h in range(out.shape[1]):
        if h > period:
            for row in range(len(out)):
                out[row, h] = out[row, h - period]
            continue
        similar = weekday = average = latest = 0.0
        similar_weight = weekday_weight = average_weight = latest_weight = 0.0
        lowest, highest, count = math.inf, -math.inf, 0
        at = (time + h) % len(history)
        for lag in range(len(lags)):
            at = at - period if at >= period else at - period + len(history)
            value = float(history[at])
            if not math.isnan(value):
                lowest, highest, count = min(lowest, value), max(highest, value), count + 1
                similar, similar_weight = similar + lags[lag, SIMILAR] * value, similar_weight + lags[lag, SIMILAR]
                weekday, weekday_weight = weekday + lags[lag, WEEKDAY] * value, weekday_weight + lags[lag, WEEKDAY]
                average, average_weight = average + lags[lag, AVERAGE] * value, average_weight + lags[lag, AVERAGE]
                latest, latest_weight = latest + lags[lag, LATEST] * value, latest_weight + lags[lag, LATEST]
        known = average_weight > 0
        out[LOWEST, h] = lowest if count >= MIN_FOR_EXTREMES else math.nan
        out[HIGHEST, h] = highest if count >= MIN_FOR_EXTREMES else math.nan
        out[SIMILAR, h] = similar / similar_weight if known else math.nan
        out[WEEKDAY, h] = weekday / weekday_weight if known else math.nan
        out[AVERAGE, h] = average / average_weight if known else math.nan
        out[LATEST, h] = latest / latest_weight if known else math.nan


def _plain_lead(lags: Array, row: int, column: int) -> float:
    weight = (weights := lags[:, row]).sum()
    return float(weights @ lags[:, column] / weight) if weight > 0 else 0.0


@plainly(_plain_lead)
def lead(lags: Array, row: int, column: int) -> float:
    """How far the series has lately been above a blend, by one of the running means."""
    total = weight = 0.0
    for lag in range(len(lags)):
        total += lags[lag, row] * lags[lag, column]
        weight += lags[lag, row]
    return total / weight if weight > 0 else 0.0
