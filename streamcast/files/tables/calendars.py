"""Tables with one part of the date across the columns, such as a row for each year and a column for each month."""

import re
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from streamcast.files.cells import cell_at
from streamcast.files.tables.parts import may_be_part
from streamcast.spelling import names, times
from streamcast.spelling.numbers import FOOTNOTES

FEWEST = 3  # columns
_MONTH_NUMBER = re.compile(r"(?i)(?:m|month)?[ _]?(\d\d?)").fullmatch
_DAY_NUMBER = re.compile(r"(?i)(?:d|day)?[ _]?(\d\d?)").fullmatch
_QUARTER = re.compile(r"(?i)(?:q|qtr|quarter) ?([1-4])").fullmatch
SPANS_YEARS = "its months run from {} to {}, so they span two years: give each month a row, with its own year"
REPEATS = "several of its columns are {}: keep one set of months, or choose one column with --column"


class Calendar(NamedTuple):
    columns: Sequence[int]
    part: str  # of the date, which those columns give
    numbers: list[int]
    titles: dict[int, str]  # of the columns that give its other parts

    def dates(self, cells: list[str]) -> bool:
        """Or else the row is a mean of the others, or a remark."""
        return all(may_be_part(label_at(cells, i)) for i in self.titles)

    def check(self, header: list[str], below: list[list[str]]) -> None:
        """Raises ValueError if the months' years are in doubt."""
        if self.part == "month":
            months = list(zip(self.numbers, (header[i].strip() for i in self.columns), strict=True))
            if repeated := [title for month, title in months if self.numbers.count(month) > 1]:
                raise ValueError(REPEATS.format(repeated[0]))
        elif self.part == "year":
            titles = [label_at(row, i) for row in below for i in self.titles if self.dates(row)]
            months = [(times.month_of(title) or int(float(title)), title) for title in dict.fromkeys(titles)]
        else:
            return
        if any({one, other} == {1, 12} for (one, _), (other, _) in pairwise(months)):
            raise ValueError(SPANS_YEARS.format(months[0][1], months[-1][1]))

    @property
    def note(self) -> str:
        """Its other columns may be months too, in an unknown language."""
        is_part_of_year = self.part == "month" and len(self.numbers) < 12 and self.numbers != [1, 4, 7, 10]
        return f"{len(self.numbers)} of its columns were read as months" if is_part_of_year else ""


def label_at(cells: list[str], column: int) -> str:
    return cell_at(cells, column).rstrip(FOOTNOTES)


def calendar_in(header: list[str], below: list[list[str]]) -> Calendar | None:
    return _months(header, below) or _years(header, below) or _days(header, below)


def longest(flags: list[bool]) -> range:
    runs = [list(run) for is_set, run in groupby(range(len(flags)), flags.__getitem__) if is_set]
    run = max(runs, key=len, default=[])
    return range(run[0], run[-1] + 1) if run else range(0)


def _months(header: list[str], below: list[list[str]]) -> Calendar | None:
    if months := _named_months(header):
        year = _year_column(header, below, min(months))
    elif _titled(header, (*names.MONTH_NAMES, "value")) is not None:
        return None  # the numbers are those of sensors
    else:
        months, year = _numbered_months(header), _titled(header, names.YEAR_NAMES)
    return (
        Calendar(list(months), "month", list(months.values()), {year: "year"}) if months and year is not None else None
    )


def _named_months(header: list[str]) -> dict[int, int]:
    """By their columns. Totals or flags may stand between them, or months in an unknown language."""
    named = {i: month for i, title in enumerate(header) if (month := times.month_of(re.split(r"[(\[]", title)[0]))}
    if len(named) < FEWEST:
        return {}
    if len(set(named.values())) == 12:
        return named
    if len({i - month for i, month in named.items()}) == 1:
        first = min(named)
        return {i: named[first] + i - first for i in range(first, max(named) + 1)}
    return named if len(longest([i in named for i in range(len(header))])) >= FEWEST else {}


def _numbered_months(header: list[str]) -> dict[int, int]:
    """A quarter is dated by its first."""
    for number_in, count in ((_MONTH_NUMBER, 12), (_QUARTER, 4)):
        numbers = {i: int(match[1]) for i, title in enumerate(header) if (match := number_in(title.strip()))}
        if list(numbers.values()) == list(range(1, count + 1)):
            return dict(zip(numbers, range(1, 13, 12 // count), strict=True))
    return {}


def _years(header: list[str], below: list[list[str]]) -> Calendar | None:
    run, years = _run(header, _year)
    if {later - earlier for earlier, later in pairwise(years)} not in ({1}, {-1}):
        return None
    month = _column_of(times.month_of, below, run.start)
    month = _titled(header, names.MONTH_NAMES) if month is None else month
    return None if month is None else Calendar(run, "year", years, {month: "month"})


def _days(header: list[str], below: list[list[str]]) -> Calendar | None:
    run, days = _run(header, lambda cell: _number(_DAY_NUMBER(cell)))
    if days != list(range(1, 32)):
        return None
    year, month = _year_column(header, below, run.start), _titled(header, names.MONTH_NAMES)
    return None if year is None or month is None else Calendar(run, "day", days, {year: "year", month: "month"})


def _run(header: list[str], number_in: Callable[[str], int | None]) -> tuple[range, list[int]]:
    numbers = [number_in(cell.strip()) or 0 for cell in header]
    run = longest(list(map(bool, numbers)))
    return run, numbers[run.start : run.stop]


def _year_column(header: list[str], below: list[list[str]], before: int) -> int | None:
    """By its title first, as a station's number or a year's total may look like one."""
    titled = _titled(header, names.YEAR_NAMES)
    return _column_of(_year, below, before) if titled is None else titled


def _column_of(number_in: Callable[[str], int | None], below: list[list[str]], before: int) -> int | None:
    counts = {i: sum(bool(number_in(cell_at(row, i))) for row in below) for i in range(before)}
    return min((i for i, count in counts.items() if count >= len(below) / 2), default=None)


def _titled(header: list[str], titles: tuple[str, ...]) -> int | None:
    return next((i for i, title in enumerate(header) if names.squashed(title) in titles), None)


def _year(cell: str) -> int | None:
    match = re.fullmatch(r"(\d{4})(?:\.0+)?", cell)
    return int(match[1]) if match and times.FIRST_YEAR <= int(match[1]) <= times.LAST_YEAR else None


def _number(match: re.Match[str] | None) -> int | None:
    return int(match[1]) if match else None
