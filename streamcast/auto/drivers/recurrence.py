"""One step with drivers, and the corrected forecasts: the entry points that join the parts."""

import math
from typing import Any, NamedTuple

import numpy as np

from streamcast.auto import spread
from streamcast.auto.drivers import correction, effects, ridge, views
from streamcast.auto.drivers.correction import BASE, CORRECTION, FIRST_DRIVER, PART, PER_DRIVER, PRESENT, SCALE, TERMS
from streamcast.auto.drivers.effects import Effects
from streamcast.auto.drivers.views import LAG, LAGGED, VIEWS
from streamcast.auto.knots import AHEAD, PENDING, locate
from streamcast.auto.layout import CEILING, FLOOR
from streamcast.auto.plausible import MAX_RANGES
from streamcast.compiled import Array, inner, kernel
from streamcast.models import envelope

# The rows of a result: the forecast, how far its intervals are our own, and each driver's effect.
FORECAST, OURS, EFFECTS = range(3)

MEMORY = 120  # spans, of the weights of the terms
UNTRIED = 0.2  # the error that is expected of the part of a forecast that lies beyond the range
RESTING = 0.01  # of the series' usual distance from its mean


class State(NamedTuple):
    steps: Array  # only their count
    envelope: Array
    knots: Array
    pending: Array
    fits: Array
    scores: Array
    spreads: Array


@inner
def _rests(learnt: Effects, target: int, base: float, floor: float) -> bool:
    """A roof gives nothing at night, whatever the weather."""
    margin = RESTING * learnt.now[effects.SIZE]
    return bool(base - floor <= margin and effects.usual(learnt, target) - floor <= margin)


@inner
def _draft(
    state: State, learnt: Effects, limits: Array, time: int, ahead: int, base: float, by: Array, row: Array
) -> None:
    correction.draft(learnt, state.fits, state.scores, state.knots, time, ahead, base, by, row)
    if _rests(learnt, time + ahead, base, limits[FLOOR]):
        row[correction.TRUST] = 0.0


@inner
def _corrected(state: State, limits: Array, row: Array) -> float:
    """A cold snap has a cause, so it may leave the range further than a member's extrapolation may."""
    base, known, weight = row[BASE], state.envelope, correction.weight_of(row)
    if weight == 0:
        return float(base)
    reach = MAX_RANGES * (known[envelope.HIGH] - known[envelope.LOW])
    lowest, highest = (
        max(known[envelope.LOW] - reach, limits[FLOOR]),
        min(known[envelope.HIGH] + reach, limits[CEILING]),
    )
    return float(min(max(base + weight * row[CORRECTION], min(lowest, base)), max(highest, base)))


@inner
def _row(state: State, k: int) -> int:
    return int(state.knots[k, PENDING]) + int(state.steps[0]) % int(state.knots[k, AHEAD])


@inner
def _period(learnt: Effects) -> int:
    return len(learnt.day) if len(learnt.day) > 1 else 0


@inner
def _score(state: State, learnt: Effects, limits: Array, time: int, y: float, seen: Array) -> None:
    span = effects.span_of(learnt)
    for k in range(len(state.knots)):
        row = state.pending[_row(state, k)]
        if math.isnan(row[PRESENT]):  # nothing was foreseen, so the drivers' values stand in for their forecasts
            correction.complete(row, seen, state.scores)
        if row[PRESENT] > 0:
            forecast = _corrected(state, limits, row)
            spread.record(state.spreads, k, time, _period(learnt), y - forecast, row[SCALE], False)
            correction.record(state.scores, k, span, row, y, forecast)
            run = min(int(state.knots[k, AHEAD]), span)  # forecasts that overlap make much the same error
            ridge.learn(state.fits[k], row[:TERMS], y - row[BASE], row[correction.TRUST], span, run, MEMORY, TERMS)


@kernel
def learn(
    ours: tuple[Any, ...],
    theirs: tuple[Any, ...],
    limits: Array,
    time: int,
    y: float,
    doubted: bool,
    x: Array,
    base: Array,
) -> None:
    """`base` is the forecast without drivers, made after `y`. A `y` that is missing or `doubted` is not learnt."""
    state, learnt = State(*ours), Effects(*theirs)
    seen, by, spare = np.empty((len(x), VIEWS)), np.empty(effects.FACTORS), np.empty(learnt.departures.shape[1])
    state.steps[0] += 1
    for driver in range(len(x)):
        views.learn(learnt.inputs[driver], x[driver], effects.span_of(learnt), seen[driver])
    if doubted:
        effects.note_surprise(learnt, time, y, 0.0)
    else:
        _score(state, learnt, limits, time, y, seen)
        envelope.widen(state.envelope, y, float(MEMORY * effects.span_of(learnt)))
        effects.learn(learnt, time, y, seen, by, spare)
    scales = np.empty(len(base))
    spread.scales(state.spreads, state.knots, time, _period(learnt), 0, np.empty(len(state.knots)), scales)
    for k in range(len(state.knots)):
        ahead, row = int(state.knots[k, AHEAD]), state.pending[_row(state, k)]
        _draft(state, learnt, limits, time, ahead, base[ahead - 1], by, row)
        row[SCALE] = scales[ahead - 1]
        if doubted:  # a forecast made in a gap reaches further than its horizon says
            row[PRESENT] = 0.0


@kernel
def look_ahead(inputs: Array, span: int, future: Array) -> Array:
    """Each driver's views at each coming step."""
    seen = np.empty((len(future), len(inputs), VIEWS))
    for driver in range(len(inputs)):
        lag = inputs[driver, LAG]
        for h in range(len(future)):
            views.look(inputs[driver], future[h, driver], lag, span, seen[h, driver])
            lag = seen[h, driver, LAGGED]
    return seen


@kernel
def foresee(ours: tuple[Any, ...], seen: Array) -> None:
    state = State(*ours)
    for k in range(len(state.knots)):
        row = state.pending[_row(state, k)]
        if math.isnan(row[PRESENT]):
            correction.complete(row, seen[int(state.knots[k, AHEAD]) - 1], state.scores)


@kernel
def forecast(
    ours: tuple[Any, ...], theirs: tuple[Any, ...], limits: Array, time: int, seen: Array, base: Array
) -> Array:
    state, learnt = State(*ours), Effects(*theirs)
    out, row, by = np.zeros((EFFECTS + seen.shape[1], len(base))), state.pending[0].copy(), np.empty(effects.FACTORS)
    for h in range(len(base)):
        _draft(state, learnt, limits, time, h + 1, base[h], by, row)
        correction.complete(row, seen[h], state.scores)
        out[FORECAST, h] = _corrected(state, limits, row)
        out[OURS, h] = row[PRESENT] * row[correction.TRUST] * min(2 * row[correction.SHARE], 1.0)
        for driver in range(seen.shape[1] if out[OURS, h] else 0):
            out[EFFECTS + driver, h] = correction.weight_of(row) * row[FIRST_DRIVER + driver * PER_DRIVER + PART]
    return out


@kernel
def bounds(ours: tuple[Any, ...], period: int, time: int, centre: Array, levels: Array) -> Array:
    state = State(*ours)
    out, scales, shapes = np.empty((len(levels), len(centre))), np.empty(len(centre)), np.empty(len(state.knots))
    spread.scales(state.spreads, state.knots, time, period, 0, shapes, scales)
    for i in range(len(levels)):
        for k in range(len(shapes)):
            shapes[k] = spread.quantile(state.spreads, k, state.knots[k, AHEAD], levels[i])
        for h in range(len(centre)):
            low, high, share = locate(state.knots, h + 1, 0)
            beyond = centre[h] - min(max(centre[h], state.envelope[envelope.LOW]), state.envelope[envelope.HIGH])
            scale = scales[h] + UNTRIED * abs(beyond)
            bound = centre[h] + scale * ((1 - share) * shapes[low] + share * shapes[high])
            out[i, h] = envelope.bounded(state.envelope, h + 1, bound - beyond) + beyond
    return out
