"""Lists such as `temp=21.5,hum=40` or `T: 21.5; H: 40`. They are read as the JSON object that they stand for."""

import re
from urllib.parse import unquote

from streamcast.payloads import records
from streamcast.payloads.collector import Collector

_KEY = re.compile(r"(?:^|[,;&|\s])([^\W\d][\w.%-]{0,63}) ?(?:=|:(?!//))")


def read(text: str, out: Collector) -> bool:
    found = False
    lines = [_pairs(line) for line in text.splitlines()]
    merged = {key: value for line in lines for key, value in line.items()}
    # Lines that repeat their keys are a batch; otherwise they are one record.
    for record in [merged] if len(merged) == sum(map(len, lines)) else lines:
        found = (bool(record) and records.read(record, out, units=True)) or found
    return found


def _pairs(line: str) -> dict[str, str]:
    before, *parts = _KEY.split(line.strip())
    if before:
        return {}  # prose, such as a line of a log
    return {key: unquote(value).strip(" \t,;&|\"'") for key, value in zip(parts[::2], parts[1::2], strict=True)}
