"""One step of Auto, and its forecasts: the entry points that join the parts."""

import math
from typing import Any

import numpy as np

from streamcast.auto import cycles, doubt, members, plausible, profiles, resting, spread, weights
from streamcast.auto.finding import rhythm
from streamcast.auto.history import TABLE_LIMIT, storable
from streamcast.auto.knots import AHEAD, PENDING, locate, located
from streamcast.auto.members import COUNT, CYCLIC, MINUS_ALL, MINUS_FIRST, MINUS_SIMILAR, PLAIN, VIEWS
from streamcast.auto.profiles import PERIOD
from streamcast.auto.state import State, unpacked
from streamcast.auto.work import Work, work_in
from streamcast.compiled import Array, Table, inner, kernel, plainly
from streamcast.models import envelope

# `clock`: steps since the first value, the same with the turns of the seasons, and steps since one was learnt.
STEPS, TIME, GAP = range(3)
ON_FLOOR = 3  # the share of recent values that were
OPENING = 4  # the first values follow, as they came
COMBINED, SCALE = range(2)  # a row of `issued`; that of `pending` has each member's forecast minus the combined one
CENTRED, FINAL = range(2)
FLOOR, CEILING = range(2)

REWEIGH_EVERY = 8
STUCK_AFTER = 50  # repeats of one value, or a season of them if that is more
RANGE_MEMORY = 2000  # steps, or four of the longest season if that is more
BURSTY = 0.2  # of its values on the floor
MAX_GAP = 1000  # intervals stop widening here


@inner
def _period(state: State) -> int:
    return int(state.seasons[0, PERIOD]) if len(state.seasons) else 0


@inner
def _limit(state: State, which: int) -> float:
    """From the origin."""
    return float(state.limits[which] - state.doubt[doubt.ORIGIN])


@inner
def _always_rested(state: State, now: int, target: int) -> bool:
    return resting.has_rested(state.history, _period(state), len(state.lags), now, target, _limit(state, FLOOR), 0)


@inner
def _likely_rests(state: State, ahead: int) -> bool:
    """It is on the floor now, and mostly has been at that time."""
    now, floor, half = int(state.clock[TIME]) - 1, _limit(state, FLOOR), resting.MAX_CYCLES // 2
    if state.doubt[doubt.LAST] != state.limits[FLOOR]:
        return False
    if _period(state) == 0:
        return bool(state.clock[ON_FLOOR] > 0.5)
    return resting.has_rested(state.history, _period(state), len(state.lags), now, now + ahead, floor, half)


@inner
def _blend(state: State, work: Work) -> None:
    cycles.blend(state.lags, state.history, max(_period(state), 1), int(state.clock[TIME]) - 1, work.blends)


@inner
def _final(state: State, time: int, h: int, knot: int) -> float:
    if (
        not state.doubt[doubt.LENGTH]
        and resting.is_trusted(state.rests, knot)
        and _always_rested(state, time, time + h + 1)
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
    time, zero = int(state.clock[TIME]) - 1, _limit(state, FLOOR)
    members.forecast_fitted(state.members, state.seasons, state.slots, work.blends, time, work.paths, work.spare)
    if len(state.rhythm):
        rhythm.forecast(state.rhythm, state.windows, int(state.clock[STEPS]) - 1, work.paths[CYCLIC])
        if len(state.seasons) and state.rhythm[rhythm.VIEW] == MINUS_FIRST:
            profiles.add_offsets(state.seasons, state.slots, 0, time + 1, work.paths[CYCLIC])
    members.forecast_unfitted(state.levels, state.lags, work.blends, _period(state), zero, work.paths)
    daily = 0 if len(state.rhythm) else _period(state)  # another cycle takes the series outside its past days
    plausible.hold(state.envelope, work.blends, daily, zero, _limit(state, CEILING), work.paths, work.spare)
    weights.combine(state.products, state.knots, _period(state), work.paths, state.path[CENTRED])
    _finish(state, time)


def _plain_errors(kept: Table, error: float, out: Array) -> None:
    out[:COUNT] = error - kept.astype(float)


@plainly(_plain_errors)
def _members_errors(kept: Table, error: float, out: Array) -> None:
    for member in range(COUNT):
        out[member] = error - kept[member]


@inner
def _score_in_turn(state: State, steps: int, time: int, y: float, work: Work) -> None:
    """Compare the forecasts that were made for this step with its value."""
    knots, issued, period, errors = state.knots, state.issued, _period(state), work.spare[0]
    stuck = state.doubt[doubt.REPEATS] > max(STUCK_AFTER, period)
    rested = _always_rested(state, time - 1, time)
    for k in range(len(knots)):
        ahead = int(knots[k, AHEAD])
        row = int(knots[k, PENDING]) + steps % ahead
        error = y - issued[row, COMBINED]
        if math.isnan(error):
            continue
        if rested:
            from_floor, trusted = y - _limit(state, FLOOR), resting.is_trusted(state.rests, k)
            resting.record(state.rests, k, from_floor, error)
            error = from_floor if trusted else error
        spread.record(state.spreads, k, time, period, error, issued[row, SCALE], stuck)
        # Before the first cycle is complete, the seasonal members have had no chance.
        if (time - ahead >= period or len(state.rhythm)) and not stuck:
            _members_errors(state.pending[row], y - issued[row, COMBINED], errors)
            weights.record(state.products, k, errors)
            _reweigh(state, k, steps, work)


@inner
def _reweigh(state: State, k: int, steps: int, work: Work) -> None:
    if (steps + k) % REWEIGH_EVERY == 0 or state.products[k, weights.TALLY, weights.SCORED] < 100:
        weights.improve(state.products, k, state.knots[k, AHEAD], _period(state), work.spare[0], work.matrix)


def _rows(knots: Array, steps: int) -> Any:
    return (knots[:, PENDING] + steps % knots[:, AHEAD]).astype(int)


def _plain_score(state: State, steps: int, time: int, y: float, work: Work) -> None:
    """An ordinary step of a model that is no longer young is scored at all knots together."""
    period, rows = _period(state), _rows(state.knots, steps)
    errors, scales = y - state.issued[rows, COMBINED], state.issued[rows, SCALE]
    is_ordinary = state.doubt[doubt.REPEATS] <= STUCK_AFTER and (scales + 0 * errors).min() > 0
    is_ordinary = is_ordinary and state.spreads[:, spread.SCORED].min() >= period <= time - state.knots[-1, AHEAD]
    is_ordinary = is_ordinary and not _always_rested(state, time - 1, time)
    if not (is_ordinary and weights.plain_record(state.products, errors[:, None] - state.pending[rows])):
        return _score_in_turn(state, steps, time, y, work)
    spread.plain_record(state.spreads, time, period, errors, scales)
    for k in range(len(rows)):
        _reweigh(state, k, steps, work)
    return None


_score = plainly(_plain_score)(_score_in_turn)


def _plain_keep_all(state: State, paths: Array, scales: Array, steps: int) -> None:
    rows, places = _rows(state.knots, steps), state.knots[:, AHEAD].astype(int) - 1
    combined = state.path[CENTRED, places]
    state.pending[rows] = np.minimum(np.maximum(paths[:, places] - combined, -TABLE_LIMIT), TABLE_LIMIT).T
    state.issued[rows, COMBINED], state.issued[rows, SCALE] = math.nan if state.clock[GAP] else combined, scales[places]


@plainly(_plain_keep_all)
def _keep_all(state: State, paths: Array, scales: Array, steps: int) -> None:
    for k in range(len(state.knots)):
        ahead = int(state.knots[k, AHEAD])
        row, combined = int(state.knots[k, PENDING]) + steps % ahead, state.path[CENTRED, ahead - 1]
        for member in range(COUNT):
            state.pending[row, member] = storable(paths[member, ahead - 1] - combined)
        # A forecast made in a gap reaches further than its horizon says, so it is not scored.
        state.issued[row, COMBINED] = math.nan if state.clock[GAP] else combined
        state.issued[row, SCALE] = scales[ahead - 1]


@inner
def _issue(state: State, work: Work, steps: int) -> None:
    """Keep the forecast at each knot until its target comes."""
    knots, scales = state.knots, work.spare[0, : state.path.shape[1]]
    spread.scales(state.spreads, knots, int(state.clock[TIME]) - 1, _period(state), 0, work.spare[1], scales)
    _keep_all(state, work.paths, scales, steps)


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
    clock, seasons, history, period = state.clock, state.seasons, state.history, _period(state)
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
        _score(state, steps, time, y, work)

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
    _issue(state, work, steps)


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
def variances(spreads: Array, knots: Array, gap: int, out: Array) -> None:
    squares = np.empty(len(knots))
    spread.by_knot(spreads, knots, spread.SQUARE, 2, squares)
    low = 0
    for h in range(len(out)):
        ahead = h + 1 + min(gap, MAX_GAP)
        low, high, share = locate(knots, ahead, low)
        out[h] = (1 - share) * squares[low] + share * squares[high]
        if ahead > knots[high, AHEAD] and squares[0] > 0:
            out[h] *= spread.growth_beyond(math.sqrt(squares[high] / squares[0]), knots[high, AHEAD], ahead)


@inner
def _plausible_bound(state: State, ahead: int, bound: float) -> float:
    """Within the envelope's reach, from the origin or from that of an episode."""
    origin = state.doubt[doubt.ORIGIN]
    other = state.doubt[doubt.ELSEWHERE] if state.doubt[doubt.LENGTH] > 1 else origin
    lowest = min(origin, other) + envelope.bounded(state.envelope, ahead, -math.inf)
    return min(max(bound, lowest), max(origin, other) + envelope.bounded(state.envelope, ahead, math.inf))


@inner
def _bounds_in_turn(
    state: State, centre: Array, levels: Array, scales: Array, gap: int, shapes: Array, out: Array
) -> None:
    spreads, knots = state.spreads, state.knots
    for i in range(len(levels)):
        for k in range(len(knots)):
            shapes[k] = spread.quantile(spreads, k, knots[k, AHEAD], levels[i])
        low = 0
        for h in range(len(centre)):
            low, high, share = locate(knots, h + 1 + gap, low)
            shape = (1 - share) * shapes[low] + share * shapes[high]
            bound = centre[h] + (scales[h] + doubt.added_error(state.doubt, h + 1)) * shape
            bound = _plausible_bound(state, h + 1 + gap, bound)
            if levels[i] < 0.5 and bound > state.limits[FLOOR] and _likely_rests(state, h + 1):
                bound = state.limits[FLOOR]
            out[i, h] = min(max(bound, state.limits[FLOOR]), state.limits[CEILING])


def _plain_bounds(
    state: State, centre: Array, levels: Array, scales: Array, gap: int, shapes: Array, out: Array
) -> None:
    """Episodes and rests are rare, and left to the loop."""
    if state.doubt[doubt.LENGTH] > 1 or state.doubt[doubt.LAST] == state.limits[FLOOR]:
        return _bounds_in_turn(state, centre, levels, scales, gap, shapes, out)
    aheads, low, high, share = located(state.knots, len(centre), gap)
    found = spread.plain_quantiles(state.spreads, state.knots, levels)
    bounds = centre + scales * ((1 - share) * found[:, low] + share * found[:, high])
    lowest, highest = state.doubt[doubt.ORIGIN] + state.envelope[[envelope.LOW, envelope.HIGH]]
    reach = envelope.plain_reach(state.envelope, aheads)
    bounds = np.minimum(np.maximum(bounds, lowest - reach), highest + reach)
    np.minimum(np.maximum(bounds, state.limits[FLOOR]), state.limits[CEILING], out=out)
    return None


_bounds = plainly(_plain_bounds)(_bounds_in_turn)


@kernel
def quantiles(arrays: tuple[Any, ...], centre: Array, levels: Array, room: Array, out: Array) -> None:
    state, spare = unpacked(*arrays), work_in(room, len(centre)).spare
    spreads, knots = state.spreads, state.knots
    gap = 0 if state.doubt[doubt.LENGTH] else min(int(state.clock[GAP]), MAX_GAP)
    scales, shapes = spare[0, : len(centre)], spare[1]
    spread.scales(spreads, knots, int(state.clock[TIME]) - 1, _period(state), gap, shapes, scales)
    _bounds(state, centre, levels, scales, gap, shapes, out)


@kernel
def recount(seasons: Array, slots: Table, history: Table, time: int) -> None:
    for i in range(len(seasons)):
        profiles.recount(seasons, slots, history, i, time)
