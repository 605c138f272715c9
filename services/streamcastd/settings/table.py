"""The daemon's own settings: one table of checks for the flags, the environment and the file."""

import contextlib
import ipaddress
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import platformdirs

from streamcast import checks
from streamcast.engine import ENGINES
from streamcast.forecasting.settings import Setting, number
from streamcast.machine import memory_bytes
from streamcast.payloads.collector import Options
from streamcast.routing.rules import covers, topic_filter
from streamcast.routing.settings import RULE_SETTINGS, switch
from streamcast.spelling.durations import DAY, parse_duration
from streamcastd.settings.address import LOOPBACK, Address
from streamcastd.settings.memory import fitting_streams
from streamcastd.settings.regions import check_region

EXPIRE, SYNC_EVERY = 90.0 * DAY, 30.0
MAX_ENTITY_PATTERNS = 1000
LISTS = ("topic", "include", "exclude", "entities", "http_allow")  # repeated as flags, and with commas in a variable
SECRETS = ("password", "home_assistant_token")  # no flags, because any user of the machine can read a command line
_ENTITY_PATTERN = re.compile(r"(?=.*[.*])[a-z0-9_.*?\[\]!-]{1,255}").fullmatch


class Limit(NamedTuple):
    default: int
    what: str
    highest: int = 10**9


LIMITS = {
    "max_payload": Limit(Options().max_payload, "most bytes in a message"),
    "max_depth": Limit(Options().max_depth, "deepest nesting of JSON", 200),
    "max_fields": Limit(Options().max_fields, "most fields in a message"),
    "max_streams": Limit(
        fitting_streams(memory_bytes()), "most streams, before new ones are refused; by this machine's memory"
    ),
    "max_queue": Limit(20_000, "most messages waiting to be learnt"),
    "max_history": Limit(10_000, "steps of each stream to store, for the page and for rebuilding"),
}


def default_state() -> Path:
    return platformdirs.user_state_path("streamcast", appauthor=False)


def distinct_filters(value: Any) -> tuple[str, ...]:
    """A filter that another one covers is dropped, because some brokers deliver a message once for each."""
    filters = list(dict.fromkeys(map(topic_filter, value if isinstance(value, list | tuple) and value else [value])))
    return tuple(one for one in filters if not any(other != one and covers(other, one) for other in filters))


def _prefix(name: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or not re.fullmatch(r"[^$/+#][^+#]{0,199}", value) or not value.isprintable():
            raise ValueError(f"{name} must be a topic with no wildcards, such as streamcast; got {checks.brief(value)}")
        return value.rstrip("/")

    return check


def _text(name: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str):
            raise ValueError(f"{name} must be text, in quotes")  # not shown, as it may be the password
        return value

    return check


def _client_id(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= 120 or not value.isprintable():
        raise ValueError(f"client_id must be text of 1 to 120 characters; got {checks.brief(value)}")
    return value


def _file(name: str) -> Callable[[Any], Path]:
    hidden = name.startswith(SECRETS)  # the secret itself may have been given by mistake

    def check(value: Any) -> Path:
        if not isinstance(value, str | Path) or not os.path.exists(path := Path(value).expanduser()):  # noqa: PTH110
            raise ValueError(f"{name} must be a file that exists" + ("" if hidden else f"; got {value!r}"))
        return path

    return check


def _limit(name: str, limit: Limit) -> Setting:
    return Setting(
        lambda value: checks.whole(name, number(value), 1, limit.highest),
        "N",
        f"{limit.what} (default: {limit.default:,})",
    )


def _state(value: Any) -> Path | None:
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError(f"state must be a folder, or none; got {checks.brief(value)}")
    return None if str(value).lower() == "none" else Path(value).expanduser()


def _http(value: Any) -> tuple[str, int]:
    host, _, port = str(value).rpartition(":")
    if not port.isdecimal() or int(port) > 65_535 or isinstance(value, bool):
        raise ValueError(f"http must be a port, or a host and a port such as 0.0.0.0:8080; got {checks.brief(value)}")
    return host.strip("[]") or LOOPBACK, int(port)


def _location(value: Any) -> tuple[float, float]:
    parts = [number(part) for part in (value if isinstance(value, list | tuple) else str(value).split(","))]
    if len(parts) != 2 or not all(type(part) in (int, float) for part in parts):
        raise ValueError(f'location must be latitude and longitude, such as "52.5,13.4"; got {checks.brief(value)}')
    latitude = checks.real("location's latitude", parts[0], -90, 90)
    return latitude, checks.real("location's longitude", parts[1], -180, 180)


def _networks(value: Any) -> tuple[str, ...]:
    try:
        return tuple(str(ipaddress.ip_network(str(each), strict=False)) for each in _listed(value))
    except ValueError:
        raise ValueError(
            f"http_allow must be addresses such as 172.30.32.2 or 192.168.1.0/24; got {checks.brief(value)}"
        ) from None


def _entities(value: Any) -> tuple[str, ...]:
    patterns = [part.strip() for each in _listed(value) for part in str(each).split(",")]
    if len(patterns) > MAX_ENTITY_PATTERNS or not all(_ENTITY_PATTERN(each) for each in patterns):
        raise ValueError(
            f'entities takes up to {MAX_ENTITY_PATTERNS:,} ids in small letters, such as ["sensor.*_power"]; '
            f"got {checks.brief(value)}"
        )
    return tuple(patterns)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def web_address(name: str, schemes: tuple[str, ...] = ("http", "https")) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        with contextlib.suppress(ValueError):
            if (url := urlsplit(str(value))).scheme in schemes and url.hostname and url.port != 0:
                return str(value)
        raise ValueError(f"{name} must be an address that begins with http:// or https://")  # it may hold a key

    return check


def private_address(name: str) -> Callable[[Any], str]:
    """One to which secrets may be sent."""

    def check(value: Any) -> str:
        url = urlsplit(address := web_address(name)(value))
        if url.scheme != "https" and url.hostname not in (LOOPBACK, "localhost", "::1"):
            raise ValueError(f"{name} gets secrets, so it must begin with https://")
        return address

    return check


CONNECTION_SETTINGS = {
    "broker": Setting(
        Address.parse, "URL", "mqtt://, mqtts://, ws:// or wss://; or embedded[:PORT] (default: mqtt://localhost:1883)"
    ),
    "username": Setting(_text("username"), "NAME", "to log in with; the password comes from STREAMCAST_PASSWORD"),
    "password_file": Setting(_file("password_file"), "FILE", "or from this file"),
    "ca_file": Setting(_file("ca_file"), "FILE", "a private CA to trust (default: the system's)"),
    "cert_file": Setting(_file("cert_file"), "FILE", "a client certificate"),
    "key_file": Setting(_file("key_file"), "FILE", "its key, if that is not in the same file"),
    "insecure": Setting(switch("insecure"), "", "do not verify the broker's certificate"),
    "mqtt_version": Setting(
        lambda value: checks.choice("mqtt_version", str(value).removesuffix(".0"), ("3.1.1", "5")),
        "3.1.1|5",
        "(default: 3.1.1)",
    ),
    "client_id": Setting(_client_id, "ID", "for a broker that allows only certain ones (default: made up, and stored)"),
    "keepalive": Setting(
        lambda value: checks.whole("keepalive", number(value), 1, 65_535),
        "SECONDS",
        "a silent broker is noticed within twice this (default: 30)",
    ),
}
STATE_SETTINGS = {
    "state": Setting(_state, "DIR", "where streams are kept; or none (default: the platform's state folder)"),
}
SERVICE_SETTINGS = {
    "topic": Setting(distinct_filters, "FILTER", "what to subscribe to; may be repeated (default: #)"),
    "prefix": Setting(_prefix("prefix"), "TOPIC", "where to publish (default: streamcast)"),
    **STATE_SETTINGS,
    "sync_every": Setting(
        lambda value: parse_duration("sync_every", value), "DURATION", "the most that a power cut costs (default: 30s)"
    ),
    "http": Setting(
        _http, "[HOST:]PORT", "serve the live page, the API and metrics; on loopback unless a host is given"
    ),
    "http_allow": Setting(_networks, "ADDRESS", "serve only this address or network; may be repeated (default: any)"),
    "engine": Setting(
        lambda value: checks.choice("engine", str(value).lower(), ENGINES),
        "|".join(ENGINES),
        "plain needs little memory and is far slower (default: compiled, where numba is installed)",
    ),
    "log_level": Setting(
        lambda value: checks.choice("log_level", str(value).lower(), ("debug", "info", "warning", "error")),
        "LEVEL",
        "debug, info, warning or error (default: info)",
    ),
}
HOME_ASSISTANT_SETTINGS = {
    "home_assistant": Setting(switch("home_assistant"), "", "announce each stream by MQTT discovery"),
    "home_assistant_prefix": Setting(_prefix("home_assistant_prefix"), "TOPIC", "(default: homeassistant)"),
    "home_assistant_url": Setting(
        web_address("home_assistant_url", ("http", "https", "ws", "wss")),
        "URL",
        "also use its history, entities and time zone; the token comes from STREAMCAST_HOME_ASSISTANT_TOKEN",
    ),
    "home_assistant_token_file": Setting(_file("home_assistant_token_file"), "FILE", "or from this file"),
    "entities": Setting(_entities, "ID", "an entity to forecast that is not on MQTT; * is a wildcard; may be repeated"),
}
OUTSIDE_SETTINGS = {
    "location": Setting(_location, "LAT,LON", "fetch the weather there from Open-Meteo, as drivers (default: off)"),
    "weather_url": Setting(web_address("weather_url"), "URL", "another server with Open-Meteo's API"),
    "holidays": Setting(check_region, "REGION", "public holidays as a driver, such as US or DE-BY (default: off)"),
}
FITBIT_SETTINGS = {
    "fitbit": Setting(switch("fitbit"), "", "poll the account of streamcast fitbit login"),
    "fitbit_every": Setting(lambda value: parse_duration("fitbit_every", value), "DURATION", "(default: 15min)"),
    "fitbit_url": Setting(private_address("fitbit_url"), "URL", "another server with the Google Health API"),
}
LIMIT_SETTINGS = {
    "expire": Setting(
        lambda value: parse_duration("expire", value), "DURATION", "remove a stream after this silence (default: 90d)"
    ),
    **{name: _limit(name, limit) for name, limit in LIMITS.items()},
}
DAEMON_SETTINGS = (
    CONNECTION_SETTINGS
    | SERVICE_SETTINGS
    | HOME_ASSISTANT_SETTINGS
    | OUTSIDE_SETTINGS
    | FITBIT_SETTINGS
    | LIMIT_SETTINGS
    | {name: Setting(_text(name), "", "") for name in SECRETS}
)
SETTINGS = DAEMON_SETTINGS | RULE_SETTINGS
