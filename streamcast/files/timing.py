"""Which columns of a table hold the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC

from streamcast import checks
from streamcast.files.cells import Kind, is_clock
from streamcast.files.layout import Column, Layout
from streamcast.files.series import NoReadings, listing
from streamcast.spelling import names, times
from streamcast.spelling.numbers import parse_number

DATED, EPOCH, SERIAL, COMPACT, PARTS = "dated", "epoch", "serial", "compact", "parts"
FIRST_SERIAL, LAST_SERIAL = 10_000, 80_000  # spreadsheet days: 1927 to 2119

_PARTS = (
    ("year", "yr", "yyyy", "jahr"),
    ("month", "mo", "monat"),
    ("day", "dy", "dd", "tag"),
    ("hour", "hr", "hh", "stunde"),
    ("minute", "mn", "min"),
    ("second", "sec", "ss"),
)
_ENDS = {"end", "stop", "to", "tot", "bis", "until"}
_ZONE_IN_NAME = re.compile(r"(?i)\b(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z])")


@dataclass
class Timing:
    form: str
    columns: list[Column]  # a date and perhaps its time of day, or the parts from the year down
    offset: float | None = None  # of a zone that the header names

    @property
    def dotted(self) -> bool:
        return bool(re.match(r"\d\d?\.\d\d?\.\d\d", self.columns[0].cells[0]))


def find_timing(layout: Layout, wanted: str | None) -> Timing:
    columns = layout.columns
    chosen = layout.find(wanted, "--time-column") if wanted else None
    if chosen and _holds_clocks(chosen) and (day := _best_date([c for c in columns if c is not chosen])):
        return _timing(DATED, [day, chosen])
    if day := _best_date([chosen] if chosen else columns):
        return _timing(DATED, [day, *_time_of_day(day, columns)])
    candidates = [chosen] if chosen else sorted(columns, key=lambda column: not names.suggests_time(column.name))
    for column in candidates:
        named = bool(chosen) or names.suggests_time(column.name) or not layout.header
        if form := _numeric_form(column, named):
            return _timing(form, [column, *(_time_of_day(column, columns) if form != EPOCH else [])])
    if (parts := _parts(columns)) and chosen in (None, *parts):
        return Timing(PARTS, parts)
    suspect = chosen or next((column for column in columns if column.cells and names.suggests_time(column.name)), None)
    if suspect:
        example = checks.brief(suspect.cells[0] if suspect.cells else "")
        raise NoReadings(
            f"column {checks.brief(suspect.name)} holds {example}, which is not a date: "
            "write times as 2026-03-01 12:00:00, or name another column with --time-column"
        )
    raise NoReadings(
        f"no column holds dates: name one with --time-column. The columns are {listing([c.name for c in columns])}"
    )


def _timing(form: str, columns: list[Column]) -> Timing:
    titles = " ".join(name.replace("_", " ") for column in columns for name in (column.name, *column.other_names))
    zone = _ZONE_IN_NAME.search(titles)
    return Timing(form, columns, times.parse_offset(zone[0]) if zone else None)


def _holds_clocks(column: Column) -> bool:
    """10.10.10 could be either, but a column of times of day has some that are no date."""
    return column.kind in (Kind.CLOCK, Kind.DATE) and _mostly(column, is_clock) and not _all_dates(column)


def _all_dates(column: Column) -> bool:
    return all((parts := times.split(cell)) and times.readings_of(parts[0]) for cell in column.cells)


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    return sum(bool(test(cell)) for cell in column.cells) > 0.9 * len(column.cells)


def _best_date(columns: list[Column]) -> Column | None:
    """The column that changes most. Of an interval's two ends, the start."""
    dated = [column for column in columns if column.kind is Kind.DATE and not _holds_clocks(column)]
    if not dated:
        return None
    most = max(len(set(column.cells)) for column in dated)

    def rank(column: Column) -> tuple[bool, int, float]:
        name, start = names.squashed(column.name), times.parse_time(column.cells[0], UTC, "dmy") or 0.0
        known = names.TIME_NAMES.index(name) if name in names.TIME_NAMES else len(names.TIME_NAMES)
        return not _ENDS.isdisjoint(names.words(column.name)), known, start

    return min((column for column in dated if len(set(column.cells)) >= 0.9 * most), key=rank)


def _time_of_day(day: Column, columns: list[Column]) -> list[Column]:
    clocks = {parts[1] for cell in day.cells if (parts := times.split(cell))}
    if any((clock := times.parse_clock(text)) and clock.seconds for text in clocks):
        return []
    # Beside dates that do not repeat, an unnamed 07:30 is as likely to be a duration.
    repeats = len(set(day.cells)) < len(day.cells)
    others = [column for column in columns if column is not day and column.cells]
    found = [
        column
        for column in others
        if _holds_clocks(column)
        and (repeats or names.squashed(column.name) in names.CLOCK_NAMES or column.name.startswith("column "))
    ]
    found = found or [
        column
        for column in others
        if repeats
        and names.squashed(column.name) in (*_PARTS[3], *names.CLOCK_NAMES)
        and _mostly(column, times.parse_clock)
    ]
    return sorted(found, key=lambda column: (not _ENDS.isdisjoint(names.words(column.name)), column.cells[0]))[:1]


def _numeric_form(column: Column, named: bool) -> str | None:
    if column.kind is not Kind.NUMBER:
        return None
    numbers = [number.with_point or number.with_comma or 0.0 for cell in column.cells if (number := parse_number(cell))]
    share = 0.9 * len(numbers)
    if named and sum(bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", cell)) for cell in column.cells) > share:
        compact = [times.readings_of(cell[:8]) for cell in column.cells if cell.isdigit()]
        if sum(map(bool, compact)) > share:
            return COMPACT
    in_order = numbers in (sorted(numbers), sorted(numbers, reverse=True)) and not names.is_id(column.name)
    if (named or (in_order and len(set(numbers)) > 1)) and sum(
        times.from_epoch(n) is not None for n in numbers
    ) > share:
        return EPOCH
    is_date = named and (in_order or not column.name.startswith("column "))
    return SERIAL if is_date and all(FIRST_SERIAL < n < LAST_SERIAL for n in numbers) and _few_years(numbers) else None


def _few_years(days: list[float]) -> bool:
    """Seconds since midnight or since boot pass through the same range, but in far larger strides than days do."""
    distinct = sorted(set(days))
    return len(distinct) < 2 or (distinct[-1] - distinct[0]) / (len(distinct) - 1) <= 366


def _parts(columns: list[Column]) -> list[Column]:
    parts = []
    for spellings in _PARTS:
        found = [column for column in columns if names.squashed(column.name) in spellings and column.cells]
        if not found or not _mostly(found[0], lambda cell: re.fullmatch(r"\d{1,4}(\.0+)?", cell)):
            break
        parts.append(found[0])
    return parts
