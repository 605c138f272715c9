"""Fitbit's Web API and Takeout files."""

import re
from typing import Any

from streamcast.payloads.collector import Collector
from streamcast.payloads.reading import Reading
from streamcast.payloads.records import scalar
from streamcast.spelling.names import words
from streamcast.spelling.times import parse_time

# Amounts in an interval, which add up over a step.
_AMOUNTS = {"steps", "calories", "distance", "floors", "elevation"}
_TAKEOUT_TIME = re.compile(r"\d\d/\d\d/\d\d \d\d:\d\d:\d\d")
_API_KEY = re.compile(r"(activities|body)-[\w-]+")


def read_web_api(document: Any, out: Collector) -> bool:
    if not isinstance(document, dict) or not any(map(_API_KEY.fullmatch, document)):
        return False
    for name, content in document.items():
        if isinstance(content, dict):
            summary = records_in(document.get(name.removesuffix("-intraday")))
            day = summary[0].get("dateTime") if summary else None
            for point in records_in(content.get("dataset")):
                if time := parse_time(f"{day} {point.get('time')}", out.options.zone):
                    _add(name, point.get("value"), time, kind_of(name), out)
        elif f"{name}-intraday" not in document:
            for point in records_in(content):
                _add(name, point.get("value"), parse_time(point.get("dateTime"), out.options.zone), kind_of(name), out)
    return True


def read_takeout(document: Any, out: Collector) -> bool:
    """Only the file's name, or the topic, says what the values are."""
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict) or first.keys() != {"dateTime", "value"}:
        return False
    if not _TAKEOUT_TIME.fullmatch(str(first["dateTime"])):
        return False
    kind = kind_of(out.topic.rpartition("/")[2])
    for point in records_in(document if isinstance(document, list) else [document]):
        if time := parse_time(point.get("dateTime"), out.options.zone, "mdy"):
            _add("value", point.get("value"), time, kind, out)
    return True


def _add(name: str, value: Any, time: float | None, kind: str | None, out: Collector) -> None:
    for key, item in value.items() if isinstance(value, dict) else [("", value)]:
        number, is_number = scalar(item)
        if number is not None:
            field = f"{name}.{key}" if key else name
            out.add(Reading(field, number, time, kind=kind), is_number and key not in ("confidence", "error"))


def records_in(value: Any) -> list[dict[str, Any]]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def kind_of(name: str) -> str | None:
    return None if _AMOUNTS.isdisjoint(words(name)) else "sum"
