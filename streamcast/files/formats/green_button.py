"""Green Button's XML (NAESB ESPI). Links tie blocks of readings to their meter, and that to its unit and scale."""

import contextlib
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from streamcast.files.cells import Key, Row, Table
from streamcast.files.formats.markup import Markup
from streamcast.files.series import MAX_READINGS, TOO_MANY, Request, Series
from streamcast.files.source import Source
from streamcast.files.tables.table import read_table
from streamcast.spelling.numbers import Exact

SIGNS = ("naesb.org/espi", "IntervalReading")
MAX_METERS, MAX_LINKS, MAX_TEXT = 10_000, 20, 200
_UNITS = {"72": "Wh", "169": "therm", "119": "ft³", "42": "m³", "128": "gal", "134": "L", "73": "VArh", "38": "W"}
_FLOWS = {"1": "delivered", "19": "received", "4": "net"}
_FACTS = ("uom", "powerOfTenMultiplier", "flowDirection", "accumulationBehaviour")
_DELTAS = "4"


@dataclass
class _Entry:
    links: list[tuple[str, str]] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    is_meter: bool = False
    readings: "array[float]" = field(default_factory=lambda: array("d"))  # start, value, start…

    def linked(self, relation: str) -> list[str]:
        return [address for each, address in self.links if each == relation]


def read_green_button(source: Source, request: Request) -> Series:
    feed = _Feed()
    for _ in feed.feed(source, request.progress):
        if feed.count > MAX_READINGS:
            raise ValueError(TOO_MANY)
    header = [Key("flow"), Key("unit"), Key("meter"), Key("kind"), "time", "value"]
    series = read_table(Table(feed.rows(), header, "reading"), request)
    is_amount = series.labels.get("kind") == "usage" and series.labels.get("unit") not in (None, "W")
    series.kind = "sum" if is_amount else None
    return series


class _Feed(Markup):
    def __init__(self) -> None:
        super().__init__()
        self.on_text(self._take_text)
        self.count = 0
        self._text = ""
        self._entry = _Entry()
        self._reading: dict[str, str] = {}
        self._types: list[_Entry] = []
        self._meters: list[_Entry] = []
        self._blocks: dict[tuple[str, int], array[float]] = {}  # by their address, or else by the type before them

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._text = ""
        if name == "link" and len(self._entry.links) < MAX_LINKS:
            self._entry.links.append((attributes.get("rel", ""), attributes.get("href", "").rstrip("/")[-MAX_TEXT:]))
        self._entry.is_meter |= name == "MeterReading"

    def end(self, name: str) -> None:
        if name in ("start", "value") and "IntervalReading" in self.path:
            self._reading[name] = self._text
        elif name in _FACTS and "ReadingType" in self.path:
            self._entry.facts[name] = self._text.strip()
        elif name == "IntervalReading":
            self._entry.readings.extend(_number(self._reading.pop(each, "")) for each in ("start", "value"))
            self.count += 1
        elif name == "entry" or not self.path:
            self._file(self._entry)
            self._entry = _Entry()

    def rows(self) -> Iterator[Row]:
        count = 0
        for number, ((address, latest_type), readings) in enumerate(self._blocks.items(), 1):
            facts = self._facts(address, latest_type)
            power = _number(facts.get("powerOfTenMultiplier", "0"))
            if not -30 <= power <= 30:
                raise ValueError("its powerOfTenMultiplier is no small number: download it again")
            kind = "usage" if facts.get("accumulationBehaviour", _DELTAS) == _DELTAS else "register"
            labels = _FLOWS.get(facts.get("flowDirection", ""), ""), _UNITS.get(facts.get("uom", ""), "")
            for start, value in zip(readings[::2], readings[1::2], strict=True):
                scaled = value * 10**power if power > 0 else value / 10**-power
                yield (count := count + 1), [*labels, f"meter {number}", kind, f"{start:.0f}", Exact(scaled)]

    def _take_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:MAX_TEXT]

    def _file(self, entry: _Entry) -> None:
        if entry.facts:
            self._types.append(entry)
        if entry.is_meter:
            self._meters.append(entry)
        if entry.readings:
            address = [*entry.linked("self"), *entry.linked("up"), ""][0].partition("/IntervalBlock")[0]
            if "MeterReading" not in address:
                address = [*entry.linked("up"), ""][0]
            key = address, 0 if "MeterReading" in address else len(self._types)
            self._blocks.setdefault(key, array("d")).extend(entry.readings)
        if max(len(self._types), len(self._meters), len(self._blocks)) > MAX_METERS:
            raise ValueError(f"it has more than {MAX_METERS:,} meters: download one meter's data")

    def _facts(self, address: str, latest_type: int) -> dict[str, str]:
        for meter in self._meters:
            if address in (*meter.linked("self"), *meter.linked("related")):
                for each in self._types:
                    if set(each.linked("self")) & set(meter.linked("related")):
                        return each.facts
        if latest_type or len({tuple(each.facts.items()) for each in self._types}) == 1:
            return self._types[latest_type - 1].facts
        if self._types:
            raise ValueError("its links do not say which unit its readings have: download one meter's data, or CSV")
        return {}


def _number(text: str) -> float:
    with contextlib.suppress(ValueError):
        return float(text)
    return math.nan
