"""Go through a table's rows once, and keep only what the chosen series needs, as arrays."""

import sys
from collections.abc import Iterator
from functools import reduce
from itertools import compress, islice
from operator import itemgetter, or_
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamcast.files.cells import Row
from streamcast.files.series import MAX_READINGS, TOO_MANY, Request
from streamcast.files.tables.dates import MOMENT, Dates
from streamcast.files.tables.labels import Codes, Label, Mask, Wanted
from streamcast.files.tables.layout import Column, Layout
from streamcast.files.tables.packed import Packed
from streamcast.files.tables.timing import Timing
from streamcast.spelling.numbers import MISSING

BATCH = 20_000
T = TypeVar("T", bound=np.generic)


class Gathering:
    def __init__(self, timing: Timing, values: list[Column], labels: list[Column], request: Request) -> None:
        self._wanted = Wanted(request.series)
        self._clock = timing.columns
        self._zone = timing.zone_columns[0] if timing.zone_columns and not timing.stated else None
        self._moments = [np.empty(0, MOMENT)]
        self._lines = [np.empty(0, np.int32)]
        self._filled = [np.empty(0, np.bool_)]
        self._codes: list[list[Codes]] = [[np.empty(0, np.uint16)] for _ in labels]
        self.dates = Dates(timing, request)
        self.labels = [Label(column, self._wanted) for column in labels]
        self.values = {column: Packed() for column in values}  # the first is the series' own
        self.count = 0
        self.untimed = 0
        self.misdated = 0  # of those: they have something in the place of a time
        self.first_untimed = 0, ""

    def take(self, rows: Iterator[Row], layout: Layout, delimiter: str) -> None:
        columns = [*self._clock, *self.values, *(label.column for label in self.labels), *filter(None, [self._zone])]
        picked = _picked(rows, layout, columns, delimiter)
        while batch := list(islice(picked, BATCH)):
            lines, cells = zip(*batch, strict=True)
            self._add(list(lines), dict(zip(columns, map(list, zip(*cells, strict=True)), strict=True)))
            if self.count > MAX_READINGS:
                raise ValueError(TOO_MANY)

    def finish(self) -> tuple[NDArray[np.void], NDArray[np.int32], Mask]:
        """The moments, their lines, and which have a value."""
        for label, parts in zip(self.labels, self._codes, strict=True):
            label.codes = _joined(parts)
        return _joined(self._moments), _joined(self._lines), _joined(self._filled)

    def _add(self, lines: list[int], cells: dict[Column, list[str]]) -> None:
        codes = [label.encode(cells[label.column]) for label in self.labels]
        if self._wanted.parts:
            covers = (label.covers(each) for label, each in zip(self.labels, codes, strict=True))
            kept = reduce(or_, covers, np.zeros(len(lines), np.int32)) == self._wanted.all
            self.dates.notice([cells[column] for column in self._clock], lines)
            lines, cells, codes = _only(kept, lines, cells, codes)
        clock = [cells[column] for column in self._clock]
        moments = self.dates.parse(clock, cells[self._zone] if self._zone else None, lines)
        if len(untimed := np.flatnonzero(np.isnan(moments["seconds"]))):
            self.first_untimed = self.first_untimed if self.untimed else (lines[untimed[0]], clock[0][untimed[0]])
            self.untimed += len(untimed)
            self.misdated += sum(bool(clock[0][row].strip()) for row in untimed.tolist())
            lines, cells, codes = _only(timed := ~np.isnan(moments["seconds"]), lines, cells, codes)
            moments = moments[timed]
        self.count += len(lines)
        self._moments.append(moments)
        self._lines.append(np.array(lines, np.int32))
        own = cells[next(iter(self.values))]
        self._filled.append(np.array([cell.strip().lower() not in MISSING for cell in own], np.bool_))
        for parts, each in zip(self._codes, codes, strict=True):
            parts.append(each)
        for column, packed in self.values.items():
            packed.extend(cells[column])


def check_commas(line: int, cells: list[str], named: int) -> None:
    if len(cells) > named and cells[named].strip()[:1].isdecimal() and cells[named - 1].strip()[-1:].isdecimal():
        raise ValueError(
            f"line {line:,} has more cells than the header: a number with a comma in it needs quotes, "
            "or the file needs semicolons between its cells"
        )


def _picked(
    rows: Iterator[Row], layout: Layout, columns: list[Column], delimiter: str
) -> Iterator[tuple[int, tuple[str, ...]]]:
    width, header = len(layout.columns), [cell.strip() for cell in layout.header if cell.strip()]
    named = len(layout.header) if layout.header and delimiter == "," else sys.maxsize
    pick, title = itemgetter(*(column.index for column in columns)), columns[0].name
    for line, cells in rows:
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        if len(cells) > named:
            check_commas(line, cells, named)
        if title not in cells or layout.is_stated:
            yield line, pick(cells)
        elif [cell.strip() for cell in cells if cell.strip()] != header:  # or else files were joined end to end
            raise ValueError(f"a table with other columns begins on line {line:,}: save it as a file of its own")


def _only(
    kept: Mask, lines: list[int], cells: dict[Column, list[str]], codes: list[Codes]
) -> tuple[list[int], dict[Column, list[str]], list[Codes]]:
    flags = kept.tolist()
    cells = {column: list(compress(each, flags)) for column, each in cells.items()}
    return list(compress(lines, flags)), cells, [each[kept] for each in codes]


def _joined(parts: list[NDArray[T]]) -> NDArray[T]:
    whole = np.concatenate(parts)
    parts.clear()
    return whole
