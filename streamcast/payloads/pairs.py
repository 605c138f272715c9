"""Lists such as `temp=21.5,hum=40` or `T: 21.5; H: 40`. They are read as the JSON object that they stand for."""

import re
from urllib.parse import unquote

from streamcast.payloads import records
from streamcast.payloads.collector import Collector

_KEY = re.compile(r"(?:^|[,;&|\s])([^\W\d][\w.%-]{0,63}) ?(?:=|:(?!//))")
_PATH = re.compile(r"^[\w/.]*\?")
# A web form writes a space as a plus. Anywhere else, a plus is more likely a sign or a zone's offset.
_PLUS_AFTER_DATE = re.compile(r"^(\d+[-/.]\d+[-/.]\d+)\+")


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
    value = unquote(value).strip(" \t,;&|\"'")
    return _PLUS_AFTER_DATE.sub(r"\1 ", value) if "+" in value else value
