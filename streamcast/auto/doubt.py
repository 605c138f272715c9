"""The one stage at which Auto doubts a value. Members learn the series minus an origin, so moving that disturbs none.

An episode, such as a spike or an outage, lies far outside the series' range. The members see a gap, and from its second
step their forecast is moved to where the series is. One that keeps recurring is part of the series, and one that lasts
a whole cycle is its new level. So is a steady run of large errors within the range.
"""

import math

import numpy as np

from streamcast.compiled import Array, inner
from streamcast.models.envelope import HIGH, LOW

ORIGIN, PEAK, KNOWN, LAST, REPEATS = range(5)  # PEAK: the largest recent one-step error
# The run of large errors with one sign: its length, the first, the peak before it, and the origins that it implies.
RUN, FIRST, PEAK_BEFORE, ORIGINS = range(5, 9)
# The episode in progress: its steps, the origin that it implies, and how much that moves in a step.
LENGTH, ELSEWHERE, UNREST = range(9, 12)
USUAL_LENGTH, BEGAN, BEGAN_BEFORE = range(12, 15)  # of those that have ended
FORMER = 15  # the origin before the last one that lasted

OPENING = 12  # values before any is doubted
SETTLED = 2  # cycles that show the range; until then, a step up is as likely to be the morning
FAR, BACK, ABSURD = 1.5, 0.5, 1e4  # outside the range, in ranges: where an episode begins, and ends; an error code
SOON, THIRD_WITHIN = 3, 15  # cycles within which a second episode, or a third, is a habit
PEAK_MEMORY = 2000
LARGE, PROOF = 0.8, 4.0  # in peaks: an error that counts towards a run, and the sum of a run that proves a shift


def blank() -> Array:
    return np.array([*np.zeros(BEGAN), -math.inf, -math.inf, math.nan])


@inner
def _recurs(doubt: Array, periods: Array, cycle: float, time: int) -> bool:
    since = time - doubt[BEGAN]
    for period in periods:
        if abs(since - period) <= cycle / 8:
            return True
    return bool(since <= (SOON + 0.5) * cycle or time - doubt[BEGAN_BEFORE] <= THIRD_WITHIN * cycle)


@inner
def _is_episode(doubt: Array, known: Array, periods: Array, time: int, y: float, forecast: float, far: float) -> bool:
    origin, cycle = doubt[ORIGIN], periods[0] if len(periods) else OPENING
    span = max(known[HIGH] - known[LOW], 1e-3 * abs(origin) * (known[HIGH] == known[LOW]))
    outside = max(y - origin - known[HIGH], known[LOW] - (y - origin))
    is_absurd, is_settled = outside > ABSURD * span, len(periods) > 0 and time >= SETTLED * cycle
    if not outside > (BACK if doubt[LENGTH] else far) * span > 0 or (doubt[LENGTH] and not (is_settled or is_absurd)):
        if doubt[LENGTH] > 1:
            doubt[USUAL_LENGTH] += (doubt[LENGTH] - doubt[USUAL_LENGTH]) * (0.5 if doubt[USUAL_LENGTH] else 1)
        doubt[LENGTH] = 0.0
        return False
    if doubt[LENGTH] == 0:
        if known[LOW] - BACK * span <= y - doubt[FORMER] <= known[HIGH] + BACK * span:
            doubt[ORIGIN], doubt[FORMER] = doubt[FORMER], math.nan
            return False
        if _recurs(doubt, periods, cycle, time) and not is_absurd:
            doubt[PEAK] = max(doubt[PEAK], 2 * abs(y - origin - forecast))
            return False
        doubt[BEGAN_BEFORE], doubt[BEGAN] = doubt[BEGAN], time
        doubt[ELSEWHERE], doubt[UNREST] = y - forecast, 0.0
    doubt[LENGTH] += 1
    move = y - forecast - doubt[ELSEWHERE]
    doubt[UNREST] += (abs(move) - doubt[UNREST]) * 0.5
    # A move that is large for the series is followed at once, and a small one is noise.
    doubt[ELSEWHERE] = y - forecast if abs(move) > span / 4 else doubt[ELSEWHERE] + move * max(1 / doubt[LENGTH], 0.3)
    if doubt[LENGTH] < cycle:
        return True
    doubt[LENGTH], doubt[USUAL_LENGTH], doubt[BEGAN] = 0.0, 0.0, -math.inf
    doubt[ORIGIN], doubt[FORMER] = doubt[ELSEWHERE], origin
    return False


@inner
def _follow_shift(doubt: Array, y: float, forecast: float, may_shift: bool, cycle: float) -> None:
    """If the members were following the change, its errors would be shrinking."""
    error = y - doubt[ORIGIN] - forecast
    size, leap = abs(error), abs(y - doubt[LAST])
    if not (doubt[RUN] > 0 and error * doubt[FIRST] > 0 and size > LARGE * doubt[PEAK_BEFORE]):
        doubt[RUN], doubt[FIRST], doubt[PEAK_BEFORE], doubt[ORIGINS] = 0.0, error, doubt[PEAK], 0.0
    peak, first = doubt[PEAK_BEFORE], abs(doubt[FIRST])
    is_day_off = doubt[RUN] == 0 and leap < size / 2  # it was the forecast that leapt
    if may_shift and size > max(LARGE * peak, 1e-9 * abs(y)) and not is_day_off:
        doubt[RUN] += 1
        doubt[ORIGINS] += y - forecast
        is_steady = abs(size - first) <= max(0.05 * first, min(peak, 0.3 * first))
        if is_steady and doubt[RUN] >= (2 if first > PROOF * peak else 3) and doubt[RUN] * size > PROOF * peak:
            doubt[ORIGIN], doubt[RUN], doubt[PEAK] = doubt[ORIGINS] / doubt[RUN], 0.0, peak
            return
    doubt[PEAK] = max(size, doubt[PEAK] * (1 - 1 / max(PEAK_MEMORY, 2 * cycle)), 1e-250)


@inner
def admit(doubt: Array, known: Array, periods: Array, time: int, y: float, forecast: float, bursts: bool) -> float:
    """What the members should learn: `y` minus the origin, or NaN. The `known` range and `forecast` are from that too.

    A series that comes in `bursts` from its floor has no level to shift, and its leaps are what there is to learn.
    """
    if math.isnan(y):
        return y
    if doubt[KNOWN] == 0:
        doubt[ORIGIN] = y
    is_open, cycle = doubt[KNOWN] >= OPENING, periods[0] if len(periods) else 0.0
    if is_open and _is_episode(doubt, known, periods, time, y, forecast, ABSURD if bursts else FAR):
        return math.nan
    _follow_shift(doubt, y, forecast, is_open and not bursts and time > SETTLED * cycle, cycle)
    doubt[REPEATS] = doubt[REPEATS] + 1 if y == doubt[LAST] else 0.0
    doubt[LAST], doubt[KNOWN] = y, doubt[KNOWN] + 1
    return y - doubt[ORIGIN]


@inner
def origin_at(doubt: Array, ahead: int) -> float:
    """One wild value moves nothing. A first episode may be for good, and later ones fade as earlier ones ended."""
    if doubt[LENGTH] < 2:
        return float(doubt[ORIGIN])
    if doubt[USUAL_LENGTH] == 0:
        return float(doubt[ELSEWHERE])
    left = max(doubt[USUAL_LENGTH] - doubt[LENGTH], doubt[USUAL_LENGTH] / 3)
    return float(doubt[ORIGIN] + (doubt[ELSEWHERE] - doubt[ORIGIN]) / (1 + (ahead / left) ** 3))


@inner
def added_error(doubt: Array, ahead: int) -> float:
    """What an episode adds to the scale of the error."""
    if doubt[LENGTH] < 2:
        return 0.0
    here = origin_at(doubt, ahead)
    return float(doubt[UNREST] * math.sqrt(ahead) + min(abs(here - doubt[ORIGIN]), abs(here - doubt[ELSEWHERE])))


def without_wild(opening: Array) -> Array:
    """The first values, with a lone wild one made a gap. Many sensors send one as they start.

    >>> without_wild(np.array([85, 21.0, 21.2, 21.1, 21.3, 21.1, 21.2]))
    array([ nan, 21. , 21.2, 21.1, 21.3, 21.1, 21.2])
    """
    if np.count_nonzero(~np.isnan(opening)) < OPENING / 2:
        return opening
    distances = np.nan_to_num(np.abs(opening - np.nanmedian(opening)))
    second, largest = np.sort(distances)[-2:]
    return np.where(distances == largest, np.nan, opening) if largest > 10 * second else opening
