"""JSON and JSON Lines files. A format that devices send is read as they send it; any other becomes a table."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from streamcast.files.cells import Row, Table, is_unnamed
from streamcast.files.formats import text
from streamcast.files.formats.nesting import Cells, flat, holds_records, records_in
from streamcast.files.formats.readings import Gathered
from streamcast.files.series import Request, Series
from streamcast.files.source import Source
from streamcast.files.tables.table import read_table
from streamcast.payloads.collector import Refused
from streamcast.payloads.formats import read_known
from streamcast.payloads.lenient import parse_json
from streamcast.spelling.numbers import counted

MAX_COLUMNS = 2000
_COMMENTS = ("```", "//", "#")

Documents = Callable[[], Iterable[tuple[int, Any]]]


def read_json(source: Source, request: Request) -> Series:
    """JSON Lines are read twice, so that none need be kept: first for their fields, and then for the rows."""
    lines = _Lines(source, request)
    if lines.are_documents():
        documents: Documents = lines.documents
        unit = "line"
    else:
        whole = [(1, _whole(source, request))]
        documents, unit = lambda: whole, "record"
    if gathered := _known(documents, Gathered(source.name, request)):
        return gathered.series(lines.notes())

    def records() -> Iterator[tuple[int, Cells]]:
        for number, document in documents():
            if unit == "record":
                yield from enumerate(records_in(document), 1)
            elif holds_records(document):
                yield from ((number, record) for record in records_in(document, is_one_of_many=True))
            else:
                yield number, flat(document)

    fields: dict[str, Any] = {}
    for _, record in records():
        fields |= record
        if len(fields) > MAX_COLUMNS:
            raise ValueError(f"its records have more than {MAX_COLUMNS:,} different fields: export one series")
    header = list(fields)
    rows: Iterator[Row] = ((number, [record.get(key, "") for key in header]) for number, record in records())
    # Lists may have their names in the first of them.
    return read_table(Table(rows, None if all(map(is_unnamed, header)) else header, unit, notes=lines.notes()), request)


class _Lines:
    def __init__(self, source: Source, request: Request) -> None:
        self._source = source
        self._request = request
        self._broken = 0
        self._first_broken = 0

    def are_documents(self) -> bool:
        """Or else they are the lines of one."""
        head = text.beginning(self._source).splitlines()
        filled = [line for line in head if line.strip() and not line.startswith(_COMMENTS)]
        if filled and filled[0].strip() == "[":
            return False
        if len(filled) == 1 and self._source.size > len(self._source.head):  # a first line that is longer than that
            start = "".join(islice(text.pieces(self._source, lambda _share: None), text.MAX_LINE // 2**20))
            filled = list(filter(str.strip, start.split("\n", 4)))
        is_whole = [line[0] in "{[" and line.rstrip(" ,")[-1] in "}]" for line in filled[:4]]
        if not any(is_whole[1:]):
            return False
        try:
            parse_json(filled[0].rstrip(" ,"))
        except ValueError:  # it is damaged, or opens what the others are part of
            return not (filled[0].count("[") > filled[0].count("]") or filled[0].rstrip()[-1] in "{:")
        return True

    def documents(self) -> Iterator[tuple[int, Any]]:
        self._broken = whole = 0
        for number, line in enumerate(text.lines(self._source, self._request.progress), 1):
            if line.strip() and not line.startswith(_COMMENTS):
                try:
                    document = parse_json(line.rstrip(" ,"))
                except ValueError:
                    self._first_broken = self._first_broken or number
                    self._broken += 1
                else:
                    whole += 1
                    yield number, document
        if self._broken > whole:
            raise ValueError(f"line {self._first_broken:,} is not valid JSON: export the file again")

    def notes(self) -> list[str]:
        note = f"skipped {counted(self._broken, 'line')} of invalid JSON, the first on line {self._first_broken:,}"
        return [note] if self._broken else []


def _whole(source: Source, request: Request) -> Any:
    whole = "".join(text.pieces(source, request.progress))
    if whole.startswith(_COMMENTS) or any(f"\n{mark}" in whole for mark in _COMMENTS):
        whole = "\n".join(line for line in whole.split("\n") if not line.startswith(_COMMENTS))
    try:
        return parse_json(whole)
    except ValueError as error:
        if "memory" in str(error):
            raise MemoryError from None
        raise ValueError(f"it is not valid JSON ({error}): export it again") from None


def _known(documents: Documents, gathered: Gathered) -> Gathered | None:
    try:
        for _, document in documents():
            if document == {}:  # an empty page
                continue
            if not read_known(document, out := gathered.collector()):
                return None
            gathered.take(out)
    except Refused as error:
        raise ValueError(str(error)) from None
    return gathered
