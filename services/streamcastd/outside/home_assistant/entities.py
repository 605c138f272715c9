"""The table of Home Assistant's entities: their states, and what its registry says of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamcast.spelling.numbers import STATES

MAX_ENTITIES = 50_000
UNIT = "unit_of_measurement"
MAX_ATTRIBUTE = 255  # characters; longer ones, and lists, are not kept


@dataclass(slots=True)
class Entity:
    state: str
    attributes: dict[str, Any]


class Registered(NamedTuple):
    platform: str = ""
    unique_id: str = ""
    has_category: bool = False


class Entities:
    def __init__(self, on_change: Callable[[str], None]) -> None:
        self._on_change = on_change
        self.states: dict[str, Entity] = {}
        self.registry: dict[str, Registered] = {}
        self.by_unique_id: dict[str, str] = {}  # of those that come from MQTT
        self.started = math.inf  # no state is older than Home Assistant's last start

    def take_registry(self, rows: list[dict[str, Any]]) -> None:
        self.registry = {
            row["entity_id"]: Registered(row["platform"], str(row.get("unique_id")), bool(row.get("entity_category")))
            for row in rows[:MAX_ENTITIES]
        }
        self.by_unique_id = {
            each.unique_id: entity_id
            for entity_id, each in self.registry.items()
            if each.platform in ("mqtt", "tasmota")
        }

    def take_event(self, event: dict[str, Any]) -> None:
        """Of `subscribe_entities`: those that were added, changed and removed."""
        for entity_id, new in event.get("a", {}).items():
            if len(self.states) < MAX_ENTITIES:
                self.states[entity_id] = Entity(new["s"], _short(new.get("a", {})))
                self.started = min(self.started, new.get("lc", math.inf))
        for entity_id, change in event.get("c", {}).items():
            if entity := self.states.get(entity_id):
                entity.state = change.get("+", {}).get("s", entity.state)
                entity.attributes |= _short(change.get("+", {}).get("a", {}))
                for name in change.get("-", {}).get("a", ()):
                    entity.attributes.pop(name, None)
        for entity_id in event.get("r", ()):
            self.states.pop(entity_id, None)
        for entity_id in (*event.get("a", ()), *event.get("c", ()), *event.get("r", ())):
            self._on_change(entity_id)


def value_of(state: str, attributes: dict[str, Any], attribute: str | None) -> float | None:
    """The state or an attribute, as a number.

    >>> [value_of(state, {}, None) for state in ("21.5", "on", "unavailable", "nan")]
    [21.5, 1.0, None, None]
    """
    found = state if attribute is None else None if state == "unavailable" else attributes.get(attribute)
    try:
        value = float(STATES.get(str(found).lower(), found))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _short(attributes: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in attributes.items()
        if isinstance(value, int | float) or (isinstance(value, str) and len(value) <= MAX_ATTRIBUTE)
    }
