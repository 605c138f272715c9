"""Turn a table's time columns into numbers, a batch of rows at a time. What only the whole file shows is left open."""

import math
import re
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.files.series import Request
from streamcast.files.tables import zones
from streamcast.files.tables.local import at_face_value, name_of, offsets_in, settle
from streamcast.files.tables.numeric import COMPACT, EPOCH, MILLISECONDS, SERIAL
from streamcast.files.tables.order import days_of
from streamcast.files.tables.timing import PARTS, UNSPACED_END, Timing
from streamcast.spelling import times
from streamcast.spelling.durations import DAY
from streamcast.spelling.numbers import parse_number

Floats = NDArray[np.float64]
# The day's number among the file's dates, and the zone's among its zones; 0 for none. `offset` is a time's own.
MOMENT = np.dtype([("day", "i4"), ("seconds", "f8"), ("offset", "f4"), ("zone", "u2")])
MAX_ZONES = 1000
_UNIX_SERIAL = 25_569  # 1970-01-01 in a spreadsheet
_LAST_SERIAL = 146_000  # in the year 2299


class Dates:
    def __init__(self, timing: Timing, request: Request) -> None:
        self._timing = timing
        self._request = request
        self._has_periods = timing.has_periods
        self._clock_digits = timing.clock_digits
        self._days: dict[str, int] = {}
        self._lines: dict[str, int] = {}  # on which each valid date came first
        self._zones: dict[zones.Stated, int] = {}
        self._clock = lru_cache(maxsize=100_000)(self._parse_clock)
        self.zone: str | None = None  # that the file states for all rows

    def parse(self, cells: list[list[str]], zone_cells: list[str] | None, lines: list[int]) -> NDArray[np.void]:
        """`seconds` is NaN where a row has no time that can be read."""
        moments, form = np.zeros(len(lines), MOMENT), self._timing.form
        if form == EPOCH:
            moments["seconds"] = [times.from_epoch(_number(cell)) or math.nan for cell in cells[0]]
            return moments
        if form == MILLISECONDS:
            seconds = np.array([_number(cell) for cell in cells[0]]) / 1000
            moments["seconds"] = np.where(np.abs(seconds) < times.LAST_EPOCH, seconds, np.nan)
            return moments
        if form == SERIAL:
            serials = np.array([_number(cell) for cell in cells[0]])
            serials[~((serials > 0) & (serials < _LAST_SERIAL))] = np.nan
            # Spreadsheets write too few digits for more than whole seconds.
            start, clocks = np.round((serials - _UNIX_SERIAL) * DAY), [""] * len(lines)
        else:
            days, clocks = _split(self._timing, cells)
            moments["day"] = self._numbered(days, lines)
            start = np.where(moments["day"], 0.0, np.nan)
        if len(cells) == 2 and form != PARTS:
            clocks = [cell.strip().zfill(self._clock_digits) if cell.strip() else "none" for cell in cells[1]]
        seconds, moments["offset"], moments["zone"] = np.array([self._clock(text) for text in clocks]).reshape(-1, 3).T
        moments["seconds"] = start + seconds - self._timing.lateness
        if zone_cells is not None:
            name = self._timing.zone_columns[0].name
            codes = {cell: self._zone_code(zones.under_name(name, cell)) for cell in set(zone_cells)}
            moments["zone"] = np.where(moments["zone"], moments["zone"], [codes[cell] for cell in zone_cells])
        return moments

    def notice(self, cells: list[list[str]], lines: list[int]) -> None:
        """Rows of other series may show the order of day and month."""
        example = self._timing.columns[0].cells[0]
        if self._timing.form not in (EPOCH, MILLISECONDS, SERIAL) and not re.match(r"\d{4}\D", example):
            self._numbered(_split(self._timing, cells)[0], lines)

    def wall_clock(self, moments: NDArray[np.void]) -> Floats:
        days = np.array([0, *days_of(self._lines, self._request.date_order)], dtype=float)
        return DAY * days[moments["day"]] + moments["seconds"]

    def offsets(self, moments: NDArray[np.void], local: Floats, notes: list[str]) -> Floats:
        """For the rows of one series, as only their order tells the two passes of autumn's repeated hour apart."""
        offsets, given, whole = moments["offset"].astype(float), self._request.zone, self._timing.stated
        known = [zone for zone in (given, *(stated.home for stated in self._zones)) if zone]
        statements = [whole, *(at_face_value(stated, known) for stated in self._zones)]
        codes = np.unique(moments["zone"][zoneless := np.isnan(offsets)]).tolist()
        for code in codes:
            rows, stated = zoneless & (moments["zone"] == code), statements[code]
            zone = settle(stated, local[rows], given) if stated else given or UTC
            offsets[rows] = offsets_in(zone, local[rows])
            if stated and zone is not given and len(codes) == 1:
                self.zone = name_of(zone)
                if self.zone != "UTC" or given:
                    notes.append(f"its times were read in {checks.brief(stated.text)}, as it states")
        return offsets

    def _numbered(self, days: list[str], lines: list[int]) -> list[int]:
        position = 0
        for day in dict.fromkeys(days):
            if day not in self._days and day and times.readings_of(day):
                self._lines[day] = lines[position := days.index(day, position)]
                self._days[day] = len(self._lines)
        return [self._days.get(day, 0) for day in days]

    def _parse_clock(self, text: str) -> tuple[float, float, int]:
        text = UNSPACED_END.sub("", text) if self._has_periods else text
        if clock := times.parse_clock(text):
            return clock.seconds, math.nan if clock.offset is None else clock.offset, 0
        text, _, suffix = text.rpartition(" ")
        if (stated := zones.in_text(suffix)) and text and (clock := times.parse_clock(text)):
            return clock.seconds, math.nan, self._zone_code(stated)
        return math.nan, math.nan, 0

    def _zone_code(self, stated: zones.Stated | None) -> int:
        if len(self._zones) >= MAX_ZONES:
            raise ValueError(f"it names over {MAX_ZONES:,} time zones: remove the column that holds them")
        return self._zones.setdefault(stated, len(self._zones) + 1) if stated else 0


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        number = parse_number(cell)
        return (number and (number.with_point or number.with_comma)) or math.nan


def _split(timing: Timing, cells: list[list[str]]) -> tuple[list[str], list[str]]:
    if timing.form == PARTS:
        rows = [[cell.strip().partition(".")[0] for cell in row] for row in zip(*cells, strict=True)]
        if timing.counts_days:
            rows = [[year, *_month_and_day(year, day), *clock] for year, day, *clock in rows]
        return [_day_of(row) for row in rows], [":".join(part.zfill(2) for part in row[3:]) for row in rows]
    parts = list(map(_compact, cells[0])) if timing.form == COMPACT else _dated(cells[0])
    return [day for day, _ in parts], [clock for _, clock in parts]


def _month_and_day(year: str, day_of_year: str) -> tuple[str, str]:
    try:
        day = datetime.strptime(f"{year} {day_of_year}", "%Y %j" if len(year) > 2 else "%y %j").replace(tzinfo=UTC)
    except ValueError:
        return "", ""
    return str(day.month), str(day.day)


def _day_of(parts: list[str]) -> str:
    if len(parts) > 1 and (month := times.month_of(parts[1])):
        parts = [parts[0], str(month), *parts[2:]]
    if not all(part.isdecimal() and len(part) <= 4 for part in parts):
        return ""
    year = parts[0] if len(parts[0]) > 2 else str(2000 + int(parts[0]) - 100 * (int(parts[0]) >= 69))
    return "-".join([year, *parts[1:], "1", "1"][:3])


def _compact(cell: str) -> tuple[str, str]:
    if len(cell := cell.strip()) == 6 and cell.isdecimal():
        return f"{cell[:4]}-{cell[4:]}", ""
    if not re.fullmatch(r"\d{8,14}(\.\d+)?", cell):
        return "", ""
    if times.readings_of(cell[:8]) and cell[:2] in ("19", "20"):
        return cell[:8], cell[8:].removesuffix(".0")
    return (f"{cell[:2]}-{cell[2:4]}-{cell[4:6]}", cell[6:]) if cell[:2] not in ("19", "20") else ("", "")


def _dated(cells: list[str]) -> list[tuple[str, str]]:
    parts, known = [], dict[str, str]()
    for cell in cells:
        # Most rows begin with a date that an earlier row has shown to be one.
        if (day := known.get(cell[:11])) is not None and cell[11:12].isdigit():
            parts.append((day, cell[11:].rstrip()))
            continue
        day, clock = times.split(cell.strip()) or ("", "")
        if len(day) == 10 and clock and cell[11:] == clock:
            known[cell[:11]] = day
        parts.append((day, clock))
    return parts
