"""Know our own entities when `mqtt_statestream` sends them back. Each would become a stream with more entities."""

import re
from collections import Counter
from functools import partial

from streamcast.routing.dating import Delivery
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.inbox import Inbox
from streamcastd.house.sources import Sources

MARK = {"attribution": "Forecast by streamcast"}  # attributes are sent by the alphabet, so this one comes first
ATTRIBUTES = (
    *("time", "step", "latest", "forecast", "lower", "upper", "coverage", "skill", "ready"),
    *("threshold", "earliest", "tomorrow", "watts", "kwh"),
    *("start", "end", "so_far", "previous", "low", "high"),
)
MAX_RECOGNISED = 50_000
PROOF_READINGS = 3
_STATESTREAM = re.compile(r"(.*/(?:sensor|binary_sensor|event)/([a-z0-9_]{1,255}))/([^/]+)").fullmatch


class Echoes:
    """An entity is known by its id. Once renamed, it is known by its mark, or by showing only what we have sent."""

    def __init__(self, fleet: Fleet, inbox: Inbox, sources: Sources) -> None:
        self._fleet = fleet
        self._inbox = inbox
        self._sources = sources
        self.given_ids = Counter[str]()  # without the domain
        self.states = Counter[float]()  # that our entities may be showing
        self._recognised: dict[str, bool] = {}  # and whether it has been heard since

    def is_recognised(self, object_id: str) -> bool:
        return object_id in self._recognised

    def recognise(self, object_id: str) -> None:
        self._recognised.setdefault(object_id, False)
        if len(self._recognised) > MAX_RECOGNISED:
            del self._recognised[next(iter(self._recognised))]

    def claims(self, topic: str, payload: bytes, delivery: int) -> bool:
        is_entity = "sensor/" in topic or "/event/" in topic
        if not is_entity or self._sources.knows(topic) or not (match := _STATESTREAM(topic)):
            return False
        entity, object_id, leaf = match.groups()
        if MARK.get(leaf) == payload.strip(b'"').decode(errors="replace"):
            self.recognise(object_id)
        if self._recognised.get(object_id) is False:
            self._recognised[object_id] = True
            self._inbox.then(partial(self._remove_beginnings, entity))
        if object_id in self.given_ids or object_id in self._recognised:
            return True
        if "/sensor/" not in topic or any(map(_is_proven, self._sources.streams_on(topic))):
            return False
        if leaf == "state":
            return _number(payload) in self.states
        return leaf in ATTRIBUTES and delivery == Delivery.RETAINED  # which may come ahead of the mark

    def _remove_beginnings(self, entity: str) -> None:
        """Of the messages that came before it was known."""
        for leaf in ("state", *ATTRIBUTES):
            for entry in self._sources.streams_on(f"{entity}/{leaf}"):
                if not _is_proven(entry):
                    self._fleet.remove(entry.key)


def _is_proven(entry: Entry) -> bool:
    return entry.stream.n >= PROOF_READINGS or entry.tracks.has_forecast


def _number(payload: bytes) -> float | None:
    try:
        return float(payload)
    except ValueError:
        return None
