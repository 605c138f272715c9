"""Read a part of a reply as what it should be. One that is something else counts as missing, and costs only itself."""

import math
from typing import Any


def as_dict(part: Any) -> dict[str, Any]:
    return part if isinstance(part, dict) else {}


def as_rows(part: Any) -> list[dict[str, Any]]:
    """
    >>> as_rows([{"s": "on"}, None, 3]), as_rows("unknown")
    ([{'s': 'on'}], [])
    """
    return [row for row in part if isinstance(row, dict)] if isinstance(part, list) else []


def as_names(part: Any) -> list[str]:
    return [name for name in part if isinstance(name, str)] if isinstance(part, list) else []


def as_number(part: Any, default: float = math.nan) -> float:
    return float(part) if type(part) in (int, float) else default
