"""Learn a stream's step from the times of its readings, and notice when it no longer suits them."""

import math
from collections.abc import Iterable
from itertools import accumulate, pairwise
from statistics import fmean, median

from streamcast.sensing.pace import MAX_BURST
from streamcast.sensing.sensor import Sensor
from streamcast.spelling.durations import DAY, HOUR, MINUTE, MONTH, WEEK, YEAR

ROUND_STEPS = (
    *(1, 2, 5, 10, 15, 20, 30),
    *(MINUTE * n for n in (1, 2, 5, 10, 15, 20, 30)),
    *(HOUR * n for n in (1, 2, 3, 4, 6, 8, 12)),
    *(DAY, WEEK, MONTH, 3 * MONTH, YEAR),
)
# These lie too close to the round ones to be told from them through jitter, so they need an exact match.
_EXACT_STEPS = (3, 4, 6, *(MINUTE * n for n in (3, 4, 6, 12)), 2 * DAY, 3 * DAY, 2 * WEEK, 2 * MONTH, 6 * MONTH)

STEADY_INTERVALS = 4
ANY_INTERVALS = 12
MAX_UNDECIDED = 40  # readings held while the step is unknown
BURST = 0.5  # seconds; radios and bridges often send one reading several times over
BURST_PAUSE = 20  # times the longest interval within a burst of messages
MAX_HORIZON_STEPS = 96

REVIEW_EVERY, MAX_REVIEWED = 48, 256  # readings
MISFIT = 4  # steps for each reading, or readings for each step
SLOW = 1.8  # steps for each reading, of a punctual sensor: every other step is then a gap
FAST_FOR = 12  # steps for which a sensor must keep up a faster rate


def learn_step(times: Iterable[float], decide: bool = False) -> float | None:
    """The usual interval as a round duration, or None until the readings show it. `decide` forces an answer.

    >>> learn_step([0, 58, 121, 180, 241]), learn_step([0, 58, 121])
    (60.0, None)
    """
    ordered = sorted(times)
    decide = decide or len(ordered) >= MAX_UNDECIDED
    intervals = [later - earlier for earlier, later in pairwise(ordered) if later - earlier >= BURST]
    if not intervals or (len(intervals) < len(ordered) / 10):
        return float(ROUND_STEPS[0]) if decide else None
    intervals = _between_bursts(intervals)
    typical = median(intervals)
    usual = [interval for interval in intervals if 0.55 < interval / typical < 1.5] or [typical]
    steady = len(intervals) >= STEADY_INTERVALS and max(intervals) < 1.25 * min(intervals)
    if not (decide or steady or len(intervals) >= ANY_INTERVALS):
        return None
    return _snap(fmean(usual), exact=max(usual) < 1.1 * min(usual))


def step_to_cover(horizon: float) -> float:
    return float(next((step for step in ROUND_STEPS if horizon / step <= MAX_HORIZON_STEPS), ROUND_STEPS[-1]))


def step_for_uneven(sensor: Sensor) -> float:
    """Its pace differs from hour to hour, so only the long run counts. Most steps may then be held ones."""
    return _snap(sensor.mean_interval / 2, exact=False)


def reviewed_step(step: float, sensor: Sensor, times: list[float], slow_at: float) -> float:
    """`times` are of the last readings, and `slow_at` is when one last came after most of a step."""
    if sensor.is_uneven:
        wanted = step_for_uneven(sensor)
        return wanted if wanted >= MISFIT * step or wanted <= step / MISFIT**2 else step
    first, last = times[:REVIEW_EVERY], times[-REVIEW_EVERY:]
    slow = min(part[-1] - part[0] for part in (first, last)) >= SLOW * step * (REVIEW_EVERY - 1)
    fast = last[-1] - slow_at >= FAST_FOR * step
    if not (slow or fast):
        return step
    before, usual = (learn_step(part, decide=True) or step for part in (first, last))
    return usual if min(before, usual) >= SLOW * step or max(before, usual) <= step / MISFIT else step


def _between_bursts(intervals: list[float]) -> list[float]:
    """The intervals from each burst of messages to the next.

    >>> _between_bursts([1, 1, 598, 1, 1, 598, 1]), _between_bursts([60, 60, 60, 7200, 60])
    ([600, 600], [60, 60, 60, 7200, 60])
    """
    ordered = sorted(intervals)
    for short in range(len(ordered) - 2, 0, -1):  # two pauses at least, since one may be an outage
        if ordered[short] >= BURST_PAUSE * ordered[short - 1] and len(ordered) <= MAX_BURST * (len(ordered) - short):
            ends = [
                time
                for time, interval in zip(accumulate(intervals), intervals, strict=True)
                if interval >= ordered[short]
            ]
            return [later - earlier for earlier, later in pairwise([0, *ends])]
    return intervals


def _snap(interval: float, exact: bool) -> float:
    for step in _EXACT_STEPS if exact else ():
        if math.isclose(interval, step, rel_tol=0.025):
            return float(step)
    # Rounding up averages a few readings together. Rounding down would invent gaps.
    return float(next((step for step in ROUND_STEPS if interval < 1.15 * step), ROUND_STEPS[-1]))
