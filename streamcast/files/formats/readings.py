"""Files of messages in a format that devices send, which are read as the daemon reads them."""

from array import array
from collections.abc import Iterable
from datetime import UTC

import numpy as np

from streamcast import checks
from streamcast.files.series import MAX_READINGS, TOO_MANY, NoReadings, Request, Series, listing
from streamcast.files.tables.codes import find_codes
from streamcast.payloads.collector import Collector, Options
from streamcast.payloads.influx import read_lines
from streamcast.spelling import names
from streamcast.spelling.numbers import counted, parse_number

MAX_SERIES = 100_000


class Gathered:
    """Only the readings that the request may want are kept."""

    def __init__(self, name: str, request: Request) -> None:
        self._name = name
        self._request = request
        self._options = Options(request.zone or UTC, max_fields=10**9, names_sources=True)
        self._found: dict[tuple[str, str], array[float] | None] = {}  # by field and source: time, value, time…
        self._kinds: dict[str, str | None] = {}
        self._untimed = 0
        self._count = 0

    def collector(self) -> Collector:
        return Collector(self._name, self._options)

    def take(self, out: Collector) -> None:
        for reading in out.readings:
            if reading.time is None:
                self._untimed += 1
                continue
            if (key := (reading.field, reading.source)) not in self._found:
                self._found[key] = array("d") if self._may_want(*key) else None
                self._kinds.setdefault(reading.field, reading.kind)
            if (kept := self._found[key]) is not None:
                kept.extend((reading.time, reading.value))
                self._count += 1
        if self._count > MAX_READINGS:
            raise ValueError(TOO_MANY)
        if len(self._found) > MAX_SERIES:
            raise ValueError(f"it holds over {MAX_SERIES:,} series: export fewer")

    def series(self, notes: list[str]) -> Series:
        if not self._found:
            raise NoReadings("it holds no reading with a time")
        request, fields = self._request, list(self._kinds)
        others = {name: _one_of(fields, name, "--drivers") for name in request.others}
        if request.column is None:
            fields = [field for field in fields if field not in others.values()] or fields
        wanted = None if request.column == "value" and len(fields) == 1 else request.column
        series = self._series(_one_of(fields, wanted, "--column"))
        series.others = {name: self._series(field) for name, field in others.items()}
        series.notes[:0] = notes + [f"skipped {counted(self._untimed, 'reading')} with no time"] * bool(self._untimed)
        return series

    def _may_want(self, field: str, source: str) -> bool:
        column, others = self._request.column, self._request.others
        fits = column in (None, "value") or any(_fitting([field], name) for name in (column, *others))
        return fits and bool(_fitting([source], self._request.series))

    def _series(self, field: str) -> Series:
        request, notes = self._request, list[str]()
        source = _one_of([source for each, source in self._found if each == field], request.series, "--series")
        times, values = np.array(self._found[field, source]).reshape(-1, 2).T
        missing = [number.with_point or 0.0 for marker in request.missing if (number := parse_number(marker))]
        kept = ~np.isin(values, missing)
        kept[kept] = ~find_codes(values[kept], request, notes)
        if not kept.any():
            raise NoReadings("all of its values are missing")
        return Series(field, times[kept], values[kept], self._kinds[field], notes)


def is_line_protocol(beginning: str) -> bool:
    first = next((line for line in beginning.splitlines() if line and not line.startswith("#")), "")
    out = Collector("", Options(max_fields=10**9))
    return read_lines(first, out) and bool(out.readings) and out.readings[0].time is not None


def read_line_protocol(name: str, lines: Iterable[str], request: Request) -> Series:
    gathered = Gathered(name, request)
    for line in lines:
        read_lines(line, out := gathered.collector())
        gathered.take(out)
    return gathered.series([])


def _fitting(options: list[str], wanted: str | None) -> list[str]:
    """By the whole name, or else by a part of it."""
    target = names.folded(wanted or "")
    whole = [option for option in options if wanted is None or names.folded(option) == target]
    return whole or [option for option in options if target in _parts(names.folded(option))]


def _parts(name: str) -> list[str]:
    return [*name.replace(",", ".").replace("=", ".").split("."), *name.split(",")]


def _one_of(options: list[str], wanted: str | None, flag: str) -> str:
    if len(found := _fitting(options, wanted)) != 1:
        problem = "it holds several series" if found else f"{flag} {checks.brief(wanted)} is not in the file"
        raise ValueError(f"{problem}: choose one with {flag} from {listing(found or options)}")
    return found[0]
