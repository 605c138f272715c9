"""From the bytes of a message to readings."""

import contextlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import orjson

from streamcast.checks import MAX_MAGNITUDE
from streamcast.payloads.reading import Reading

__all__ = ["Reading", "decode"]

MAX_DEPTH = 16


def decode(topic: str, payload: bytes) -> list[Reading]:
    """The readings in a bare number or a JSON object. Never raises: what is not understood gives none.

    >>> decode("home/loft", b'{"air": {"co2": 612}, "time": 1772366400}')
    [Reading(field='air.co2', value=612.0, time=1772366400.0, source='')]
    """
    try:
        document = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return []
    time = _time(document.pop("time", None)) if isinstance(document, dict) else None
    return [Reading(".".join(path) or "value", value, time) for path, value in _numbers(document, ())]


def _numbers(node: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], float]]:
    if type(node) in (int, float) and abs(node) <= MAX_MAGNITUDE:
        yield path, float(node)
    elif isinstance(node, dict) and len(path) < MAX_DEPTH:
        for key, child in node.items():
            yield from _numbers(child, (*path, key))


def _time(value: Any) -> float | None:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            moment = datetime.fromisoformat(value)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return float(value) if type(value) in (int, float) and 0 <= value < 1e11 else None
