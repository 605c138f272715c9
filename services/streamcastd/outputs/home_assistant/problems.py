"""The entities of the whole house: a problem sensor that lists what is wrong, and an event for each notice."""

from typing import Any

import orjson

import streamcast
from streamcastd.alerts.board import Board
from streamcastd.broker.publication import Publication
from streamcastd.house.echoes import MARK
from streamcastd.outputs.home_assistant.configs import ATTRIBUTES, MESSAGE
from streamcastd.outputs.home_assistant.names import HOUSE, NODE, Names

MAX_LISTED, MAX_TEXT = 20, 300  # the recorder refuses attributes of over 16 kB
_EVENT = f"{{{{ dict(value_json, event_type=value_json.event, **{MARK}) | tojson }}}}"


class Problems:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._is_announced = False
        self._edition = -1
        self._state = b""

    def announce_again(self) -> None:
        self._is_announced, self._edition, self._state = False, -1, b""

    def publications(self, board: Board, edition: int) -> list[Publication]:
        """Those that are news at this edition of the board."""
        found = []
        if edition != self._edition and (state := _state_of(board)) != self._state:
            found.append(Publication(self._names.problems, state))
            self._state = state
        if not self._is_announced:
            found += (Publication(self._names.house_config(each), orjson.dumps(self._config(each))) for each in HOUSE)
        self._is_announced, self._edition = True, edition
        return found

    def _config(self, component: str) -> dict[str, Any]:
        names, entity = self._names, HOUSE[component]
        common = {
            "name": entity.capitalize(),
            "unique_id": f"{names.device_id()}_{entity}",
            "default_entity_id": f"{component}.{NODE}_{entity}",
            "origin": {"name": "streamcast", "sw_version": streamcast.__version__},
            "device": {"identifiers": [names.device_id()], "name": NODE, "manufacturer": "streamcast"},
        }
        if component == "event":  # with no availability, as one that returns from that looks like a new event
            return common | {
                "state_topic": names.notices,
                "event_types": ["raised", "cleared"],
                "value_template": _EVENT,
            }
        return common | {
            "device_class": "problem",
            "state_topic": names.problems,
            "value_template": f"{{{{ 'ON' if {MESSAGE}.get('problem') else 'OFF' }}}}",
            "json_attributes_topic": names.problems,
            "json_attributes_template": ATTRIBUTES,
            "availability_topic": names.status,
        }


def _state_of(board: Board) -> bytes:
    alerts = sorted((each.alert for each in board), key=lambda alert: -alert.raised)
    texts = [alert.text[:MAX_TEXT] for alert in alerts[:MAX_LISTED]]
    return orjson.dumps({"attributes": MARK | {"count": len(alerts), "alerts": texts}, "problem": bool(alerts)})
