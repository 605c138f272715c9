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
    others = (other for other in columns if other is not column and _holds_times(other))
    twins = [other for other in others if _are_twins(other, column) and _can_replace(other, column)]
    return max([column, *twins], key=_certainty)


def differs_from_local(column: Column, columns: list[Column]) -> bool:
    """The same moments, by another clock than the local one, are in UTC."""
    local = (other for other in columns if _says(other, _LOCAL) and _holds_times(other) and _are_twins(column, other))
    return not _says(column, _LOCAL) and any(_shift(column, other) for other in local) and has_clock(column)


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
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.DATE
    return (names.may_name_moment(column.name) or column.name == "dt") and bool(_moments(column))


def _can_replace(one: Column, other: Column) -> bool:
    """A date alone is a day of the calendar, which the moment of its midnight would put into another zone."""
    if len(one.cells) < len(other.cells) / 2:
        return False
    if other.kind is Kind.NUMBER or has_clock(other):
        return one.kind is Kind.NUMBER or has_clock(one) or ":" in one.cells[0]
    return one.kind is Kind.DATE and not has_clock(one)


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
    is_counterpart = _says(other, _LOCAL) and names.says_utc(one.name) and not _says(one, _OF_THE_ROW)
    is_named_alike = own - _GENERIC <= others or (is_counterpart and _gap(one, other, -1) is not None)
    return is_named_alike and is_end(one) == is_end(other) and _shift(one, other) is not None


def _shift(one: Column, other: Column) -> float | None:
    """Between their times, if a zone can explain it. Where one has blanks, its first cell may be from another row."""
    shift = _gap(one, other, 0)
    has_blanks = len(one.cells) != len(other.cells)
    return _gap(one, other, -1) if shift is None and has_blanks else shift


def _gap(one: Column, other: Column, row: int) -> float | None:
    gaps = (round(a - b) for a in _moments(one, row) for b in _moments(other, row))
    gap = min((gap for gap in gaps if abs(gap) <= DAY and gap % _QUARTER == 0), key=abs, default=None)
    is_too_far = gap is not None and abs(gap) > 14 * HOUR and (has_clock(one) or has_clock(other))
    return None if is_too_far else gap


def _moments(column: Column, row: int = 0) -> list[float]:
    """What a cell can mean, while the order of day and month is open."""
    found = (times.parse_time(column.cells[row], UTC, order) for order in times.ORDERS)
    return [time for time in found if time is not None]
