"""Who gives way when the table of streams is full. Topics that are used once must not keep a sensor out."""

from collections import OrderedDict
from typing import NamedTuple

from streamcast.payloads.reading import Reading
from streamcast.routing.dating import Delivery
from streamcast.routing.topics import Key
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.message import Message

MAX_APPLICANTS = 10_000


class Vacancy(NamedTuple):
    leaver: Key
    reading: Reading  # the applicant's first, which has waited
    message: Message


class Room:
    """A refused name that comes again displaces a stream with no forecast, if that was silent in between."""

    def __init__(self) -> None:
        self._unproven: OrderedDict[Key, tuple[Entry, int]] = OrderedDict()  # with its last message, oldest first
        self._applicants: OrderedDict[Key, tuple[Reading, Message]] = OrderedDict()

    def note(self, entry: Entry, seq: int) -> None:
        """It is new, or has had a reading."""
        self._unproven.pop(entry.key, None)
        if not _is_proven(entry):
            self._unproven[entry.key] = entry, seq

    def discard(self, key: Key) -> None:
        self._unproven.pop(key, None)

    def apply(self, key: Key, reading: Reading, message: Message) -> Vacancy | None:
        first = self._applicants.pop(key, None)
        if first and message.delivery != Delivery.RETAINED and (leaver := self._silent_since(first[1].seq)):
            return Vacancy(leaver, *first)
        self._applicants[key] = reading, message._replace(payload=b"")
        if len(self._applicants) > MAX_APPLICANTS:
            self._applicants.popitem(last=False)
        return None

    def _silent_since(self, seq: int) -> Key | None:
        while self._unproven:
            entry, heard = next(iter(self._unproven.values()))
            if not _is_proven(entry):
                return entry.key if heard < seq else None
            del self._unproven[entry.key]
        return None


def _is_proven(entry: Entry) -> bool:
    """With a given step, the clock makes a forecast of a single reading."""
    return (entry.tracks.has_forecast and entry.stream.n > 1) or len(entry.tracks.announced.starts) > 0
