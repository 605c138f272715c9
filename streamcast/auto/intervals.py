"""Auto's variances and quantiles at each step ahead, from those at the knots."""

import math
from typing import Any

import numpy as np

from streamcast.auto import doubt, resting, spread
from streamcast.auto.knots import AHEAD, locate, located
from streamcast.auto.layout import (
    CEILING,
    FLOOR,
    GAP,
    ON_FLOOR,
    TIME,
    limit,
    period_of,
)
from streamcast.auto.state import State, unpacked
from streamcast.auto.work import work_in
from streamcast.compiled import Array, inner, kernel, plainly
from streamcast.models import envelope

MAX_GAP = 1000  # intervals stop widening here


@inner
def _likely_rests(state: State, ahead: int) -> bool:
    """It is on the floor now, and mostly has been at that time."""
    now, floor, half = int(state.clock[TIME]) - 1, limit(state, FLOOR), resting.MAX_CYCLES // 2
    if state.doubt[doubt.LAST] != state.limits[FLOOR]:
        return False
    if period_of(state) == 0:
        return bool(state.clock[ON_FLOOR] > 0.5)
    return resting.has_rested(state.history, period_of(state), len(state.lags), now, now + ahead, floor, half)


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
    spread.scales(spreads, knots, int(state.clock[TIME]) - 1, period_of(state), gap, shapes, scales)
    _bounds(state, centre, levels, scales, gap, shapes, out)
