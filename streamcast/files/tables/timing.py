"""Which columns of a table hold the time."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC
from itertools import pairwise

from streamcast import checks
from streamcast.files.cells import Kind, is_clock
from streamcast.files.series import NoReadings, listing
from streamcast.files.tables import rivals, zones
from streamcast.files.tables.layout import Column, Layout
from streamcast.files.tables.lengths import parse_length
from streamcast.spelling import names, times
from streamcast.spelling.durations import HOUR
from streamcast.spelling.numbers import parse_number

DATED, EPOCH, SERIAL, COMPACT, PARTS = "dated", "epoch", "serial", "compact", "parts"
MILLISECONDS = "milliseconds"
FIRST_SERIAL, LAST_SERIAL = 10_000, 80_000  # spreadsheet days: 1927 to 2119

_PARTS = (
    names.YEAR_NAMES,
    names.MONTH_NAMES,
    ("day", "dy", "dd", "tag", "dag", "jour", "día", "dia", "giorno"),
    ("hour", "hr", "hh", "stunde", "uur", "heure", "hora", "ora"),
    ("minute", "mn", "min", "mm"),
    ("second", "sec", "ss"),
)
_DAY_OF_YEAR = ("doy", "dayofyear", "yday", "julianday")
_HOUR_ENDING = ("hourending", "he")
_CLOCK_TITLES = {*_PARTS[3], *names.CLOCK_NAMES, *_HOUR_ENDING, "hhmm", "hhmmss", "hrmn"}
IS_CLOCK = 'column {} was read as the time of day: if it is a length of time, add "duration" to its title'
MAY_BE_LENGTH = "column {} was read as the time of day: if it is a length of time, give --time-column {}"
IS_LENGTH = "column {} was taken for a length of time: if it is the time of day, give it as --time-column"
FALSE_UTC = "column {} was read in UTC, as its times end in Z: if they are local, remove that, and give --timezone"
UNSPACED_END = re.compile(r"(?<=:\d\d)-\d\d?:\d\d$")
_WHOLE = re.compile(r"\d{1,4}(\.0+)?").fullmatch
_MONTH = re.compile(r"(0?[1-9]|1[0-2])(\.0+)?").fullmatch
_EITHER_TITLES = ("time", "zeit", "tijd")  # of a time of day, or of how long something took
_WORKOUT_WORDS = {"distance", "dist", "km", "miles", "pace", "laps", "activity", "workout", "distanz", "afstand"}
_LONGEST_WORKOUT = 5  # hours
_LATEST_EPOCH = 2.2e9  # in 2039: past it, ten digits are more likely a date with a short year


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
        return self.form == PARTS and any(names.squashed(each.name) in _DAY_OF_YEAR for each in self.columns)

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
        or (column.index == after and _mostly(column, zones.is_zone))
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
        if form := _numeric_form(column, named):
            if form not in (EPOCH, MILLISECONDS):
                return Timing(form, [column, *_time_of_day(column, columns)])
            numbers = [each for each in columns if each.kind is Kind.NUMBER]
            return Timing(form, [chosen or rivals.surest(column, numbers)])
    if (parts := _parts(columns)) and chosen in (None, *parts):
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
    forms = ((_numeric_form(column, named=True), column) for column in columns if names.suggests_time(column.name))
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
    are_clocks = _mostly(column, lambda cell: is_clock(UNSPACED_END.sub("", cell)))
    return column.kind in (Kind.CLOCK, Kind.DATE, Kind.TEXT) and are_clocks and not _all_dates(column)


def _all_dates(column: Column) -> bool:
    return all((parts := times.split(cell)) and times.readings_of(parts[0]) for cell in column.cells)


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    return sum(bool(test(cell)) for cell in column.cells) > 0.9 * len(column.cells)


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
        and _mostly(column, lambda cell: times.parse_clock(cell) or times.parse_clock(cell.zfill(4)))
    ]

    def rank(column: Column) -> tuple[bool, bool, str]:
        return rivals.is_end(column), names.says_utc(column.name) != names.says_utc(day.name), column.cells[0]

    return sorted(found, key=rank)[:1]


def _numeric_form(column: Column, named: bool) -> str | None:
    if column.kind is not Kind.NUMBER:
        return None
    numbers = [number.with_point or number.with_comma or 0.0 for cell in column.cells if (number := parse_number(cell))]
    share = 0.9 * len(numbers)
    if (
        named
        and sum(bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}(\.\d+)?", cell)) for cell in column.cells)
        > share
    ):
        compact = [times.readings_of(cell[:8]) for cell in column.cells]
        if sum(map(bool, compact)) > share:
            return COMPACT
    if named and (_mostly(column, _is_short_compact) or _are_months(column.cells)):
        return COMPACT
    if named and are_milliseconds(column.cells):
        return MILLISECONDS
    rises = [later > earlier for earlier, later in pairwise(numbers) if later != earlier]
    # Each of several series may begin again.
    in_order = min(sum(rises), len(rises) - sum(rises)) <= len(rises) / 8 and not names.is_id(column.name)
    if (named or (in_order and len(set(numbers)) > 1)) and sum(
        times.from_epoch(n) is not None for n in numbers
    ) > share:
        return EPOCH
    is_date = named and (in_order or not column.is_unnamed)
    return SERIAL if is_date and all(FIRST_SERIAL < n < LAST_SERIAL for n in numbers) and _few_years(numbers) else None


def are_milliseconds(cells: list[str]) -> bool:
    """As pandas writes times, also those before 2000, which could not be told from a count in any other unit."""
    are_whole_seconds = all(re.fullmatch(r"-?\d{1,10}000|0", cell) for cell in cells)
    return are_whole_seconds and 1e10 < max(abs(int(cell)) for cell in cells) < 1000 * times.LAST_EPOCH


def _is_short_compact(cell: str) -> bool:
    match = re.fullmatch(r"(\d\d)(\d\d)(\d\d)(?:[01]\d|2[0-3])(?:[0-5]\d){1,2}", cell)
    return bool(match and float(cell) > _LATEST_EPOCH and times.readings_of("-".join(match.groups())))


def _few_years(days: list[float]) -> bool:
    """Seconds since midnight or since boot pass through the same range, but in far larger strides than days do."""
    distinct = sorted(set(days))
    return len(distinct) < 2 or (distinct[-1] - distinct[0]) / (len(distinct) - 1) <= 366


def _are_months(cells: list[str]) -> bool:
    """As 202603. Some must not be dates with a short year."""
    are_shaped = all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])", cell) for cell in cells)
    return are_shaped and any(cell[2:4] > "12" for cell in cells)


def _parts(columns: list[Column]) -> list[Column]:
    parts = _leading(columns, _PARTS)
    return max(parts, _leading(columns, (_PARTS[0], _DAY_OF_YEAR, *_PARTS[3:])), key=len) if len(parts) < 3 else parts


def _leading(columns: list[Column], titles: tuple[tuple[str, ...], ...]) -> list[Column]:
    """A column for each part, up to the first that has none."""
    parts: list[Column] = []
    for spellings in titles:
        titled = (each for each in columns if names.squashed(each.name) in spellings and each not in parts)
        if not (found := next((each for each in titled if _is_part(each, parts, columns)), None)):
            break
        parts.append(found)
    return parts


def _is_part(column: Column, larger: list[Column], columns: list[Column]) -> bool:
    """MM is the month beside the year, the minute after the hour, and otherwise rain. Min beside Max is no minute."""
    title = names.squashed(column.name)
    titles = {names.squashed(each.name) for each in columns}
    if title == "min" and "max" in titles and titles.isdisjoint(_PARTS[5]):
        return False
    if title == "mm" and len(larger) == 1:
        return column.index <= larger[0].index + 1 and _mostly(column, _MONTH)
    if title == "mm" and column.index != larger[-1].index + 1:
        return False
    # The rest may be rows of means.
    return sum(bool(_WHOLE(cell) or times.month_of(cell)) for cell in column.cells) > len(column.cells) / 2
