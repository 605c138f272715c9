"""Durations as people write them, and times as the wire format does."""

import math
import re
import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from numbers import Real

from streamcast import checks

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800
MONTH = 2_629_746  # the Gregorian mean; a step of whole months follows the calendar
YEAR = 12 * MONTH

_UNITS = {
    YEAR: ("y", "yr", "year"),
    MONTH: ("mo", "month"),
    WEEK: ("w", "wk", "week"),
    DAY: ("d", "day"),
    HOUR: ("h", "hr", "hour"),
    MINUTE: ("min", "m", "minute"),
    1: ("s", "sec", "second"),
    0.001: ("ms", "millisecond"),
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names}
_PART = r"(\d+\.?\d*|\.\d+)?\s*([a-z]+)\s*"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_duration(name: str, value: object) -> float:
    """Seconds, from a number of them or from text.

    >>> parse_duration("step", "1h 30min"), parse_duration("step", "90"), parse_duration("step", "day")
    (5400.0, 90.0, 86400.0)
    """
    seconds = math.nan
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str):
        text = value.strip().lower()
        if re.fullmatch(r"\d+\.?\d*|\.\d+", text):
            seconds = float(text)
        elif len(text) < 40 and not re.sub(_PART, "", text):
            seconds = sum(float(count or 1) * _unit(unit) for count, unit in re.findall(_PART, text))
    elif isinstance(value, Real) and not isinstance(value, bool):
        seconds = value  # type: ignore[assignment]
    if not 0.001 <= seconds <= 100 * YEAR:
        raise ValueError(f"{name} must be a duration such as 30s, 5min, 1h or 1d; got {checks.brief(value)}")
    return float(seconds)


def format_duration(seconds: float) -> str:
    """
    >>> format_duration(300), format_duration(90)
    ('5min', '90s')
    """
    for size, names in _UNITS.items():
        if size >= 1 and seconds % size == 0:
            return f"{seconds // size:.0f}{names[0]}"
    return f"{seconds:g}s"


def as_datetime(seconds: float) -> datetime:
    """Unlike `datetime.fromtimestamp`, this works before 1970 and after 2038 on every platform."""
    return _EPOCH + timedelta(seconds=seconds)


@lru_cache(maxsize=256)  # streams with one step share their times
def format_time(seconds: float) -> str:
    """
    >>> format_time(0), format_time(0.25)
    ('1970-01-01T00:00:00Z', '1970-01-01T00:00:00.250Z')
    """
    if 0 <= seconds < 2**31 and seconds % 1 == 0:  # `gmtime` ends there on some 32-bit systems
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
    moment = as_datetime(seconds)
    precision = "seconds" if not moment.microsecond else "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.isoformat(timespec=precision)[:-6] + "Z"


def _unit(word: str) -> float:
    return _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"), math.nan)
