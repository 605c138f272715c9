"""Read a device's message of MQTT discovery."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamcastd.fleet.notes import Source

MAX_TEXT = 255
MAX_TEMPLATE = 2000
MAX_IDS = 8  # of a device
_LONG_KEYS = {
    "cmps": "components",
    "cns": "connections",
    "dev": "device",
    "dev_cla": "device_class",
    "en": "enabled_by_default",
    "ent_cat": "entity_category",
    "ids": "identifiers",
    "p": "platform",
    "stat_cla": "state_class",
    "stat_t": "state_topic",
    "sug_dsp_prc": "suggested_display_precision",
    "uniq_id": "unique_id",
    "unit_of_meas": "unit_of_measurement",
    "val_tpl": "value_template",
}
_TOPIC_KEY = re.compile(r"(?!av)(.*_)?(t|topic)").fullmatch  # many devices share a topic of availability
_LEVEL = re.compile(r"""\.get\(\s*(['"])(.*?)\1[^)]*\)|\.(\w+)\b(?!\()|\[\s*(['"]?)(.*?)\4\s*\]""")
_ACCESS = re.compile(rf"\bvalue_json(?:{_LEVEL.pattern})+")
_NO_MATHS = re.compile(r"""\{%-?|-?%\}|\{\{-|-\}\}|'[^']*'|"[^"]*\"""")
_MATHS = re.compile(r"[-+*/%]|\b(multiply|add|abs|log|sqrt|as_\w+|length|count)\b")
NOT_NUMBERS = ("date", "enum", "timestamp", "uptime")  # device classes


class Described(NamedTuple):
    topic: str  # a filter
    field: str | None  # None: whatever else is on the topic
    source: Source


def read_config(component: str, config: dict[str, Any]) -> list[Described]:
    """
    >>> config = {"~": "loft", "stat_t": "~/co2", "unit_of_meas": "ppm", "dev": {"ids": "a1"}}
    >>> topic, field, source = read_config("sensor", config)[-1]
    >>> topic, field, source.unit, source.device
    ('loft/co2', 'value', 'ppm', {'identifiers': ['a1']})
    """
    config = _spelt_out(config)
    if component != "device":
        return list(_entity(component, config))
    parts = config["components"].values() if isinstance(config.get("components"), dict) else ()
    shared = {key: config[key] for key in ("~", "device", "state_topic") if key in config}
    entities = [shared | _spelt_out(part) for part in parts if isinstance(part, dict)]
    return [each for entity in entities for each in _entity(entity.get("platform"), entity)]


def text_of(value: Any) -> str | None:
    return value if isinstance(value, str) and 0 < len(value) <= MAX_TEXT else None


def _entity(component: Any, config: dict[str, Any]) -> Iterator[Described]:
    device = _device(config.get("device"))
    topics = {key: _topic(value, config) for key, value in config.items() if _TOPIC_KEY(key) and text_of(value)}
    for topic in dict.fromkeys(topics.values()) if device else ():
        yield Described(topic, None, Source(device=device))
    if "state_topic" not in topics:
        return
    is_shown = config.get("enabled_by_default") not in (False, "false") and not config.get("entity_category")
    is_number = config.get("device_class") not in NOT_NUMBERS
    source = Source(component == "sensor" and is_shown and is_number, device)
    fields, is_plain = read_template(str(config.get("value_template") or "{{ value }}")[:MAX_TEMPLATE])
    if is_plain and is_number and component in ("sensor", "number"):
        precision = config.get("suggested_display_precision")
        source = source._replace(
            name=text_of(config.get("name")),
            unit=text_of(config.get("unit_of_measurement")),
            device_class=text_of(config.get("device_class")),
            state_class=text_of(config.get("state_class")),
            precision=precision if type(precision) is int and 0 <= precision <= 15 else None,
            unique_id=text_of(config.get("unique_id")),
        )
    for field in fields:
        yield Described(topics["state_topic"], field, source)


def read_template(template: str) -> tuple[list[str], bool]:
    """The fields that it reads, and whether it shows one of them as it is.

    >>> read_template("{{ value_json['ENERGY'].Power | round(1) }}"), read_template("{{ value | float / 10 }}")
    ((['ENERGY.Power'], True), (['value'], False))
    """
    paths = {
        ".".join(level[2] or level[3] or level[5] for level in _LEVEL.finditer(access[0]))
        for access in _ACCESS.finditer(template)
    }
    # A template may first ask whether the object around its field is there.
    fields = sorted(path for path in paths if not any(other.startswith(f"{path}.") for other in paths)) or ["value"]
    return fields, len(fields) == 1 and not _MATHS.search(_NO_MATHS.sub("", _ACCESS.sub("", template)))


def _spelt_out(config: dict[str, Any]) -> dict[str, Any]:
    return {_LONG_KEYS.get(key, key): value for key, value in config.items()}


def _topic(topic: str, config: dict[str, Any]) -> str:
    base = text_of(config.get("~")) or "~"
    return base + topic[1:] if topic[0] == "~" else topic[:-1] + base if topic[-1] == "~" else topic


def _device(device: Any) -> dict[str, Any] | None:
    """Only what names it: anything more would overwrite what its own messages say."""
    device = _spelt_out(device) if isinstance(device, dict) else {}
    identifiers, connections = (
        found[:MAX_IDS] if isinstance(found := device.get(key), list) else [found]
        for key in ("identifiers", "connections")
    )
    named = {
        "identifiers": [str(each) for each in identifiers if text_of(each) or type(each) is int],
        "connections": [
            pair for pair in connections if isinstance(pair, list) and len(pair) == 2 and all(map(text_of, pair))
        ],
    }
    return {key: value for key, value in named.items() if value} or None
