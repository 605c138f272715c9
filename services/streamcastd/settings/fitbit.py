"""Fitbit's streams, the rules that they come with, and where their login is kept."""

import contextlib
from pathlib import Path
from typing import Any

from streamcast.routing.rules import Rule
from streamcast.spelling.zones import time_zone

TOPIC = "fitbit/me"  # many who forward their own data do so to "fitbit"
API = "https://health.googleapis.com"
_AMOUNT = {"kind": "sum", "step": "15min"}
_DAILY = {"kind": "gauge", "step": "1d", "horizon": 7}
# With both limits given, no value between them is taken for an error code.
STREAMS: dict[str, dict[str, Any]] = {
    "steps": _AMOUNT | {"unit": "steps"},
    "distance": _AMOUNT | {"unit": "km"},
    "calories": _AMOUNT | {"unit": "kcal"},
    "heart_rate": {"kind": "gauge", "step": "15min", "unit": "bpm", "min": 0, "max": 300},
    "resting_heart_rate": _DAILY | {"unit": "bpm", "min": 0, "max": 300},
    "heart_rate_variability": _DAILY | {"unit": "ms", "min": 0, "max": 1000},
    "sleep": _DAILY | {"unit": "h", "min": 0, "max": 24},
    "weight": _DAILY | {"unit": "kg", "min": 0, "max": 1000},
}


def folder_in(state: Path) -> Path:
    return state / "fitbit"


def account_zone(state: Path | None) -> str | None:
    """None if nobody has ever logged in. It outlasts a logout, as the streams do."""
    with contextlib.suppress(OSError, ValueError):
        if state:
            time_zone(zone := (folder_in(state) / "zone").read_text().strip())
            return zone
    return None


def rules_in(zone: str | None) -> list[Rule]:
    """They come before the user's own."""
    if zone is None:
        return []
    shared = Rule.parse({"topic": TOPIC, "timezone": zone, "hold": "none", "time_field": "time"})
    return [shared, *(Rule.parse({"topic": TOPIC, "field": field, **each}) for field, each in STREAMS.items())]
