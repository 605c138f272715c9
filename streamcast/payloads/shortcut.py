"""The two commonest payloads, a plain number and a flat object of numbers, at a fraction of the general cost."""

import re
from functools import lru_cache
from typing import Any

import orjson

from streamcast.checks import MAX_MAGNITUDE
from streamcast.payloads import bare
from streamcast.payloads.collector import Options
from streamcast.payloads.reading import Reading
from streamcast.payloads.records import is_housekeeping_value
from streamcast.payloads.roles import DATE_RANK, role_of
from streamcast.spelling.times import parse_time

MAX_BYTES = 2000
_PLAIN_NUMBER = re.compile(rb"-?\d{1,15}(\.\d{1,20})?").fullmatch
# Keys that mean something to a reader of one format.
_SPECIAL = re.compile(
    r"(?m)^(noise$|freq$|dateTime|activities-|body-|end_device_ids|devEUI|stat_|state_|uniq|cmps|components)"
).search


def read(topic: str, payload: bytes, options: Options) -> list[Reading] | None:
    """What the general readers would give, or None to leave it to them."""
    if options.choices or options.time_field or options.source_field or len(payload) > MAX_BYTES:
        return None
    if payload[:1] != b"{":
        return [Reading("value", float(payload))] if _PLAIN_NUMBER(payload) and not any(bare.judge(topic)) else None
    try:
        record: dict[str, Any] = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return None
    if is_housekeeping_value(record, topic):
        return None
    time_key, fields, plain = _plan(tuple(record))
    time = parse_time(record.pop(time_key), options.zone) if time_key else None
    if not plain or (time_key and time is None) or len(fields) > options.max_fields:
        return None
    for value in record.values():
        if (type(value) is not float and type(value) is not int) or not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            return None
    return [Reading(field, float(record[field]), time) for field in fields] or None


@lru_cache(maxsize=1024)
def _plan(keys: tuple[str, ...]) -> tuple[str | None, list[str], bool]:
    roles = {key: role_of(key) for key in keys}
    timing = [key for key, role in roles.items() if role.timelike]
    time_key = timing[0] if timing and roles[timing[0]].time_rank < DATE_RANK else None
    has_special_role = any(
        role.identifies or role.is_label or role.in_utc or role.names_zone for role in roles.values()
    )
    special = has_special_role or _SPECIAL("\n".join(keys))
    plain = not special and timing == ([time_key] if time_key else [])
    return time_key, [key for key, role in roles.items() if role.wanted], plain
