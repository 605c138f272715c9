"""Several columns of a table may hold times: one moment by two clocks, or when the row was written."""

from datetime import UTC

from streamcast.files.cells import Kind
from streamcast.files.tables import zones
from streamcast.files.tables.layout import Column
from streamcast.spelling import names, times
from streamcast.spelling.durations import DAY, HOUR

_ENDS = {"end", "stop", "to", "tot", "bis", "until"}
_LOCAL = {"local", "lokal", "ortszeit", "localtime", "localdate"}
_OF_THE_ROW = {"create", "created", "creation", "update", "updated", "modified", "uploaded", "synced"}
_GENERIC = {"date", "time", "datetime", "timestamp", "stamp", "ts", "dt", "at", "in", "s", "ms", "seconds", "iso"}
_GENERIC |= {"utc", "gmt", "epoch", "unix", "unixtime", "zeit", "datum", *_LOCAL}
MOST_ROWS_PER_TIME = 4  # as when each of a person's devices counts the day's steps
_QUARTER = HOUR / 4  # zones differ by whole ones


def without_stamps(columns: list[Column]) -> list[Column]:
    """One such stamp is often a reading's only time. Two are a database's, if the event has a column of its own."""
    timed = list(filter(_holds_times, columns))
    stamps = [column for column in timed if _says(column, _OF_THE_ROW)]
    if len(stamps) < 2:
        return columns
    named = [column for column in timed if column not in stamps and names.suggests_time(column.name)]
    own = [column for column in named if len(set(column.cells)) >= len(set(stamps[0].cells)) / MOST_ROWS_PER_TIME]
    return [column for column in columns if column in own or column not in timed] if own else columns


def surest(column: Column, columns: list[Column]) -> Column:
    """Of the columns that hold the same moments, the one that leaves the least doubt about their zone."""
    # A date alone is a day of the calendar, which the moment of its midnight would put into another zone.
    alike = (other for other in filter(_holds_times, columns) if _is_exact(other) == _is_exact(column))
    return max([column, *(other for other in alike if _are_twins(other, column))], key=_certainty)


def differs_from_local(column: Column, columns: list[Column]) -> bool:
    """The same moments, by another clock than the local one, are in UTC."""
    local = (other for other in columns if _says(other, _LOCAL) and _are_twins(column, other))
    return not _says(column, _LOCAL) and has_clock(column) and any(_shift(column, other) for other in local)


def epoch_beside(dates: Column, columns: list[Column]) -> Column | None:
    epochs = (each for each in columns if each.kind is Kind.NUMBER and not (_says(each, _LOCAL) or is_end(each)))
    return next((each for each in epochs if _shift(each, dates) is not None), None)


def is_end(column: Column) -> bool:
    return _says(column, _ENDS)


def has_clock(column: Column) -> bool:
    clocks = {parts[1] for cell in column.cells if (parts := times.split(cell))}
    return any((clock := times.parse_clock(text)) and clock.seconds for text in clocks)


def _says(column: Column, words: set[str]) -> bool:
    return not words.isdisjoint(names.words(column.name))


def _holds_times(column: Column) -> bool:
    is_named = names.may_name_moment(column.name) or column.name == "dt"
    return column.kind is Kind.DATE or (column.kind is Kind.NUMBER and is_named and bool(_moments(column)))


def _is_exact(column: Column) -> bool:
    return column.kind is Kind.NUMBER or has_clock(column)


def _certainty(column: Column) -> int:
    """About its zone. A local time may end in Z or be an epoch all the same, so its name counts first."""
    if _says(column, _LOCAL):
        return 0
    stated = zones.in_titles([column.name, *column.other_names])
    is_known = stated is not None and len(stated.meanings) == 1
    return 2 if is_known or any(type(time) is not times.Unzoned for time in _moments(column)) else 1


def _are_twins(one: Column, other: Column) -> bool:
    """`one` names no other event than `other` does, and their times differ as zones do."""
    own, others = ({"start" if word == "begin" else word for word in names.words(each.name)} for each in (one, other))
    return own - _GENERIC <= others and is_end(one) == is_end(other) and _shift(one, other) is not None


def _shift(one: Column, other: Column) -> float | None:
    """Between their first times, if a zone can explain it."""
    gaps = (round(a - b) for a in _moments(one) for b in _moments(other))
    most = 14 * HOUR if has_clock(one) or has_clock(other) else DAY
    return min((gap for gap in gaps if abs(gap) <= most and gap % _QUARTER == 0), key=abs, default=None)


def _moments(column: Column) -> list[float]:
    """What its first cell can mean, while the order of day and month is open."""
    found = (times.parse_time(cell, UTC, order) for cell in column.cells[:1] for order in times.ORDERS)
    return [time for time in found if time is not None]
