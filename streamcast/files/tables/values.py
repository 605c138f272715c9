"""Turn a column of cells into numbers. The decimal mark is settled from the whole column."""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.checks import MAX_MAGNITUDE
from streamcast.files.series import Request
from streamcast.files.tables.lengths import are_lengths, read_lengths
from streamcast.spelling.numbers import COMMA, MISSING, POINT, STATES, Exact, Number, parse_number

Floats = NDArray[np.float64]
Batches = Callable[[], Iterable[list[str]]]
UNREADABLE = math.inf
SAMPLE = 200  # cells


def read_values(
    batches: Batches, lines: NDArray[np.int32], neighbours: Iterable[str], continental: bool, request: Request
) -> tuple[Floats, str]:
    """NaN where a value is missing, and `UNREADABLE` where it is no number; and the unit that the cells name.

    `neighbours` are other columns' cells. A `continental` file has semicolons or dotted dates, which go with commas.
    """
    markers = {marker.strip().lower() for marker in request.missing}
    values = _plain(batches(), markers) if request.decimal != COMMA and not continental else None
    survey = _Survey(lines, markers)
    if values is None and (lengths := _lengths(batches, markers)):
        return lengths
    if values is None:
        either = np.concatenate([survey.read(cells) for cells in batches()])
        decimal = request.decimal or survey.decimal_mark(neighbours, continental)
        values = either[:, int(decimal == COMMA)].copy()
    for number in filter(None, map(parse_number, request.missing)):
        values[values == (number.with_comma if number.with_point is None else number.with_point)] = np.nan
    values[np.abs(values) > MAX_MAGNITUDE] = UNREADABLE
    return values, next(iter(survey.units), "")


def rough_value(cell: str) -> float:
    """Whatever its decimal mark."""
    number = parse_number(cell)
    return math.nan if number is None else number.with_comma or 0.0 if number.with_point is None else number.with_point


def _plain(batches: Iterable[list[str]], markers: set[str]) -> Floats | None:
    """The quick way, for a column with nothing but plain numbers and missing ones."""
    parts = []
    for cells in batches:
        values = []
        for cell in cells:
            try:
                values.append(float(cell))
            except ValueError:
                if (word := cell.strip().lower()) not in MISSING and word not in markers:
                    return None
                values.append(math.nan)
        if "_" in "".join(cells):
            return None
        parts.append(np.array(values, dtype=float))
    return np.concatenate(parts)


def _lengths(batches: Batches, markers: set[str]) -> tuple[Floats, str] | None:
    absent = MISSING | markers
    filled = (cell for cells in batches() for cell in cells if cell.strip().lower() not in absent)
    if not are_lengths(list(islice(filled, SAMPLE))):
        return None
    distinct = dict.fromkeys(cell for cells in batches() for cell in cells)
    gaps = {cell: math.nan for cell in distinct if cell.strip().lower() in absent}
    sizes, unit = read_lengths(cell for cell in distinct if cell not in gaps)
    sizes |= gaps
    return np.concatenate([[sizes.get(cell, UNREADABLE) for cell in cells] for cells in batches()]), unit


class _Survey:
    """Reads each cell with either decimal mark, and notes where the first of each sort of evidence stands."""

    def __init__(self, lines: NDArray[np.int32], markers: set[str]) -> None:
        self._lines = lines
        self._markers = markers
        self._done = 0
        self._proofs: dict[str, str] = {}  # for each mark, a cell that can be read with no other
        self._doubtful: tuple[str, str] | None = None  # its mark and place
        self._has_hundreds = False  # 987 beside 1.234 is how grouped thousands look
        self.units: dict[str, str] = {}

    def read(self, cells: list[str]) -> Floats:
        meanings: dict[str, tuple[float, float]] = {}
        both = []
        for row, cell in enumerate(cells, self._done):
            if type(cell) is Exact:
                both.append((value := _exact(cell), value))
                continue
            if cell not in meanings:
                meanings[cell] = self._meanings(cell, row)
            both.append(meanings[cell])
        self._done += len(cells)
        return np.array(both)

    def decimal_mark(self, neighbours: Iterable[str], continental: bool) -> str:
        proofs = self._proofs
        if len(proofs) > 1:
            raise ValueError(
                f"{proofs[POINT]} has a decimal point and {proofs[COMMA]} a decimal comma: "
                "correct the file, or give --decimal point or --decimal comma to skip the others"
            )
        if self._doubtful and not proofs:
            numbers = (parse_number(cell) for cell in neighbours if type(cell) is not Exact)
            proofs = dict.fromkeys(filter(None, map(_proof, filter(None, numbers))), "")
        if len(proofs) == 1 or not self._doubtful:
            return next(iter(proofs), POINT)
        mark, place = self._doubtful
        if (continental or mark == POINT) and not self._has_hundreds and not proofs:
            return mark
        raise ValueError(f"{place} may have decimals or grouped thousands: give --decimal point or --decimal comma")

    def _meanings(self, cell: str, row: int) -> tuple[float, float]:
        word = cell.strip().lower()
        if word in MISSING or word in self._markers:
            return math.nan, math.nan
        if (number := parse_number(cell)) is None:
            return (state := STATES.get(word, UNREADABLE)), state
        if (proof := _proof(number)) and proof not in self._proofs:
            self._proofs[proof] = self._place(cell, row)
        if number.ambiguous and not self._doubtful:
            self._doubtful = COMMA if COMMA in cell else POINT, self._place(cell, row)
        self._has_hundreds |= not number.ambiguous and abs(number.with_point or 0) >= 100
        if number.unit and number.unit not in self.units:
            self.units[number.unit] = self._place(cell, row)
            if len(self.units) > 1:
                raise ValueError(f"the units differ, as in {' and '.join(self.units.values())}: export them in one")
        point, comma = (UNREADABLE if value is None else value for value in number[:2])
        return point, comma

    def _place(self, cell: str, row: int) -> str:
        return f"{checks.brief(cell.strip())} on line {self._lines[row]:,}"


def _exact(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return UNREADABLE if cell else math.nan


def _proof(number: Number) -> str | None:
    return POINT if number.with_comma is None else COMMA if number.with_point is None else None
