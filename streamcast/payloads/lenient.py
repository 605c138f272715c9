"""Parse JSON, and the near-JSON that firmware and scripts send."""

import re
from typing import Any

import orjson

_TOKEN = re.compile(
    r""""(?:[^"\\]|\\.)*+"?|'((?:[^'\\]|\\.)*+)'?|([-+]?(?:\d[\d.]*+(?:[eE][-+]?\d+)?|\.\d+))"""
    r"""|(-?[A-Za-z_]\w*+)(\s*+:)?|(,\s*+(?=[}\]]))"""
)
_WORDS = {"true": "true", "false": "false"}


def parse_json(text: str) -> Any:
    """Single quotes, bare keys, trailing commas, Python's words and C's nan are accepted. Raises ValueError.

    >>> parse_json("{'ok': True, temp: nan, 'hum': +07.50,}")
    {'ok': True, 'temp': None, 'hum': 7.5}
    """
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        try:
            return orjson.loads(_TOKEN.sub(_repair, text))
        except ValueError:
            raise error from None


def _repair(match: re.Match[str]) -> str:
    quoted, number, word, colon, comma = match.groups()
    if quoted is not None:
        return '"' + re.sub(r'\\.|"', lambda part: {"\\'": "'", '"': '\\"'}.get(part[0], part[0]), quoted) + '"'
    if number:
        value = float(number)
        return "null" if abs(value) > 1e300 else str(int(number)) if number.lstrip("+-").isdigit() else repr(value)
    if word:
        return f'"{word}":' if colon else _WORDS.get(word.lower(), "null")
    return "" if comma else match[0]
