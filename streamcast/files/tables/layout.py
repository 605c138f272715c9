"""What each column of a table is called, and what it holds."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from streamcast import checks
from streamcast.files.cells import Key, Kind, Row, cell_at, is_unnamed, kind_of, unnamed
from streamcast.files.series import NoSuchColumn, listing
from streamcast.files.tables.heading import find_heading, is_like
from streamcast.spelling import names


@dataclass(eq=False)
class Column:
    index: int
    name: str
    other_names: list[str]  # from the header's other rows
    cells: list[str]  # a sample, without the blank and the missing
    kind: Kind

    @property
    def is_key(self) -> bool:
        return isinstance(self.name, Key)

    @property
    def is_unnamed(self) -> bool:
        return is_unnamed(self.name)

    def mostly(self, test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in self.cells) > 0.9 * len(self.cells)


@dataclass
class Layout:
    columns: list[Column]
    first: int  # the position of the first row of data
    header: list[str]
    details: list[list[str]]  # the rows above the header
    is_stated: bool = False  # the header is none of the rows

    def find(self, wanted: str, flag: str) -> Column:
        """By name; then by a name in another row of the header, or without its unit; then by position."""
        target = names.folded(wanted)
        tests: tuple[Callable[[Column], bool], ...] = (
            lambda column: column.name == wanted,
            lambda column: names.folded(column.name) == target,
            lambda column: target in map(names.folded, column.other_names),
            lambda column: target in (_without_unit(column.name), names.folded(column.name).rpartition(".")[2]),
            lambda column: names.squashed(column.name) == (names.squashed(wanted) or None),
            lambda column: str(column.index + 1) == target,
        )
        for test in tests:
            found = [column for column in self.columns if test(column)]
            if len(found) == 1:
                return found[0]
            if found:
                positions = " or ".join(str(column.index + 1) for column in found)
                raise ValueError(f"several columns are named {checks.brief(wanted)}: give {flag} {positions}")
        known = [column.name for column in self.columns if column.cells]
        hint = checks.suggestion(wanted, known) or f". The columns are {listing(known)}"
        raise NoSuchColumn(f"{flag} {checks.brief(wanted)} is not a column{hint}")


def find_layout(rows: list[Row], header: list[str] | None, details: list[list[str]]) -> Layout:
    """`header` is one that the format states, with the `details` above it."""
    cells = [row for _, row in rows]
    if header is not None:
        return Layout(
            [_column(i, name, [], cells) for i, name in enumerate(header)], 0, header, details, is_stated=True
        )
    kinds = [[kind_of(cell) for cell in row] for row in cells]
    first, position, others = find_heading(cells, kinds)
    data = [cells[i] for i in range(first, len(cells)) if is_like(kinds[i], kinds[first])] or cells[first:]
    width = Counter(map(len, data)).most_common(1)[0][0]
    header = [] if position is None else cells[position]
    shift = _shift(header, data)
    columns = []
    for index in range(max(width, len(header) + shift)):
        other_names = [cell for i in others if (cell := cell_at(cells[i], index - shift))]
        name = cell_at(header, index - shift).lstrip("# ") or cell_at(header, index - shift)
        columns.append(_column(index, name or (other_names[-1] if other_names else unnamed(index)), other_names, data))
    while header and len(columns) > 1 and not columns[-1].cells and not cell_at(header, len(columns) - 1 - shift):
        columns.pop()
    return Layout(
        columns, first, [""] * shift + header if header else [], cells[: first if position is None else position]
    )


def _column(index: int, name: str, other_names: list[str], data: list[list[str]]) -> Column:
    cells = [cell for row in data if kind_of(cell := cell_at(row, index)) not in (Kind.BLANK, Kind.MISSING)]
    kinds = Counter(map(kind_of, cells))
    # One word among numbers, however often, is the file's own way to say that one is missing.
    if kinds[Kind.NUMBER] > 1 and len({cell for cell in cells if kind_of(cell) is Kind.TEXT}) == 1:
        del kinds[Kind.TEXT]
    return Column(index, name, other_names, cells, kinds.most_common(1)[0][0] if cells else Kind.BLANK)


def _shift(header: list[str], data: list[list[str]]) -> int:
    """1 if the rows begin with a cell that the header does not name, as R writes them."""
    past_header = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    if not header or not any(cell_at(row, past_header) for row in data):
        return 0
    dated = [i for i, cell in enumerate(data[-1]) if kind_of(cell) in (Kind.DATE, Kind.CLOCK)]
    named = [i for i, name in enumerate(header) if names.suggests_time(name)]
    # The time's name is one place early; or it stands for a date and a time of day that a space has parted.
    return int(bool(named) and named[0] + 1 in dated and (named[0] not in dated or len(named) < len(dated)))


def _without_unit(name: str) -> str:
    return names.folded(re.split(r"\s*[,(\[]", name)[0])
