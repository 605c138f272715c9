"""Columns that only spaces separate. A name may hold one too, and a blank cell leaves no trace but its place."""

import re
from collections.abc import Iterable, Iterator

from streamcast.files.cells import Kind, Row, kind_of
from streamcast.spelling import names

Span = tuple[int, int]

# A unit in brackets belongs to the name before it, and AM or PM to the time.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s\d][^\s]*(?: \S+)?[)\]](?!\S)|(?<=:\d\d) [AaPp][Mm]\b)?')


def words_in(line: str) -> list[str]:
    words = [word.strip('"') for word in _WORD.findall(line)]
    return words[1:] if words[:1] == ["#"] else words


def spaced_rows(lines: Iterable[str], sample: list[str]) -> Iterator[Row]:
    columns = _columns(sample)
    header = next((i for i, line in enumerate(sample) if _is_header(words_in(line), len(columns))), 0)
    notes = {line for line in sample[:header] if _is_note(line, len(columns))}
    if header and _is_header(above := words_in(sample[header - 1]), len(above)):
        notes.discard(sample[header - 1])  # what fits was only its row of units
    for number, line in enumerate(lines, 1):
        cells = words_in(line)
        if line in notes:
            cells = [line.strip()]
        elif cells and len(cells) != len(columns):
            placed = _by_place(cells, _spans(line), columns)
            cells = placed if _is_data(cells) or len(placed) > len(cells) + 1 else _names(line, cells, len(columns))
        yield number, cells


def _columns(sample: list[str]) -> list[Span]:
    """Those of the widest row. Words after the values, such as "Provisional", are a remark unless they have a name."""
    rows = {line: words_in(line) for line in sample}
    data = {line: words for line, words in rows.items() if _is_data(words)}
    most = max(map(len, data.values()), default=0)
    named = {len(words) for words in rows.values() if len(words) <= most and _is_header(words, len(words))}
    width = max(named, default=most)
    if any(kind_of(words[width]) is not Kind.TEXT for words in data.values() if len(words) > width):
        width = most
    fullest = max(data, key=lambda line: _fullness(data[line][:width]), default="")
    return _spans(fullest)[:width]


def _fullness(words: list[str]) -> tuple[int, int]:
    return len(words), sum(kind_of(word) is not Kind.TEXT for word in words)


def _is_header(words: list[str], width: int) -> bool:
    has_time = any(names.suggests_time(word) or names.squashed(word) in names.YEAR_NAMES for word in words[:3])
    return len(words) == width and has_time and not _is_data(words) and not words[-1].endswith(".")


def _is_note(line: str, width: int) -> bool:
    """Above a header that fits the table, a sentence is no row, however many words or numbers it has."""
    words = words_in(line)
    return not _is_data(words) and (len(words) >= width or line.rstrip().endswith("."))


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
    titles = re.split(r"\s{2,}|\t", line.lstrip("# \t").rstrip())
    return titles if width - 1 <= len(titles) <= width else words
