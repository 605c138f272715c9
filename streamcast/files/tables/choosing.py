"""Choose the column of values, and the rows of one series, or say what there is to choose from."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.files.cells import Kind
from streamcast.files.series import NoReadings, NoSuchColumn, Request, listing
from streamcast.files.tables.labels import TOGETHER, Label, Mask, Wanted
from streamcast.files.tables.layout import Column, Layout
from streamcast.files.tables.lengths import are_lengths
from streamcast.files.tables.rivals import is_end
from streamcast.files.tables.separating import by_promise, has_few_codes, is_named, keys_among
from streamcast.spelling import names

Floats = NDArray[np.float64]
_VALUE_NAMES = ("value", "state", "y", "wert", "waarde")
_ROW_NUMBERS = ("", "no", "nr", "n", "index", "row", "record", "table", "unnamed0", "column1")


def as_meant(request: Request, layout: Layout) -> Request:
    """Whether a file has a series as a column or as a label is its own affair, so either flag names it."""
    if request.series is None and request.column and not _has_column(layout, request.column):
        words = {names.folded(cell) for column in layout.columns if is_named(column) for cell in column.cells}
        if names.folded(request.column) in words:
            return dataclasses.replace(request, series=request.column, column=None)
    is_unlabelled = not any(column.kind is Kind.TEXT or is_named(column) for column in layout.columns)
    series = request.series if is_unlabelled and request.column in (None, "value") else None
    if series and not series.isdecimal() and _has_column(layout, series):
        return dataclasses.replace(request, column=series, series=None)
    return request


def _has_column(layout: Layout, name: str) -> bool:
    try:
        layout.find(name, "--column")
    except NoSuchColumn:
        return False
    return True


def asked_for_clocks(layout: Layout, wanted: str | None) -> Column | None:
    """The column of values, if it could be mistaken for the times of day."""
    column = layout.find(wanted, "--column") if wanted and _has_column(layout, wanted) else None
    return column if column and column.kind is Kind.CLOCK else None


def value_column(layout: Layout, taken: Sequence[Column], wanted: str | None) -> Column:
    if wanted:
        return layout.find(wanted, "--column")
    rest = [column for column in layout.columns if column not in taken and not column.is_key]
    numeric = [column for column in rest if column.kind is Kind.NUMBER]
    usual = [column for column in rest if names.squashed(column.name) in _VALUE_NAMES and column.kind is not Kind.TEXT]
    measured = [column for column in numeric if not names.is_housekeeping(column.name) and not _numbers_rows(column)]
    found = usual or measured or [column for column in rest if column.kind is Kind.STATE] or numeric
    found = found or [column for column in rest if are_lengths(column.cells)]
    if len(found) == 1:
        return found[0]
    if not found:
        raise NoReadings(f"no column holds numbers. The columns are {listing([c.name for c in layout.columns])}")
    raise ValueError(
        f"it has several columns of numbers: choose one with --column from {listing([c.name for c in found])}"
    )


def lengths_passed_over(layout: Layout, taken: Sequence[Column], chosen: Column) -> list[str]:
    """Numbers are preferred, as 7:30 may be a time of day. A note says so."""
    rest = (each for each in layout.columns if each not in (*taken, chosen) and each.kind in (Kind.CLOCK, Kind.TEXT))
    lengths = [each.name for each in rest if not _is_other_clock(each) and are_lengths(each.cells)]
    return [f"read column {checks.brief(chosen.name)}: --column can also choose {listing(lengths)}"] if lengths else []


def _is_other_clock(column: Column) -> bool:
    return is_end(column) or names.says_local(column.name) or names.says_utc(column.name)


def label_columns(layout: Layout, taken: Sequence[Column]) -> list[Column]:
    """The columns that might tell several series apart."""
    return [
        column
        for column in layout.columns
        if column not in taken
        if column.kind is Kind.TEXT or is_named(column) or (column.kind is Kind.NUMBER and has_few_codes(column))
    ]


def named_rows(labels: Sequence[Label], count: int, name: str | None) -> Mask:
    """Each part of the name picks from the likeliest column that has it."""
    rows, wanted, found = np.ones(count, dtype=bool), Wanted(name), 0
    for exactly in (True, False):
        for label in by_promise(labels):
            for parts, codes in label.matches(exactly):
                if not parts & found and (narrower := rows & np.isin(label.codes, codes)).any():
                    rows, found = narrower, found | parts
    if found != wanted.all:
        likely = [label for label in labels if is_named(label.column)] or by_promise(labels)[:1]
        known = [word for label in likely for word in label.words if word]
        hint = checks.suggestion(name or "", known) or (f". It has {listing(known)}" if known else ": leave it out")
        raise ValueError(f"--series {checks.brief(name)} is not in the file{hint}")
    return rows


def one_series(
    labels: Sequence[Label], rows: Mask, filled: Mask, times: Floats, values: Callable[[Mask], Floats], name: str | None
) -> Mask:
    """Those of the `rows` that belong to the only series with values."""
    if Wanted(name).merges or not (rows & filled).any():
        return rows
    if keys := keys_among(labels, rows & filled, times, values):
        found = np.unique(np.column_stack([key.codes[rows & filled] for key in keys]), axis=0).tolist()
        start = [name] if name else []
        known = ["/".join([*start, *(key.words[i] for key, i in zip(keys, row, strict=True))]) for row in found]
        raise ValueError(
            f"it holds {len(known):,} series: choose one with --series from {listing(known)}; "
            f"or, if they are one, give --series {checks.brief('/'.join([*start, TOGETHER]))}"
        )
    first = int(np.argmax(rows & filled))
    for label in labels:
        if is_named(label.column) and (label.codes[rows & filled] == label.codes[first]).all():
            blank = [code for code, word in enumerate(label.words) if not word]
            rows = rows & np.isin(label.codes, [label.codes[first], *blank])
    return rows


def _numbers_rows(column: Column) -> bool:
    if names.squashed(column.name) not in _ROW_NUMBERS or not all(map(str.isdecimal, column.cells)):
        return False
    numbers = list(map(int, column.cells))
    return numbers == sorted(numbers)
