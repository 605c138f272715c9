"""InfluxDB line protocol, and Telegraf's JSON form of the same metrics. Tags become the source."""

import re
from collections.abc import Iterable
from typing import Any

from streamcast.payloads.collector import Collector
from streamcast.payloads.reading import Reading
from streamcast.spelling.names import is_housekeeping
from streamcast.spelling.times import from_epoch, parse_time

_NAME = r"(?:[^\\,= ]|\\.)++"
_FIELD = rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^", ]++)'
_LINE = re.compile(
    rf"(?P<name>{_NAME})(?P<tags>(?:,{_NAME}={_NAME})*+) +(?P<fields>{_FIELD}(?:,{_FIELD})*+)"
    r"(?: +(?P<time>-?\d{1,20}))?"
)
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[iu]?", re.ASCII)
_FLAGS = {"t": True, "true": True, "f": False, "false": False}


def read_lines(text: str, out: Collector) -> bool:
    found = False
    for line in text.splitlines() if "=" in text else ():
        if not line.startswith("#") and (match := _LINE.fullmatch(line.strip())):
            tags = [(_plain(key), _plain(value)) for key, value in re.findall(rf",({_NAME})=({_NAME})", match["tags"])]
            fields = [(_plain(key), _value(value)) for key, value in re.findall(_FIELD, match["fields"])]
            _add(_plain(match["name"]), tags, fields, from_epoch(int(match["time"] or 0)), out)
            found = True
    return found


def read_telegraf(document: Any, out: Collector) -> bool:
    metrics = document.get("metrics", [document]) if isinstance(document, dict) else document
    if not isinstance(metrics, list) or not metrics or not all(map(_is_metric, metrics)):
        return False
    for metric in metrics:
        tags = metric["tags"].items() if isinstance(metric.get("tags"), dict) else ()
        time = parse_time(metric.get("timestamp", metric.get("time")), out.options.zone)
        _add(metric.get("name") or metric["measurement"], tags, metric["fields"].items(), time, out)
    return True


def _is_metric(metric: Any) -> bool:
    if not isinstance(metric, dict) or not isinstance(metric.get("fields"), dict):
        return False
    return isinstance(metric.get("name") or metric.get("measurement"), str)


def _add(
    name: str, tags: Iterable[tuple[str, Any]], fields: Iterable[tuple[str, Any]], time: float | None, out: Collector
) -> None:
    source = ",".join(sorted(f"{key}={value}" for key, value in tags if isinstance(value, str | int)))
    for key, value in fields:
        if isinstance(value, int | float):
            wanted = not isinstance(value, bool) and not is_housekeeping(key)
            out.add(Reading(f"{name}.{key}", float(value), time, source), wanted)


def _value(text: str) -> float | bool | None:
    return float(match[1]) if (match := _NUMBER.fullmatch(text)) else _FLAGS.get(text.lower())


def _plain(name: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", name)
