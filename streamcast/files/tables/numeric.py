"""Times that are written as numbers: epochs, a spreadsheet's days, and dates with no separators."""

import re
from itertools import pairwise

from streamcast.files.cells import Kind
from streamcast.files.tables.layout import Column
from streamcast.spelling import names, times
from streamcast.spelling.numbers import parse_number

EPOCH, MILLISECONDS, SERIAL, COMPACT = "epoch", "milliseconds", "serial", "compact"
FIRST_SERIAL, LAST_SERIAL = 10_000, 80_000  # spreadsheet days: 1927 to 2119
_LATEST_EPOCH = 2.2e9  # in 2039: past it, ten digits are more likely a date with a short year


def numeric_form(column: Column, named: bool) -> str | None:
    if column.kind is not Kind.NUMBER:
        return None
    numbers = [number.with_point or number.with_comma or 0.0 for cell in column.cells if (number := parse_number(cell))]
    share = 0.9 * len(numbers)
    if (
        named
        and sum(bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}(\.\d+)?", cell)) for cell in column.cells)
        > share
    ):
        compact = [times.readings_of(cell[:8]) for cell in column.cells]
        if sum(map(bool, compact)) > share:
            return COMPACT
    if named and (column.mostly(_is_short_compact) or _are_months(column.cells)):
        return COMPACT
    if named and are_milliseconds(column.cells):
        return MILLISECONDS
    rises = [later > earlier for earlier, later in pairwise(numbers) if later != earlier]
    # Each of several series may begin again.
    in_order = min(sum(rises), len(rises) - sum(rises)) <= len(rises) / 8 and not names.is_id(column.name)
    if (named or (in_order and len(set(numbers)) > 1)) and sum(
        times.from_epoch(n) is not None for n in numbers
    ) > share:
        return EPOCH
    is_date = named and (in_order or not column.is_unnamed)
    return SERIAL if is_date and all(FIRST_SERIAL < n < LAST_SERIAL for n in numbers) and _few_years(numbers) else None


def are_milliseconds(cells: list[str]) -> bool:
    """As pandas writes times, also those before 2000, which could not be told from a count in any other unit."""
    are_whole_seconds = all(re.fullmatch(r"-?\d{1,10}000|0", cell) for cell in cells)
    return are_whole_seconds and 1e10 < max(abs(int(cell)) for cell in cells) < 1000 * times.LAST_EPOCH


def _is_short_compact(cell: str) -> bool:
    match = re.fullmatch(r"(\d\d)(\d\d)(\d\d)(?:[01]\d|2[0-3])(?:[0-5]\d){1,2}", cell)
    return bool(match and float(cell) > _LATEST_EPOCH and times.readings_of("-".join(match.groups())))


def _few_years(days: list[float]) -> bool:
    """Seconds since midnight or since boot pass through the same range, but in far larger strides than days do."""
    distinct = sorted(set(days))
    return len(distinct) < 2 or (distinct[-1] - distinct[0]) / (len(distinct) - 1) <= 366


def _are_months(cells: list[str]) -> bool:
    """As 202603. Some must not be dates with a short year."""
    are_shaped = all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])", cell) for cell in cells)
    return are_shaped and any(cell[2:4] > "12" for cell in cells)
