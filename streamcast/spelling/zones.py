"""Time zones by name or by offset."""

import re
import zoneinfo
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import Any

from streamcast import checks
from streamcast.spelling import names, times
from streamcast.spelling.durations import HOUR, MINUTE, as_datetime

_SAYS_ZONE = re.compile(
    r"(\w*timezone|(local|station|site|device|data)?tz|zeitzone|tijdzone|fuseauhoraire)"
    r"(name|id|cd|code|info|abbr|abbreviation|offset)?(in)?(seconds|sec|s|minutes|min|hours|h|ms)?"
    r"|(\w*time)?(utc|gmt)offset(in)?(seconds|sec|s|minutes|min|hours|h|ms)?"
).fullmatch


def time_zone(name: Any) -> tzinfo:
    if isinstance(name, str) and name.upper() == "UTC":
        return UTC
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        cities = [zone for zone in zones if zone.lower().endswith(f"/{name}".lower())]
        hint = f". Did you mean {cities[0]!r}?" if cities else checks.suggestion(str(name), zones)
        raise ValueError(f"timezone must be a name such as Europe/Berlin; got {checks.brief(name)}{hint}") from None


def wall_clock(time: float, zone: tzinfo) -> float:
    """What the zone's clocks show, as seconds since they showed the start of 1970."""
    offset = as_datetime(time).astimezone(zone).utcoffset()
    return time + offset.total_seconds() if offset else time


def says_zone(name: str) -> bool:
    return bool(_SAYS_ZONE(names.squashed(name)))


@lru_cache(maxsize=256)
def zone_under(name: str, text: str) -> tzinfo | None:
    """What a message means by this under a key that says zone, if that is clear.

    >>> [str(zone_under("timezone", text)) for text in ("Asia/Tokyo", "UTC-5", "3600", "CST", "CET-1")]
    ['Asia/Tokyo', 'UTC-05:00', 'UTC+01:00', 'None', 'None']
    """
    if is_count(text):
        is_axis = names.squashed(name) == "tz"  # as beside tx and ty
        return None if is_axis else fixed_zone(counted_offset(name, float(text)))
    if text in _known_zones():
        return time_zone(text)
    is_posix = re.match(r"(?i)(?!utc|gmt)[a-z]+[-+]", text)  # whose sign is the reverse
    return None if is_posix else fixed_zone(times.parse_offset(text))


def is_count(text: str) -> bool:
    """Of hours or a smaller unit, unlike +0530."""
    return bool(re.fullmatch(r"(?![-+](0\d|1[0-4])(00|30|45)$)[-+]?\d{1,9}(\.\d+)?", text))


def counted_offset(name: str, number: float) -> float | None:
    """In seconds, by its size. JavaScript counts minutes westwards, so those need a name that says from UTC."""
    if abs(number) <= 14:
        return number * HOUR
    if abs(number) <= 14 * 60:
        return number * MINUTE if re.search("utc|gmt", names.squashed(name)) else None
    return number if abs(number) <= 14 * HOUR else number / 1000


def fixed_zone(seconds: float | None) -> tzinfo | None:
    if seconds is None or seconds % (15 * MINUTE) or abs(seconds) > 15 * HOUR:
        return None
    return timezone(timedelta(seconds=seconds))


@cache
def _known_zones() -> set[str]:
    return zoneinfo.available_timezones() - {"localtime"}
