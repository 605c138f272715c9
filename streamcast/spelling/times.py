"""Read dates, times of day and epochs."""

import re
from datetime import UTC, date, datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

from streamcast.spelling.durations import DAY, HOUR, MINUTE, as_datetime

ORDERS = ("dmy", "mdy", "ymd")
# A smaller number is an uptime or a counter. The same span is tried as milli-, micro- and nanoseconds.
FIRST_EPOCH, LAST_EPOCH = 946_684_800, 4_102_444_800  # the years 2000 and 2100
FIRST_YEAR, LAST_YEAR = 1700, 2300
MAX_LENGTH = 96
MAX_SHIFT = 14 * HOUR

_MONTH_NAMES = (
    "jan januar january januari janv janvier ene enero gen gennaio jän janeiro",
    "feb februar february februari févr février febrero febbraio fev fevereiro",
    "mar march mär märz mrz mrt maart mars marzo março",
    "apr april avr avril abr abril aprile",
    "may maj mai mei mayo mag maggio",
    "jun june juni juin junio giu giugno",
    "jul july juli juil juillet julio lug luglio",
    "aug august augustus août ago agosto",
    "sep sept september septembre septiembre set settembre",
    "oct october okt oktober octobre octubre ott ottobre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre dicembre des desember dezembro",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
# Abbreviations with more than one meaning, such as CST and IST, are left out.
_ZONES: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
}
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9}
_ZONES |= {"hst": -10, "brt": -3, "sast": 2, "msk": 3, "sgt": 8, "hkt": 8, "awst": 8, "kst": 9}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_WORD, _DAY = r"[^\W\d_]{3,10}\.?", r"\d\d?(?:st|nd|rd|th|\.)?"
_EIGHT = r"(?:19|20)\d\d[01]\d[0-3]\d"  # alone, that is a number
_DATE = re.compile(
    rf"{_WEEKDAY}(\d{{1,4}}([-/.]) ?\d\d?\2 ?\d{{1,4}}|{_DAY}[- /]?{_WORD}[- /,]*\d\d(?:\d\d)?|{_WORD} {_DAY},? \d{{4}}"
    rf"|\d{{4}}[- /]{_WORD}[- /]\d\d?|\d{{4}}年\d\d?月\d\d?日|\d{{4}}:\d\d:\d\d|\d{{8}}(?=t)|{_EIGHT}(?=[- _:]\d\d)"
    rf"|\d{{4}}[-/]\d\d$|{_WORD}[- ]\d{{4}}$)"
    r"(?:$|(?:t|_|[-:@](?=\d\d?:?\d\d|\d\d[-.h]\d\d)|,? +(?:at +|- +)?)(.+))",
    re.IGNORECASE,
)
_UNPARTED = re.compile(rf"({_EIGHT})(\d\d:\d\d.*|\d{{4}}(?:\d\d)? ?(?:z|utc|[-+]\d\d:?\d\d))", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"{_WEEKDAY}({_WORD}) +(\d\d?) (\d\d:.*) (\d{{4}})", re.IGNORECASE)  # as C writes it
_UNTIL = re.compile(r" +(?:to|until|bis|tot|à|-) +| ?[–—] ?|/(?=\d{4}-)")
_CLOCK = re.compile(r"(\d\d?)(?:[:.h_-]?(\d\d)(?:[:._-]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr)? ?(.*)")
_UNPADDED = re.compile(r"\d\d?:(\d:\d\d?|\d\d:\d)(?!\d)")  # as some weather stations write 12:00:05
_OFFSET = re.compile(r"[a-z]{0,5} ?([-+])(\d\d?)(?::?(\d\d))?(?: \(?[a-z ]+\)?|\[[\w/+-]+\])?")
_EPOCH_DAY = date(1970, 1, 1).toordinal()


class Clock(NamedTuple):
    seconds: float  # since midnight
    offset: float | None  # of its zone; None if it names none


class Unzoned(float):
    """A time that was written without a zone, and read in the one that the user gave."""


def from_epoch(number: float) -> float | None:
    """
    >>> from_epoch(1772366400250), from_epoch(86412345)
    (1772366400.25, None)
    """
    for unit in (1, 10**3, 10**6, 10**9):
        if FIRST_EPOCH * unit <= number < LAST_EPOCH * unit:
            return number / unit
    return None


def split(text: str) -> tuple[str, str] | None:
    """The date, and the time of day that follows it, if the text begins with something shaped like a date.

    >>> split("20260413:0510"), split("2026-05-14 00:00 to 2026-05-14 01:00")
    (('20260413', '0510'), ('2026-05-14', '00:00'))
    """
    if len(text) > MAX_LENGTH:
        return None
    text = text.replace("\xa0", " ")
    for until in _UNTIL.finditer(text):
        if (start := _split(text[: until.start()])) and (end := _split(text[until.end() :])):
            return start[0], _with_zone_of(start[1], end[1])
    return _split(text)


def _split(text: str) -> tuple[str, str] | None:
    if match := _DATE.fullmatch(text):
        return match[1], match[3] or ""
    if match := _UNPARTED.fullmatch(text):
        return match[1], match[2]
    match = _YEAR_LAST.fullmatch(text)
    return (f"{match[2]} {match[1]} {match[4]}", match[3]) if match else None


def _with_zone_of(start: str, end: str) -> str:
    """A period may name its zone only once, at the end."""
    first, last = (_CLOCK.fullmatch(each.lower()) for each in (start, end))
    return f"{start} {last[5]}" if first and last and last[5] and not first[5] else start


@lru_cache(maxsize=4096)
def readings_of(day: str) -> dict[str, int]:
    """For each order in which a date is valid, its days since the epoch. A date that shows its order suits all.

    >>> readings_of("02/01/1970"), readings_of("2 Jan 1970")
    ({'dmy': 1, 'mdy': 31}, {'dmy': 1, 'mdy': 1, 'ymd': 1})
    """
    parts = [day[:4], day[4:6], day[6:]] if day.isdecimal() and len(day) == 8 else re.findall(r"\d+", day)
    words = re.findall(r"[^\W\d_]{3,}", day.lower())
    if len(parts) < (1 if words else 2) or (len(parts) < 3 and not words and len(parts[0]) <= 2):
        return {}
    if words:
        day_first = len(parts[0]) <= 2
        found = _days(parts[-1 if day_first else 0], _MONTHS.get(words[-1], 0), [*parts, "1"][0 if day_first else 1])
    elif len(parts[0]) > 2:
        found = _days(parts[0], int(parts[1]), [*parts, "1"][2])
    else:
        first, second, third = parts
        options = {
            "dmy": _days(third, int(second), first),
            "mdy": _days(third, int(first), second),
            "ymd": _days(first, int(second), third),
        }
        return {order: days for order, days in options.items() if days is not None}
    return {} if found is None else dict.fromkeys(ORDERS, found)


def month_of(name: str) -> int | None:
    return _MONTHS.get(name.strip().lower().removesuffix("."))


def parse_clock(text: str) -> Clock | None:
    """
    >>> parse_clock("1:30 PM"), parse_clock("00.00.07 +01:00")
    (Clock(seconds=48600.0, offset=None), Clock(seconds=7.0, offset=3600.0))
    """
    if not text:
        return Clock(0.0, None)
    text = text.lower().replace("\u202f", " ").replace("\xa0", " ")
    if len(period := _UNTIL.split(text)) == 2 and parse_clock(period[1]):
        shares_half_day = re.search(r"[ap]\.?m", period[1]) and not re.search(r"[ap]\.?m", period[0])
        return None if shares_half_day else parse_clock(_with_zone_of(*period))
    if match := _UNPADDED.match(text):
        text = ":".join(part.zfill(2) for part in match[0].split(":")) + text[match.end() :]
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p") if hour <= 12 else 99
    seconds, offset = hour * HOUR + minute * MINUTE + second, parse_offset(match[5])
    valid = minute < 60 and second < 61 and seconds <= DAY and (offset is not None or not match[5])
    return Clock(seconds, offset) if valid else None


def parse_offset(text: str) -> float | None:
    if match := _OFFSET.fullmatch(text := text.lower().removeprefix("(").removesuffix(")")):
        seconds = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
        return float(-seconds if match[1] == "-" else seconds) if seconds <= 15 * HOUR else None
    return float(_ZONES[text] * HOUR) if text in _ZONES else None


def from_local(seconds: float, zone: tzinfo, fold: int = 0) -> float:
    """Convert a wall-clock time, counted as if it were UTC. `fold=1` is the second pass of a repeated hour."""
    return seconds if zone is UTC else as_datetime(seconds).replace(tzinfo=zone, fold=fold).timestamp()


def zone_shift(one: float, other: float) -> float | None:
    """How far `one` is ahead, if the two could be one moment by two zones' clocks. Either may lack its seconds."""
    shift = (one // MINUTE - other // MINUTE) * MINUTE
    return shift if abs(shift) <= MAX_SHIFT and shift % (15 * MINUTE) == 0 else None


def parse_time(value: object, zone: tzinfo, order: str | None = None) -> float | None:
    """One time that stands alone: an epoch, or a date that can be read in only one way, or else in `order`.

    >>> parse_time("1970-01-02 01:00:00+01:00", UTC), parse_time("03/01/2026", UTC)
    (86400.0, None)
    """
    if type(value) is int or type(value) is float:
        return from_epoch(value)
    if not isinstance(value, str) or len(text := value.strip()) > MAX_LENGTH:
        return None
    if text.replace(".", "", 1).isdecimal():
        return from_epoch(float(text))
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
            if FIRST_YEAR <= moment.year <= LAST_YEAR:
                return moment.timestamp() if moment.tzinfo else Unzoned(moment.replace(tzinfo=zone).timestamp())
        except ValueError:
            pass
    if (parts := split(text)) is None or (clock := parse_clock(parts[1])) is None:
        return None
    options = readings_of(parts[0])
    order = order or ("dmy" if "." in parts[0] else None)
    days = {options[order]} if order in options else set(options.values())
    if len(days) != 1:
        return None
    local = days.pop() * DAY + clock.seconds
    return Unzoned(from_local(local, zone)) if clock.offset is None else local - clock.offset


def _days(year: str, month: int, day: str) -> int | None:
    number = int(year) if len(year) != 2 else 2000 + int(year) - 100 * (int(year) >= 69)
    try:
        valid = FIRST_YEAR <= number <= LAST_YEAR and len(day) <= 2
        return date(number, month, int(day)).toordinal() - _EPOCH_DAY if valid else None
    except ValueError:
        return None
