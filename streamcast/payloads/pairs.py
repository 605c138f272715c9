"""Lists such as `temp=21.5,hum=40` or `T: 21.5; H: 40`. They are read as the JSON object that they stand for."""

import re
from urllib.parse import unquote

from streamcast.payloads import records
from streamcast.payloads.collector import Collector
from streamcast.spelling import times
from streamcast.spelling.numbers import parse_number

# Only in a web form may a key begin with a digit.
_KEY = re.compile(r"(?:^|[,;&|\s])((?:(?<=&)\d{1,4})?[^\W\d][\w.%-]{0,63}) ?(?:=|:(?!//))")
_PATH = re.compile(r"^(https?:)?[\w/.-]*\?")


def read(text: str, out: Collector) -> bool:
    found = False
    lines = [_pairs(line) for line in text.splitlines()]
    merged = {key: value for line in lines for key, value in line.items()}
    # Lines that repeat their keys are a batch; otherwise they are one record.
    for record in [merged] if len(merged) == sum(map(len, lines)) else lines:
        found = (bool(record) and records.read(record, out, units=True)) or found
    return found


def _pairs(line: str) -> dict[str, str]:
    before, *parts = _KEY.split(_PATH.sub("", line.strip()) if "?" in line else line.strip())
    if before:
        return {}  # prose, such as a line of a log
    return {key: _plain(value) for key, value in zip(parts[::2], parts[1::2], strict=True)}


def _plain(value: str) -> str:
    """A web form's numbers and times are decoded. Labels stay as they are, since topics are made of them."""
    value = value.strip(" \t,;&|\"'")
    if "%" not in value and "+" not in value:
        return value
    decoded = unquote(value)
    day, colon, clock = decoded.partition(":")
    if colon:  # a plus is a space, unless it begins a zone's offset
        decoded = day.replace("+", " ") + colon + re.sub(r"\+(?!\d)", " ", clock)
    return decoded if times.split(decoded) or parse_number(decoded) else value
