"""Tables whose times run across the columns, turned into ones with a row for each time."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from streamcast.files.cells import Key, Kind, Row, Table, cell_at, kind_of, unnamed
from streamcast.files.series import Request
from streamcast.files.tables.calendars import Calendar, calendar_in, label_at, longest
from streamcast.spelling import names, times
from streamcast.spelling.durations import DAY, format_duration

MAX_ABOVE = 60  # rows that are searched for such a header
FEWEST_DATES, FEWEST_CLOCKS = 3, 4
MAX_AFTER = 4  # numbers in the remarks after a day's values
PER_DAY = (288, 144, 96, 48, 24)
# Numbered sensors are no times of day.
_NUMBERED = re.compile(
    r"(?i)(?:h|he|hh|hr|hour|hour ending|interval|int|period|p|stunde|uur|heure|hora)?[ _-]?(\d{1,3})"
)
_BELOW = (Kind.NUMBER, Kind.BLANK, Kind.MISSING)


class Across(NamedTuple):
    columns: Sequence[int]
    times: list[str]
    are_dates: bool = False  # or else times of day, and each row has a date
    note: str = ""
    calendar: Calendar | None = None  # if they are only a part of the date


def down_the_rows(table: Table, head: list[Row], request: Request) -> Table | None:
    """None if it is no such table, or one of those columns is asked for."""
    rows = head if table.header is None else [(0, table.header), *head]
    column = names.folded(request.column or "value")
    for position, ((_, header), *below) in ((i, rows[i : i + 6]) for i in range(min(MAX_ABOVE, len(rows) - 1))):
        if (across := _in_header(header, [cells for _, cells in below])) is not None:
            is_asked_for = column != "value" and (column.isdecimal() or column in map(names.folded, header))
            return None if is_asked_for else _turned(table, rows, position, across)
    return _unheaded(table, head) if column == "value" and table.header is None else None


def _in_header(header: list[str], below: list[list[str]]) -> Across | None:
    if len(header) < FEWEST_DATES:
        return None
    across = _dates(header) or _clocks(header) or _numbered(header) or _part_of_date(header, below)
    if across is None or _day_column(header, across.columns) is not None:
        return None
    kinds = [kind_of(cell_at(row, i)) for row in below for i in across.columns[:50]]
    has_values = Kind.NUMBER in kinds and sum(kind in _BELOW for kind in kinds) > len(kinds) / 2
    is_dated = across.are_dates or across.calendar or any(_day_column(row, across.columns) is not None for row in below)
    return across if has_values and is_dated else None


def _dates(header: list[str]) -> Across | None:
    run = longest([kind_of(cell) is Kind.DATE for cell in header])
    return Across(run, [header[i] for i in run], are_dates=True) if len(run) >= FEWEST_DATES else None


def _clocks(header: list[str]) -> Across | None:
    starts = [re.sub(r"(?<=:\d\d)-\d\d?:\d\d$", "", cell.strip()) for cell in header]
    run = longest([kind_of(cell) is Kind.CLOCK for cell in starts])
    seconds = [clock.seconds for i in run if (clock := times.parse_clock(starts[i]))]
    if len(seconds) < FEWEST_CLOCKS or any(later <= earlier for earlier, later in pairwise(seconds[:-1])):
        return None
    if seconds[0] and seconds[-1] in (0, DAY):
        note = "the header's times end at midnight, so each is taken for the end of its interval"
        return Across(run, [_clock(each) for each in (0, *seconds[:-1])], note=note)
    return Across(run, [starts[i] for i in run])


def _numbered(header: list[str]) -> Across | None:
    numbers = [int(match[1]) if (match := _NUMBERED.fullmatch(cell.strip())) else None for cell in header]
    run = longest([number is not None for number in numbers])
    if len(run) not in PER_DAY or numbers[run[0]] not in (0, 1):
        return None
    is_counted = [numbers[i] for i in run] == list(range(first := numbers[run[0]] or 0, first + len(run)))
    return _from_midnight(run) if is_counted else None


def _part_of_date(header: list[str], below: list[list[str]]) -> Across | None:
    calendar = calendar_in(header, below)
    if calendar is None:
        return None
    return Across(calendar.columns, list(map(str, calendar.numbers)), note=calendar.note, calendar=calendar)


def _from_midnight(run: range) -> Across:
    step = DAY / len(run)
    note = f"each row was read as a day of {len(run)} intervals of {format_duration(step)}, dated by their starts"
    return Across(run, [_clock(i * step) for i in range(len(run))], note=note)


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}"


def _is_day(cell: str) -> bool:
    day, clock = (cell[:8], "") if re.fullmatch(r"(19|20)\d{6}(\.0+)?", cell) else times.split(cell) or ("", "")
    return bool(day and times.readings_of(day)) and (times.parse_clock(clock) or (1,))[0] == 0


def _day_column(row: list[str], across: Sequence[int]) -> int | None:
    return next((i for i in range(min(len(row), across[0])) if _is_day(cell_at(row, i))), None)


def _turned(table: Table, rows: list[Row], position: int, across: Across) -> Table:
    """The details above it stay, as they may state a zone. Columns after the times hold totals and remarks."""
    header = rows[position][1]
    calendar = across.calendar
    kept = sorted({*range(across.columns[0]), *(calendar.titles if calendar else ())})
    label_in = label_at if calendar else cell_at
    if calendar:
        calendar.check(header, [cells for _, cells in rows[position + 1 :]])

    def turn() -> Iterator[Row]:
        for line, cells in chain(rows[position + 1 :], table.rows):
            if cells != header:
                labels = [label_in(cells, i) for i in kept]
                if calendar and not calendar.dates(cells):
                    yield line, [*labels, across.times[0], ""]  # so that it is reported once
                    continue
                for time, i in zip(across.times, across.columns, strict=True):
                    if i < len(cells):
                        yield line, [*labels, time, cells[i]]

    notes = table.notes + [across.note] * bool(across.note)
    details = [cells for _, cells in rows[:position]]
    return Table(
        turn(),
        [*_titles({i: header[i].strip() for i in kept}, across), "value"],
        table.unit,
        table.delimiter,
        notes,
        details,
    )


def _titles(kept: dict[int, str], across: Across) -> list[str]:
    if calendar := across.calendar:
        return [*(calendar.titles.get(i, title or unnamed(i)) for i, title in kept.items()), calendar.part]
    return [*(Key(title or "series") if across.are_dates else title or "day" for title in kept.values()), "time"]


def _day_of_values(cells: list[str]) -> range | None:
    """The columns of a row that has a date and then a number for each interval of the day."""
    if len(cells) <= min(PER_DAY) or (day := _day_column(cells, [3])) is None:
        return None
    kinds = [kind_of(cell) for cell in cells[day + 1 :]]
    for count in PER_DAY:
        is_whole = len(kinds) >= count and sum(kind in _BELOW for kind in kinds[:count]) > 0.9 * count
        if is_whole and kinds[count : count + 1] != [Kind.NUMBER] and kinds[count:].count(Kind.NUMBER) <= MAX_AFTER:
            return range(day + 1, day + 1 + count)
    return None


def _unheaded(table: Table, head: list[Row]) -> Table | None:
    """As NEM12. A row like the one above the first day begins a section, and says whose days follow."""
    first = next((i for i, (_, cells) in enumerate(head[:MAX_ABOVE]) if _day_of_values(cells)), None)
    if first is None or any(sum(map(bool, cells)) >= min(PER_DAY) for _, cells in head[:first]):
        return None
    opening = head[first - 1][1] if first else []
    marker, notes = head[first][1][: (_day_of_values(head[first][1]) or range(1)).start - 1], list(table.notes)

    def turn() -> Iterator[Row]:
        labels = opening
        for line, cells in chain(head[first:], table.rows):
            if run := _day_of_values(cells):
                across = _from_midnight(run)
                notes.extend({across.note} - set(notes))
                before = [cell_at(labels, i) for i in range(1, len(opening))] + cells[: run.start]
                for time, i in zip(across.times, run, strict=True):
                    yield line, [*before, time, cells[i]]
            elif opening and cells[:1] == opening[:1]:
                labels = cells
            elif cells[: len(marker)] == marker and _is_day(cell_at(cells, len(marker))):
                raise ValueError(f"line {line:,} does not have a number for each interval of its day: correct it")

    titles = [*map(unnamed, range(len(opening[1:]) + len(marker))), "date", "time", "value"]
    return Table(turn(), titles, table.unit, table.delimiter, notes, [cells for _, cells in head[:first]])
