"""Read a number with padding, a unit, a footnote's mark, grouped digits or a decimal comma."""

import math
import re
import unicodedata
from typing import NamedTuple

from streamcast.checks import MAX_MAGNITUDE

POINT, COMMA = ".", ","
MAX_LENGTH = 64
FOOTNOTES = "*#†‡ "  # which mark an estimate, or another instrument

STATES = dict.fromkeys(("on", "true", "open", "yes"), 1.0) | dict.fromkeys(("off", "false", "closed", "no"), 0.0)
MISSING = frozenset(
    ("", "-", "--", "---", "—", "–", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "null", "none", "nil")
) | {"unavailable", "unknown", "undefined", "missing", *("*" * count for count in range(1, 8))}

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?[$€£]? ?(?P<digits>[.,]?\d[\d.,]*(?:[ '’]\d{3}(?!\d)[\d.,]*)*)(?P<exponent>[eE][-+]?\d+)?"
    # A unit may hold a 2 or a 3, as m3 and CO2 do, but other digits make the text an id or a code.
    r"(?P<minus>-)? ?(?P<unit>(?:[^\W\d_]|[%°‰$€£])(?:[^\W\d_]|[%°/·^(). ]|(?<=[mtO^])[23]|(?<=/)100){0,15})?",
)
_MAGNITUDES = frozenset(("k", "e", "E", "am", "pm", "AM", "PM", "st", "nd", "rd", "th"))
_WITH_DECIMAL = {
    POINT: re.compile(r"(\d*|[1-9]\d{0,2}([, '’])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    COMMA: re.compile(r"(\d*|[1-9]\d{0,2}([. '’])\d{3}(\2\d{3})*)(,\d+)?"),
}


class Exact(str):
    """The text of a cell that its file marks as a number, and so has a decimal point whatever the locale."""

    __slots__ = ()


class Number(NamedTuple):
    """What the text means with each decimal mark: None where it cannot be read that way."""

    with_point: float | None
    with_comma: float | None
    unit: str

    def read(self, decimal: str) -> float | None:
        return self.with_point if decimal == POINT else self.with_comma

    @property
    def ambiguous(self) -> bool:
        return None not in self[:2] and self.with_point != self.with_comma


def parse_number(text: str) -> Number | None:
    """
    >>> parse_number(" 21,5 °C"), parse_number("1.234"), parse_number("12:30")
    (Number(with_point=None, with_comma=21.5, unit='°C'), Number(with_point=1.234, with_comma=1234.0, unit=''), None)
    """
    text = text.strip().rstrip(FOOTNOTES)
    if len(text) > MAX_LENGTH:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("–", "-")
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if not match or match["unit"] in _MAGNITUDES or (match["sign"] and match["minus"]):
        return None
    point, comma = (_value(match, decimal) for decimal in (POINT, COMMA))
    return None if point is None and comma is None else Number(point, comma, match["unit"] or "")


def usable(value: float) -> bool:
    return -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE


def _value(match: re.Match[str], decimal: str) -> float | None:
    if not _WITH_DECIMAL[decimal].fullmatch(match["digits"]):
        return None
    whole, _, fraction = match["digits"].partition(decimal)
    value = float(f"{re.sub('[., ’]', '', whole.replace(chr(39), ''))}.{fraction}0{match['exponent'] or ''}")
    value = math.copysign(value, -1) if "-" in (match["sign"], match["minus"]) and value else value
    return value if usable(value) else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
