"""The periods that people ask about."""

from calendar import monthrange
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from streamcast.spelling.durations import as_datetime

NAMES = ("today", "tomorrow", "week", "month")


class Dates(NamedTuple):
    before: float  # the start of the period before
    start: float
    end: float


def periods_at(moment: float, zone: tzinfo, month_starts: int = 1) -> dict[str, Dates]:
    """By their `NAMES`. Weeks start on Monday."""
    return _periods_of(as_datetime(moment).astimezone(zone).date(), zone, month_starts)


@lru_cache(maxsize=64)  # a fleet's streams share them
def _periods_of(today: date, zone: tzinfo, month_starts: int) -> dict[str, Dates]:
    monday, month = today - timedelta(today.weekday()), 12 * today.year + today.month - 1
    month -= today < _billing_day(month, month_starts)
    days = (
        [today + timedelta(n) for n in (-1, 0, 1)],
        [today + timedelta(n) for n in (0, 1, 2)],
        [monday + timedelta(weeks=n) for n in (-1, 0, 1)],
        [_billing_day(month + n, month_starts) for n in (-1, 0, 1)],
    )
    midnights = ([datetime.combine(day, time(), zone).timestamp() for day in each] for each in days)
    return dict(zip(NAMES, map(Dates._make, midnights), strict=True))


def _billing_day(months: int, day: int) -> date:
    """A month that is too short for it has its last day.

    >>> _billing_day(12 * 2026 + 1, 31)
    datetime.date(2026, 2, 28)
    """
    year, month = months // 12, months % 12 + 1
    return date(year, month, min(day, monthrange(year, month)[1]))
