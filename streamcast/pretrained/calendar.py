"""What lies further back than the cycles: the last years, the time of year, and the same day of earlier months."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Table
from streamcast.pretrained.window import CYCLES, ORIGINS, Window

NAMES = ("last year", "day of the month", "time of year")
YEARS = 2
MIDWINTER = 8  # days after New Year, or midsummer in the south: between the sun's turn and the temperature's
_FIRST_DAY = date(2000, 1, 1).toordinal()
_DAYS = np.arange("2000-01-01", "2004-01-01", dtype="datetime64[D]")  # after these, leap years come round again
_DAY_OF_MONTH = (_DAYS - _DAYS.astype("datetime64[M]")).astype(np.intp)
_WINTER = np.cos(2 * np.pi * (np.arange(len(_DAYS)) - MIDWINTER) / 365.25).astype(np.float32)

Whole = NDArray[np.intp]


class Calendar(NamedTuple):
    year: int = 0  # a long season, in steps
    days: Whole | None = None  # if steps are days: the ordinal of each series' last date


class Echoes(NamedTuple):
    paths: Table  # by origin, name and step
    evidence: Table  # for each of those, a few rows by step: how much there is to go on


def window_size(period: int, year: int) -> int:
    return max(CYCLES * period, YEARS * year)


def echoes_of(window: Window, calendar: Calendar, level: Table, steps: Whole) -> Echoes:
    """`level` stands in where last year is not known."""
    count, _, period = window.cycles.shape
    paths = np.zeros((count, ORIGINS, len(NAMES), len(steps)), np.float32)
    evidence = np.zeros((count, 5, len(steps)), np.float32)
    paths[:, :, 0] = level[:, :, None]
    if not calendar.year and calendar.days is None:
        return Echoes(paths, evidence)
    is_known = window.whole == window.whole
    values, known = np.where(is_known, window.whole, 0), is_known.astype(np.float32)
    totals, counts = (_moving_sums(each, 2 * period) for each in (values, known))
    smoothed = totals / (counts + np.float32(1e-3))
    times = steps - period * np.arange(ORIGINS)[:, None]  # from now
    if calendar.year:
        paths[:, :, 0], evidence[:, 0] = _years(smoothed, counts >= 2 * period, calendar.year, times, level)
    if calendar.days is not None:
        today = (calendar.days - _FIRST_DAY)[:, None]
        past, coming = today + np.arange(1 - values.shape[1], 1), today[:, None] + times
        paths[:, :, 1], evidence[:, 1] = _months((values - smoothed) * known, known, past, coming)
        paths[:, :, 2], evidence[:, 2:] = _season(values, known, past, coming, period)
    return Echoes(paths, evidence)


def _moving_sums(values: Table, reach: int) -> Table:
    count, size = values.shape
    sums = np.zeros((count, size + 2 * reach), np.float32)
    sums[:, reach : reach + size] = values
    sums = sums.cumsum(1)
    return sums[:, 2 * reach :] - sums[:, :size]


def _years(smoothed: Table, is_known: NDArray[np.bool_], year: int, times: Whole, level: Table) -> tuple[Table, Table]:
    """Smoothed, as the weather does not repeat."""
    in_this_year = np.where(times > 0, (times - 1) % year + 1, times)
    places = smoothed.shape[1] - 1 + in_this_year - year * np.arange(1, YEARS + 1)[:, None, None]
    weights = (is_known.take(places, axis=1, mode="clip") & (places >= 0)).astype(np.float32)
    total, years = (smoothed.take(places, axis=1, mode="clip") * weights).sum(1), weights.sum(1)
    return (total + 1e-3 * level[:, :, None]) / (years + 1e-3), years[:, 0]


def _months(excess: Table, known: Table, past: Whole, coming: Whole) -> tuple[Table, Table]:
    """What each day of the month has added, and how clearly, by Student's t."""
    count = len(excess)
    firsts = 31 * np.arange(count)[:, None]
    bins = (_DAY_OF_MONTH[past % len(_DAYS)] + firsts).ravel()
    months, total, squares = (
        np.bincount(bins, each.ravel(), 31 * count).reshape(count, 31) for each in (known, excess, excess * excess)
    )
    mean = total / np.maximum(months, 1)
    scatter = np.maximum(squares - mean * total, 0)
    pooled = scatter.sum(1, keepdims=True) / (months.sum(1, keepdims=True) + 1)
    variance = (scatter + 2 * pooled) / (months + 1)
    clarity = np.abs(mean) * np.sqrt(np.maximum(months - 1, 0) / (variance + 1e-6))
    places = _DAY_OF_MONTH[coming % len(_DAYS)] + firsts[:, None]
    return mean.take(places), np.log1p(clarity.take(places[:, 0]))


def _season(values: Table, known: Table, past: Whole, coming: Whole, period: int) -> tuple[Table, Table]:
    """How far the series would move from its last cycle, if it went on following the year as it has."""
    winter, count = _WINTER[past % len(_DAYS)], known.sum(1, keepdims=True)
    winter = (winter - (winter * known).sum(1, keepdims=True) / count) * known
    spread, product, total, square = (each.sum(1)[:, None] for each in (winter**2, winter * values, values, values**2))
    slope = product / (spread + 0.01 * count)
    explained = slope * product / (np.abs(square - total * total / count) + np.float32(1e-3))
    lately = past[:, -1:] - period * np.arange(1, ORIGINS + 1)
    change = _WINTER[coming % len(_DAYS)] - _WINTER[lately % len(_DAYS)][..., None]
    evidence = np.broadcast_arrays(np.abs(change[:, 0]), explained, np.sqrt(spread / count))
    return slope[:, None] * change, 2 * np.stack(evidence, axis=1)
