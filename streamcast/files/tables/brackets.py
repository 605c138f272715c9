"""Values in brackets. Several in one cell follow each other, each for its duration, as Withings writes them."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import accumulate

from streamcast.files.cells import Row
from streamcast.spelling import names

_LIST = re.compile(r"\s*\[([-+\d.eE, ]*)\]\s*").fullmatch
SEVERAL = "line {:,} has several values in one cell, and no ISO time and durations to date them: give each a row"


def has_brackets(head: list[Row]) -> bool:
    return sum(any("[" in cell and _LIST(cell) for cell in cells) for _, cells in head) >= max(len(head) / 3, 1)


def without_brackets(rows: Iterable[Row], header: list[str] | None) -> Iterator[Row]:
    duration = _duration_column(header or [])
    for line, cells in rows:
        lists = {i: match[1].split(",") for i, cell in enumerate(cells) if (match := _LIST(cell))}
        if not lists and duration is None:
            duration = _duration_column(cells)
        if all(len(items) == 1 for items in lists.values()):
            yield line, [lists[i][0] if i in lists else cell for i, cell in enumerate(cells)]
        elif duration in lists:
            yield from _in_turn(line, cells, lists, lists[duration])
        else:  # which is no number, should that column be asked for
            yield line, [lists[i][0] if len(lists.get(i, ())) == 1 else cell for i, cell in enumerate(cells)]


def _duration_column(header: list[str]) -> int | None:
    return next((i for i, name in enumerate(header) if "duration" in names.words(name)), None)


def _in_turn(line: int, cells: list[str], lists: dict[int, list[str]], durations: list[str]) -> list[Row]:
    try:
        column = next(i for i, cell in enumerate(cells) if re.match(r"\d{4}-\d\d-\d\d", cell))
        start, rows = datetime.fromisoformat(cells[column].strip()), []
        for turn, elapsed in enumerate(accumulate(map(float, durations[:-1]), initial=0.0)):
            row = [lists[i][turn] if i in lists else cell for i, cell in enumerate(cells)]
            row[column] = (start + timedelta(seconds=elapsed)).isoformat()
            rows.append((line, row))
    except (StopIteration, ValueError, IndexError, OverflowError):
        raise ValueError(SEVERAL.format(line)) from None
    return rows
