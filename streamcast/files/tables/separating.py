"""Which labels tell series apart, and which only describe a row, as a wind's direction or a tariff does."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamcast.files.cells import Kind
from streamcast.files.tables.labels import Codes, Label, Mask
from streamcast.files.tables.layout import Column
from streamcast.spelling import names

Floats = NDArray[np.float64]
SAMPLE = 20_000  # rows, the earliest
FEWEST = 4  # rows of a label, for its rhythm to show
MOST_COMPARED = 20  # labels
STEADY, JITTER = 0.8, 0.1  # that share of intervals is within this share of the usual one
APART = 3.0  # times the change within a label, between labels
_SERIES_WORDS = {"series", "entity", "sensor", "device", "metric", "measurement", "field", "station", "host", "topic"}
_SERIES_WORDS |= {"room", "location", "site", "user", "meter", "variable", "parameter", "name", "instance", "target"}
_SERIES_WORDS |= {"node", "probe", "city", "unit"}


def names_series(name: str) -> bool:
    return names.is_id(name) or not _SERIES_WORDS.isdisjoint(names.words(name)[-1:])


def is_named(column: Column) -> bool:
    """A number under such a name may be a measurement, as under "power meter"."""
    if column.kind is not Kind.NUMBER:
        return column.is_key or names_series(column.name)
    is_code = len(names.words(column.name)) == 1 and names_series(column.name) and has_few_codes(column)
    return column.is_key or names.is_id(column.name) or is_code


def has_few_codes(column: Column) -> bool:
    whole = all(cell.removesuffix(".0").isdecimal() for cell in column.cells)
    return whole and len(set(column.cells)) <= len(column.cells) / 3


def by_promise(labels: Sequence[Label]) -> list[Label]:
    return sorted(labels, key=lambda label: (not is_named(label.column), label.column.kind is Kind.NUMBER))


def keys_among(labels: Sequence[Label], rows: Mask, times: Floats, values: Callable[[Mask], Floats]) -> list[Label]:
    """Of these `rows`. `values` reads some rows roughly."""
    keys: list[Label] = []
    own = times[rows]
    series = np.zeros(len(own), np.int64)
    for label in by_promise(labels):
        column, codes = label.column, label.codes[rows]
        distinct = np.count_nonzero(np.bincount(codes))
        numbers_rows = distinct > max(len(own) / 2, 10) or (distinct == len(own) and column.kind is Kind.NUMBER)
        if distinct < 2 or (numbers_rows and not column.is_key):
            continue
        finer = _combined(series, codes)
        if finer.max() == series.max():
            continue
        is_alone = not keys and distinct <= (MOST_COMPARED if column.kind is Kind.NUMBER else len(own))
        if (
            is_named(column)
            or _share_times(own, series, finer, column.kind)
            or (is_alone and (_follow_each_other(own, codes) or _take_turns(label, rows, times, values)))
        ):
            keys.append(label)
            series = finer
    return sorted(keys, key=lambda label: label.column.index)


def _combined(groups: NDArray[np.int64], codes: Codes) -> NDArray[np.int64]:
    return np.unique(groups * 2**16 + codes, return_inverse=True)[1]


def _share_times(times: Floats, series: NDArray[np.int64], finer: NDArray[np.int64], kind: Kind) -> bool:
    def clashes(groups: NDArray[np.int64]) -> int:
        order = np.lexsort((times, groups))
        return int(np.count_nonzero((np.diff(times[order]) == 0) & (np.diff(groups[order]) == 0)))

    before = clashes(series)
    return before > 0.2 * len(times) and clashes(finer) <= (0 if kind is Kind.NUMBER else 0.75 * before)


def _follow_each_other(times: Floats, codes: Codes) -> bool:
    """The file has them in blocks, which cover the same period."""
    in_file = np.count_nonzero(codes[1:] != codes[:-1])
    by_time = codes[np.argsort(times, kind="stable")]
    return bool(np.count_nonzero(by_time[1:] != by_time[:-1]) > 2 * in_file)


def _take_turns(label: Label, rows: Mask, times: Floats, values: Callable[[Mask], Floats]) -> bool:
    """Two of three signs: each keeps a rhythm, together they do not, and the values leap between them."""
    if np.count_nonzero(rows) > SAMPLE:
        rows = rows & (times <= np.partition(times[rows], SAMPLE)[SAMPLE])
    order = np.argsort(times[rows], kind="stable")
    moments, codes = times[rows][order], label.codes[rows][order]
    counts = np.bincount(codes)
    usual = [code for code in np.argsort(-counts)[:MOST_COMPARED].tolist() if counts[code] >= FEWEST]
    switches = codes[1:] != codes[:-1]
    if len(usual) < 2 or np.count_nonzero(switches) < (len(codes) - counts.max()) / 2:
        return False  # they come in long spells
    each_is_steady, is_mixed = all(_is_steady(moments[codes == code]) for code in usual), not _is_steady(moments)
    if each_is_steady == is_mixed:
        return is_mixed
    if label.column.kind is Kind.NUMBER and not is_mixed:  # a setting may well go round, and the value with it
        return False
    numbers = values(rows)[order]
    within = np.concatenate([np.abs(np.diff(numbers[codes == code])) for code in usual])
    between = np.abs(np.diff(numbers))[switches]
    return bool(_median(between) > APART * _median(within) > 0)


def _is_steady(moments: Floats) -> bool:
    intervals = np.diff(moments)
    usual = np.median(intervals)
    return bool(np.mean(np.abs(intervals - usual) <= JITTER * usual) >= STEADY)


def _median(numbers: Floats) -> float:
    known = numbers[np.isfinite(numbers)]
    return float(np.median(known) or known.mean()) if len(known) else 0.0
