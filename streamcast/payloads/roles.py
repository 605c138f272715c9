"""What a key's name makes of its value: a reading, a label, or the record's time."""

from datetime import UTC, timezone, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from streamcast.payloads import identity
from streamcast.spelling import names
from streamcast.spelling.times import MAX_LENGTH, Unzoned, parse_time, split, zone_shift
from streamcast.spelling.zones import says_zone, zone_under

NOT_A_TIME = len(names.TIME_NAMES) + 1
DATE_RANK = names.TIME_NAMES.index("date")
_CLOCK_RANKS = (names.TIME_NAMES.index("time"), names.TIME_NAMES.index("utc"))
_ENVELOPES = ("meta", "metadata", "header")


class Role(NamedTuple):
    time_rank: int
    wanted: bool
    timelike: bool  # an epoch under this name is a time, though not the record's
    identifies: bool
    is_label: bool  # a whole number under this name is no reading
    in_utc: bool  # its name says so
    names_zone: bool


@lru_cache(maxsize=8192)
def role_of(key: str) -> Role:
    name = names.without_utc(key)
    rank = names.TIME_NAMES.index(name) if name in names.TIME_NAMES else NOT_A_TIME - (name in ("t", "dt"))
    identifies = identity.identifies(key)
    describes = name in ("hardware", "role") or name.endswith("name")
    is_label = (identifies and key != "metric") or names.is_process_id(key) or describes
    wanted = rank >= NOT_A_TIME - 1 and not names.is_housekeeping(key)
    timelike = names.may_name_moment(key) or rank < NOT_A_TIME
    return Role(rank, wanted, timelike, identifies, is_label, names.says_utc(key), says_zone(key))


def zone_in(record: dict[str, Any]) -> tzinfo | None:
    """For its times that have none. An offset comes before a name, unless a flag may add summer time to it."""
    stated = (
        zone_under(key, str(value).strip()[:MAX_LENGTH])
        for key, value in record.items()
        if role_of(key).names_zone and type(value) in (str, int, float)
    )
    zones = list(filter(None, stated))
    named = [zone for zone in zones if type(zone) is not timezone]
    is_summer = any(value and "dst" in names.words(key) for key, value in record.items())
    offsets = [] if is_summer else [zone for zone in zones if type(zone) is timezone]
    return next(iter(offsets or named), None)


def time_under(key: str, value: Any, zone: tzinfo) -> float | None:
    """`zone` is for a time of which neither the text nor the name states one."""
    if not role_of(key).in_utc:
        return parse_time(value, zone)
    time = parse_time(value, UTC)
    return None if time is None else float(time)  # and no longer `Unzoned`


def surest(record: dict[str, Any], key: str, time: float, zone: tzinfo) -> float:
    """A time without a zone gives way to the same moment with one, such as `epoch` or `dateutc`."""
    for other, value in record.items():
        if other != key and role_of(other).timelike and names.event_of(other) <= names.event_of(key):
            twin = None if names.says_local(other) or is_date_alone(value) else time_under(other, value, zone)
            if twin is not None and type(twin) is not Unzoned and zone_shift(twin, time) is not None:
                return twin
    return time


def is_date_alone(value: Any) -> bool:
    return type(value) is str and (parts := split(value)) is not None and not parts[1]


def with_clock(record: dict[str, Any], zone: tzinfo) -> float | None:
    """A date and a time of day in two fields. A pair in UTC comes first."""
    texts = [key for key in record if type(record[key]) is str]
    days = [key for key in texts if role_of(key).time_rank == DATE_RANK]
    clocks = [key for key in texts if role_of(key).time_rank in _CLOCK_RANKS]
    if not (days and clocks):
        return None
    day = max(days, key=names.says_utc)
    clock = max(clocks, key=lambda key: names.says_utc(key) == names.says_utc(day))
    return time_under(max(day, clock, key=names.says_utc), f"{record[day]} {record[clock]}", zone)


def in_envelope(record: dict[str, Any], zone: tzinfo) -> float | None:
    """A time in an object beside the data."""
    for name in _ENVELOPES:
        if type(envelope := record.get(name)) is dict:
            zone = zone_in(envelope) or zone
            times = (time_under(key, envelope[key], zone) for key in envelope if role_of(key).time_rank < NOT_A_TIME)
            return next(filter(None, times), None)
    return None
