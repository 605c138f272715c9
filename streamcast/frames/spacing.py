"""How the times of one series are spaced: as whole numbers, by the clock, or by the calendar."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.spelling.durations import DAY, MONTH, as_datetime

Whole = NDArray[np.int64]
MICROSECONDS = 10**6
LEAST_FILLED = 0.5  # of the steps, for the rest to be gaps
FEWEST_WEEKDAYS = 10
_DAY = DAY * MICROSECONDS


class Spacing(NamedTuple):
    steps: Whole  # of each time, from 0
    seconds: float | None  # of a step; None where it implies no seasons
    time_of: Callable[[Whole], Whole]  # later steps' times
    are_weekdays: bool = False


class Step(NamedTuple):
    length: float | None = None  # in seconds, or in whole numbers; None if it is to be found
    are_weekdays: bool = False


def of_numbers(times: Whole, step: int | None, seconds_in_unit: float | None = None) -> Spacing | None:
    """None if the times are on no grid."""
    intervals = np.diff(times)
    found = step or int(intervals.min(initial=np.iinfo(np.int64).max) if len(intervals) else 1)
    if found <= 0 or (intervals == 0).any() or (intervals % found).any():
        return None
    steps = (times - times[0]) // found
    if not step and len(times) < LEAST_FILLED * steps[-1]:
        return None
    return Spacing(steps, seconds_in_unit and found * seconds_in_unit, lambda later: times[0] + found * later)


def of_moments(times: Whole, zone: tzinfo | None, given: Step) -> Spacing | None:
    """`times` are in microseconds. Days and months follow the local clock."""
    step = given.length
    is_short = len(times) > 1 and np.diff(times).min() < 0.9 * _DAY if step is None else step < DAY
    if is_short:
        return of_numbers(times, round((step or 0) * MICROSECONDS), 1 / MICROSECONDS)
    local = times + _offsets(times, zone, is_local=False)
    if given.are_weekdays:
        found = _by_weekdays(local, is_given=True)
    else:
        found = _by_months(local, step) or (None if step else _by_weekdays(local, is_given=False))
    if found is None and not (given.are_weekdays or (step and step % MONTH == 0)):
        found = of_numbers(local, round((step or 0) * MICROSECONDS), 1 / MICROSECONDS)
    if found is None:
        return None
    return found._replace(time_of=lambda later: (wall := found.time_of(later)) - _offsets(wall, zone, is_local=True))


def _offsets(times: Whole, zone: tzinfo | None, is_local: bool) -> Whole:
    if zone is None:
        return np.zeros_like(times)
    moments = (as_datetime(time / MICROSECONDS) for time in times.tolist())
    zoned = (moment.replace(tzinfo=zone) if is_local else moment.astimezone(zone) for moment in moments)
    return np.array(
        [(each.utcoffset() or UTC.utcoffset(None)).total_seconds() * MICROSECONDS for each in zoned], np.int64
    )


def _start(months: Whole) -> Whole:
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


def _by_months(local: Whole, step: float | None) -> Spacing | None:
    """Each time is as far from its month's start, or from its end."""
    months = local.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    counted = of_numbers(months, round((step or 0) / MONTH), MONTH) if not (step or 0) % MONTH else None
    edges = (1, 0) if _start(months[:1] + 1)[0] - local[0] <= _DAY else (0,)
    for edge in edges if counted else ():
        if counted and np.ptp(distances := local - _start(months + edge)) == 0:
            return _from_edge(counted, edge, int(distances[0]))
    return None


def _from_edge(months: Spacing, edge: int, distance: int) -> Spacing:
    return months._replace(time_of=lambda later: _start(months.time_of(later) + edge) + distance)


def _by_weekdays(local: Whole, is_given: bool) -> Spacing | None:
    days = (local // _DAY).astype("datetime64[D]")
    if np.ptp(local % _DAY) or not np.is_busday(days).all():
        return None
    counted = of_numbers(np.busday_count(days[0], days).astype(np.int64), 1 if is_given else None)
    if counted is None or not (is_given or (len(days) >= FEWEST_WEEKDAYS and np.diff(local).min() == _DAY)):
        return None

    def time_of(later: Whole) -> Whole:
        return np.busday_offset(days[0], later).astype(np.int64) * _DAY + local[0] % _DAY

    return Spacing(counted.steps, None, time_of, are_weekdays=True)
