"""Seasonal profiles, learnt online. Each longer season learns what the shorter ones leave.

A slot is compared with the mean of the cycle centred on it, so it is updated half a cycle late, and a trend stays
out of the profile.
"""

import math

import numpy as np

from streamcast.auto.history import recall
from streamcast.compiled import Array, Table, inner

# `seasons` has a row for each season, with these columns. The last three describe the latest cycle.
PERIOD, START, SMOOTHING, GAIN, STARTED, TOTAL, KNOWN, MISSED = range(8)
# `slots` has these rows, and the seasons' slots side by side.
RAW, COUNT, SMOOTH = range(3)

FIRST_GAIN, LATER_GAIN = 0.05, 0.15  # the least that a slot moves: a longer season has fewer cycles to average
FIRST_DETAIL, LATER_DETAIL = 36, 168  # a slot is averaged with its neighbours within this fraction of a cycle


def blank(periods: tuple[int, ...]) -> tuple[Array, Table]:
    seasons = np.zeros((len(periods), MISSED + 1))
    for i, period in enumerate(periods):
        detail, gain = (LATER_DETAIL, LATER_GAIN) if i else (FIRST_DETAIL, FIRST_GAIN)
        seasons[i, :STARTED] = period, sum(periods[:i]), period // detail, gain
    return seasons, np.zeros((3, sum(periods)), np.float32)


@inner
def offset(seasons: Array, slots: Table, first: int, last: int, time: int) -> float:
    """The sum of the profiles from `first` up to `last`, at this time."""
    total = 0.0
    for i in range(first, min(last, len(seasons))):
        total += float(slots[SMOOTH, int(seasons[i, START]) + time % int(seasons[i, PERIOD])])
    return total


@inner
def add_offsets(seasons: Array, slots: Table, i: int, time: int, out: Array) -> None:
    """Add profile `i`, from this time on."""
    period, start = int(seasons[i, PERIOD]), int(seasons[i, START])
    slot = time % period
    for h in range(len(out)):
        out[h] += slots[SMOOTH, start + slot]
        slot = slot + 1 if slot + 1 < period else 0


@inner
def _tally(seasons: Array, slots: Table, i: int, time: int, value: float, sign: float) -> None:
    if math.isnan(value):
        seasons[i, MISSED] += sign * float(slots[RAW, int(seasons[i, START]) + time % int(seasons[i, PERIOD])])
    else:
        seasons[i, TOTAL] += sign * value
        seasons[i, KNOWN] += sign


@inner
def recount(seasons: Array, slots: Table, history: Table, i: int, time: int) -> None:
    seasons[i, TOTAL] = seasons[i, KNOWN] = seasons[i, MISSED] = 0.0
    for past in range(time + 1 - int(seasons[i, PERIOD]), time + 1):
        _tally(seasons, slots, i, past, recall(history, past), 1.0)


@inner
def _update(seasons: Array, slots: Table, history: Table, i: int, time: int, counted: float) -> None:
    period, start, reach = int(seasons[i, PERIOD]), int(seasons[i, START]), int(seasons[i, SMOOTHING])
    value, slot = recall(history, time), time % period
    if math.isnan(value):
        return
    # A gap counts as the level plus its slot, so that a missing night does not raise the level.
    level = (seasons[i, TOTAL] + seasons[i, MISSED]) / max(seasons[i, KNOWN], 1.0)
    gain = max(1 / (float(slots[COUNT, start + slot]) + 1), seasons[i, GAIN])
    change = gain * (value - level - offset(seasons, slots, 0, i, time) - float(slots[RAW, start + slot]))
    slots[RAW, start + slot] += change
    slots[COUNT, start + slot] = min(slots[COUNT, start + slot] + counted, 1000.0)
    slot = (slot - reach) % period
    for distance in range(-reach, reach + 1):
        slots[SMOOTH, start + slot] += change * (reach + 1 - abs(distance)) / ((reach + 1) * (reach + 1))
        slot = slot + 1 if slot + 1 < period else 0


@inner
def learn(seasons: Array, slots: Table, history: Table, time: int) -> None:
    """Call once the value at `time` is in the history."""
    for i in range(len(seasons)):
        period = int(seasons[i, PERIOD])
        centre = time - period // 2
        first, last = centre, centre
        if time % period == period - 1:
            recount(seasons, slots, history, i, time)  # which also sheds the running sums' rounding errors
        else:
            _tally(seasons, slots, i, time, recall(history, time - period), -1.0)
            _tally(seasons, slots, i, time, recall(history, time), 1.0)
        if not seasons[i, STARTED]:
            if time < period - 1:
                continue
            # The first cycle is taken whole. Its second half stands in until it has a centred mean.
            seasons[i, STARTED], first, last = 1.0, time + 1 - period, time
        for past in range(first, last + 1):
            _update(seasons, slots, history, i, past, 1.0 if past <= centre else 0.0)
