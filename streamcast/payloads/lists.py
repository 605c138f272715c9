"""Is a list of timed records a batch from one sensor, or a report on several?"""

from enum import Enum, auto
from itertools import pairwise
from typing import Any

from streamcast.spelling.names import words

FEW_IDS = 256  # a larger id is more likely a row's number than a channel's
POLLED = 2.0  # seconds between records, within which they are more likely one round of registers than a history
VALUE_KEYS = frozenset(("value", "val", "v"))
_PARTS = {"sensors", "devices", "meters", "emeters", "channels", "nodes", "metrics", "probes", "phases", "inputs"}


class Apart(Enum):
    """What tells its records apart, besides their times and their devices' names."""

    NOTHING = auto()
    ID = auto()
    POSITION = auto()


def told_apart(records: list[dict[str, Any]], times: list[float | None], path: str) -> Apart:
    name = "".join(words(path.rpartition(".")[2])[-1:])
    at_once = len(set(times)) == 1
    if any(map(dates_only_its_counters, records)):
        return Apart.POSITION
    ids = [record.get("id") for record in records]
    if all(type(each) is int or (type(each) is str and each.isdecimal() and len(each) < 20) for each in ids):
        numbers = [int(str(each)) for each in ids]
        are_channels = name in _PARTS or (max(numbers) < FEW_IDS and not VALUE_KEYS.isdisjoint(records[0]))
        if are_channels or (len(set(numbers)) > 1 and not _count_rows(numbers, times)):
            return Apart.ID
    return Apart.POSITION if at_once and path and (len(records) > 1 or name.endswith("meters")) else Apart.NOTHING


def dates_only_its_counters(record: dict[str, Any]) -> bool:
    """Shelly's meters have the local time of the last full minute, beside their present power."""
    return "timestamp" in record and type(record.get("counters")) is list


def _count_rows(ids: list[int], times: list[float | None]) -> bool:
    """Such ids rise as the time does."""
    rows = sorted(zip(ids, (time or 0.0 for time in times), strict=True))
    return all(
        one[0] < other[0] and other[1] - one[1] > POLLED * (other[0] > one[0] + 1) for one, other in pairwise(rows)
    )
