"""What a file states about the zone of its times: in a header, in a column, or in the details above the table."""

import re
import zoneinfo
from collections.abc import Iterator
from datetime import UTC, datetime, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple

from streamcast.files.cells import Kind, cell_at, kind_of
from streamcast.spelling import names, times
from streamcast.spelling.zones import counted_offset, fixed_zone, is_count, says_zone

# For a whole file, such an abbreviation may mean its own offset all year, or the clock of the place that uses it.
_HOMES = {
    "Europe/Berlin": "cet cest mez mesz",
    "Europe/Lisbon": "wet west",
    "Europe/London": "bst",
    "Europe/Athens": "eet eest",
    "America/New_York": "est edt",
    "America/Chicago": "cdt",
    "America/Denver": "mst mdt",
    "America/Los_Angeles": "pst pdt",
    "America/Anchorage": "akst akdt",
    "Australia/Sydney": "aest aedt",
    "Pacific/Auckland": "nzst nzdt",
}
_HOME_OF = {abbreviation: home for home, text in _HOMES.items() for abbreviation in text.split()}
_AMERICAN_HOMES = {"eastern": "America/New_York", "central": "America/Chicago", "mountain": "America/Denver"}
_AMERICAN_HOMES["pacific"] = "America/Los_Angeles"
_AMERICAN = re.compile(rf"(?i)(?<!australian )(?<!aus )\b({'|'.join(_AMERICAN_HOMES)}) (?:(standard|daylight) )?time\b")
_AMBIGUOUS = ("CST", "IST", "AST", "ADT", "GST", "ACST", "ACDT")
_MAY_SAY_ZONE = ("zone", "offset", "timeoffset", "timebase", "timestandard")
_SAYS_NOTHING = ("local", "localtime", "auto", "default", "lst", "lt")
_FROM_UTC = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?: ?[-+] ?\d\d?(?::?\d\d)?)?(?![a-z])")
_ABOUT_TIMES = re.compile(r"(?i)\b(times|timestamps?|dates|time zone|timezone|zeiten|zeitangaben|time is|time in)\b")
_MOMENT = re.compile(r"\d:\d\d:\d\d|\d{4}.* \d\d?:\d\d")  # such as that of the export, whose zone is its own
_OFFSET, _NAMED, _ABBREVIATED, _UNKNOWN = range(4)


class Stated(NamedTuple):
    text: str
    meanings: tuple[tzinfo, ...] = ()  # none if it is not understood
    rank: int = _UNKNOWN  # Open-Meteo names a zone beside the one offset that it applies throughout

    @property
    def home(self) -> tzinfo | None:
        return self.meanings[-1] if self.meanings else None


IN_UTC = Stated("UTC", (UTC,), _OFFSET)


def is_only_for_show(name: str, cells: list[str]) -> bool:
    """Health apps keep their times in UTC, with the offset at which to show them: as UTC+0200, or in milliseconds."""
    if not cells or not names.squashed(name).endswith("timeoffset"):
        return False
    if re.fullmatch(r"(?i)UTC[-+]\d{4}", cells[0]):
        return True
    offsets = set(cells)
    are_zones = all(re.fullmatch(r"0|-?\d{7,8}", cell) and _fixed(cell, int(cell) / 1000).meanings for cell in offsets)
    is_steady = len(offsets) <= (len(cells) + 1) / 2  # unlike the time since a start
    return are_zones and is_steady and offsets != {"0"}


def names_zone(name: str, cell: str) -> bool:
    """Whether a key or a column of this name, which holds this, states a zone."""
    name = name.rpartition(".")[2]
    if says_zone(name):
        return True
    return names.squashed(name) in _MAY_SAY_ZONE and kind_of(cell) is not Kind.NUMBER and is_zone(cell)


def is_zone(cell: str) -> bool:
    stated = in_text(cell := cell.strip())
    return (stated is not None and stated.text == cell and cell not in ("WEST", "WET")) or bool(
        re.fullmatch(r"[-+]\d\d:\d\d|Z", cell)
    )


@lru_cache(maxsize=1024)
def under_name(name: str, cell: str) -> Stated | None:
    """What the value of a key or column says, if anything."""
    text = cell.strip()
    if kind_of(text) in (Kind.BLANK, Kind.MISSING) or names.squashed(text) in _SAYS_NOTHING:
        return None
    if is_count(text):
        return _fixed(text, counted_offset(name, float(text)))
    if stated := in_text(text) or in_text(text.upper()):
        return stated
    return _fixed(text, times.parse_offset(text))


def in_text(text: str) -> Stated | None:
    """A zone among other words.

    >>> in_text("Time, GMT-08:00").text, in_text("Zeit (Europe/Berlin)").text, in_text("Best time")
    ('GMT-08:00', 'Europe/Berlin', None)
    """
    for word in re.findall(r"[A-Za-z]+(?:/[\w+-]+){1,2}", text):
        if name := _zone_names().get(word.lower()):
            return Stated(word, (zoneinfo.ZoneInfo(name),), _NAMED)
    if match := _AMERICAN.search(text):
        home = zoneinfo.ZoneInfo(_AMERICAN_HOMES[match[1].lower()])
        offset = datetime(2025, 7 if (match[2] or "").lower() == "daylight" else 1, 1, tzinfo=home).utcoffset()
        return (
            Stated(match[0], (timezone(offset), home), _ABBREVIATED)
            if match[2] and offset
            else Stated(match[0], (home,), _NAMED)
        )
    if re.match(r"\((UTC|GMT)[-+\d:]*\) ?\w", text):  # as Windows lists them: the offset is only that of winter
        cities = (_zone_names().get(word.lower()) for word in re.findall(r"\w+", text)[1:])
        city = next(filter(None, cities), None)
        return Stated(text, (zoneinfo.ZoneInfo(city),), _NAMED) if city else Stated(text)
    text = text.replace("_", " ")
    if match := _FROM_UTC.search(text):
        return _fixed(match[0], times.parse_offset(match[0].replace(" ", "")))
    words = re.findall(r"\b[A-Z]{3,4}\b", text)
    found = [word for word in words if word in _AMBIGUOUS or times.parse_offset(word) is not None]
    homes = [zoneinfo.ZoneInfo(_HOME_OF[word.lower()]) for word in found if word.lower() in _HOME_OF]
    if len(set(found)) > 1 and homes:  # CET/CEST
        return Stated("/".join(found), (homes[0],), _NAMED)
    if not found:
        return None
    fixed = _fixed(found[0], times.parse_offset(found[0])).meanings
    return Stated(found[0], (*fixed, *homes[:1]), _ABBREVIATED if fixed else _UNKNOWN)


def in_titles(titles: list[str]) -> Stated | None:
    """Of the time's columns, in whatever case."""
    return next(
        filter(None, (in_text(title) or in_text(" ".join(names.words(title)).upper()) for title in titles)), None
    )


def in_details(rows: list[list[str]]) -> Stated | None:
    return best_of(list(filter(None, _statements(rows))))


def best_of(found: list[Stated]) -> Stated | None:
    """Two that are equally good may contradict each other, which the times will show."""
    if not found:
        return None
    best = [each for each in found if each.rank == min(each.rank for each in found)]
    meanings = tuple(dict.fromkeys(zone for each in best for zone in each.meanings))
    return Stated(" and ".join(dict.fromkeys(each.text for each in best)), meanings, best[0].rank)


def _statements(rows: list[list[str]]) -> Iterator[Stated | None]:
    """A value follows its name in the same cell, or in the next, or stands under it."""
    for position, row in enumerate(rows):
        line = " ".join(row)
        if match := re.search(
            r"(?i)\b(time[ _]?zone|tz|zeitzone|(?:utc|gmt)[ _]offset\w*)(?: ?\(\w+\))? ?[:=] *([^|;]*\w\)?)", line
        ):
            yield under_name(match[1], match[2])
            continue
        for i, cell in enumerate(row):
            name, beside = cell.strip("#:= "), cell_at(row, i + 1)
            below = [cell_at(other, i) for other in rows[position + 1 : position + 3]]  # a row of units may come first
            under = next((each for each in below if kind_of(each) is Kind.NUMBER or is_zone(each)), [*below, ""][0])
            is_pair = len([each for each in row if each.strip()]) == 2 and beside
            value = beside if is_pair or is_zone(beside) or not under else under
            if names_zone(name, value):
                yield under_name(name, value)
        is_sentence = not any(names_zone(cell, "") for cell in row) and _ABOUT_TIMES.search(line)
        if is_sentence and not _MOMENT.search(line):
            yield in_text(line)


def _fixed(text: str, seconds: float | None) -> Stated:
    return Stated(text, (zone,), _OFFSET) if (zone := fixed_zone(seconds)) else Stated(text)


@cache
def _zone_names() -> dict[str, str]:
    """By their names, and by their cities, in small letters."""
    known = sorted(name for name in zoneinfo.available_timezones() if "/" in name)
    cities = {
        name.rpartition("/")[2].lower(): name for name in known if name.startswith(("Eu", "As", "Am", "Au", "Af"))
    }
    return cities | {name.lower(): name for name in known}
