"""Tables with one part of the date across the columns, such as a row for each year and a column for each month."""

import re
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

from streamcast.files.cells import cell_at
from streamcast.spelling import names, times

FEWEST = 3  # columns
_MONTH_NUMBER = re.compile(r"(?i)(?:m|month)?[ _]?(\d\d?)").fullmatch
_DAY_NUMBER = re.compile(r"(?i)(?:d|day)?[ _]?(\d\d?)").fullmatch
SPANS_YEARS = "its months run from {} to {}, so a row spans two years: give each month a row, with its own year"


class Calendar(NamedTuple):
    columns: range
    part: str  # of the date, which those columns give
    numbers: list[int]
    titles: dict[int, str]  # of the columns that give its other parts

    def dates(self, cells: list[str]) -> bool:
        """Or else the row is a mean of the others, or a remark."""
        return all(times.month_of(cell := cell_at(cells, i)) or cell[:1].isdecimal() for i in self.titles)


def calendar_in(header: list[str], below: list[list[str]]) -> Calendar | None:
    return _months(header, below) or _years(header, below) or _days(header, below)


def longest(flags: list[bool]) -> range:
    runs = [list(run) for is_set, run in groupby(range(len(flags)), flags.__getitem__) if is_set]
    run = max(runs, key=len, default=[])
    return range(run[0], run[-1] + 1) if run else range(0)


def _months(header: list[str], below: list[list[str]]) -> Calendar | None:
    run, months = _run(header, times.month_of)
    is_named = len(run) >= FEWEST
    if not is_named:
        run, months = _run(header, lambda cell: _number(_MONTH_NUMBER(cell)))
        if months != list(range(1, 13)):
            return None
    year = _year_column(header, below, run) if is_named else _titled(header, names.YEAR_NAMES)
    if year is None:
        return None
    if any(later < earlier for earlier, later in pairwise(months)) and months != sorted(months, reverse=True):
        raise ValueError(SPANS_YEARS.format(header[run[0]].strip(), header[run[-1]].strip()))
    return Calendar(run, "month", months, {year: "year"})


def _years(header: list[str], below: list[list[str]]) -> Calendar | None:
    run, years = _run(header, _year)
    if {later - earlier for earlier, later in pairwise(years)} not in ({1}, {-1}):
        return None
    month = _column_of(times.month_of, below, run)
    month = _titled(header, names.MONTH_NAMES) if month is None else month
    return None if month is None else Calendar(run, "year", years, {month: "month"})


def _days(header: list[str], below: list[list[str]]) -> Calendar | None:
    run, days = _run(header, lambda cell: _number(_DAY_NUMBER(cell)))
    if days != list(range(1, 32)):
        return None
    year, month = _year_column(header, below, run), _titled(header, names.MONTH_NAMES)
    return None if year is None or month is None else Calendar(run, "day", days, {year: "year", month: "month"})


def _run(header: list[str], number_in: Callable[[str], int | None]) -> tuple[range, list[int]]:
    numbers = [number_in(cell.strip()) or 0 for cell in header]
    run = longest(list(map(bool, numbers)))
    return run, numbers[run.start : run.stop]


def _year_column(header: list[str], below: list[list[str]], run: range) -> int | None:
    """By its title first, as a station's number or a year's total may look like one."""
    titled = _titled(header, names.YEAR_NAMES)
    return _column_of(_year, below, run) if titled is None else titled


def _column_of(number_in: Callable[[str], int | None], below: list[list[str]], run: range) -> int | None:
    counts = {i: sum(bool(number_in(cell_at(row, i))) for row in below) for i in range(run.start)}
    return min((i for i, count in counts.items() if count >= len(below) / 2), default=None)


def _titled(header: list[str], titles: tuple[str, ...]) -> int | None:
    return next((i for i, title in enumerate(header) if names.squashed(title) in titles), None)


def _year(cell: str) -> int | None:
    match = re.fullmatch(r"(\d{4})(?:\.0+)?", cell)
    return int(match[1]) if match and times.FIRST_YEAR <= int(match[1]) <= times.LAST_YEAR else None


def _number(match: re.Match[str] | None) -> int | None:
    return int(match[1]) if match else None
