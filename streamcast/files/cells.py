"""A table as every format gives it, and what its cells look like."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache

from streamcast.spelling import times
from streamcast.spelling.numbers import MISSING, STATES, parse_number

Row = tuple[int, list[str]]  # its line in the file, and its cells

_CLOCK = re.compile(r"\d\d?(:\d\d|\.\d\d\.\d\d|h\d\d| ?[apAP]\.?[mM])")


class Key(str):
    """The name of a column that tells series apart, as the file's structure shows."""

    __slots__ = ()


@dataclass
class Table:
    rows: Iterator[Row]
    header: list[str] | None = None  # if the format states it; else it is among the rows, or nowhere
    unit: str = "line"  # what the rows' numbers count
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    details: list[list[str]] = field(default_factory=list)  # rows above a stated header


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


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def is_unnamed(name: str) -> bool:
    return name.startswith("column ") and name[7:].isdecimal()
