"""Which columns of a table hold the time."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC

from streamcast import checks
from streamcast.files.cells import Kind, is_clock
from streamcast.files.series import NoReadings, listing
from streamcast.files.tables import rivals, zones
from streamcast.files.tables.layout import Column, Layout
from streamcast.files.tables.lengths import parse_length
from streamcast.files.tables.numeric import COMPACT, EPOCH, MILLISECONDS, SERIAL, numeric_form
from streamcast.files.tables.parts import DAY_OF_YEAR_TITLES, HOUR_TITLES, find_parts
from streamcast.spelling import names, times
from streamcast.spelling.durations import HOUR

DATED, PARTS = "dated", "parts"


_HOUR_ENDING = ("hourending", "he")
_CLOCK_TITLES = {*HOUR_TITLES, *names.CLOCK_NAMES, *_HOUR_ENDING, "hhmm", "hhmmss", "hrmn"}
IS_CLOCK = 'column {} was read as the time of day: if it is a length of time, add "duration" to its title'
MAY_BE_LENGTH = "column {} was read as the time of day: if it is a length of time, give --time-column {}"
IS_LENGTH = "column {} was taken for a length of time: if it is the time of day, give it as --time-column"
FALSE_UTC = "column {} was read in UTC, as its times end in Z: if they are local, remove that, and give --timezone"
UNSPACED_END = re.compile(r"(?<=:\d\d)-\d\d?:\d\d$")
_EITHER_TITLES = ("time", "zeit", "tijd")  # of a time of day, or of how long something took
_WORKOUT_WORDS = {"distance", "dist", "km", "miles", "pace", "laps", "activity", "workout", "distanz", "afstand"}
_LONGEST_WORKOUT = 5  # hours


@dataclass
class Timing:
    form: str
    columns: list[Column]  # a date and perhaps its time of day, or the parts from the year down
    stated: zones.Stated | None = None  # for the whole file
    zone_columns: list[Column] = field(default_factory=list)  # the one that counts is first
    notes: list[str] = field(default_factory=list)

    @property
    def has_periods(self) -> bool:
        """Whether 00:00-00:15 is one. A zone would not change from row to row."""
        ends = {match[0] for cell in self.columns[-1].cells if (match := UNSPACED_END.search(cell))}
        return len(ends) > 2

    @property
    def lateness(self) -> float:
        """Of its times, after the start of their intervals."""
        return HOUR * (names.squashed(self.columns[-1].name) in _HOUR_ENDING)

    @property
    def counts_days(self) -> bool:
        """Whether its second part is the day of the year, in place of a month and a day."""
        return self.form == PARTS and any(names.squashed(each.name) in DAY_OF_YEAR_TITLES for each in self.columns)

    @property
    def clock_digits(self) -> int:
        """Of a time of day that is written as a number, such as 30 for 00:30."""
        cells = self.columns[-1].cells
        largest = max(map(int, cells)) if all(cell.isdecimal() and len(cell) <= 6 for cell in cells) else 0
        return 6 if largest > 2400 else 4 if largest > 24 else 0

    @property
    def dotted(self) -> bool:
        return bool(re.match(r"\d\d?\.\d\d?\.\d\d", self.columns[0].cells[0]))


def find_timing(layout: Layout, wanted: str | None, values: Column | None) -> Timing:
    """The time's own title says most about its zone, then a column, and then the details above.

    `values` is the column that was asked for, which is no time of day even if it looks like one.
    """
    columns = [column for column in layout.columns if column is not values]
    chosen = layout.find(wanted, "--time-column") if wanted else None
    timing = _find_columns(columns, chosen)
    if timing.form != PARTS and len(timing.columns) == 2 and timing.columns[1] is not chosen:
        timing = _without_length(timing, columns, chosen)
    timing.zone_columns = _zone_columns(layout, timing)
    timing.stated = _stated(timing, columns, layout.details)
    if timing.form != DATED:
        return timing
    day, *clock = timing.columns
    timing.notes += [IS_CLOCK.format(checks.brief(each.name)) for each in clock if not _names_clock(each)]
    if names.says_local(day.name) and day.cells[0].endswith("Z"):
        timing.notes.append(FALSE_UTC.format(checks.brief(day.name)))
    if wanted:
        return timing
    timing.notes += rivals.day_doubts(rivals.joined(day, *clock), columns)
    if not (timing.stated or timing.zone_columns):
        timing.notes += rivals.doubts(rivals.joined(day, *clock), columns)
    # Such a zone may be only the place's, with the dates in UTC. An epoch beside them leaves no doubt.
    elif not clock and (epoch := rivals.epoch_beside(day, columns)):
        return Timing(EPOCH, [epoch], zone_columns=timing.zone_columns)
    return timing


def _stated(timing: Timing, columns: list[Column], details: list[list[str]]) -> zones.Stated | None:
    """None also where each row states its own."""
    first = timing.columns[0]
    if titled := zones.in_titles([name for each in timing.columns for name in (each.name, *each.other_names)]):
        return titled
    is_for_show = any(zones.is_only_for_show(each.name, each.cells) for each in timing.zone_columns)
    if rivals.differs_from_local(first, columns) or (is_for_show and rivals.has_clock(first)):
        return zones.IN_UTC
    return None if timing.zone_columns else zones.in_details(details)


def _zone_columns(layout: Layout, timing: Timing) -> list[Column]:
    after = max(column.index for column in timing.columns) + 1
    found = [
        column
        for column in layout.columns
        if column.cells and column not in timing.columns
        if zones.names_zone(column.name, column.cells[0])
        or zones.is_only_for_show(column.name, column.cells)
        or (column.index == after and column.mostly(zones.is_zone))
    ]
    return sorted(found, key=_zone_rank)


def _names_clock(column: Column) -> bool:
    return column.is_unnamed or names.suggests_time(column.name) or names.squashed(column.name) in _CLOCK_TITLES


def _without_length(timing: Timing, columns: list[Column], chosen: Column | None) -> Timing:
    """One sign is enough if the user has named the date as the time."""
    day, clock = timing.columns
    signs = _signs_of_length(day, clock, columns)
    if signs > 1 or (signs and day is chosen):
        return Timing(timing.form, [day], notes=[IS_LENGTH.format(checks.brief(clock.name))])
    if signs:
        timing.notes.append(MAY_BE_LENGTH.format(checks.brief(clock.name), checks.brief(day.name)))
    return timing


def _signs_of_length(day: Column, clock: Column, columns: list[Column]) -> int:
    """That `Time` says how long the day's workout took: it is always in the small hours; a distance is beside it."""
    lengths = list(filter(None, map(parse_length, clock.cells)))
    is_daily = len(set(day.cells)) > 2 / 3 * len(day.cells)
    if names.squashed(clock.name) not in _EITHER_TITLES or not is_daily or len(lengths) < len(clock.cells):
        return 0
    sizes = [length.size for length in lengths]
    if max(sizes) - min(sizes) < 1 / 60:  # a daily job's
        return 0
    words = {word for column in columns for word in names.words(column.name)}
    is_workout = bool(words & _WORKOUT_WORDS) and words.isdisjoint(("duration", "dauer", "duur"))
    return (max(sizes) < _LONGEST_WORKOUT) + is_workout


def _zone_rank(column: Column) -> float:
    stated = zones.under_name(column.name, column.cells[0])
    return stated.rank if stated else math.inf


def _find_columns(columns: list[Column], chosen: Column | None) -> Timing:
    columns = columns if chosen else rivals.without_stamps(columns)
    if chosen and _holds_clocks(chosen) and (dates := _dates_among([c for c in columns if c is not chosen])):
        return Timing(dates.form, [*dates.columns, chosen])
    if day := _best_date([chosen] if chosen else columns):
        return Timing(DATED, [day, *_time_of_day(day, columns)]) if chosen else _surest(day, columns)
    candidates = [chosen] if chosen else sorted(columns, key=lambda column: not names.suggests_time(column.name))
    for column in candidates:
        named = bool(chosen) or names.suggests_time(column.name) or column.is_unnamed
        if form := numeric_form(column, named):
            if form not in (EPOCH, MILLISECONDS):
                return Timing(form, [column, *_time_of_day(column, columns)])
            numbers = [each for each in columns if each.kind is Kind.NUMBER]
            return Timing(form, [chosen or rivals.surest(column, numbers)])
    if (parts := find_parts(columns)) and chosen in (None, *parts):
        return Timing(PARTS, parts)
    suspect = chosen or next((column for column in columns if column.cells and names.suggests_time(column.name)), None)
    if suspect:
        example = checks.brief(suspect.cells[0] if suspect.cells else "")
        raise NoReadings(
            f"column {checks.brief(suspect.name)} holds {example}, which is not a date: "
            "write times as 2026-03-01 12:00:00, or name another column with --time-column"
        )
    raise NoReadings(
        f"no column holds dates: name one with --time-column. The columns are {listing([c.name for c in columns])}"
    )


def _dates_among(columns: list[Column]) -> Timing | None:
    if day := _best_date(columns):
        return Timing(DATED, [day])
    forms = ((numeric_form(column, named=True), column) for column in columns if names.suggests_time(column.name))
    return next((Timing(form, [column]) for form, column in forms if form in (SERIAL, COMPACT)), None)


def _surest(day: Column, columns: list[Column]) -> Timing:
    """A date may have a surer twin, and so may the moment that it makes with its time of day."""
    day = rivals.surest(day, columns)
    clock = _time_of_day(day, columns) if day.kind is Kind.DATE else []
    twin = rivals.surest(rivals.joined(day, *clock), columns)
    if twin.index == day.index and clock:
        return Timing(DATED, [day, *clock])
    return Timing(EPOCH if twin.kind is Kind.NUMBER else DATED, [twin])


def _holds_clocks(column: Column) -> bool:
    """10.10.10 could be either, but a column of times of day has some that are no date."""
    are_clocks = column.mostly(lambda cell: is_clock(UNSPACED_END.sub("", cell)))
    return column.kind in (Kind.CLOCK, Kind.DATE, Kind.TEXT) and are_clocks and not _all_dates(column)


def _all_dates(column: Column) -> bool:
    return all((parts := times.split(cell)) and times.readings_of(parts[0]) for cell in column.cells)


def _best_date(columns: list[Column]) -> Column | None:
    """The column that changes most. Of an interval's two ends, the start."""
    dated = [column for column in columns if column.kind is Kind.DATE and not _holds_clocks(column)]
    if not dated:
        return None
    most = max(len(set(column.cells)) for column in dated)

    def rank(column: Column) -> tuple[bool, int, bool, float]:
        name = names.without_utc(column.name.rpartition(".")[2])
        start = times.parse_time(column.cells[0], UTC, "dmy") or 0.0
        known = names.TIME_NAMES.index(name) if name in names.TIME_NAMES else len(names.TIME_NAMES)
        is_calendar_day = not names.event_of(column.name) and not rivals.has_clock(column)
        return rivals.is_end(column), known, not is_calendar_day, start

    return min((column for column in dated if len(set(column.cells)) >= 0.9 * most), key=rank)


def _time_of_day(day: Column, columns: list[Column]) -> list[Column]:
    if rivals.has_clock(day):
        return []
    # Beside dates that do not repeat, an unnamed 07:30 is as likely to be a duration.
    repeats = len(set(day.cells)) < len(day.cells)
    others = [column for column in columns if column is not day and column.cells and not names.is_length(column.name)]
    found = [
        column
        for column in others
        if _holds_clocks(column) and (repeats or names.squashed(column.name) in names.CLOCK_NAMES or column.is_unnamed)
    ]
    titles = {*_CLOCK_TITLES, names.squashed(day.name).replace("date", "time")}  # UTC_TIME beside UTC_DATE
    found = found or [
        column
        for column in others
        if repeats
        and names.squashed(column.name) in titles
        and column.mostly(lambda cell: times.parse_clock(cell) or times.parse_clock(cell.zfill(4)))
    ]

    def rank(column: Column) -> tuple[bool, bool, str]:
        return rivals.is_end(column), names.says_utc(column.name) != names.says_utc(day.name), column.cells[0]

    return sorted(found, key=rank)[:1]
