"""What is usual for the series and its drivers, and how a departure of theirs moves the series from it.

A day is the shortest season, and a week the next if that is a whole number of days. A span is a day, or a dozen steps
if that is more.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcast.auto.drivers import ridge, views
from streamcast.auto.drivers.ridge import COEFFICIENTS
from streamcast.auto.drivers.views import PLAIN, RECENT, VIEWS
from streamcast.compiled import Array, inner
from streamcast.fitting.linear import dot

# `now` holds running figures of the series. The anomaly is its distance from usual, and the effect the drivers' part.
KNOWN, MEAN, SIZE, LEVEL, SHAPE_SIZE, SURPRISE, USUAL_SURPRISE, YARDSTICK, STRANGE_STEPS = range(9)
VALUE_LATELY, ANOMALY_NOW, ANOMALY_LATELY, EFFECT_NOW, EFFECT_LATELY, WEEKLY_NOW, WEEKLY_LATELY = range(9, 16)
# `day` has, for each of its steps and for each driver and then the series, the usual views and how many were seen.
SEEN = VIEWS
# `week` has, for each of its steps, the last anomaly and effect, and their means over the weeks.
ANOMALY, EFFECT, WEEKLY, WEEKLY_EFFECT, WEEKS = range(5)
# An effect may be in proportion to any of these. The last applies to the plain view only.
ONE, SHAPE, SINE, COSINE, DAY_OFF = range(5)
FACTORS = 5
COLUMNS = VIEWS * DAY_OFF + 1  # for each driver

MIN_SPAN = 12
USUAL_DAYS = USUAL_WEEKS = 7
LEVEL_MEMORY, SIZE_MEMORY, EFFECT_MEMORY, SHAPE_MEMORY = 3, 30, 60, 10  # spans
SOFT = 6.0  # usual distances from the mean, past which a value counts less and less
LASTING = 0.7  # of the last span's anomaly, which is put down to other causes
STRANGE = 12.0  # usual surprises


class Effects(NamedTuple):
    now: Array
    inputs: Array
    day: Array
    week: Array
    lately: Array  # the running mean of each column of `departures`
    departures: Array  # a fit of the series' anomaly to the drivers'
    shapes: Array  # a quicker one, of its distance from the last span's mean to theirs


def blank(drivers: int, day: int, week: int) -> Effects:
    return Effects(
        now=np.zeros(WEEKLY_LATELY + 1),
        inputs=views.blank(drivers),
        day=np.zeros((day, drivers + 1, SEEN + 1)),
        week=np.zeros((week, WEEKS + 1)),
        lately=np.zeros(drivers * COLUMNS),
        departures=ridge.blank(drivers * COLUMNS + 1),
        shapes=ridge.blank(drivers * VIEWS),
    )


@inner
def span_of(state: Effects) -> int:
    return max(len(state.day), MIN_SPAN)


@inner
def usual(state: Effects, time: int) -> float:
    """NaN until the series has been seen at that time of day."""
    slot = time % len(state.day)
    return float(state.day[slot, -1, PLAIN]) if state.day[slot, -1, SEEN] else math.nan


@inner
def trust(state: Effects) -> float:
    """Near 0 while the series is somewhere that neither its past nor the drivers explain, as after a shift."""
    strangeness = state.now[SURPRISE] / (STRANGE * state.now[YARDSTICK] + 1e-200)
    return float(1 / (1 + min(strangeness, 1e6) ** 4))


@inner
def factors(state: Effects, time: int, out: Array) -> None:
    now, day, week = state.now, len(state.day), len(state.week)
    angle, size = 2 * math.pi * (time % day) / day, now[SHAPE_SIZE] + 0.01 * now[SIZE] + 1e-200
    lowest = own = state.week[time % week, WEEKLY]
    for slot in range(time % day, week, day):
        lowest = min(lowest, state.week[slot, WEEKLY])
    out[ONE] = 1.0
    out[SHAPE] = (state.day[time % day, -1, PLAIN] - now[LEVEL]) / size if day > 1 else 0.0
    out[SINE], out[COSINE] = (math.sin(angle), math.cos(angle)) if day > 2 else (0.0, 0.0)
    out[DAY_OFF] = (lowest - own) / size
    for factor in range(FACTORS):
        out[factor] = min(max(out[factor], -20.0), 20.0)


@inner
def slope(state: Effects, driver: int, view: int, by: Array) -> float:
    """How far the series moves for each unit of a view, at a time with these factors."""
    first = driver * COLUMNS + view * DAY_OFF
    coefficients = state.departures[COEFFICIENTS]
    total = dot(by[:DAY_OFF], coefficients[first:])
    return total + by[DAY_OFF] * coefficients[(driver + 1) * COLUMNS - 1] if view == PLAIN else total


@inner
def learn(state: Effects, time: int, y: float, seen: Array, by: Array, row: Array) -> None:
    """`seen` has each driver's views. `by` and `row` are room to work in."""
    now, span, slot = state.now, span_of(state), time % len(state.day)
    if now[STRANGE_STEPS] >= span:
        _forget_what_is_usual(state)
    now[KNOWN] += 1
    if now[KNOWN] == 1:
        now[MEAN] = now[LEVEL] = now[VALUE_LATELY] = y
    gain = 1 / min(now[KNOWN], SIZE_MEMORY * span)
    now[SIZE] += (abs(y - now[MEAN]) - now[SIZE]) * gain
    now[MEAN] += (y - now[MEAN]) * gain
    # A spike must not be carried into tomorrow.
    soft = now[MEAN] + SOFT * now[SIZE] * math.asinh((y - now[MEAN]) / (SOFT * now[SIZE] + 1e-200))
    if state.day[slot, -1, SEEN]:
        _learn_departures(state, time, soft, seen, by, row[: len(state.lately) + 1])
        note_surprise(state, time, y, gain)
    _learn_shapes(state, soft, seen, row[: len(seen) * VIEWS])
    for driver in range(len(seen) + 1):
        if driver == len(seen) or not math.isnan(seen[driver, PLAIN]):
            means = state.day[slot, driver]
            means[SEEN] = min(means[SEEN] + 1, USUAL_DAYS)
            for view in range(VIEWS):
                means[view] += ((seen[driver, view] if driver < len(seen) else soft) - means[view]) / means[SEEN]
    now[VALUE_LATELY] += (soft - now[VALUE_LATELY]) / min(now[KNOWN], span)
    now[LEVEL] += (usual(state, time) - now[LEVEL]) / min(now[KNOWN], LEVEL_MEMORY * span)
    now[SHAPE_SIZE] += (abs(usual(state, time) - now[LEVEL]) - now[SHAPE_SIZE]) * gain


@inner
def note_surprise(state: Effects, time: int, y: float, gain: float) -> None:
    """A run of strange steps is measured by what was usual before it, or it would soon excuse itself."""
    now, surprise = state.now, abs(y - usual(state, time) - state.now[EFFECT_NOW])
    if math.isnan(surprise):
        return
    now[SURPRISE] = surprise
    now[USUAL_SURPRISE] += (surprise - now[USUAL_SURPRISE]) * gain
    if surprise > STRANGE * now[YARDSTICK] > 0:
        now[STRANGE_STEPS] += 1
    else:
        now[YARDSTICK], now[STRANGE_STEPS] = now[USUAL_SURPRISE], 0


@inner
def _forget_what_is_usual(state: Effects) -> None:
    """The series has moved for good. How it answers the drivers is kept."""
    state.now.fill(0.0)
    state.day.fill(0.0)
    state.week.fill(0.0)
    state.lately.fill(0.0)


@inner
def _learn_departures(state: Effects, time: int, y: float, seen: Array, by: Array, row: Array) -> None:
    now, span, past = state.now, span_of(state), state.week[time % len(state.week)]
    factors(state, time, by)
    for driver in range(len(seen)):
        means = state.day[time % len(state.day), driver]
        known = means[SEEN] > 0 and not math.isnan(seen[driver, PLAIN])
        for view in range(VIEWS):
            departure = seen[driver, view] - means[view] if known else 0.0
            departure = departure if abs(departure) > 1e-12 * abs(means[view]) else 0.0  # or rounding would be fitted
            for factor in range(FACTORS if view == PLAIN else DAY_OFF):
                first = view * DAY_OFF if factor < DAY_OFF else (VIEWS - 1) * DAY_OFF
                row[driver * COLUMNS + first + factor] = departure * by[factor]
    anomaly, effect = y - usual(state, time), dot(row[:-1], state.departures[COEFFICIENTS])
    for column in range(len(state.lately)):
        value = row[column]
        row[column] -= LASTING * state.lately[column]
        state.lately[column] += (value - state.lately[column]) / span
    row[-1] = past[WEEKLY] - LASTING * now[WEEKLY_LATELY]
    ridge.learn(state.departures, row, anomaly - LASTING * now[ANOMALY_LATELY], 1.0, span, span, EFFECT_MEMORY, COLUMNS)
    now[ANOMALY_NOW], now[EFFECT_NOW], now[WEEKLY_NOW] = anomaly, effect, past[WEEKLY]
    for column in (ANOMALY_NOW, EFFECT_NOW, WEEKLY_NOW):
        now[column + 1] += (now[column] - now[column + 1]) / span
    past[ANOMALY], past[EFFECT] = anomaly, effect
    if len(state.week) > len(state.day):
        past[WEEKS] = min(past[WEEKS] + 1, USUAL_WEEKS)
        past[WEEKLY] += (anomaly - past[WEEKLY]) / past[WEEKS]
        past[WEEKLY_EFFECT] += (effect - past[WEEKLY_EFFECT]) / past[WEEKS]


@inner
def _learn_shapes(state: Effects, y: float, seen: Array, row: Array) -> None:
    for driver in range(len(seen)):
        for view in range(VIEWS):
            known = not math.isnan(seen[driver, PLAIN])
            row[driver * VIEWS + view] = seen[driver, view] - state.inputs[driver, RECENT + view] if known else 0.0
    span = span_of(state)
    ridge.learn(state.shapes, row, y - state.now[VALUE_LATELY], 1.0, span, span, SHAPE_MEMORY, VIEWS)
