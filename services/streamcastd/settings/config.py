"""The daemon's settings, from a TOML file, then the environment, then flags."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from streamcast import checks
from streamcast.forecasting.settings import Settings
from streamcast.routing.drivers import NEEDS, check_drivers
from streamcast.routing.rules import Rule, Rules, checked
from streamcast.routing.settings import RULE_SETTINGS
from streamcast.spelling.durations import MINUTE
from streamcastd.settings.address import Address
from streamcastd.settings.fitbit import API, account_zone, rules_in
from streamcastd.settings.table import (
    DAEMON_SETTINGS,
    EXPIRE,
    LIMITS,
    LISTS,
    SECRETS,
    SETTINGS,
    SYNC_EVERY,
    default_state,
    distinct_filters,
)

ENVIRONMENT_PREFIX = "STREAMCAST_"
NO_TOKEN = (
    "home_assistant_url needs a long-lived access token, from your profile's Security tab in Home Assistant: "
    "put it in home_assistant_token_file or STREAMCAST_HOME_ASSISTANT_TOKEN"
)
# Kubernetes and Docker links set these for any service that is named streamcast.
_NOT_OURS = re.compile(r"STREAMCAST_(\w+_)?(SERVICE_\w+|PORT(_\d\w+)?)")


@dataclass(frozen=True)
class Config:
    broker: Address = field(default_factory=Address)
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    insecure: bool = False
    mqtt_version: str = "3.1.1"
    keepalive: int = 30
    client_id: str | None = None
    topic: tuple[str, ...] = ("#",)
    prefix: str = "streamcast"
    state: Path | None = None
    sync_every: float = SYNC_EVERY
    http: tuple[str, int] | None = None
    http_allow: tuple[str, ...] = ()
    home_assistant: bool = False
    home_assistant_prefix: str = "homeassistant"
    home_assistant_url: str | None = None
    home_assistant_token: str | None = field(default=None, repr=False)
    home_assistant_zone: str | None = None  # no setting: what Home Assistant has said, if the rules took that
    entities: tuple[str, ...] = ()
    location: tuple[float, float] | None = None
    weather_url: str = field(default="https://api.open-meteo.com", repr=False)
    holidays: str | None = None
    fitbit: bool = False
    fitbit_every: float = 15 * MINUTE
    fitbit_url: str = API
    fitbit_zone: str | None = None  # no setting: the account's, whose rules come first
    broker_is_given: bool = True
    engine: str = "auto"
    log_level: str = "info"
    expire: float = EXPIRE
    max_payload: int = LIMITS["max_payload"].default
    max_depth: int = LIMITS["max_depth"].default
    max_fields: int = LIMITS["max_fields"].default
    max_streams: int = LIMITS["max_streams"].default
    max_queue: int = LIMITS["max_queue"].default
    max_history: int = LIMITS["max_history"].default
    rules: Rules = field(default_factory=lambda: Rules({}))

    def __post_init__(self) -> None:
        for name in ("ca_file", "cert_file", "key_file", "insecure"):
            if getattr(self, name) and not self.broker.secure:
                raise ValueError(f"{name} is for TLS, which {self.broker} does not use: write mqtts:// or wss://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate: give cert_file too")
        if self.password and not (self.username or self.broker.username):
            raise ValueError("a password needs a username: give username too")
        if self.home_assistant_url and not (self.home_assistant_token or "").strip():
            raise ValueError(NO_TOKEN)
        if self.entities and not self.home_assistant_url:
            raise ValueError("entities come from Home Assistant: give home_assistant_url too")
        if self.fitbit and self.state is None:
            raise ValueError("fitbit keeps its login in the state folder: give state a folder")
        check_drivers(self.rules, self.shared_drivers())

    @property
    def follows_zone(self) -> bool:
        """Whether the time zone is Home Assistant's."""
        is_set = "timezone" in self.rules.defaults and not self.home_assistant_zone
        return bool(self.home_assistant_url) and not is_set

    def in_zone(self, zone: str | None) -> "Config":
        if not (zone and self.follows_zone):
            return self
        rules = Rules({**self.rules.defaults, "timezone": zone}, self.rules.rules)
        return replace(self, rules=rules, home_assistant_zone=zone)

    def with_account(self) -> "Config":
        """With the rules of Fitbit's streams, once someone has logged in. They hold without `fitbit` too."""
        zone, own = account_zone(self.state), self.rules.rules[len(rules_in(self.fitbit_zone)) :]
        return replace(self, rules=Rules(self.rules.defaults, [*rules_in(zone), *own]), fitbit_zone=zone)

    def shared_drivers(self) -> list[str]:
        return [name for name, setting in NEEDS.items() if getattr(self, setting)]

    def payload_limits(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in ("max_payload", "max_depth", "max_fields")}

    def outlook_names(self) -> list[str]:
        lists = (Settings.of(settings).outlooks for settings in self.rules.variants())
        return list(dict.fromkeys(text.partition(":")[0] for texts in lists for text in texts))

    def filters(self, also: list[str]) -> list[str]:
        return list(distinct_filters([*self.topic, *also]))


def load_config(flags: Mapping[str, Any], environment: Mapping[str, str], path: str | None = None) -> Config:
    """Raises ValueError that names the place, the key and the nearest right one."""
    values: dict[str, Any] = {"state": default_state()}
    rules: list[Rule] = []
    if path := path or environment.get(f"{ENVIRONMENT_PREFIX}CONFIG"):
        with _blame(path):
            document = _read_toml(Path(path))
            values |= _with_secrets(checked(document, SETTINGS, also=["rule"]))
            rules = _rules(document.get("rule", []))
    values |= _with_secrets(_from_environment(environment))
    values |= _with_secrets(checked(flags, SETTINGS))
    values.setdefault("home_assistant", "home_assistant_url" in values)
    defaults = {key: values.pop(key) for key in RULE_SETTINGS if key in values}
    return Config(**values, broker_is_given="broker" in values, rules=Rules(defaults, rules)).with_account()


def _with_secrets(values: dict[str, Any]) -> dict[str, Any]:
    for name in SECRETS:
        if path := values.pop(f"{name}_file", None):
            with _blame(f"{name}_file {path}"):
                values[name] = _read_text(path).rstrip("\r\n")
    return values


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text: save it as UTF-8") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_read_text(path))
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
                values[key] = SETTINGS[key].check(re.split(r"\s*,\s*", text) if key in LISTS else text)
    return values


@contextlib.contextmanager
def _blame(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
