"""What a cell of a table looks like."""

import re
from enum import Enum, auto
from functools import lru_cache

from streamcast.spelling import times
from streamcast.spelling.numbers import MISSING, STATES, parse_number

Row = tuple[int, list[str]]  # its line in the file, and its cells

_CLOCK = re.compile(r"\d\d?(:\d\d|\.\d\d\.\d\d|h\d\d| ?[apAP]\.?[mM])")


class Kind(Enum):
    BLANK = auto()
    MISSING = auto()
    NUMBER = auto()
    STATE = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=20_000)
def kind_of(cell: str) -> Kind:
    """
    >>> [kind_of(cell).name for cell in ("1,5", "n/a", "10.03.04", "18.00.00", "kitchen")]
    ['NUMBER', 'MISSING', 'DATE', 'CLOCK', 'TEXT']
    """
    if not (text := cell.strip()):
        return Kind.BLANK
    if text.lower() in MISSING:
        return Kind.MISSING
    if (parts := times.split(text)) and times.readings_of(parts[0]):
        # An unknown zone leaves it a date, to be reported. The rest of a row that was cut in the wrong places does not.
        return Kind.DATE if times.parse_clock(parts[1]) or not re.search(r"[;,|\t]", parts[1]) else Kind.TEXT
    if is_clock(text):
        return Kind.CLOCK
    return Kind.NUMBER if parse_number(text) else Kind.STATE if text.lower() in STATES else Kind.TEXT


def is_clock(text: str) -> bool:
    return bool(_CLOCK.match(text)) and times.parse_clock(text) is not None


def cell_at(cells: list[str], column: int) -> str:
    return cells[column].strip() if 0 <= column < len(cells) else ""
