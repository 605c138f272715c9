"""A time that is split over columns, from the year down."""

import re

from streamcast.files.tables.layout import Column
from streamcast.spelling import names, times

HOUR_TITLES = ("hour", "hr", "hh", "stunde", "uur", "heure", "hora", "ora")
_PARTS = (
    names.YEAR_NAMES,
    names.MONTH_NAMES,
    ("day", "dy", "dd", "tag", "dag", "jour", "día", "dia", "giorno"),
    HOUR_TITLES,
    ("minute", "mn", "min", "mm"),
    ("second", "sec", "ss"),
)
DAY_OF_YEAR_TITLES = ("doy", "dayofyear", "yday", "julianday")
_WHOLE = re.compile(r"\d{1,4}(\.0+)?").fullmatch
_MONTH = re.compile(r"(0?[1-9]|1[0-2])(\.0+)?").fullmatch


def find_parts(columns: list[Column]) -> list[Column]:
    parts = _leading(columns, _PARTS)
    if len(parts) >= 3:
        return parts
    return max(parts, _leading(columns, (_PARTS[0], DAY_OF_YEAR_TITLES, *_PARTS[3:])), key=len)


def may_be_part(cell: str) -> bool:
    return bool(_WHOLE(cell) or times.month_of(cell))


def _leading(columns: list[Column], titles: tuple[tuple[str, ...], ...]) -> list[Column]:
    """A column for each part, up to the first that has none."""
    parts: list[Column] = []
    for spellings in titles:
        titled = (each for each in columns if names.squashed(each.name) in spellings and each not in parts)
        if not (found := next((each for each in titled if _is_part(each, parts, columns)), None)):
            break
        parts.append(found)
    return parts


def _is_part(column: Column, larger: list[Column], columns: list[Column]) -> bool:
    """MM is the month beside the year, the minute after the hour, and otherwise rain. Min beside Max is no minute."""
    title = names.squashed(column.name)
    titles = {names.squashed(each.name) for each in columns}
    if title == "min" and "max" in titles and titles.isdisjoint(_PARTS[5]):
        return False
    if title == "mm" and len(larger) == 1:
        return column.index <= larger[0].index + 1 and column.mostly(_MONTH)
    if title == "mm" and column.index != larger[-1].index + 1:
        return False
    # The rest may be rows of means.
    return sum(map(may_be_part, column.cells)) > len(column.cells) / 2
