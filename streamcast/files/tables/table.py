"""Read one series out of rows of cells, from whatever kind of file they came."""

import dataclasses
import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.files.cells import Kind, Row, Table
from streamcast.files.series import NoReadings, Request, Series, listing
from streamcast.files.tables.across import down_the_rows
from streamcast.files.tables.brackets import has_brackets, without_brackets
from streamcast.files.tables.choosing import (
    as_meant,
    asked_for_clocks,
    label_columns,
    lengths_passed_over,
    named_rows,
    one_series,
    value_column,
)
from streamcast.files.tables.codes import find_codes
from streamcast.files.tables.gathering import Gathering, check_commas
from streamcast.files.tables.labels import Mask
from streamcast.files.tables.layout import Column, Layout, find_layout
from streamcast.files.tables.lengths import is_compound
from streamcast.files.tables.numeric import SERIAL
from streamcast.files.tables.packed import Packed
from streamcast.files.tables.timing import PARTS, find_timing
from streamcast.files.tables.values import UNREADABLE, read_values, rough_value
from streamcast.spelling import names
from streamcast.spelling.numbers import counted

Floats = NDArray[np.float64]
SAMPLE_ROWS, MAX_SAMPLE_ROWS = 500, 5000
SAMPLE_CELLS = 200_000
ONLY_PARTS = "its rows were dated by {} alone: if another column tells more, write whole dates, as 2026-03-01"
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d").search


def read_table(table: Table, request: Request) -> Series:
    head, table = _head(table)
    if has_brackets(head):
        head, table = _head(dataclasses.replace(table, rows=without_brackets(chain(head, table.rows), table.header)))
    if turned := down_the_rows(table, head, request):
        head, table = _head(turned)
    layout = find_layout(head, table.header, table.details)
    _check_cells(layout, head, table.delimiter)
    request = as_meant(request, layout)
    timing = find_timing(layout, request.time_column, asked_for_clocks(layout, request.column))
    others = {name: layout.find(name, "--drivers") for name in request.others}
    taken = [*timing.columns, *timing.zone_columns, *others.values()]
    column = value_column(layout, taken, request.column)
    gathering = Gathering(timing, [column, *others.values()], label_columns(layout, [*taken, column]), request)
    gathering.take(chain(head[layout.first :], table.rows), layout, table.delimiter)

    notes = [*table.notes, *timing.notes]
    if not request.column:
        notes += lengths_passed_over(layout, taken, column)
    if timing.form == SERIAL:
        notes.append(f"column {checks.brief(timing.columns[0].name)} was read as a spreadsheet's day numbers")
    rows, times, lines = _choose(gathering, gathering.values[column], request, table.unit, notes)
    if timing.form == PARTS and len(timing.columns) < 3 and len(np.unique(times)) <= len(times) / 2:
        notes.append(ONLY_PARTS.format(listing([part.name for part in timing.columns])))
    chosen = _Chosen(rows, times, lines, layout, table, request, table.delimiter == ";" or timing.dotted)
    series = chosen.series(column, gathering.values[column], notes)
    series.others = {name: chosen.series(other, gathering.values[other], []) for name, other in others.items()}
    series.name, series.zone = (request.series or "").removesuffix("*").rstrip("/") or column.name, gathering.dates.zone
    for label in gathering.labels:
        if np.ptp(codes := label.codes[rows]) == 0 and label.words[codes[0]]:
            series.labels[label.column.name] = label.words[codes[0]]
    return series


def _head(table: Table) -> tuple[list[Row], Table]:
    """The first rows, and more if the dates begin only later; and the table of the rest."""
    filled: Iterator[Row] = (row for row in table.rows if "".join(row[1]).strip())
    head, cells = [], 0
    for row in filled:
        head.append(row)
        if len(head) >= SAMPLE_ROWS or ((cells := cells + len(row[1])) > SAMPLE_CELLS and len(head) > 10):
            break
    if not head:
        raise NoReadings("it is empty")
    if len(head) == SAMPLE_ROWS and sum(map(_has_date, head)) < SAMPLE_ROWS / 10:
        more = list(islice(filled, MAX_SAMPLE_ROWS * SAMPLE_CELLS // (10 * cells + SAMPLE_CELLS)))
        end = next((i + SAMPLE_ROWS for i, row in enumerate(more) if _has_date(row)), 0)
        head, filled = head + more[:end], chain(more[end:], filled)
    return head, dataclasses.replace(table, rows=filled)


def _has_date(row: Row) -> bool:
    return any(map(_DATE, row[1]))


def _check_cells(layout: Layout, head: list[Row], delimiter: str) -> None:
    """A delimiter inside a cell would move those after it to other columns."""
    if delimiter == "," and layout.header and not layout.is_stated:
        for line, cells in head[layout.first :]:
            check_commas(line, cells, len(layout.header))
    if delimiter == " " and layout.header and all(len(cells) < len(layout.header) for _, cells in head[layout.first :]):
        raise ValueError("its header has more names than its rows have cells: put quotes around names with spaces")


def _choose(
    gathering: Gathering, cells: Packed, request: Request, unit: str, notes: list[str]
) -> tuple[Mask, Floats, NDArray[np.int32]]:
    """The rows of the series, with their times and lines."""
    moments, lines, filled = gathering.finish()
    if gathering.untimed:
        notes.append(_skipped(gathering.untimed, "with no readable time", unit, *gathering.first_untimed))
        if not gathering.count or gathering.misdated > max(gathering.count, 10):
            raise ValueError(f"most rows have no readable time: {notes[-1]}. Write times as 2026-03-01 12:00:00")
    rows = named_rows(gathering.labels, len(lines), request.series)
    if not rows.any():
        raise NoReadings("it has no rows with a time and a number")
    local = gathering.dates.wall_clock(moments)

    def rough(some: Mask) -> Floats:
        return np.array([rough_value(cell) for batch in cells.batches(some) for cell in batch])

    rows = one_series(gathering.labels, rows, filled, local - np.nan_to_num(moments["offset"]), rough, request.series)
    local = local[rows]
    return rows, local - gathering.dates.offsets(moments[rows], local, notes), lines[rows]


@dataclasses.dataclass
class _Chosen:
    rows: Mask
    times: Floats
    lines: NDArray[np.int32]
    layout: Layout
    table: Table
    request: Request
    continental: bool

    def series(self, column: Column, cells: Packed, notes: list[str]) -> Series:
        others = (cell for other in self.layout.columns if other.kind is Kind.NUMBER for cell in other.cells)
        values, unit = read_values(
            partial(cells.batches, self.rows), self.lines, others, self.continental, self.request
        )
        if not self.request.others:  # or those rows are the drivers' future
            self._note(notes, np.isnan(values), "with a missing value", cells)
        self._note(notes, values == UNREADABLE, "whose value is not a number", cells)
        usable = np.isfinite(values)
        if not usable.any() or (
            column.kind is not Kind.NUMBER and np.count_nonzero(values == UNREADABLE) > usable.sum()
        ):
            found = f": {notes[-1]}" if notes else ""
            raise NoReadings(
                f"column {checks.brief(column.name)} holds {'few' if usable.any() else 'no'} numbers{found}"
            )
        if is_compound(cell := cells.at(np.flatnonzero(self.rows)[first := int(np.argmax(usable))])):
            notes.append(
                f"its values are lengths of time: {checks.brief(cell.strip())} was read as {values[first]:.4g}"
            )
        usable &= ~find_codes(values, self.request, notes)
        for end in (0, -1):
            if _is_total(end, self.times[usable], values[usable]):
                usable[row := np.flatnonzero(usable)[end]] = False
                place = f"{self.table.unit} {self.lines[row]:,}"
                notes.append(f"skipped {place}, which is a total: it is far larger, and its time is out of order")
        times, values = self.times[usable], values[usable]
        if (shared := len(times) - len(np.unique(times))) > 0:
            verb = "was" if shared == 1 else "were"
            notes.append(f"{counted(shared, 'reading')} with the same time as another {verb} kept")
        kind = "sum" if names.counts_steps(column.name) and np.any(np.diff(values) < 0) else None
        return Series(column.name, times, values, kind, notes, {"": " ".join([column.name, *column.other_names, unit])})

    def _note(self, notes: list[str], skipped: Mask, why: str, cells: Packed) -> None:
        if skipped.any():
            cell = cells.at(np.flatnonzero(self.rows)[first := int(np.argmax(skipped))])
            notes.append(_skipped(int(skipped.sum()), why, self.table.unit, self.lines[first], cell))


def _skipped(count: int, why: str, unit: str, line: int, cell: str) -> str:
    first = f"{'the first ' if count > 1 else ''}on {unit} {line:,}"
    return f"skipped {counted(count, 'row')} {why}, {first}: {checks.brief(cell.strip())}"


def _is_total(end: int, times: NDArray[np.float64], values: NDArray[np.float64]) -> bool:
    """A dated total is the sum of the other rows, and its date does not continue theirs."""
    if len(values) < 4:
        return False
    rest, rest_times = np.delete(values, end), np.delete(times, end)
    outwards = np.sign(rest_times[-1] - rest_times[0]) * (1 if end else -1)
    continues = outwards * (times[end] - rest_times[end]) > 0
    total = math.isclose(values[end], rest.sum(), rel_tol=2e-3) and np.count_nonzero(rest) > 2
    # An export of a part of the period may still end with the total of all of it.
    dwarfs = abs(values[end]) > max(10 * np.abs(rest).max(), 0.5 * abs(rest.sum())) > 0
    return bool(not continues and (total or dwarfs))
