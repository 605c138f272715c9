"""Turn a column of cells into numbers. The decimal mark is settled from the whole column."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.checks import MAX_MAGNITUDE
from streamcast.files.series import Request
from streamcast.spelling.numbers import COMMA, MISSING, POINT, STATES, Exact, Number, parse_number

UNREADABLE = math.inf


def read_values(
    cells: list[str], lines: list[int], neighbours: Iterable[str], continental: bool, request: Request
) -> NDArray[np.float64]:
    """NaN where a value is missing, and `UNREADABLE` where it is no number.

    `neighbours` are other columns' cells. A `continental` file has semicolons or dotted dates, which go with commas.
    """
    values = _plain(cells) if request.decimal != COMMA and not continental else None
    decimal = request.decimal or POINT
    if values is None:
        numbers = {cell: parse_number(cell) for cell in dict.fromkeys(cells) if type(cell) is not Exact}
        known = {cell: number for cell, number in numbers.items() if number and cell.strip() not in request.missing}
        _check_units(known, cells, lines)
        decimal = request.decimal or _decimal_mark(known, neighbours, continental, cells, lines)
        meanings = {cell: _meaning(cell, number, decimal) for cell, number in numbers.items()}
        values = np.array([float(cell) if type(cell) is Exact else meanings[cell] for cell in cells], dtype=float)
    for marker in request.missing:
        if number := parse_number(marker):
            values[values == (number.with_comma if number.with_point is None else number.with_point)] = np.nan
        values[[cell.strip().lower() == marker.strip().lower() for cell in cells]] = np.nan
    values[np.abs(values) > MAX_MAGNITUDE] = UNREADABLE
    return values


def _plain(cells: list[str]) -> NDArray[np.float64] | None:
    """The quick way, for a column with nothing but plain numbers and missing ones."""
    values = []
    for cell in cells:
        try:
            values.append(float(cell))
        except ValueError:
            if cell.strip().lower() not in MISSING:
                return None
            values.append(math.nan)
    return None if "_" in "".join(cells) else np.array(values, dtype=float)


def _meaning(cell: str, number: Number | None, decimal: str) -> float:
    if number is not None and (value := number.read(decimal)) is not None:
        return value
    word = cell.strip().lower()
    return math.nan if word in MISSING else STATES.get(word, UNREADABLE)


def _place(cell: str, cells: list[str], lines: list[int]) -> str:
    return f"{checks.brief(cell.strip())} on line {lines[cells.index(cell)]:,}"


def _check_units(numbers: dict[str, Number], cells: list[str], lines: list[int]) -> None:
    units = {number.unit: cell for cell, number in reversed(numbers.items()) if number.unit}
    if len(units) > 1:
        one, other, *_ = (_place(cell, cells, lines) for cell in units.values())
        raise ValueError(f"the units differ, as in {one} and {other}: export the values in one unit")


def _proofs(numbers: dict[str, Number]) -> dict[str, str]:
    """For each decimal mark, a cell that can be read with no other."""
    return {
        POINT if number.with_comma is None else COMMA: cell
        for cell, number in reversed(numbers.items())
        if number.with_point is None or number.with_comma is None
    }


def _decimal_mark(
    numbers: dict[str, Number], neighbours: Iterable[str], continental: bool, cells: list[str], lines: list[int]
) -> str:
    proofs, doubtful = _proofs(numbers), [cell for cell, number in numbers.items() if number.ambiguous]
    if len(proofs) > 1:
        raise ValueError(
            f"{_place(proofs[POINT], cells, lines)} has a decimal point and {_place(proofs[COMMA], cells, lines)} a "
            "decimal comma: correct the file, or give --decimal point or --decimal comma to skip the others"
        )
    if doubtful and not proofs:
        proofs = _proofs(
            {cell: number for cell in neighbours if type(cell) is not Exact and (number := parse_number(cell))}
        )
    if len(proofs) == 1 or not doubtful:
        return next(iter(proofs), POINT)
    mark = COMMA if COMMA in doubtful[0] else POINT
    # 987 beside 1.234 is how grouped thousands look.
    grouped = any(not number.ambiguous and abs(number.with_point or 0) >= 100 for number in numbers.values())
    usual = continental or mark == POINT
    if usual and not grouped and not proofs:
        return mark
    raise ValueError(
        f"{_place(doubtful[0], cells, lines)} may have decimals or grouped thousands: "
        "give --decimal point or --decimal comma"
    )
