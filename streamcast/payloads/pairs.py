"""Lists such as `temp=21.5,hum=40` or `T: 21.5; H: 40`. They are read as the JSON object that they stand for."""

import re
from urllib.parse import unquote

from streamcast.payloads import records
from streamcast.payloads.collector import Collector
from streamcast.spelling import times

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
    """A web form's plus is a space only in a time: a label keeps it, since streams are named by labels."""
    value = unquote(value).strip(" \t,;&|\"'")
    day, colon, clock = value.partition(":")
    if not colon or "+" not in value:
        return value
    spaced = day.replace("+", " ") + colon + re.sub(r"\+(?!\d)", " ", clock)  # before a digit, it begins an offset
    return spaced if times.split(spaced) else value
