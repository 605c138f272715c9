"""Replies of the Google Health API: listed, reconciled and rolled-up points."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

from streamcast.checks import brief
from streamcast.payloads.collector import Collector, Refused
from streamcast.payloads.fitbit import kind_of, records_in
from streamcast.payloads.reading import Reading
from streamcast.payloads.records import scalar
from streamcast.spelling.times import parse_time

Json = dict[str, Any]

# A point of these types that has no value was worn, and is zero.
_ZEROS = {"steps": "count", "floors": "count", "distance": "millimeters", "altitude": "gainMillimeters"}
_BURNT = ("activeEnergyBurned", "basalEnergyBurned")
_WRIST = ("WATCH", "FITNESS_BAND")
_UNKNOWN = ("", "FORM_FACTOR_UNSPECIFIED")


def read(document: Any, out: Collector) -> bool:
    match document:
        case {"error": {"code": int(code), "message": str()} as error} if len(document) == 1 and 400 <= code < 600:
            raise Refused(f"it is an API's error, {code} {brief(error.get('status', ''))}, and no readings: ask again")
        case {"rollupDataPoints": list(points)}:
            found = [each for point in records_in(points) for each in _rolled_up(point, out.options.zone)]
        case {"dataPoints": list(points)}:
            found = list(_listed(records_in(points), out))
        case {"dataSource": _}:
            found = list(_listed(points := [document], out))
        case {"nextPageToken": _} if len(document) == 1:
            return True
        case _:
            return False
    for reading, is_wanted in found:
        out.add(reading, is_wanted)
    return bool(found) or not points


def time_of(body: Any, zone: tzinfo) -> float | None:
    """An interval is dated by its start."""
    match body:
        case {"interval": {"startTime": time}} | {"sampleTime": {"physicalTime": time}} | {"startTime": time}:
            return parse_time(time, zone)
        case {"civilStartTime": dict(civil)}:
            return time_of(civil, zone)
        case {"date": {"year": int(year), "month": int(month), "day": int(day)}}:
            clock = body["time"] if isinstance(body.get("time"), dict) else {}
            hours, minutes = (str(clock.get(unit, 0)).zfill(2) for unit in ("hours", "minutes"))
            return parse_time(f"{year}-{month}-{day}" + (f" {hours}:{minutes}" if clock else ""), zone)
    return None


def _rolled_up(point: Json, zone: tzinfo) -> Iterator[tuple[Reading, bool]]:
    if (time := time_of(point, zone)) is None:
        return
    for name, body in point.items():
        for key, value, is_number in _numbers(body) if not name.startswith("civil") else ():
            field = f"{name}.{key}"
            former = f"rollupDataPoints.{field}" if "startTime" in point else ""
            yield Reading(field, value, time, kind="sum" if key.endswith("Sum") else None, _former=former), is_number


def _listed(points: list[Json], out: Collector) -> Iterator[tuple[Reading, bool]]:
    """Where two devices of one sort count the same interval, the second is a source of its own."""
    counters: dict[tuple[str, str, float], str] = {}
    for point in sorted(points, key=_rank):
        for name, body in point.items():
            if (time := time_of(body, out.options.zone)) is None:
                continue
            kind = "sum" if name in _BURNT or name == "altitude" else kind_of(name)
            source, device = _source(point, out.options.names_sources) if kind else ("", "")
            if counters.setdefault((name, source, time), device) != device:
                source = device
            for field, value, is_number in _values(name, body):
                yield Reading(field, value, time, source, kind, _former=field if kind else ""), is_number


def _values(name: str, body: Json) -> Iterator[tuple[str, float, bool]]:
    if name == "sleep":
        is_nap = _object(body, "metadata").get("nap") is True
        name, body = f"{'nap' if is_nap else 'sleep'}.summary", _object(body, "summary")
    elif name in _ZEROS:
        body = {_ZEROS[name]: 0} | body
    return ((f"{name}.{key}", value, is_number) for key, value, is_number in _numbers(body))


def _numbers(body: Any) -> Iterator[tuple[str, float, bool]]:
    for key, item in body.items() if isinstance(body, dict) else ():
        value, is_number = (None, False) if isinstance(item, dict | list) else scalar(item)
        if value is not None:
            yield key, value, is_number and key not in ("confidence", "error")


def _source(point: Json, names_all: bool) -> tuple[str, str]:
    """The sort of device, and which one. That on the wrist is no named source, as most people have only that."""
    origin = _object(point, "dataSource")
    device, platform = _object(origin, "device"), str(origin.get("platform", ""))
    form, label = str(device.get("formFactor", "")), str(device.get("displayName", ""))
    if form in _WRIST or (form in _UNKNOWN and platform in ("", "FITBIT")):
        sort = "watch" if names_all else ""
    else:
        sort = platform if form in _UNKNOWN else form
    return sort.lower(), f"{label} {form} {platform}".strip().lower()


def _rank(point: Json) -> tuple[bool, str]:
    """Fitbit's own come first, and the order is the same on every page."""
    origin = _object(point, "dataSource")
    return origin.get("platform") != "FITBIT", str(origin.get("device"))


def _object(body: Json, key: str) -> Json:
    return found if isinstance(found := body.get(key), dict) else {}
