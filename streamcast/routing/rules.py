"""Which settings apply to which stream: defaults, then rules by topic filter and field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from streamcast import checks
from streamcast.forecasting.settings import DEFAULT_MODEL, STREAM_SETTINGS, Setting
from streamcast.routing.settings import RULE_SETTINGS
from streamcast.routing.topics import is_entity_id
from streamcast.spelling.names import like
from streamcast.spelling.zones import time_zone

_SELECTORS = ("topic", "source", "field")


def topic_filter(text: Any) -> str:
    levels = text.split("/") if isinstance(text, str) and text and text.isprintable() else None
    if not levels or "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError(
            f"topic must be an MQTT filter such as home/+/temp or home/#, in which + and # fill a whole level "
            f"and # comes last; got {checks.brief(text)}"
        )
    return str(text)


def unshared(topic_filter: str) -> str:
    return topic_filter.split("/", 2)[-1] if topic_filter.startswith("$share/") else topic_filter


def covers(pattern: str, topic: str) -> bool:
    """Whether the MQTT filter `pattern` matches a topic, or everything that another filter does.

    >>> covers("home/#", "home"), covers("home/+", "home/a/b"), covers("#", "$SYS/load"), covers("+/+", "a/#")
    (True, False, False, False)
    """
    if topic.startswith("$") and pattern[0] in "+#":
        return False
    wanted, levels = pattern.split("/"), topic.split("/")
    for i, level in enumerate(wanted):
        if level == "#":
            return True
        if i >= len(levels) or levels[i] == "#" or level not in ("+", levels[i]):
            return False
    return len(wanted) == len(levels)


def checked(values: Mapping[str, Any], table: Mapping[str, Setting], also: Sequence[str] = ()) -> dict[str, Any]:
    """Check each value with its entry in `table`. Keys in `also` are known but left to the caller."""
    for key in values:
        if key not in table and key not in also:
            known = [*table, *also]
            hint = checks.suggestion(key, known) or f". The settings are {', '.join(known)}"
            raise ValueError(f"unknown setting {checks.brief(key)}{hint}")
    return {key: table[key].check(value) for key, value in values.items() if key in table}


@dataclass(frozen=True)
class Rule:
    topic: str
    source: str
    field: str
    settings: Mapping[str, Any]

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> "Rule":
        settings = checked(values, RULE_SETTINGS, _SELECTORS)
        if values.get("include") is False:
            settings["exclude"] = ("*",)
        for key in ("source", "field"):
            if not isinstance(values.get(key, ""), str):
                raise ValueError(f'{key} must be a name or a pattern such as "temp*"; got {checks.brief(values[key])}')
        topic = topic_filter(values["topic"]) if "topic" in values else ""
        return cls(topic, values.get("source", "*"), values.get("field", "*"), settings)

    def matches(self, topic: str, source: str, field: str) -> bool:
        return self.is_for(topic) and like(source, self.source) and like(field, self.field)

    def is_for(self, topic: str) -> bool:
        """An entity's id is its topic, and has no levels, so it takes the patterns of a field."""
        return not self.topic or covers(self.topic, topic) or (is_entity_id(topic) and like(topic, self.topic))


@dataclass(frozen=True)
class Rules:
    defaults: Mapping[str, Any]
    rules: Sequence[Rule] = ()

    def settings(self, topic: str, source: str, field: str) -> dict[str, Any]:
        return _for_streams(self.applying(topic, source, field))

    def applying(self, topic: str, source: str, field: str) -> dict[str, Any]:
        """Every matching rule applies, and a later one overrides an earlier one."""
        settings = dict(self.defaults)
        for rule in self.rules:
            if rule.matches(topic, source, field):
                settings.update(rule.settings)
        return settings

    def decoding(self, topic: str) -> dict[str, Any]:
        """How to read a topic's payloads. Within one rule, `include` overrides `exclude`."""
        found: dict[str, Any] = {"choices": []}
        for rule in (Rule("", "*", "*", self.defaults), *self.rules):
            if not rule.is_for(topic):
                continue
            for key in ("exclude", "include"):
                patterns = [rule.field if field == "*" else field for field in rule.settings.get(key, ())]
                found["choices"] += [(rule.source, field, key == "include") for field in patterns]
            found |= {key: rule.settings[key] for key in ("time_field", "source_field") if key in rule.settings}
            if "timezone" in rule.settings and (rule.topic or rule.field == rule.source == "*"):
                found["zone"] = time_zone(rule.settings["timezone"])
        return found

    def models(self) -> list[str]:
        return list(dict.fromkeys(each.get("model", DEFAULT_MODEL) for each in self.variants()))

    def variants(self) -> list[dict[str, Any]]:
        """The defaults, alone and under each rule."""
        return [_for_streams({**self.defaults, **extra}) for extra in ({}, *(rule.settings for rule in self.rules))]


def _for_streams(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key in STREAM_SETTINGS}
