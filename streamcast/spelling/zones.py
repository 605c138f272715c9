"""Time zones by name."""

import zoneinfo
from datetime import UTC, tzinfo
from typing import Any

from streamcast import checks
from streamcast.spelling.durations import as_datetime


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
