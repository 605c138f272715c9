"""CSV, TSV and their relatives, as rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from streamcast.files.cells import Kind, Row, Table, kind_of
from streamcast.files.formats.spaced import spaced_rows, words_in
from streamcast.files.tables.lengths import is_compound
from streamcast.spelling import times

DELIMITERS = "\t;,|"
SAMPLE_LINES, SAMPLE_LENGTH = 200, 5000
MAX_PREAMBLE = 5000  # lines
_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"[,;\t ]*').fullmatch
_QUOTED_CELLS = re.compile(r'"[,;\t]|[,;\t]"').search
_DATA = (Kind.DATE, Kind.CLOCK, Kind.NUMBER)


def delimited_table(lines: Iterator[str]) -> Table:
    head = list(islice(lines, SAMPLE_LINES))
    while len(head) < MAX_PREAMBLE and not _looks_like_data(head[-20:]) and (more := list(islice(lines, SAMPLE_LINES))):
        head += more
    if _are_wrapped(head[-SAMPLE_LINES:]):
        head, lines = list(map(_unwrapped, head)), map(_unwrapped, lines)
    sample = [line[:SAMPLE_LENGTH] for line in head if line.strip()]
    declared = re.match(r'\s*"?sep=(.)', sample[0], re.IGNORECASE) if sample else None
    delimiter = declared[1] if declared and declared[1] != '"' else _find_delimiter(sample[-SAMPLE_LINES:])
    everything = chain(head, lines)
    rows = spaced_rows(everything, sample[-SAMPLE_LINES:]) if delimiter == " " else _rows(everything, delimiter)
    return Table(rows, delimiter=delimiter)


def _are_wrapped(lines: list[str]) -> bool:
    """A spreadsheet that expected another separator has each line in one cell, and may save that in quotes."""
    filled = [line[:SAMPLE_LENGTH] for line in lines if line.strip(' ",;\t')]
    inside = [_unwrapped(line) for line in filled if _WRAPPED(line)]
    has_rows = any(_score(_reader(inside, delimiter))[0] for delimiter in DELIMITERS)
    return has_rows or len(inside) > len(filled) / 2 or any(_QUOTED_CELLS(line) for line in inside)


def _unwrapped(line: str) -> str:
    return match[1].replace('""', '"') if (match := _WRAPPED(line)) else line


def _looks_like_data(lines: list[str]) -> bool:
    return all(re.match(r"[^#]*\d", line) for line in lines if line.strip())


def _find_delimiter(lines: list[str]) -> str:
    """The one that cuts the most whole dates and numbers out of the lines. A space is the last resort."""
    scores = {delimiter: _score(_reader(lines, delimiter)) for delimiter in DELIMITERS}
    best = max(DELIMITERS, key=lambda delimiter: scores[delimiter])
    (dated, clean), (dated_by_spaces, clean_by_spaces) = scores[best], _score(map(words_in, lines))
    if dated or dated_by_spaces:
        is_usual = sum(best in line for line in lines) >= len(lines) / 2 and dated
        return " " if dated_by_spaces > 2 * dated and not is_usual else best
    return " " if clean_by_spaces > 2 * max(clean, 0) else best


def _score(rows: Iterable[list[str]]) -> tuple[int, int]:
    try:
        kinds = [[_kind_if_whole(cell) for cell in row] for row in rows if len(row) > 1]
    except csv.Error:
        return 0, 0
    kinds = [row for row in kinds if any(kind in _DATA for kind in row)]
    dated = sum(Kind.DATE in row and Kind.NUMBER in row for row in kinds)
    clean = sum(kind in _DATA for row in kinds for kind in row) - sum(row.count(Kind.TEXT) for row in kinds) // 2
    return dated, clean


def _kind_if_whole(cell: str) -> Kind:
    """A date that is followed by more than a time was cut in the wrong place."""
    kind = kind_of(cell.strip("[]"))
    if kind is Kind.TEXT and is_compound(cell):
        return Kind.NUMBER
    is_followed = kind is Kind.DATE and re.search(r"\d +-?\d[\d.]*$", cell.strip())
    return Kind.TEXT if is_followed and times.parse_clock((times.split(cell.strip()) or ("", ""))[1]) is None else kind


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            if reader.line_num > previous + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            if cells:
                yield previous + 1, cells
            previous = reader.line_num
    except csv.Error as error:
        if reader.line_num == previous + 1 and "limit" in str(error):
            raise ValueError(f"a cell on line {previous + 1:,} is too long for a table: export it as CSV") from None
        raise ValueError(f"a quote on line {previous + 1:,} is never closed: remove it or close it") from None


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A quoted cell may span lines, but if those are rows of data then its quote was a stray one."""
    inside = (line.split(delimiter) for cell in cells for line in cell.splitlines()[1:4])
    return any(len(parts) > 1 and any(kind_of(part.strip('"')) is Kind.DATE for part in parts) for parts in inside)
