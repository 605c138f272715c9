"""One step of Auto, and its forecasts: the entry points that join the parts."""

import math
from typing import Any

import numpy as np

from streamcast.auto import cycles, doubt, members, plausible, profiles, resting, weights
from streamcast.auto.finding import rhythm
from streamcast.auto.history import storable
from streamcast.auto.knots import locate, located
from streamcast.auto.layout import (
    CEILING,
    CENTRED,
    FINAL,
    FLOOR,
    GAP,
    ON_FLOOR,
    OPENING,
    STEPS,
    TIME,
    always_rested,
    limit,
    period_of,
)
from streamcast.auto.members import CYCLIC, MINUS_ALL, MINUS_FIRST, MINUS_SIMILAR, PLAIN, VIEWS
from streamcast.auto.profiles import PERIOD
from streamcast.auto.scoring import issue, score
from streamcast.auto.state import State, unpacked
from streamcast.auto.work import Work, work_in
from streamcast.compiled import Array, Table, inner, kernel, plainly
from streamcast.models import envelope

RANGE_MEMORY = 2000  # steps, or four of the longest season if that is more
BURSTY = 0.2  # of its values on the floor


@inner
def _blend(state: State, work: Work) -> None:
    cycles.blend(state.lags, state.history, max(period_of(state), 1), int(state.clock[TIME]) - 1, work.blends)


@inner
def _final(state: State, time: int, h: int, knot: int) -> float:
    if (
        not state.doubt[doubt.LENGTH]
        and resting.is_trusted(state.rests, knot)
        and always_rested(state, time, time + h + 1)
    ):
        return float(state.limits[FLOOR])
    return float(state.path[CENTRED, h] + doubt.origin_at(state.doubt, h + 1))


def _plain_finish(state: State, time: int) -> None:
    _, lows, _, _ = located(state.knots, state.path.shape[1])
    if state.doubt[doubt.LENGTH] or (state.rests[:, resting.AT_FLOOR] < state.rests[:, resting.COMBINED]).any():
        final = np.array([_final(state, time, h, knot) for h, knot in enumerate(lows.tolist())])
    else:
        final = state.path[CENTRED] + state.doubt[doubt.ORIGIN]
    np.minimum(np.maximum(final, state.limits[FLOOR]), state.limits[CEILING], out=state.path[FINAL])


@plainly(_plain_finish)
def _finish(state: State, time: int) -> None:
    """From the combined forecast to the one that is given out."""
    knot = 0
    for h in range(state.path.shape[1]):
        knot, _, _ = locate(state.knots, h + 1, knot)
        state.path[FINAL, h] = min(max(_final(state, time, h, knot), state.limits[FLOOR]), state.limits[CEILING])


@inner
def _forecast(state: State, work: Work) -> None:
    time, zero = int(state.clock[TIME]) - 1, limit(state, FLOOR)
    members.forecast_fitted(state.members, state.seasons, state.slots, work.blends, time, work.paths, work.spare)
    if len(state.rhythm):
        rhythm.forecast(state.rhythm, state.windows, int(state.clock[STEPS]) - 1, work.paths[CYCLIC])
        if len(state.seasons) and state.rhythm[rhythm.VIEW] == MINUS_FIRST:
            profiles.add_offsets(state.seasons, state.slots, 0, time + 1, work.paths[CYCLIC])
    members.forecast_unfitted(state.levels, state.lags, work.blends, period_of(state), zero, work.paths)
    daily = 0 if len(state.rhythm) else period_of(state)  # another cycle takes the series outside its past days
    plausible.hold(state.envelope, work.blends, daily, zero, limit(state, CEILING), work.paths, work.spare)
    weights.combine(state.products, state.knots, period_of(state), work.paths, state.path[CENTRED])
    _finish(state, time)


@inner
def _admit(state: State, time: int, value: float) -> float:
    """What the members should learn: the value from the origin, or NaN."""
    periods, forecast, bursts = state.seasons[:, PERIOD], state.path[CENTRED, 0], state.clock[ON_FLOOR] > BURSTY
    y = doubt.admit(state.doubt, state.envelope, periods, time, value, forecast, bursts)
    if value < state.limits[FLOOR] and (y == y or state.doubt[doubt.LENGTH] > 1):
        state.limits[FLOOR] = -math.inf
    return y


@inner
def _step(state: State, work: Work, value: float) -> None:
    clock, seasons, history, period = state.clock, state.seasons, state.history, period_of(state)
    steps, time = int(clock[STEPS]), int(clock[TIME])
    if steps == 0 and math.isnan(value):
        return
    if steps < doubt.OPENING:
        clock[OPENING + steps] = value
    y = _admit(state, time, value)
    clock[STEPS], clock[TIME], clock[GAP] = steps + 1, time + 1, clock[GAP] + 1 if math.isnan(y) else 0.0
    if not math.isnan(y):
        clock[ON_FLOOR] += ((value == state.limits[FLOOR]) - clock[ON_FLOOR]) / min(steps + 1, RANGE_MEMORY)
        envelope.widen(state.envelope, y, max(RANGE_MEMORY, 4 * seasons[-1, PERIOD] if period else 0.0))
        score(state, steps, time, y, work)

    views = work.spare[0]
    views[PLAIN] = y
    views[MINUS_FIRST] = y - profiles.offset(seasons, state.slots, 0, 1, time)
    views[MINUS_ALL] = views[MINUS_FIRST] - profiles.offset(seasons, state.slots, 1, len(seasons), time)
    if period:
        history[time % len(history)] = storable(y)
        profiles.learn(seasons, state.slots, history, time)
        week = int(seasons[1, PERIOD]) if len(seasons) > 1 else 0
        cycles.learn(state.lags, history, period, 0 if week % period else week // period, time)
    _blend(state, work)
    views[MINUS_SIMILAR] = y - work.blends[cycles.SIMILAR, 0]
    members.learn(state.members, state.levels, period, time, views)
    members.learn_lead(state.levels, y - work.blends[cycles.AVERAGE, 0], period)
    for view in range(VIEWS):
        state.windows[view, steps % state.windows.shape[1]] = storable(views[view])
    if len(state.rhythm):
        rhythm.learn(state.rhythm, state.windows, steps)
    _forecast(state, work)
    issue(state, work, steps)


@kernel
def run(arrays: tuple[Any, ...], room: Array, values: Array) -> None:
    """With no values, only work out the forecast again, for the horizon that `room` is made for."""
    state = unpacked(*arrays)
    work = work_in(room, state.path.shape[1])
    for value in values:
        _step(state, work, value)
    if len(values) == 0:
        _blend(state, work)
        _forecast(state, work)


@kernel
def recount(seasons: Array, slots: Table, history: Table, time: int) -> None:
    for i in range(len(seasons)):
        profiles.recount(seasons, slots, history, i, time)
