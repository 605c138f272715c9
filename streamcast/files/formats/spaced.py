"""Columns that only spaces separate. A name may hold one too, and a blank cell leaves no trace but its place."""

import re
from collections.abc import Iterable, Iterator

from streamcast.files.cells import Kind, Row, kind_of

Span = tuple[int, int]

# A unit in brackets belongs to the name before it, and AM or PM to the time.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s\d][^\s]*(?: \S+)?[)\]](?!\S)|(?<=:\d\d) [AaPp][Mm]\b)?')


def words_in(line: str) -> list[str]:
    words = [word.strip('"') for word in _WORD.findall(line)]
    return words[1:] if words[:1] == ["#"] else words


def spaced_rows(lines: Iterable[str], sample: list[str]) -> Iterator[Row]:
    widest = max(
        (line for line in sample if _is_data(words_in(line))), key=lambda line: len(words_in(line)), default=""
    )
    columns = _spans(widest)
    for number, line in enumerate(lines, 1):
        cells = words_in(line)
        if cells and len(cells) != len(columns):
            placed = _by_place(cells, _spans(line), columns)
            cells = placed if _is_data(cells) or len(placed) > len(cells) + 1 else _names(line, cells, len(columns))
        yield number, cells


def _is_data(cells: list[str]) -> bool:
    return sum(kind_of(cell) in (Kind.DATE, Kind.CLOCK, Kind.NUMBER) for cell in cells) > len(cells) / 2


def _spans(line: str) -> list[Span]:
    return [match.span() for match in _WORD.finditer(line.expandtabs())]


def _by_place(cells: list[str], spans: list[Span], columns: list[Span]) -> list[str]:
    """If each cell lines up with a column of its own, on the left or on the right."""
    places = [next((i for i, (a, b) in enumerate(columns) if a == start or b == end), None) for start, end in spans]
    if None in places or len(set(places)) != len(cells):
        return cells
    by_place = dict(zip(places, cells, strict=False))
    return [by_place.get(i, "") for i in range(len(columns))]


def _names(line: str, words: list[str], width: int) -> list[str]:
    """One name may stand for a date and a time of day."""
    names = re.split(r"\s{2,}|\t", line.lstrip("# \t").rstrip())
    return names if width - 1 <= len(names) <= width else words
