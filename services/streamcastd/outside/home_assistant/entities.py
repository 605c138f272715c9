"""The table of Home Assistant's entities: their states, and what its registry says of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streamcast.spelling.numbers import STATES
from streamcastd.outside.home_assistant.replies import as_dict, as_names, as_number, as_rows

MAX_ENTITIES = 50_000
UNIT = "unit_of_measurement"
MAX_ATTRIBUTE = 255  # characters; longer ones, and lists, are not kept


@dataclass(slots=True)
class Entity:
    state: str = "unknown"
    attributes: dict[str, Any] = field(default_factory=dict)

    def update(self, new: dict[str, Any]) -> None:
        self.state = str(new.get("s", self.state))
        self.attributes |= _short(as_dict(new.get("a")))

    def remove(self, old: dict[str, Any]) -> None:
        for name in as_names(old.get("a")):
            self.attributes.pop(name, None)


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

    def take_registry(self, rows: Any) -> None:
        self.registry = {
            row["entity_id"]: Registered(
                str(row.get("platform")), str(row.get("unique_id")), bool(row.get("entity_category"))
            )
            for row in as_rows(rows)[:MAX_ENTITIES]
            if isinstance(row.get("entity_id"), str)
        }
        self.by_unique_id = {
            each.unique_id: entity_id
            for entity_id, each in self.registry.items()
            if each.platform in ("mqtt", "tasmota")
        }

    def take_event(self, event: dict[str, Any]) -> None:
        """Of `subscribe_entities`: those that were added, changed and removed."""
        added, changed, removed = as_dict(event.get("a")), as_dict(event.get("c")), as_names(event.get("r"))
        for entity_id, new in added.items():
            if len(self.states) < MAX_ENTITIES:
                self.states[entity_id] = entity = Entity()
                entity.update(as_dict(new))
                self.started = min(self.started, as_number(as_dict(new).get("lc"), math.inf))
        for entity_id, change in changed.items():
            if known := self.states.get(entity_id):
                known.update(as_dict(as_dict(change).get("+")))
                known.remove(as_dict(as_dict(change).get("-")))
        for entity_id in removed:
            self.states.pop(entity_id, None)
        for entity_id in (*added, *changed, *removed):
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
