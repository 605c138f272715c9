"""Forecast a cycle that may drift and need not be a whole number of steps, as a fridge's or the tide's.

The series goes on as it did after the moments whose run-up was most like the present one. So the phase is found afresh
at each step, and the period only says how far to look back.
"""

import math

import numpy as np

from streamcast.auto.members import MINUS_FIRST, PLAIN
from streamcast.compiled import Array, Table, inner, long_kernel

# `rhythm` is empty while there is no cycle. Else it has these; the chosen lags and their weights; and for each lag,
# the running mean of the series minus itself that long ago, and the mean square around that.
PERIOD, VIEW, CHOSEN = range(3)
MOST_CHOSEN = 24
LAGS = 3
WEIGHTS = LAGS + MOST_CHOSEN
TRACKED = WEIGHTS + MOST_CHOSEN
NONE: Array = np.empty(0)

CYCLES_BACK, SHARE_OF_WINDOW = 30, 0.8
CENTRE_IN_CYCLES, SQUARE_IN_CYCLES = 3.0, 1.0
LEAST_WEIGHT = 0.03
FEWEST_VALUES, FEWEST_CYCLES, SHORTEST = 48, 3.5, 3
DIP = 0.65  # of the mean difference at shorter lags, for a lag to be a cycle
TAKE_UP, GIVE_UP = 0.6, 0.85  # of the squared error of the better of the last value and the mean
NEAR_A_SEASON = 0.03


@inner
def learn(rhythm: Array, windows: Table, steps: int) -> None:
    """Call once the value is in the `windows`."""
    ring, period = windows[int(rhythm[VIEW])], rhythm[PERIOD]
    count = (len(rhythm) - TRACKED) // 2
    centres, squares = rhythm[TRACKED : TRACKED + count], rhythm[TRACKED + count :]
    at = steps % len(ring)
    y, shortest, least = float(ring[at]), int(period / 2), math.inf
    centre_gain, square_gain = 1 / (CENTRE_IN_CYCLES * period), 1 / max(SQUARE_IN_CYCLES * period, 6.0)
    for lag in range(shortest + 1, min(count, steps + 1)):
        change = y - float(ring[at - lag]) - centres[lag]
        if not math.isnan(change):
            centres[lag] += centre_gain * change
            squares[lag] += square_gain * (change * change - squares[lag]) + 1e-250
        least = min(least, squares[lag])
    chosen = 0
    for lag in range(shortest + 1, min(count, steps + 1)):
        near = least / squares[lag]
        if chosen < MOST_CHOSEN and near * near * near > LEAST_WEIGHT:
            rhythm[LAGS + chosen], rhythm[WEIGHTS + chosen] = lag, near * near * near
            chosen += 1
        elif near == 1:  # the best must not be crowded out
            rhythm[LAGS + chosen - 1], rhythm[WEIGHTS + chosen - 1] = lag, 1.0
    rhythm[CHOSEN] = chosen


@inner
def forecast(rhythm: Array, windows: Table, steps: int, out: Array) -> None:
    """Of its view, after `steps`: NaN where nothing is known."""
    ring = windows[int(rhythm[VIEW])]
    at = steps % len(ring)
    for h in range(len(out)):
        total = weight = 0.0
        for i in range(int(rhythm[CHOSEN])):
            lag = int(rhythm[LAGS + i])
            value = out[h - lag] if h >= lag else float(ring[at + h + 1 - lag])
            if not math.isnan(value):
                total += rhythm[WEIGHTS + i] * (value + rhythm[TRACKED + lag])
                weight += rhythm[WEIGHTS + i]
        out[h] = total / weight if weight > 0 else math.nan


@long_kernel
def replay(rhythm: Array, views: Table, path: Array, forecasts: Array) -> None:
    """Learn the views from their start, and write the end of each step's `path`."""
    for steps in range(views.shape[1]):
        learn(rhythm, views, steps)
        forecast(rhythm, views, steps, path)
        forecasts[steps] = path[-1]


def tried_on(views: Array, period: float, view: int, window: int) -> tuple[Array, float]:
    """Its state after the views, and its error half a cycle ahead in their second half, beside two rules of thumb."""
    count, ahead, series = int(min(CYCLES_BACK * period, SHARE_OF_WINDOW * window)), math.ceil(period / 2), views[view]
    rhythm = np.concatenate([np.zeros(TRACKED + count), np.full(count, 2 * np.nanvar(series) + 1e-250)])
    rhythm[PERIOD], rhythm[VIEW] = period, view
    replay(rhythm, views.astype(np.float32), np.empty(ahead), forecasts := np.empty(len(series)))
    half, usual = len(series) // 2, views[MINUS_FIRST]
    errors = np.array([series[half + ahead :] - forecasts[half:-ahead], usual[half + ahead :] - usual[half:-ahead]])
    known = ~np.isnan(errors).any(axis=0)
    if np.count_nonzero(known) < period:
        return rhythm, math.inf
    ours, last_value = np.mean(errors[:, known] ** 2, axis=1)
    return rhythm, float(ours / (min(last_value, np.var(usual[half + ahead :][known])) + 1e-250))


def find_cycle(views: Array, seasons: tuple[int, ...], had: Array, window: int) -> tuple[float, int] | None:
    """Its period, and the view that it is best forecast in; if it would have helped."""
    known = np.flatnonzero(~np.isnan(views[MINUS_FIRST]))
    if len(known) < FEWEST_VALUES:
        return (had[PERIOD], int(had[VIEW])) if len(had) else None
    views = views[:, known[0] :]
    period = _period_of(views[MINUS_FIRST]) or (float(had[PERIOD]) if len(had) else 0.0)
    is_season = any(abs(period / season - max(round(period / season), 1)) < NEAR_A_SEASON for season in seasons)
    if is_season or not 0 < period < views.shape[1] / 3:
        return None
    error, view = min((tried_on(views, period, view, window)[1], view) for view in (PLAIN, MINUS_FIRST))
    return (period, view) if error < (GIVE_UP if len(had) else TAKE_UP) else None


def _period_of(series: Array) -> float | None:
    """The first lag at which the series nearly repeats, as pitch is found (de Cheveigné and Kawahara, 2002)."""
    known = ~np.isnan(series)
    centred = np.where(known, series - series[known].mean(), 0.0)
    if not (largest := np.abs(centred).max()) > 1e-6 * np.abs(series[known]).max():
        return None
    values, squares, counts = np.fft.rfft([centred / largest, (centred / largest) ** 2, known], 2 * len(series))
    spectra = [2 * (squares * counts.conj()).real - 2 * np.abs(values) ** 2, np.abs(counts) ** 2]
    sums, pairs = np.fft.irfft(spectra)[:, 1 : int(len(series) / FEWEST_CYCLES) + 2]
    differences = np.where(pairs > 0.5, sums, 4.0) / np.maximum(pairs, 1)  # from lag 1
    relative = differences * np.arange(1, len(differences) + 1) / (np.cumsum(differences) + 1e-300)
    before, here, after = differences[:-2], differences[1:-1], differences[2:]
    dips = (here <= before) & (here < after) & (relative[1:-1] < min(DIP, 1.5 * relative.min() + 0.15))
    if not len(lags := np.flatnonzero(dips[SHORTEST - 2 :]) + SHORTEST - 2):
        return None
    first = min(lags[lags < 1.3 * lags[0] + 1], key=lambda lag: here[lag])  # of the ripples in the first dip
    return float(first + 2 + (before[first] - after[first]) / (2 * (before[first] - 2 * here[first] + after[first])))


def checked(rhythm: Array, window: int) -> Array:
    """One that was stored. Its size depends on its period, and kernels do not check their indices."""
    count, lags = (len(rhythm) - TRACKED) // 2, rhythm[LAGS:WEIGHTS]
    if len(rhythm) and not (
        0 < count < window
        and rhythm[VIEW] in (PLAIN, MINUS_FIRST)
        and 0 <= rhythm[CHOSEN] <= MOST_CHOSEN
        and rhythm[PERIOD] > 0
        and ((lags >= 0) & (lags < count)).all()
    ):
        raise ValueError("rhythm has the wrong size")
    return np.zeros(len(rhythm))
