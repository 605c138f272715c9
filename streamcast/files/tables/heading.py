"""Part a table's first rows into the details above it, its header, and its data."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from streamcast.files.cells import Kind, kind_of
from streamcast.files.series import NoReadings
from streamcast.files.tables.zones import names_zone
from streamcast.spelling import names

MAX_HEADER_ROWS = 8
MAX_DETAILS = 10  # rows of values under names of their own, above the table
_VALUES = (Kind.NUMBER, Kind.STATE)
_WORDS = (Kind.TEXT, Kind.STATE)
_UNIT = re.compile(r"[\[(].*[\])]|[%°].*|[a-zµ³²/]{1,4}|units?", re.IGNORECASE)

Kinds = list[Kind]


class Heading(NamedTuple):
    first: int  # the position of the first row of data
    header: int | None
    others: list[int]  # the header's other rows, with groups and units


def find_heading(rows: list[list[str]], kinds: list[Kinds]) -> Heading:
    first = _first_data_row(kinds)
    while (later := _later_header(rows, kinds, first)) is not None:
        first = later + _first_data_row(kinds[later:])
    body = _usual_kinds(kinds[first:])
    wide = [i for i in range(first) if _filled(kinds[i]) >= 2 or (len(kinds[i]) == len(body) > 1 and _filled(kinds[i]))]
    # Details above a table have names too, but their values stand between those and the data.
    blocks = _blocks(wide, kinds)
    complete = [each for each in reversed(blocks) if any(_names_all(rows[i], kinds[i], body) for i in each)]
    block = max(complete, key=lambda each: any(_names_time(_over_time(rows[i], body)) for i in each), default=wide)
    header = max(reversed(block), key=lambda i: _merit(rows[i], kinds[i], body), default=None)
    near = next((each for each in blocks if header in each), [])
    others = [
        i for i in near if header is not None and 0 < abs(i - header) < MAX_HEADER_ROWS and ": " not in rows[i][0]
    ]
    return Heading(first, header, others)


def is_like(row: Kinds, first: Kinds) -> bool:
    """Whether it is a row of data too."""
    return Kind.DATE in row if Kind.DATE in first else row.count(Kind.NUMBER) >= min(first.count(Kind.NUMBER), 2)


def _filled(row: Kinds) -> int:
    return len(row) - row.count(Kind.BLANK)


def _is_data(row: Kinds) -> bool:
    return Kind.DATE in row or Kind.NUMBER in row


def _usual_kinds(rows: list[Kinds]) -> Kinds:
    """Of each column, from the first row of data on."""
    data = [row for row in rows if is_like(row, rows[0])] or rows
    width = Counter(map(len, data)).most_common(1)[0][0]
    counts = (Counter(row[i] for row in data if i < len(row) and row[i] is not Kind.BLANK) for i in range(width))
    return [count.most_common(1)[0][0] if count else Kind.BLANK for count in counts]


def _first_data_row(kinds: list[Kinds]) -> int:
    """Details above a table can hold a date or a number too, so a row must look like those that follow it."""
    dates = Counter(i for row in kinds for i, kind in enumerate(row) if kind is Kind.DATE)
    numeric = [i for i, row in enumerate(kinds) if row.count(Kind.NUMBER) >= 2]
    column = dates.most_common(1)[0][0] if dates else 0
    dated = [i for i, row in enumerate(kinds) if row[column : column + 1] == [Kind.DATE]]
    if dated and len(dated) >= sum(i >= dated[0] for i in numeric) / 2 and (len(dated) > 2 or len(numeric) <= 4):
        first = next((i for i in dated if any(kind in _VALUES for kind in kinds[i])), dated[0])
        # Go back over rows whose values are all missing.
        while first - 1 in dated and kinds[first - 1].count(Kind.TEXT) <= kinds[first].count(Kind.TEXT) + 1:
            first -= 1
        # And over rows whose date is damaged, so that they are reported and not taken for a header.
        rest = [kind for i, kind in enumerate(kinds[first]) if i != column]
        while first > 1 and Kind.NUMBER in rest and [k for i, k in enumerate(kinds[first - 1]) if i != column] == rest:
            first -= 1
        return first
    numeric = numeric or [i for i, row in enumerate(kinds) if Kind.NUMBER in row]
    if not numeric:
        raise NoReadings("it has no rows with a time and a number: export it as CSV, with a column for each")
    return numeric[0]


def _later_header(rows: list[list[str]], kinds: list[Kinds], first: int) -> int | None:
    """What looked like data was details, if there is little of it before the names of a far longer table."""
    data = [i for i in range(first, len(kinds)) if _is_data(kinds[i])]
    is_headed = any(_names_all(rows[i], kinds[i], kinds[first]) for i in range(first))
    for count, (last, following) in enumerate(pairwise(data[: MAX_DETAILS + 1]), 1):
        if len(data) - count < (3 * count if is_headed else 1):
            return None
        for i in range(last + 1, following):
            is_new = rows[i] not in rows[:first] and _names_all(rows[i], kinds[i], kinds[following])
            # Or else it is a logger's remark.
            is_likely = _names_time(rows[i]) or kinds[following] != kinds[first] or not is_headed
            if is_new and is_likely:
                return i
    return None


def _blocks(positions: list[int], kinds: list[Kinds]) -> list[list[int]]:
    blocks: list[list[int]] = [[]]
    for i in positions:
        if _is_data(kinds[i]):
            blocks.append([])
        else:
            blocks[-1].append(i)
    return blocks


def _names_all(cells: list[str], row: Kinds, body: Kinds) -> bool:
    """Whether it has a name for each column. With one for the time, a first column of row numbers needs none."""
    needed = [i for i, kind in enumerate(body) if kind is not Kind.BLANK]
    lacking = [i for i in needed if i >= len(row) or row[i] is Kind.BLANK]
    is_distinct = len({cell.strip() for cell in cells if cell.strip()}) > 1
    return is_distinct and not _is_data(row) and (not lacking or (len(lacking) == 1 and _names_time(cells)))


def _names_time(cells: list[str]) -> bool:
    return any(names.suggests_time(cell) and not (": " in cell or names_zone(cell, "")) for cell in cells)


def _over_time(cells: list[str], body: Kinds) -> list[str]:
    """Or one place early, where the rows begin with their numbers."""
    clocks = [i for i, kind in enumerate(body) if kind in (Kind.DATE, Kind.CLOCK)]
    return [cell for i, cell in enumerate(cells) if not clocks or i in clocks or i + 1 in clocks]


def _merit(cells: list[str], row: Kinds, body: Kinds) -> tuple[bool, float]:
    """Names differ from each other, and one of them names the time. Units, groups and details do less so."""
    words = {cell.strip() for cell, kind in zip(cells[: len(body)], row, strict=False) if kind in _WORDS}
    units = sum(bool(_UNIT.fullmatch(word)) for word in words)
    score = len(words) - 0.1 * units + 1.5 * _names_time(_over_time(cells, body)) - 0.5 * sum(map(_is_value, cells))
    return not re.match(r"#(datatype|group|default)", cells[0]), score


def _is_value(cell: str) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.DATE)
