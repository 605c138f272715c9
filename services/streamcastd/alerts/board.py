"""The alerts that people have been told of, and those that are past. It is kept in the state folder."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any, NamedTuple

from streamcast.alerts.alert import Alert
from streamcast.routing.topics import Key

MAX_PAST = 200


class Posted(NamedTuple):
    key: Key
    alert: Alert

    def to_dict(self) -> dict[str, Any]:
        return self.key._asdict() | self.alert.to_dict()

    def to_row(self) -> list[Any]:
        return [*self.key, *astuple(self.alert)]

    @classmethod
    def of(cls, row: list[Any]) -> "Posted":
        return cls(Key(*row[:3]), Alert(*row[3:]))


class Board:
    def __init__(self) -> None:
        self.open: dict[Key, list[Alert]] = {}  # two at the most, and never none
        self._past: dict[tuple[Key, str, float], Posted] = {}

    def __iter__(self) -> Iterator[Posted]:
        return (Posted(key, alert) for key, alerts in self.open.items() for alert in alerts)

    @property
    def past(self) -> list[Posted]:
        return list(self._past.values())

    def post(self, key: Key, alerts: list[Alert]) -> None:
        if alerts:
            self.open[key] = alerts
        else:
            self.open.pop(key, None)

    def file(self, key: Key, alert: Alert) -> None:
        """The journal may bring one a second time. A backlog's do not push out later ones."""
        self._past[key, alert.kind, alert.raised] = Posted(key, alert)
        if len(self._past) > MAX_PAST:
            del self._past[min(self._past, key=lambda name: name[-1])]

    def forget(self, key: Key) -> bool:
        """Says whether it had any."""
        past = [name for name in self._past if name[0] == key]
        for name in past:
            del self._past[name]
        return bool(self.open.pop(key, None) or past)

    def to_rows(self) -> list[list[Any]]:
        return [each.to_row() for each in (*self, *self._past.values())]

    def take(self, posted: Posted) -> None:
        if posted.alert.cleared is None:
            self.open.setdefault(posted.key, []).append(posted.alert)
        else:
            self.file(*posted)
