"""The daemon's settings, from a TOML file, then the environment, then flags."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamcast import checks
from streamcast.streams.rules import Rule, Rules, checked, covers, topic_filter
from streamcast.streams.settings import RULE_SETTINGS, Setting, number
from streamcastd.address import Address

ENVIRONMENT_PREFIX = "STREAMCAST_"
# Kubernetes and Docker links set these for any service that is named streamcast.
_NOT_OURS = re.compile(r"STREAMCAST_(\w+_)?(SERVICE_\w+|PORT(_\d\w+)?)")


def _topics(value: Any) -> tuple[str, ...]:
    """A filter that another one covers is dropped, because some brokers deliver a message once for each."""
    filters = list(dict.fromkeys(map(topic_filter, value if isinstance(value, list | tuple) and value else [value])))
    return tuple(one for one in filters if not any(other != one and covers(other, one) for other in filters))


def _prefix(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[^$/+#][^+#]{0,199}", value) or not value.isprintable():
        raise ValueError(f"prefix must be a topic with no wildcards, such as streamcast; got {checks.brief(value)}")
    return value.rstrip("/")


def _limit(name: str, default: int, what: str) -> Setting:
    return Setting(lambda value: checks.whole(name, number(value), 1), "N", f"{what} (default: {default:,})")


@dataclass(frozen=True)
class Config:
    broker: Address = field(default_factory=Address)
    topic: tuple[str, ...] = ("#",)
    prefix: str = "streamcast"
    log_level: str = "info"
    max_streams: int = 20_000
    max_queue: int = 20_000
    rules: Rules = field(default_factory=lambda: Rules({}))


CONNECTION_SETTINGS = {
    "broker": Setting(
        Address.parse, "URL", "mqtt://, mqtts://, ws:// or wss://; or embedded[:PORT] (default: mqtt://localhost:1883)"
    ),
}
DAEMON_SETTINGS = CONNECTION_SETTINGS | {
    "topic": Setting(_topics, "FILTER", "what to subscribe to; may be repeated (default: #)"),
    "prefix": Setting(_prefix, "TOPIC", "where to publish (default: streamcast)"),
    "log_level": Setting(
        lambda value: checks.choice("log_level", str(value).lower(), ("debug", "info", "warning", "error")),
        "LEVEL",
        "debug, info, warning or error (default: info)",
    ),
    "max_streams": _limit("max_streams", Config.max_streams, "most streams to keep"),
    "max_queue": _limit("max_queue", Config.max_queue, "most messages waiting to be learnt"),
}
SETTINGS = DAEMON_SETTINGS | RULE_SETTINGS


def load_config(flags: Mapping[str, Any], environment: Mapping[str, str], path: str | None = None) -> Config:
    """Raises ValueError that names the place, the key and the nearest right one."""
    values: dict[str, Any] = {}
    rules: list[Rule] = []
    if path := path or environment.get(f"{ENVIRONMENT_PREFIX}CONFIG"):
        with _blame(path):
            document = _read_toml(Path(path))
            values |= checked(document, SETTINGS, also=["rule"])
            rules = _rules(document.get("rule", []))
    values |= _from_environment(environment)
    values |= checked(flags, SETTINGS)
    defaults = {key: values.pop(key) for key in RULE_SETTINGS if key in values}
    return Config(**values, rules=Rules(defaults, rules))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f'it is not valid TOML: {error}. Text needs quotes, as in step = "5min"') from None


def _rules(tables: Any) -> list[Rule]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ValueError("each rule must begin with [[rule]], in double brackets")
    rules = []
    for position, table in enumerate(tables, 1):
        with _blame(f"rule {position}"):
            if misplaced := [key for key in table if key in DAEMON_SETTINGS and key != "topic"]:
                raise ValueError(f"{misplaced[0]} applies to the whole daemon: move it above the first [[rule]]")
            rules.append(Rule.parse(table))
    return rules


def _from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    names = {ENVIRONMENT_PREFIX + key.upper(): key for key in (*SETTINGS, "config")}
    values = {}
    for name, text in environment.items():
        if not name.startswith(ENVIRONMENT_PREFIX) or _NOT_OURS.fullmatch(name):
            continue
        if name not in names:
            hint = checks.suggestion(name.removeprefix(ENVIRONMENT_PREFIX), [key.upper() for key in names.values()])
            raise ValueError(f"unknown environment variable {name}" + hint.replace(" '", f" '{ENVIRONMENT_PREFIX}"))
        if text and (key := names[name]) != "config":
            with _blame(name):
                values[key] = SETTINGS[key].check(
                    re.split(r"\s*,\s*", text) if key in ("topic", "include", "exclude") else text
                )
    return values


@contextlib.contextmanager
def _blame(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
