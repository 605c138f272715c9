"""Publish the alerts: each stream's open ones, retained, and a notice of each raising and clearing."""

from collections.abc import Iterator

import orjson

from streamcast.routing.dating import Delivery
from streamcast.routing.router import is_alert
from streamcast.routing.topics import Key
from streamcastd.alerts.alerting import Alerting
from streamcastd.alerts.board import Posted
from streamcastd.broker.publication import Publication
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer
from streamcastd.outputs.home_assistant.problems import Problems

MAX_LEFT = 20_000  # retained lists of earlier runs


class AlertTopics(Observer):
    def __init__(self, fleet: Fleet, alerting: Alerting, prefix: str, problems: Problems | None) -> None:
        self._fleet = fleet
        self._alerting = alerting
        self._lists, self._notices = f"{prefix}/alert/", f"{prefix}/alerts"
        self._problems = problems
        self._left: set[str] = set()  # paths, whose streams may have lost the alerts that are retained for them
        self._has_new_left = False
        fleet.observe(self)

    def claims(self, topic: str, payload: bytes, delivery: int) -> bool:
        if not topic.startswith(self._lists):
            return topic == self._notices or is_alert(topic, payload)
        if delivery == Delivery.RETAINED and len(self._left) < MAX_LEFT:
            self._left.add(topic.removeprefix(self._lists))
            self._has_new_left = True
        return True

    def stream_added(self, entry: Entry) -> None:
        if entry.path in self._left:
            self._left.discard(entry.path)
            self._alerting.changed[entry.key] = None

    def republish(self) -> None:
        self._alerting.changed |= dict.fromkeys(self._alerting.board.open)

    def take(self) -> Iterator[Publication]:
        """Each counts as sent only when the next is asked for, so that a lost connection loses none."""
        alerting = self._alerting
        for entry in self._fleet.entries.values() if self._has_new_left else ():
            self.stream_added(entry)
        self._has_new_left = False
        while alerting.changed:
            key = next(iter(alerting.changed))
            yield (sent := self._list_of(key))
            if self._list_of(key) == sent:
                del alerting.changed[key]
        yield from self._problems.publications(alerting.board, alerting.edition) if self._problems else ()
        while alerting.unsent:
            yield Publication(self._notices, orjson.dumps(alerting.unsent[0]), retain=False, qos=1)
            alerting.unsent.popleft()
            alerting.edition += 1

    def _list_of(self, key: Key) -> Publication:
        alerts = [Posted(key, alert).to_dict() for alert in self._alerting.board.open.get(key, ())]
        return Publication(self._lists + key.path(), orjson.dumps(alerts) if alerts else b"", qos=1)
