"""Find the header and the data among the first rows of a table, and what each column holds."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from streamcast import checks
from streamcast.files.cells import Kind, Row, cell_at, kind_of
from streamcast.files.series import NoReadings, listing
from streamcast.spelling import names

MAX_HEADER_ROWS = 8
_VALUES = (Kind.NUMBER, Kind.STATE)
_UNIT = re.compile(r"[\[(].*[\])]|[%°].*|[a-zµ³²/]{1,4}|units?", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    index: int
    name: str
    other_names: list[str]  # from the header's other rows
    cells: list[str]  # a sample, without the blank and the missing
    kind: Kind


@dataclass
class Layout:
    columns: list[Column]
    first: int  # the position of the first row of data
    header: list[str]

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
        raise ValueError(f"{flag} {checks.brief(wanted)} is not a column{hint}")


def find_layout(rows: list[Row]) -> Layout:
    kinds = [[kind_of(cell) for cell in cells] for _, cells in rows]
    first = _first_data_row(kinds)
    dated, numbers = Kind.DATE in kinds[first], min(kinds[first].count(Kind.NUMBER), 2)
    alike = [Kind.DATE in row if dated else row.count(Kind.NUMBER) >= numbers for row in kinds]
    data = [rows[i][1] for i in range(first, len(rows)) if alike[i]]
    width = Counter(map(len, data)).most_common(1)[0][0]
    headers = _header_rows([cells for _, cells in rows[:first]], width)
    header = max(headers, key=_merit, default=[])
    shift = _shift(header, data)
    columns = []
    for index in range(max(width, len(header) + shift)):
        cells = [cell for row in data if kind_of(cell := cell_at(row, index)) not in (Kind.BLANK, Kind.MISSING)]
        kind = Counter(map(kind_of, cells)).most_common(1)[0][0] if cells else Kind.BLANK
        others = [cell for row in headers if row is not header and (cell := cell_at(row, index - shift))]
        name = cell_at(header, index - shift).lstrip("# ") or cell_at(header, index - shift)
        columns.append(Column(index, name or (others[-1] if others else f"column {index + 1}"), others, cells, kind))
    while header and len(columns) > 1 and not columns[-1].cells and not cell_at(header, len(columns) - 1 - shift):
        columns.pop()
    return Layout(columns, first, [""] * shift + header if header else [])


def _is_data(row: list[Kind]) -> bool:
    return Kind.DATE in row or Kind.NUMBER in row


def _first_data_row(kinds: list[list[Kind]]) -> int:
    """Details above a table can hold a date or a number too, so a row must look like those that follow it."""
    dated = Counter(i for row in kinds for i, kind in enumerate(row) if kind is Kind.DATE)
    numeric = [i for i, row in enumerate(kinds) if row.count(Kind.NUMBER) >= 2]
    if dated and dated.most_common(1)[0][1] >= len(numeric) / 2:
        column = dated.most_common(1)[0][0]
        alike = [i for i, row in enumerate(kinds) if row[column : column + 1] == [Kind.DATE]]
        first = next((i for i in alike if any(kind in _VALUES for kind in kinds[i])), alike[0])
        # Go back over rows whose values are all missing.
        while first - 1 in alike and kinds[first - 1].count(Kind.TEXT) <= kinds[first].count(Kind.TEXT) + 1:
            first -= 1
        first = _past_header(kinds, first, alike)
        # And over rows whose date is damaged, so that they are reported and not taken for a header.
        rest = [kind for i, kind in enumerate(kinds[first]) if i != column]
        while first > 1 and Kind.NUMBER in rest and [k for i, k in enumerate(kinds[first - 1]) if i != column] == rest:
            first -= 1
        return first
    numeric = numeric or [i for i, row in enumerate(kinds) if Kind.NUMBER in row]
    if not numeric:
        raise NoReadings("it has no rows with a time and a number")
    return numeric[0]


def _past_header(kinds: list[list[Kind]], first: int, dated: list[int]) -> int:
    """A row that looked like data was a title if the header comes after it."""
    later = [i for i in dated if i > first]
    if len(later) > 1 and later[0] > first + 1:
        filled = [len(row) - row.count(Kind.BLANK) for row in kinds]
        between = range(first + 1, later[0])
        if any(not _is_data(kinds[i]) and filled[i] >= filled[later[0]] for i in between):
            above = [i for i in range(first) if not _is_data(kinds[i]) and filled[i] >= filled[later[0]]]
            return first if above else later[0]
    return first


def _header_rows(above: list[list[str]], width: int) -> list[list[str]]:
    wide = [row for row in above if sum(bool(cell.strip()) for cell in row) >= 2 or len(row) == width > 1]
    return [row for row in wide if any(cell.strip() for cell in row)][-MAX_HEADER_ROWS:]


def _merit(row: list[str]) -> tuple[bool, float]:
    """Names differ from each other, and one of them names the time. Units, groups and details do less so."""
    cells = {cell.strip() for cell in row if kind_of(cell) in (Kind.TEXT, Kind.STATE)}
    score = (
        len(cells)
        - 0.1 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
        + 1.5 * any(map(names.suggests_time, cells))
    )
    return not re.match(r"#(datatype|group|default)", row[0]), score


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
