"""A payload that is one number or state, as firmware prints it."""

import re
from functools import lru_cache

from streamcast.payloads.collector import Collector, Refused
from streamcast.payloads.reading import Reading
from streamcast.spelling import names
from streamcast.spelling.numbers import STATES, parse_number
from streamcast.spelling.times import from_epoch

# Another program's forecast, spread over a topic for each of its slots. Their times move on, so they are no series.
_SLOT = re.compile(r"(?i)/forecasts?(/[^/]+){0,2}/\d{1,3}(/[^/]+)?$").search


def read(text: str, out: Collector) -> bool:
    text = text.strip("\"'")
    value, unit = STATES.get(text.lower()), ""
    if value is None and (number := parse_number(text)):
        value, unit = number_in(text), number.unit
    if value is not None:
        add(value, out, unit)
    return value is not None


def add(value: float, out: Collector, unit: str = "") -> None:
    housekeeping, timelike = judge(out.topic)
    out.add(Reading("value", value, _unit=unit), not housekeeping and not (timelike and from_epoch(value)))


def number_in(text: str) -> float | None:
    """One message cannot show whether 1,234 is a thousand times 1.234, so that is refused."""
    if (number := parse_number(text)) is None:
        return None
    if number.ambiguous and "," in text:
        raise Refused(f"{text.strip()!r} may have a decimal comma or grouped thousands: send a decimal point")
    return number.with_comma if number.with_point is None else number.with_point


@lru_cache(maxsize=32_768)
def judge(topic: str) -> tuple[bool, bool]:
    """A bare number is named by its topic: whether it is no sensor's, and whether an epoch there is a time."""
    name = re.sub(r"/(state|seconds|sec|ms)$", "", topic).rpartition("/")[2]
    housekeeping = names.is_housekeeping(name) or names.is_process_id(name) or name.startswith("$")
    subject = topic.split("/")[-2] if topic.endswith("/value") else name
    return housekeeping or bool(_SLOT(topic)), names.may_name_moment(subject)
