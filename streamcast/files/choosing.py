"""Choose the column of values, and the rows of one series, or say what there is to choose from."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.files.cells import Kind
from streamcast.files.layout import Column, Layout
from streamcast.files.series import NoReadings, listing
from streamcast.spelling import names

_VALUE_NAMES = ("value", "state", "y", "wert", "waarde")
_ROW_NUMBERS = ("", "no", "nr", "n", "index", "row", "record", "table", "unnamed0", "column1")
_SERIES_WORDS = {"series", "entity", "sensor", "device", "metric", "measurement", "field", "station", "host", "topic"}
_SERIES_WORDS |= {"room", "location", "site", "user", "meter", "variable", "parameter", "name"}


def value_column(layout: Layout, taken: Sequence[Column], wanted: str | None) -> Column:
    if wanted:
        return layout.find(wanted, "--column")
    rest = [column for column in layout.columns if column not in taken]
    numeric = [column for column in rest if column.kind is Kind.NUMBER]
    usual = [column for column in rest if names.squashed(column.name) in _VALUE_NAMES and column.kind is not Kind.TEXT]
    measured = [column for column in numeric if not names.is_housekeeping(column.name) and not _numbers_rows(column)]
    found = usual or measured or [column for column in rest if column.kind is Kind.STATE] or numeric
    if len(found) == 1:
        return found[0]
    if not found:
        raise NoReadings(f"no column holds numbers. The columns are {listing([c.name for c in layout.columns])}")
    raise ValueError(
        f"it has several columns of numbers: choose one with --column from {listing([c.name for c in found])}"
    )


def label_columns(layout: Layout, taken: Sequence[Column]) -> list[Column]:
    """The columns that might tell several series apart."""
    return [
        column
        for column in layout.columns
        if column not in taken
        and (column.kind is Kind.TEXT or (column.kind is Kind.NUMBER and (_names_series(column) or _few_codes(column))))
    ]


def series_rows(
    labels: Sequence[tuple[Column, list[str]]], times: NDArray[np.float64], wanted: str | None
) -> tuple[NDArray[np.bool_], str]:
    """Which rows belong to the series, and its name."""
    rows, name = np.ones(len(times), dtype=bool), []
    coded = [(column, *_encode(cells)) for column, cells in labels]
    target = names.folded(wanted or "")
    keys = _keys(coded, times)
    for part in [target, *([] if _matches(coded, target) else target.split("/"))] if wanted else []:
        if matches := _matches(coded, part.strip()):
            _, words, codes = matches[0]
            rows &= np.isin(codes, [i for i, word in enumerate(words) if names.folded(word) == part.strip()])
            name.append(part)
    if wanted and not (name and rows.any()):
        known = _names(keys, np.ones(len(times), dtype=bool))
        hint = checks.suggestion(wanted, known) or (f". The series are {listing(known)}" if known else ": leave it out")
        raise ValueError(f"--series {checks.brief(wanted)} is not in the file{hint}")
    left = _names(_keys([(column, words, codes[rows]) for column, words, codes in coded], times[rows]), None)
    if len(left) > 1:
        raise ValueError(
            f"it holds {len(left):,} series: choose one with --series from {listing(_names(keys, rows) or left)}"
        )
    return rows, wanted or ""


Coded = tuple[Column, list[str], NDArray[np.intp]]


def _encode(cells: list[str]) -> tuple[list[str], NDArray[np.intp]]:
    """A spreadsheet may change a label's case, or write an id as 12.0."""
    codes: dict[str, int] = {}
    words, by_cell = list[str](), {}
    for cell in dict.fromkeys(cells):
        word = re.sub(r"^(\d+)\.0+$", r"\1", cell.strip())
        by_cell[cell] = codes.setdefault(names.folded(word), len(codes))
        words += [word] * (len(codes) > len(words))
    return words, np.array([by_cell[cell] for cell in cells], dtype=np.intp)


def _matches(coded: list[Coded], target: str) -> list[Coded]:
    return [entry for entry in coded if any(names.folded(word) == target for word in entry[1])]


def _keys(coded: list[Coded], times: NDArray[np.float64]) -> list[Coded]:
    """Columns whose name says that they name a series, and others that are needed to tell equal times apart."""
    keys: list[Coded] = []
    groups = np.unique(times, return_inverse=True)[1] if coded else np.empty(0, np.intp)
    for entry in sorted(coded, key=lambda entry: (not _names_series(entry[0]), entry[0].kind is not Kind.TEXT)):
        column, words, codes = entry
        distinct = len(np.unique(codes))
        if (
            distinct < 2
            or (distinct == len(times) and column.kind is not Kind.TEXT)
            or distinct > max(len(times) / 2, 10)
        ):
            continue
        split = np.unique(groups * len(words) + codes, return_inverse=True)[1]
        before, after = len(times) - groups.max() - 1, len(times) - split.max() - 1
        needed = before > 0.2 * len(times) and after <= (0.75 * before if column.kind is Kind.TEXT else 0)
        if needed or _names_series(column):
            keys.append(entry)
            groups = split
    return sorted(keys, key=lambda entry: entry[0].index)


def _names(keys: list[Coded], rows: NDArray[np.bool_] | None) -> list[str]:
    if not keys:
        return []
    chosen = zip(*((codes if rows is None else codes[rows]).tolist() for _, _, codes in keys), strict=True)
    return ["/".join(key[1][code] for key, code in zip(keys, row, strict=True)) for row in dict.fromkeys(chosen)]


def _names_series(column: Column) -> bool:
    words = names.words(column.name)
    if column.kind is Kind.TEXT:
        return names.is_id(column.name) or (bool(words) and words[-1] in _SERIES_WORDS)
    return names.is_id(column.name) or (len(words) == 1 and words[0] in _SERIES_WORDS and _few_codes(column))


def _few_codes(column: Column) -> bool:
    whole = all(cell.removesuffix(".0").isdecimal() for cell in column.cells)
    return whole and len(set(column.cells)) <= len(column.cells) / 3


def _numbers_rows(column: Column) -> bool:
    if names.squashed(column.name) not in _ROW_NUMBERS or not all(map(str.isdecimal, column.cells)):
        return False
    numbers = list(map(int, column.cells))
    return numbers == sorted(numbers)
