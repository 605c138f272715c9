"""CSV, TSV and their relatives, as rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from streamcast.files.cells import Kind, Row, kind_of

DELIMITERS = "\t;,| "
SAMPLE_LINES = 200
_DATA = (Kind.DATE, Kind.CLOCK, Kind.NUMBER)


def find_delimiter(text: str) -> str:
    """The one that cuts the most whole dates and numbers out of the first lines. A space is the last resort."""
    if declared := re.match(r'\s*"?sep=(.)', text, re.IGNORECASE):
        return declared[1]
    lines = text[:200_000].splitlines()[:SAMPLE_LINES]

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [[kind_of(cell) for cell in row] for row in _reader(lines, delimiter) if len(row) > 1]
        except csv.Error:
            return 0, 0
        dated = sum(Kind.DATE in row and any(kind is Kind.NUMBER for kind in row) for row in rows)
        return dated, sum(kind in _DATA for row in rows for kind in row) - sum(
            row.count(Kind.TEXT) for row in rows
        ) // 2

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    best = max(DELIMITERS[:-1], key=lambda delimiter: scores[delimiter])
    return (
        " " if scores[" "][0] > 2 * scores[best][0] and sum(best in line for line in lines) < len(lines) / 2 else best
    )


def rows_of(text: str, delimiter: str, progress: Callable[[float], None]) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    reader, total = _reader(lines, delimiter), max(text.count("\n"), text.count("\r"), 1)
    previous = 0
    try:
        while True:
            before = previous
            for cells in islice(reader, 20_000):
                if reader.line_num > previous + 1 and _swallows_rows(cells, delimiter):
                    raise csv.Error
                yield previous + 1, cells
                previous = reader.line_num
            if previous == before:
                return
            progress(min(previous / total, 1.0))
    except csv.Error:
        raise ValueError(f"a quote on line {previous + 1:,} is never closed: remove it or close it") from None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A quoted cell may span lines, but if those are rows of data then its quote was a stray one."""
    inside = (line.split(delimiter) for cell in cells for line in cell.splitlines()[1:4])
    return any(len(parts) > 1 and any(kind_of(part.strip('"')) is Kind.DATE for part in parts) for parts in inside)
