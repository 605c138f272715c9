"""Quantiles of a series that is often on its floor, as sales of spare parts are.

Errors around a mean say little of such a series. Where the forecast does no better than a constant, the quantiles of
the recent values themselves are right, and are on the floor as often as the series is.
"""

import numpy as np
from numpy.typing import NDArray

from streamcast.auto.doubt import ORIGIN
from streamcast.auto.members import PLAIN
from streamcast.auto.recurrence import FLOOR, STEPS
from streamcast.auto.spread import MAX_HOURS
from streamcast.auto.state import State
from streamcast.compiled import Array

RECENT = 400  # values
MEMORY = 0.4  # of their number, over which their weights fade
SELDOM, OFTEN = 0.15, 0.3  # on the floor: the shares between which these quantiles come in
CHANCE, PATTERN = 2.0, 3.0  # of `_dependence`: a roof is on its floor at night, and only then
SKILFUL, USELESS = 0.6, 0.85  # the forecast's squared error, over the values' variance


def blended(own: Array, levels: list[float], state: State, variances: Array, period: int) -> Array:
    """`own` has a row for each level, and `variances` are of its forecasts' errors."""
    recent, floor = _recent(state), state.limits[FLOOR]
    times = np.flatnonzero(~np.isnan(recent))
    recent = recent[times]
    if not len(recent) or not (spread := recent.var()) > 0:
        return own
    rests = recent <= floor
    share = _ramp(variances / spread, SKILFUL, USELESS) * _ramp(float(rests.mean()), SELDOM, OFTEN)
    if period and share.any():
        share *= 1 - _ramp(_dependence(rests, times % period * min(period, MAX_HOURS) // period), CHANCE, PATTERN)
    if not share.any():
        return own
    order = np.argsort(recent)
    mass = np.cumsum(np.exp((order - len(recent)) / (MEMORY * len(recent))))
    plain = recent[order[np.searchsorted(mass, np.array(levels) * mass[-1])]]
    return ((1 - share) * own + share * plain[:, None]).clip(*state.limits)


def _recent(state: State) -> Array:
    """What was on the floor is so again, though the window is in single precision and from the origin."""
    steps, ring, origin, floor = int(state.clock[STEPS]), state.windows[PLAIN], state.doubt[ORIGIN], state.limits[FLOOR]
    recent = ring.take(np.arange(steps - min(steps, len(ring), RECENT), steps), mode="wrap").astype(float)
    return np.where(recent <= np.float32(floor - origin), floor, recent + origin)


def _dependence(rests: NDArray[np.bool_], hours: NDArray[np.int_]) -> float:
    """Chi-squared for each degree of freedom, of being on the floor against the time of day: 1 if unrelated."""
    counts, usual = np.bincount(hours), rests.mean()
    squares = (np.bincount(hours, rests) - usual * counts) ** 2 / np.maximum(counts, 1)
    return float(squares.sum() / (usual * (1 - usual) + 1e-12) / max(np.count_nonzero(counts) - 1, 1))


def _ramp(value: Array | float, low: float, high: float) -> Array:
    return np.asarray(np.interp(value, (low, high), (0.0, 1.0)))
