"""Any other JSON: nested objects, and batches of timed records."""

import re
from datetime import tzinfo
from typing import Any, NamedTuple

from streamcast.payloads import bare, identity, lists
from streamcast.payloads.collector import Collector, Refused
from streamcast.payloads.reading import Reading
from streamcast.payloads.roles import (
    DATE_RANK,
    NOT_A_TIME,
    in_envelope,
    is_date_alone,
    role_of,
    surest,
    time_under,
    with_clock,
    zone_in,
)
from streamcast.spelling.numbers import STATES
from streamcast.spelling.times import Unzoned, from_epoch, parse_time

MAX_LIST = 16  # a longer list of bare numbers is a waveform or an image
# A whole number with a leading zero is a code.
_DECIMAL = re.compile(r"\s*[-+]?((0|[1-9]\d*)(,\d+)?|\d*\.\d+)([eE][-+]\d+)?( ?[%°].{0,3}| [^\d\s]{1,8})?\s*")


class Place(NamedTuple):
    """What a value inherits from the objects around it."""

    time: float | None = None
    source: str = ""
    uptime: bool = False
    wanted: bool = True
    depth: int = 0
    zone: tzinfo | None = None  # for times that have none, if not the user's


def read(document: Any, out: Collector, only: tuple[str, ...] = (), units: bool = False) -> bool:
    """`only` has the paths outside which nothing is wanted. With `units`, text may be any number that has a unit."""
    if type(document) in (int, float):
        bare.add(float(document), out)
        return True
    place = _TOP._replace(wanted=False) if is_housekeeping_value(document, out.topic) else _TOP
    Walk(out, only, units).node(document, "", place)
    return isinstance(document, dict | list)


def is_housekeeping_value(document: Any, topic: str) -> bool:
    """An object that says only "value" is named by its topic, as a bare number is."""
    if type(document) is not dict or (value := document.get("value", document.get("val"))) is None:
        return False
    housekeeping, timelike = bare.judge(topic)
    is_time = timelike and type(value) in (int, float) and bool(from_epoch(value))
    return (housekeeping or is_time) and not any(role_of(key).identifies for key in document)


def scalar(value: Any, units: bool = False) -> tuple[float | None, bool]:
    """The value as a number, and whether it is one. A state such as true or ON is a reading only by a rule."""
    if type(value) is float or type(value) is int:
        return float(value), True
    if type(value) is bool:
        return float(value), False
    if type(value) is not str or len(value) > 40:
        return None, False
    if units or _DECIMAL.fullmatch(value):
        try:
            if (number := bare.number_in(value)) is not None:
                return number, True
        except Refused:
            return None, False
    return STATES.get(value.lower()), False


_TOP = Place()


class Walk:
    __slots__ = ("_only", "_out", "_units")

    def __init__(self, out: Collector, only: tuple[str, ...], units: bool) -> None:
        self._out, self._only, self._units = out, only, units

    def node(self, node: Any, path: str, place: Place, listed: bool = False) -> None:
        limit = self._out.options.max_depth
        if place.depth >= limit:
            raise Refused(f"it is nested more than {limit} deep: raise max_depth", "max_depth")
        if type(node) is dict:
            self._object(node, path, self._enter(node, path, place, listed))
        elif type(node) is list:
            self._list(node, path, place._replace(depth=place.depth + 1))

    def _enter(self, record: dict[str, Any], path: str, place: Place, listed: bool) -> Place:
        options, source, uptime = self._out.options, place.source, place.uptime
        zone = place.zone or options.zone
        time, time_key, best, identified, zoned = None, "", NOT_A_TIME, False, False
        for key, value in record.items():
            rank, _, _, identifies, _, in_utc, names_zone = role_of(key)
            identified |= identifies
            zoned |= names_zone
            if rank < best or (in_utc and rank == best < NOT_A_TIME and not is_date_alone(value)):
                if (found := time_under(key, value, zone)) is not None:
                    time, time_key, best = found, key, rank
                else:
                    uptime |= type(value) is int and rank < NOT_A_TIME - 1
        if zoned and (stated := zone_in(record)):
            zone = stated
            time = time_under(time_key, record[time_key], zone) if time_key else None
        if best == DATE_RANK:
            time = with_clock(record, zone) or in_envelope(record, zone) or time
        elif time is None:
            time = in_envelope(record, zone)
        elif type(time) is Unzoned:
            time = surest(record, time_key, time, zone)
        if options.time_field:
            time = time_under(options.time_field, _lookup(record, path, options.time_field), zone)
        if options.source_field:
            label = _lookup(record, path, options.source_field)
            source = str(label)[: identity.MAX_PART] if isinstance(label, str | int) else source
        elif identified and (listed or not path):
            source = ",".join(filter(None, [source, identity.source_of(record, self._out.topic, listed)]))
        return Place(place.time if time is None else time, source, uptime, place.wanted, place.depth + 1, zone)

    def _object(self, record: dict[str, Any], path: str, place: Place) -> None:
        is_envelope = "from" in record and identity.is_relayed(record)
        for key, value in record.items():
            _, wanted, timelike, _, is_label, _, _ = role_of(key)
            field = f"{path}.{key}" if path else key
            if type(value) is dict or type(value) is list:
                wanted = wanted and not (key.isdecimal() and path.endswith("_usages"))  # by process, as Frigate's
                self.node(value, field, place if wanted else place._replace(wanted=False))
                continue
            number, is_number = scalar(value, self._units)
            if number is not None:
                radio = key in ("noise", "freq") and _is_of_radio(record, value, number)
                label = (is_label or (is_envelope and key != "payload")) and type(value) is not float
                wanted = wanted and is_number and not (radio or label or (timelike and from_epoch(number)))
                self._add(field, number, place, wanted)

    def _list(self, items: list[Any], path: str, place: Place) -> None:
        apart = self._told_apart(items, path)
        for index, item in enumerate(items):
            numbered = f"{path}.{index}" if path else str(index)
            if type(item) is dict:
                inside = self._enter(item, path, place, listed=True)
                if apart is lists.Apart.ID:
                    inside = inside._replace(source=",".join(filter(None, [place.source, str(item["id"])])))
                if lists.dates_only_its_counters(item):
                    inside = inside._replace(time=place.time, uptime=place.uptime)
                # A record with its own time or device belongs to a batch; any other is known by its position.
                is_timed = apart is not lists.Apart.POSITION and self._is_timed(item, path)
                batch = inside.source != place.source or is_timed or (len(items) == 1 and not path)
                self._object(item, path if batch else numbered, inside)
            elif type(item) is list:
                time = parse_time(item[0], place.zone or self._out.options.zone) if len(item) == 2 else None
                if time is None:
                    self.node(item, numbered, place if len(items) <= MAX_LIST else place._replace(wanted=False))
                elif (pair := scalar(item[1]))[0] is not None:
                    self._add(path or "value", pair[0], place._replace(time=time), pair[1])
            elif len(items) > MAX_LIST:
                return
            elif (found := scalar(item))[0] is not None:
                self._add(numbered, found[0], place, found[1])

    def _told_apart(self, items: list[Any], path: str) -> lists.Apart:
        options = self._out.options
        if options.source_field or not items or any(type(item) is not dict for item in items):
            return lists.Apart.NOTHING
        if len(items) > MAX_LIST and "id" not in items[0]:  # which is a batch, and worth no second pass
            return lists.Apart.NOTHING
        own = [self._enter(item, path, _TOP, listed=True) for item in items]
        is_undated = any(each.time is None for each in own) and not lists.dates_only_its_counters(items[0])
        if is_undated or any(each.source for each in own):
            return lists.Apart.NOTHING
        return lists.told_apart(items, [each.time for each in own], path)

    def _is_timed(self, record: dict[str, Any], path: str) -> bool:
        own = self._enter(record, path, _TOP, listed=False)
        return own.time is not None or own.uptime

    def _add(self, field: str, number: float, place: Place, wanted: bool) -> None:
        options = self._out.options
        wanted = wanted and place.wanted and field != options.time_field and field != options.source_field
        wanted = wanted and (not self._only or any(f"{field}.".startswith(f"{path}.") for path in self._only))
        self._out.add(Reading(field, number, place.time, place.source, None, place.uptime), wanted)


def _is_of_radio(record: dict[str, Any], value: Any, number: float) -> bool:
    """A band such as 868M; or, beside a signal level, what is no sound level or mains frequency."""
    is_band = type(value) is str and value.endswith("M")
    return is_band or (("rssi" in record or "snr" in record) and not 0 <= number < 200)


def _lookup(record: Any, path: str, field: str) -> Any:
    """The value at a dotted `field`, seen from the object at `path`."""
    if path and not field.startswith(f"{path}."):
        return None
    field = field.removeprefix(f"{path}.")
    if field in record:
        return record[field]
    for key in field.split("."):
        record = record.get(key) if isinstance(record, dict) else None
    return record
