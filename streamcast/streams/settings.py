"""The settings of a stream: one table of checks that serves the constructor, the flags and the configuration file."""

import re
import zoneinfo
from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import Any, NamedTuple

from streamcast import checks
from streamcast.models.catalogue import MODELS, parse_model
from streamcast.streams.durations import parse_duration

KINDS = ("gauge", "sum", "counter")
DEFAULT_MODEL = "auto"
MAX_HORIZON = 1000


class Setting(NamedTuple):
    """`check` takes the value as text or as its own type, and returns it in a form that it would take again."""

    check: Callable[[Any], Any]
    metavar: str
    help: str


def number(value: Any) -> Any:
    """Text that spells a number becomes that number; anything else is left for the check to name."""
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(value)
        except ValueError:
            continue
    return value


def time_zone(name: Any) -> tzinfo:
    if isinstance(name, str) and name.upper() == "UTC":
        return UTC
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        cities = [zone for zone in zones if zone.lower().endswith(f"/{name}".lower())]
        hint = f". Did you mean {cities[0]!r}?" if cities else checks.suggestion(str(name), zones)
        raise ValueError(f"timezone must be a name such as Europe/Berlin; got {checks.brief(name)}{hint}") from None


def _timezone(name: Any) -> str:
    time_zone(name)
    return str(name)


def _steps_or_duration(name: str, value: Any, low: int, high: int) -> int | str:
    """A count of steps stays an int; a duration becomes text, so that the two cannot be confused."""
    if isinstance(value := number(value), int | float):
        return checks.whole(f"{name}, as a count of steps,", value, low, high)
    seconds = parse_duration(name, value)
    return value if isinstance(value, str) else f"{seconds:f}s"


def _seasons(value: Any) -> tuple[int | str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = [] if value.strip().lower() in ("none", "") else re.split(r"\s*,\s*", value.strip())
    items = value if isinstance(value, list | tuple) else [value]
    if len(items) > 3:
        raise ValueError(f"seasons takes up to three periods, such as 1d,1w; got {checks.brief(value)}")
    return tuple(_steps_or_duration("seasons", item, 1, checks.MAX_SEASON) for item in items)


def _model(value: Any) -> Any:
    if not hasattr(value, "forecast_variance") or isinstance(value, type):
        parse_model(value)
    return value


def _optional_duration(name: str) -> Callable[[Any], float | None]:
    return lambda value: None if value is None else parse_duration(name, value)


STREAM_SETTINGS = {
    "step": Setting(_optional_duration("step"), "DURATION", "spacing of the grid, such as 5min (default: learnt)"),
    "horizon": Setting(
        lambda value: _steps_or_duration("horizon", value, 1, MAX_HORIZON),
        "STEPS|DURATION",
        "how far ahead to forecast, such as 24 or 6h (default: 24 steps)",
    ),
    "kind": Setting(
        lambda value: checks.choice("kind", value, KINDS),
        "|".join(KINDS),
        "a step's value: the mean of its readings, their total, or a running total's increase (default: gauge)",
    ),
    "hold": Setting(
        _optional_duration("hold"), "DURATION", "how long silence means 'unchanged' (default: it is a gap)"
    ),
    "seasons": Setting(_seasons, "LIST", "periods such as 1d,1w, or none (default: those that suit the step)"),
    "timezone": Setting(_timezone, "ZONE", "for seasons, and for times written without a zone (default: UTC)"),
    "model": Setting(_model, "NAME", f"{', '.join(MODELS)}; with arguments: 'arma(2, 1)' (default: {DEFAULT_MODEL})"),
    "coverage": Setting(
        lambda value: checks.probability("coverage", number(value)), "SHARE", "of the intervals (default: 0.9)"
    ),
    "above": Setting(
        lambda value: checks.optional_real("above", number(value)), "VALUE", "say when it rises past this"
    ),
    "below": Setting(
        lambda value: checks.optional_real("below", number(value)), "VALUE", "say when it falls past this"
    ),
}


def _patterns(name: str) -> Callable[[Any], tuple[str, ...]]:
    def check(value: Any) -> tuple[str, ...]:
        items = ["*"] * value if isinstance(value, bool) else value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(item, str) for item in items):
            raise ValueError(f'{name} must be fields such as ["rssi", "wifi.*"], or true; got {checks.brief(value)}')
        return tuple(items)

    return check


def _field(name: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or not value:
            raise ValueError(f"{name} must be a field such as meta.sent, or none; got {checks.brief(value)}")
        return value

    return check


PAYLOAD_SETTINGS = {
    "include": Setting(_patterns("include"), "FIELD", "a field to forecast after all, such as rssi; * is a wildcard"),
    "exclude": Setting(_patterns("exclude"), "FIELD", "a field to leave out; * is a wildcard"),
    "time_field": Setting(_field("time_field"), "FIELD", "the JSON field with the time, or none (default: found)"),
    "source_field": Setting(_field("source_field"), "FIELD", "the JSON field that names the device, or none"),
}
RULE_SETTINGS = STREAM_SETTINGS | PAYLOAD_SETTINGS
