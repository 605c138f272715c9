"""The discovery messages of a stream's entities."""

from typing import Any

import streamcast
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.notes import Source
from streamcastd.outputs.home_assistant.device_classes import fitting_class
from streamcastd.outputs.home_assistant.energy import WATT_HOURS
from streamcastd.outputs.home_assistant.names import MAX_NAME, NODE, Names, object_id, title_of
from streamcastd.outputs.home_assistant.periods import ENERGY_DECIMALS, PERIODS, is_power

UNDESCRIBED = Source(is_measurement=True)
# Each template also takes the empty message that clears its topic. Home Assistant reads the text None as unknown.
MESSAGE = "(value_json | default({}))"
_STATE = f"{{{{ {MESSAGE}.get('state') }}}}"
ATTRIBUTES = f"{{{{ {MESSAGE}.get('attributes', {{}}) | tojson }}}}"
_AVAILABLE = f"{{{{ 'online' if 'state' in {MESSAGE} else 'offline' }}}}"


def entities_of(entry: Entry) -> tuple[str, ...]:
    settings = entry.settings
    has = {
        "forecast": True,
        "outlook": bool(settings.outlooks),
        "anomaly": True,
        "above": settings.above is not None,
        "below": settings.below is not None,
        "total": entry.stepper.history.kind.sums,
        **dict.fromkeys(PERIODS, bool(settings.outlooks)),
    }
    return tuple(entity for entity, is_there in has.items() if is_there)


def config_of(names: Names, entry: Entry, entity: str, measurement: bool | None) -> dict[str, Any]:
    """`measurement` is what a rule says."""
    key, source = entry.key, entry.notes.source or UNDESCRIBED
    topic = names.state_topic(key, entity)
    config = {
        "name": _name(entry, source, entity),
        "unique_id": names.unique_id(key, entity),
        "default_entity_id": f"sensor.{object_id(entry, entity)}",
        "enabled_by_default": _is_enabled(entry, source, entity, measurement),
        "state_topic": topic,
        "value_template": _STATE,
        "json_attributes_topic": topic,
        "json_attributes_template": ATTRIBUTES,
        "availability": [{"topic": names.status}, {"topic": topic, "value_template": _AVAILABLE}],
        "availability_mode": "all",
        "origin": {"name": "streamcast", "sw_version": streamcast.__version__},
        "device": source.device or _own_device(names, entry),
        **_appearance(entry, source, entity),
    }
    return {name: value for name, value in config.items() if value is not None}


def _is_enabled(entry: Entry, source: Source, entity: str, measurement: bool | None) -> bool:
    if _is_from_format_1(entry, entity) and measurement is not False:
        return True
    if entity == "anomaly" or (entity in PERIODS and not entry.stepper.history.kind.adds_up):
        return False
    return source.is_measurement if measurement is None else measurement


def _name(entry: Entry, source: Source, entity: str) -> str:
    topic, _, field = entry.key
    is_bare = field == "value"
    # A bare number is named by its topic, as its own device is, and as a device that it shares is not.
    label = source.name or (field if not is_bare else topic.removesuffix("/state").rpartition("/")[2])
    label = "" if is_bare and not (source.device or source.is_entity) else label[:MAX_NAME]
    if entity in ("above", "below"):
        return f"{label} {entity} {getattr(entry.settings, entity):.12g}".lstrip()
    return f"{label} {'forecast total' if entity == 'total' else title_of(entity)}".lstrip()


def _appearance(entry: Entry, source: Source, entity: str) -> dict[str, Any]:
    """No state class: that is for present values, and would put forecasts into the statistics."""
    if entity == "anomaly":
        return {"icon": "mdi:alert-circle-outline"}
    if entity in ("above", "below"):
        return {"device_class": "timestamp"}
    if entity in PERIODS and is_power(entry):
        return {"unit_of_measurement": "kWh", "device_class": "energy", "suggested_display_precision": ENERGY_DECIMALS}
    unit = entry.stepper.sensor.known_unit if entity in PERIODS else entry.settings.unit or source.unit
    device_class = fitting_class(source.device_class, unit) if unit == source.unit else None
    if entity in PERIODS and unit in WATT_HOURS and entry.stepper.history.kind.adds_up:
        device_class = "energy"
    # Home Assistant converts a temperature that has its class, which would change the numbers of an entity in use.
    is_converted = device_class == "temperature" and _is_from_format_1(entry, entity)
    return {
        "icon": "mdi:chart-timeline-variant",
        "unit_of_measurement": unit,
        "device_class": None if is_converted else device_class,
        "suggested_display_precision": source.precision,
    }


def _is_from_format_1(entry: Entry, entity: str) -> bool:
    return entry.notes.from_format_1 and entity not in ("outlook", *PERIODS)


def _own_device(names: Names, entry: Entry) -> dict[str, Any]:
    """Discovery cannot join a device of another integration, so all entities from those share one."""
    parts = () if entry.notes.is_entity else entry.key[:2]
    name = " ".join(parts).strip()[-MAX_NAME:] or NODE
    return {"identifiers": [names.device_id(*parts)], "name": name, "manufacturer": "streamcast"}
