"""Values that are lengths of time, such as 7:32 or 7h 32min. They are read in the unit of their first part."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from streamcast import checks
from streamcast.spelling.durations import HOUR, MINUTE

_DAYS = re.compile(r"p?(\d{1,5})(?: ?d(?:ays?)?,? ?t?|\.(?=\d\d:\d\d:))").match
_COLONS = re.compile(
    r"([-+]?)(\d{1,6})((?::[0-5]\d){1,2}(?:[.,]\d+)?)(?: ?(?:h|hrs?|(?:min)? ?/ ?(?:km|mi)|min))?"
).fullmatch
_WORDS = re.compile(
    r"(?:pt)?(?:(\d{1,6}) ?(?:h|hrs?|hours?|std|u|uur)\.?[,:]? ?)?"
    r"(?:(\d{1,6}) ?(?:m|mins?|minutes?)\.?[,:]? ?|(?:(?<=h)|(?<=h ))([0-5]\d)$)?"
    r"(?:(\d{1,6}(?:\.\d+)?) ?(?:s|secs?|seconds?))?"
).fullmatch
_UNITS = {HOUR: "h", MINUTE: "min", 1: "s"}


class Length(NamedTuple):
    size: float  # in the unit of its first part
    unit: int  # in seconds; 0 if only colons part it
    parts: int


def parse_length(cell: str) -> Length | None:
    """
    >>> parse_length("7:30"), parse_length("1h 15min"), parse_length("45m")
    (Length(size=7.5, unit=0, parts=2), Length(size=1.25, unit=3600, parts=2), Length(size=45.0, unit=60, parts=1))
    """
    text = " ".join(cell.lower().split())
    if not (days := _DAYS(text)):
        return _in_colons(text) or _in_words(text)
    # Days count as hours, so that one long value does not change the unit of all.
    hours, rest = 24.0 * int(days[1]), text[days.end() :]
    if length := _in_colons(rest):
        return length._replace(size=hours + length.size)
    if length := _in_words(rest):
        return Length(hours + length.size * length.unit / HOUR, HOUR, length.parts + 1)
    return None if rest else Length(hours, HOUR, 1)


def _in_colons(text: str) -> Length | None:
    if not (match := _COLONS(text)):
        return None
    parts = [match[2], *match[3].replace(",", ".").split(":")[1:]]
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return Length(-size if match[1] == "-" else size, 0, len(parts))


def _in_words(text: str) -> Length | None:
    if not (match := _WORDS(text)) or not any(match.groups()):
        return None
    units = (HOUR, MINUTE, MINUTE, 1)
    counts = {unit: float(count) for unit, count in zip(units, match.groups(), strict=True) if count}
    seconds = sum(count * unit for unit, count in counts.items())
    return Length(seconds / max(counts), max(counts), len(counts))


def is_compound(cell: str) -> bool:
    """With one part it is a number with a unit, and 45m may be metres."""
    return (length := parse_length(cell)) is not None and length.parts > 1


def are_lengths(cells: list[str]) -> bool:
    cells = [cell for cell in cells if cell.strip() != "0"]  # which is the same in any unit
    return any(map(is_compound, cells)) and sum(parse_length(cell) is not None for cell in cells) > len(cells) / 2


def read_lengths(cells: Iterable[str]) -> tuple[dict[str, float], str]:
    """The size of each cell that is one, in the largest unit that any begins with; and that unit, if it is known."""
    lengths = {cell: length for cell in cells if (length := parse_length(cell))}
    forms = {0 if length.unit else length.parts: cell for cell, length in lengths.items() if length.size}
    if len(forms) > 1:  # beside 1:02:03, a watch means minutes by 45:10, and a spreadsheet hours
        one, other, *_ = (checks.brief(cell.strip()) for cell in forms.values())
        raise ValueError(f"the lengths of time {one} and {other} may begin with different units: write all as h:mm:ss")
    unit = max((length.unit for length in lengths.values()), default=0)
    sizes = {cell: length.size * (length.unit / unit if unit else 1) for cell, length in lengths.items()}
    return sizes | {"0": 0.0}, _UNITS.get(unit, "h" if 3 in forms else "")
