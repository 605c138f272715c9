"""The settings that say how to read a payload."""

from collections.abc import Callable
from typing import Any

from streamcast import checks
from streamcast.forecasting.settings import STREAM_SETTINGS, Setting

MAX_DRIVERS = 8
_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def switch(name: str) -> Callable[[Any], bool]:
    return lambda value: checks.flag(name, _SWITCH.get(str(value).lower(), value))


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


def driver_list(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [] if value.strip().lower() in ("none", "") else [name.strip() for name in value.split(",")]
    if (
        not isinstance(value, list | tuple)
        or len(value) > MAX_DRIVERS
        or not all(isinstance(v, str) and v for v in value)
    ):
        raise ValueError(
            f'drivers takes up to {MAX_DRIVERS} names, such as ["garden/temperature"]; got {checks.brief(value)}'
        )
    return tuple(dict.fromkeys(value))


PAYLOAD_SETTINGS = {
    "include": Setting(_patterns("include"), "FIELD", "a field to forecast after all, such as rssi; * is a wildcard"),
    "exclude": Setting(_patterns("exclude"), "FIELD", "a field to leave out; * is a wildcard"),
    "time_field": Setting(_field("time_field"), "FIELD", "the JSON field with the time, or none (default: found)"),
    "source_field": Setting(_field("source_field"), "FIELD", "the JSON field that names the device, or none"),
}
OUTLOOK_SETTINGS = {
    "drivers": Setting(driver_list, "LIST", "streams that drive the outlooks, as streamcast list names them; or none"),
}
ENTITY_SETTINGS = {
    "measurement": Setting(
        switch("measurement"), "true|false", "whether a stream's entities begin enabled (default: as its device says)"
    ),
}
RULE_SETTINGS = STREAM_SETTINGS | PAYLOAD_SETTINGS | OUTLOOK_SETTINGS | ENTITY_SETTINGS
