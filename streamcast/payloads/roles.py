"""What a key's name makes of its value: a reading, a label, or the record's time."""

from datetime import UTC, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from streamcast.payloads import identity
from streamcast.spelling import names
from streamcast.spelling.times import parse_time

NOT_A_TIME = len(names.TIME_NAMES) + 1
CLOCK_RANK, DATE_RANK = map(names.TIME_NAMES.index, ("time", "date"))
_ENVELOPES = ("meta", "metadata", "header")


class Role(NamedTuple):
    time_rank: int
    wanted: bool
    timelike: bool  # an epoch under this name is a time, though not the record's
    identifies: bool
    is_label: bool  # a whole number under this name is no reading
    in_utc: bool  # its name says so


@lru_cache(maxsize=8192)
def role_of(key: str) -> Role:
    name = names.without_utc(key)
    rank = names.TIME_NAMES.index(name) if name in names.TIME_NAMES else NOT_A_TIME - (name in ("t", "dt"))
    identifies = identity.identifies(key)
    describes = name in ("hardware", "role") or name.endswith("name")
    is_label = (identifies and key != "metric") or names.is_process_id(key) or describes
    wanted = rank >= NOT_A_TIME - 1 and not names.is_housekeeping(key)
    timelike = names.may_name_moment(key) or rank < NOT_A_TIME
    return Role(rank, wanted, timelike, identifies, is_label, names.says_utc(key))


def time_under(key: str, value: Any, zone: tzinfo) -> float | None:
    """`zone` is for a time of which neither the text nor the name states one."""
    if not role_of(key).in_utc:
        return parse_time(value, zone)
    time = parse_time(value, UTC)
    return None if time is None else float(time)  # and no longer `Unzoned`


def with_clock(record: dict[str, Any], zone: tzinfo) -> float | None:
    """A date and a time of day in two fields. A pair in UTC comes first."""
    texts = sorted((key for key in record if type(record[key]) is str), key=lambda key: not role_of(key).in_utc)
    days, clocks = ([key for key in texts if role_of(key).time_rank == rank] for rank in (DATE_RANK, CLOCK_RANK))
    if not (days and clocks):
        return None
    clock = clocks[0] if role_of(days[0]).in_utc else clocks[-1]
    return time_under(clock, f"{record[days[0]]} {record[clock]}", zone)


def in_envelope(record: dict[str, Any], zone: tzinfo) -> float | None:
    """A time in an object beside the data."""
    for name in _ENVELOPES:
        if type(envelope := record.get(name)) is dict:
            times = (time_under(key, envelope[key], zone) for key in envelope if role_of(key).time_rank < NOT_A_TIME)
            return next(filter(None, times), None)
    return None
