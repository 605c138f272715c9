"""Several columns of a table may hold times: one moment by two clocks, or when the row was written."""

import dataclasses
from datetime import UTC

from streamcast import checks
from streamcast.files.cells import Kind
from streamcast.files.tables import zones
from streamcast.files.tables.layout import Column
from streamcast.spelling import names, times
from streamcast.spelling.durations import DAY, format_duration

_ENDS = {"end", "stop", "to", "tot", "bis", "until", "ende", "eind", "fin", "finish"}
_CREATED = {"create", "created", "creation"}
_OF_THE_ROW = _CREATED | {"update", "updated", "modified", "uploaded", "synced"}
_OF_THE_READING = {"reading", "measure", "measured", "measurement", "observed", "observation", "sample", "recorded"}
OTHER_DAYS = "its times are from {}, and {} is a day off: if that dates the readings, give it as --time-column"
MOST_ROWS_PER_TIME = 4  # as when each of a person's devices counts the day's steps


def without_stamps(columns: list[Column]) -> list[Column]:
    """When a row was written is its time only if the reading has none of its own."""
    timed = list(filter(_holds_times, columns))
    stamps = [column for column in timed if _says(column, _OF_THE_ROW)]
    if not stamps:
        return columns
    clock = next((each for each in columns if each.kind is Kind.CLOCK and not names.event_of(each.name)), None)
    stamps.sort(key=lambda stamp: not _says(stamp, _CREATED))
    others = {column: joined(column, clock) for column in timed if column not in stamps}
    if own := [column for column, whole in others.items() if _is_own(whole, stamps)]:
        own += [column for column in others if _is_of_reading(column) and has_clock(column)]
        return [column for column in columns if column in own or column not in timed]
    if _says(stamps[0], _CREATED) and any(_is_day_of(whole, stamps[0]) for whole in others.values()):
        return [column for column in columns if column not in stamps[1:]]
    return columns


def joined(day: Column, clock: Column | None = None) -> Column:
    """A date and its time of day as one column, to be compared with others."""
    if clock is None or len(clock.cells) != len(day.cells) or day.kind is not Kind.DATE or has_clock(day):
        return day
    return dataclasses.replace(day, cells=[" ".join(pair) for pair in zip(day.cells, clock.cells, strict=True)])


def surest(column: Column, columns: list[Column]) -> Column:
    """Of the columns that hold the same moments, the one that leaves the least doubt about their zone."""
    twins = [other for other in _others(column, columns) if _are_twins(other, column) and _can_replace(other, column)]
    return max([column, *twins], key=_certainty)


def differs_from_local(column: Column, columns: list[Column]) -> bool:
    """The same moments, by another clock than the local one, are in UTC."""
    event = names.event_of(column.name) | {"start"}
    local = (other for other in columns if names.says_local(other.name) and names.event_of(other.name) <= event)
    differs = any(_are_twins(column, other) and _shift(column, other) for other in _others(column, list(local)))
    return differs and not names.says_local(column.name) and has_clock(column)


def doubts(column: Column, columns: list[Column]) -> list[str]:
    """Notes on columns that may hold its moments by another clock, where no name says which is in UTC."""
    if _certainty(column) > 1:
        return []
    others = (other for other in _others(column, columns) if not is_end(other) and _can_replace(other, column))
    return [
        f"its times are from {checks.brief(column.name)}, and {checks.brief(other.name)} differs by "
        f"{format_duration(abs(shift))}: if that is in UTC, give it as --time-column, with --timezone UTC"
        for other in others
        if (shift := _shift(other, column))
    ]


def day_doubts(column: Column, columns: list[Column]) -> list[str]:
    """A stamp just off its row's date is that day's by another clock, or else when the day was summed up."""
    is_stamp = _says(column, _OF_THE_ROW)
    for other in _others(column, columns):
        day, stamp = (other, column) if is_stamp else (column, other)
        is_pair = _is_of_reading(day) and _says(stamp, _OF_THE_ROW) and has_clock(stamp)
        if is_pair and _falls_on(day, stamp, times.MAX_SHIFT) and not _falls_on(day, stamp, 0):
            return [OTHER_DAYS.format(checks.brief(column.name), checks.brief(other.name))]
    return []


def epoch_beside(dates: Column, columns: list[Column]) -> Column | None:
    epochs = (each for each in columns if each.kind is Kind.NUMBER and each.cells and not names.says_local(each.name))
    return next((each for each in epochs if not is_end(each) and _shift(each, dates) is not None), None)


def is_end(column: Column) -> bool:
    return _says(column, _ENDS)


def has_clock(column: Column) -> bool:
    clocks = {parts[1] for cell in column.cells if (parts := times.split(cell))}
    return any((clock := times.parse_clock(text)) and clock.seconds for text in clocks)


def _says(column: Column, words: set[str]) -> bool:
    return not words.isdisjoint(names.words(column.name))


def _others(column: Column, columns: list[Column]) -> list[Column]:
    return [other for other in columns if other.index != column.index and _holds_times(other)]


def _holds_times(column: Column) -> bool:
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.DATE
    return (names.may_name_moment(column.name) or column.name == "dt") and bool(_moments(column))


def _is_own(column: Column, stamps: list[Column]) -> bool:
    """Two stamps are a database's. One alone is often the reading's time, so it gives way only to a better one."""
    stamp, distinct = stamps[0], len(set(column.cells))
    if distinct < len(set(stamp.cells)) / MOST_ROWS_PER_TIME:
        return False
    is_of_reading = _is_of_reading(column)
    if len(stamps) > 1:
        is_day = ":" not in column.cells[0] and _is_day_of(column, stamp)
        return not is_day and (is_of_reading or names.suggests_time(column.name))
    if has_clock(column) or column.kind is Kind.NUMBER:
        return is_of_reading and _certainty(column) >= _certainty(stamp)
    return is_of_reading and not _is_day_of(column, stamp) and distinct >= len(set(stamp.cells))


def _is_of_reading(column: Column) -> bool:
    return names.event_of(column.name) <= _OF_THE_READING


def _is_day_of(day: Column, stamp: Column) -> bool:
    """A stamp with a zone may be on that date by the local clock, though not by its own."""
    return _falls_on(day, stamp, times.MAX_SHIFT if _certainty(stamp) > 1 else 0)


def _falls_on(day: Column, stamp: Column, slack: float) -> bool:
    """Whether most of the stamps are within `slack` of their row's date."""
    if day.kind is not Kind.DATE or has_clock(day):
        return False
    rows = range(len(day.cells)) if len(day.cells) == len(stamp.cells) else (0, -1)
    lags = ([time - start for time in _moments(stamp, row) for start in _moments(day, row)] for row in rows)
    return sum(any(-slack <= lag < DAY + slack for lag in each) for each in lags) > len(rows) / 2


def _can_replace(one: Column, other: Column) -> bool:
    """A date alone is a day of the calendar, which the moment of its midnight would put into another zone."""
    if len(one.cells) < len(other.cells) / 2:
        return False
    if other.kind is Kind.NUMBER or has_clock(other):
        return one.kind is Kind.NUMBER or has_clock(one) or ":" in one.cells[0]
    return one.kind is Kind.DATE and not has_clock(one)


def _certainty(column: Column) -> int:
    """About its zone. A local time may end in Z or be an epoch all the same, so its name counts first."""
    if names.says_local(column.name):
        return 0
    stated = zones.in_titles([column.name, *column.other_names])
    if stated is not None and len(stated.meanings) == 1:
        return 3
    return 2 if any(type(time) is not times.Unzoned for time in _moments(column)) else 1


def _are_twins(one: Column, other: Column) -> bool:
    """`one` names no other event than `other` does, and their times differ as zones do."""
    is_counterpart = names.says_local(other.name) and names.says_utc(one.name) and not _says(one, _OF_THE_ROW)
    is_named_alike = is_counterpart or names.event_of(one.name) <= names.event_of(other.name)
    return is_named_alike and is_end(one) == is_end(other) and _shift(one, other) is not None


def _shift(one: Column, other: Column) -> float | None:
    """Between their times, if a zone can explain it. Where one has blanks, its cells may be from other rows."""
    is_aligned = len(one.cells) == len(other.cells)
    rows = (0, len(one.cells) // 2, -1) if is_aligned else (0, -1)
    shifts = [shift for row in rows if (shift := _shift_in(row, one, other)) is not None]
    needed = 2 if is_aligned else 1  # as one row may be damaged
    return max(shifts, key=abs) if len(shifts) >= needed else None


def _shift_in(row: int, one: Column, other: Column) -> float | None:
    pairs = [(a, b) for a in _moments(one, row) for b in _moments(other, row)]
    shifts = [shift for a, b in pairs if (shift := times.zone_shift(a, b)) is not None]
    if not shifts and any(abs(a - b) == DAY for a, b in pairs) and not (has_clock(one) or has_clock(other)):
        return DAY  # two zones' dates
    return min(shifts, key=abs, default=None)


def _moments(column: Column, row: int = 0) -> list[float]:
    """What a cell can mean, while the order of day and month is open."""
    found = (times.parse_time(column.cells[row], UTC, order) for order in times.ORDERS)
    return [time for time in found if time is not None]
