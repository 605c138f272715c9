"""Seasonal profiles, learnt online. Each longer season learns what the shorter ones leave.

A value is compared with the mean of the cycle centred on it, so it is learnt half a cycle late, and a trend stays out
of the profile. A profile is smooth, so a long one is kept at every few steps only, and is a straight line between.
"""

import math

import numpy as np

from streamcast.auto.history import recall
from streamcast.compiled import Array, Table, inner, plainly

# `seasons` has a row for each season, with these columns. TOTAL, KNOWN and MISSED describe the latest cycle.
PERIOD, START, SMOOTHING, GAIN, STARTED, TOTAL, KNOWN, MISSED, SLOTS = range(9)
# `slots` has these rows, and the seasons' slots side by side.
MEAN, WEIGHT = range(2)

FIRST_GAIN, LATER_GAIN = 0.05, 0.15  # the least that a slot moves: a longer season has fewer cycles to average
FIRST_DETAIL, LATER_DETAIL = 36, 168  # a slot is the mean of the steps within this fraction of a cycle


def blank(periods: tuple[int, ...]) -> tuple[Array, Table]:
    seasons = np.zeros((len(periods), SLOTS + 1))
    for i, period in enumerate(periods):
        detail, gain = (LATER_DETAIL, LATER_GAIN) if i else (FIRST_DETAIL, FIRST_GAIN)
        seasons[i, :STARTED] = period, seasons[:, SLOTS].sum(), period // detail, gain
        seasons[i, SLOTS] = period // max(period // detail // 3, 1)
    return seasons, np.zeros((2, int(seasons[:, SLOTS].sum())), np.float32)


@inner
def _at(seasons: Array, slots: Table, i: int, time: int) -> float:
    period, start, count = int(seasons[i, PERIOD]), int(seasons[i, START]), int(seasons[i, SLOTS])
    slot, part = divmod(time % period * count, period)
    here, after = float(slots[MEAN, start + slot]), float(slots[MEAN, start + (slot + 1 if slot + 1 < count else 0)])
    return here + (after - here) * part / period


@inner
def offset(seasons: Array, slots: Table, first: int, last: int, time: int) -> float:
    """The sum of the profiles from `first` up to `last`, at this time."""
    total = 0.0
    for i in range(first, min(last, len(seasons))):
        total += _at(seasons, slots, i, time)
    return total


def _plain_add_offsets(seasons: Array, slots: Table, i: int, time: int, out: Array) -> None:
    period, start, count = (int(seasons.item(i, column)) for column in (PERIOD, START, SLOTS))
    below, share = np.divmod(np.arange(time, time + len(out)) % period * count, period)
    lower, upper = (slots[MEAN, start + each].astype(float) for each in (below, (below + 1) % count))
    out += lower + share / period * (upper - lower)


@plainly(_plain_add_offsets)
def add_offsets(seasons: Array, slots: Table, i: int, time: int, out: Array) -> None:
    """Add profile `i`, from this time on."""
    for h in range(len(out)):
        out[h] += _at(seasons, slots, i, time + h)


@inner
def _tally(seasons: Array, slots: Table, i: int, time: int, value: float, sign: float) -> None:
    if math.isnan(value):
        seasons[i, MISSED] += sign * _at(seasons, slots, i, time)
    else:
        seasons[i, TOTAL] += sign * value
        seasons[i, KNOWN] += sign


@inner
def recount(seasons: Array, slots: Table, history: Table, i: int, time: int) -> None:
    seasons[i, TOTAL] = seasons[i, KNOWN] = seasons[i, MISSED] = 0.0
    for past in range(time + 1 - int(seasons[i, PERIOD]), time + 1):
        _tally(seasons, slots, i, past, recall(history, past), 1.0)


@inner
def _update(seasons: Array, slots: Table, history: Table, i: int, time: int) -> None:
    period, start, count = int(seasons[i, PERIOD]), int(seasons[i, START]), int(seasons[i, SLOTS])
    value = recall(history, time)
    if math.isnan(value):
        return
    # A gap counts as the level plus its slot, so that a missing night does not raise the level.
    level = (seasons[i, TOTAL] + seasons[i, MISSED]) / max(seasons[i, KNOWN], 1.0)
    lead, width = value - level - offset(seasons, slots, 0, i, time), seasons[i, SMOOTHING] + 1
    place, reach = time % period * count / period, width * count / period
    for near in range(math.floor(place - reach) + 1, math.ceil(place + reach)):
        slot, weight = start + near % count, max(1 - abs(near - place) / reach, 1e-6) / width  # 1 in each cycle
        slots[WEIGHT, slot] = min(slots[WEIGHT, slot] + weight, 1 / seasons[i, GAIN])
        slots[MEAN, slot] += weight / slots[WEIGHT, slot] * (lead - float(slots[MEAN, slot]))


@inner
def learn(seasons: Array, slots: Table, history: Table, time: int) -> None:
    """Call once the value at `time` is in the history."""
    for i in range(len(seasons)):
        period = int(seasons[i, PERIOD])
        centre = time - period // 2
        if time % period == period - 1:
            recount(seasons, slots, history, i, time)  # which also sheds the running sums' rounding errors
        else:
            _tally(seasons, slots, i, time, recall(history, time - period), -1.0)
            _tally(seasons, slots, i, time, recall(history, time), 1.0)
        if seasons[i, STARTED]:
            _update(seasons, slots, history, i, centre)
        elif time >= period - 1:
            # The first cycle is taken whole. Its second half only stands in, until it has a centred mean.
            seasons[i, STARTED], start, count = 1.0, int(seasons[i, START]), int(seasons[i, SLOTS])
            for past in range(time + 1 - period, time + 1):
                _update(seasons, slots, history, i, past)
            for past in range(centre + 1, time + 1):
                slots[WEIGHT, start + past % period * count // period] = 0.0
