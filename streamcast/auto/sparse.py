"""A series that is often on its floor, as sales of spare parts are.

Errors around a mean say little of such a series. Where the forecast does no better than a constant, the quantiles of
the recent values themselves are right, and are on the floor as often as the series is. Their mean is the forecast,
where members that lean on a few cycles would repeat last year's orders.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.auto.doubt import ORIGIN
from streamcast.auto.history import storable
from streamcast.auto.layout import FLOOR, ON_FLOOR, STEPS
from streamcast.auto.members import PLAIN
from streamcast.auto.spread import MAX_HOURS
from streamcast.auto.state import State
from streamcast.compiled import Array

RECENT = 400  # values
MEMORY = 0.4  # of their number, over which their weights fade
SELDOM, OFTEN = 0.15, 0.3  # on the floor: the shares between which these quantiles come in
CHANCE, PATTERN = 2.0, 3.0  # of `_dependence`: a roof is on its floor at night, and only then
SCATTERED, SPELLS = 6.0, 12.0  # the same for two groups, where chance reaches further
SKILFUL, USELESS = 0.6, 0.85  # the forecast's squared error, over the values' variance


class Recent(NamedTuple):
    values: Array
    weights: Array
    share: Array  # that they have in the answer, at each step ahead


def may_apply(state: State) -> bool:
    return state.clock.item(ON_FLOOR) > SELDOM and state.limits.item(FLOOR) > -np.inf


def forecast(own: Array, state: State, variances: Array, period: int) -> Array:
    """`variances` are of the errors of `own`."""
    if (recent := _weighed(state, variances, period)) is None:
        return own
    floor = state.limits[FLOOR]
    rests = recent.values <= floor
    if rests.all():  # their variance was only rounding
        return own
    # The chance of an order is the recent one, but its size that of all (Croston, 1972): one large order is no trend.
    chance = np.average(~rests, weights=recent.weights)
    size = recent.values[~rests].mean() - floor
    share = recent.share * (1 - _in_spells(rests))
    blend: Array = own + share * (floor + chance * size - own)
    return blend.clip(*state.limits)


def quantiles(own: Array, levels: list[float], state: State, variances: Array, period: int) -> Array:
    """`own` has a row for each level."""
    if (recent := _weighed(state, variances, period)) is None:
        return own
    order = np.argsort(recent.values)
    mass = np.cumsum(recent.weights[order])
    plain = recent.values[order[np.searchsorted(mass, np.array(levels) * mass[-1])]]
    return ((1 - recent.share) * own + recent.share * plain[:, None]).clip(*state.limits)


def _weighed(state: State, variances: Array, period: int) -> Recent | None:
    recent, floor = _recent(state), state.limits[FLOOR]
    times = np.flatnonzero(~np.isnan(recent))
    recent = recent[times]
    if not len(recent) or not (spread := recent.var()) > 0:
        return None
    rests = recent <= floor
    share = _ramp(variances / spread, SKILFUL, USELESS) * _ramp(float(rests.mean()), SELDOM, OFTEN)
    if period and share.any():
        hours = times % period * min(period, MAX_HOURS) // period
        share *= 1 - _ramp(_dependence(rests, hours), CHANCE, PATTERN)
    if not share.any():
        return None
    weights = np.exp(np.arange(-len(recent), 0) / (MEMORY * len(recent)))
    return Recent(recent, weights, share)


def _in_spells(rests: NDArray[np.bool_]) -> Array:
    """From 0 to 1. A part that has begun or ceased to sell goes on so, as the members know and a mean does not."""
    before, halves = rests[:-1].astype(int), 2 * np.arange(len(rests)) // len(rests)
    return _ramp(max(_dependence(rests[1:], before), _dependence(rests, halves)), SCATTERED, SPELLS)


def _recent(state: State) -> Array:
    """What was on the floor is so again, though the window is in single precision and from the origin."""
    steps, ring = int(state.clock[STEPS]), state.windows[PLAIN]
    origin, floor = state.doubt[ORIGIN], state.limits[FLOOR]
    count = min(steps, len(ring), RECENT)
    recent = ring.take(np.arange(steps - count, steps), mode="wrap").astype(float)
    return np.where(recent <= np.float32(storable(floor - origin)), floor, recent + origin)


def _dependence(rests: NDArray[np.bool_], groups: NDArray[np.int_]) -> float:
    """Chi-squared for each degree of freedom, of being on the floor against the group: 1 if unrelated."""
    counts, usual = np.bincount(groups), rests.mean()
    squares = (np.bincount(groups, rests) - usual * counts) ** 2 / np.maximum(counts, 1)
    return float(squares.sum() / (usual * (1 - usual) + 1e-12) / max(np.count_nonzero(counts) - 1, 1))


def _ramp(value: Array | float, low: float, high: float) -> Array:
    return np.asarray(np.interp(value, (low, high), (0.0, 1.0)))
