"""Which stream gets the next snapshot. They are spread out, and keep the journal short."""

from collections import OrderedDict
from collections.abc import Callable

from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer

# A snapshot is some 140 kB and is written twice, so a stream gets one for this many messages.
MESSAGES_PER_SNAPSHOT, FEWEST_PER_SNAPSHOT = 1500, 300
MIN_BACKLOG, MAX_BACKLOG = 10_000, 250_000  # readings; more would slow the start after a crash
MAX_AGE = DAY


class Schedule(Observer):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._unsaved: OrderedDict[Key, tuple[int, float]] = OrderedDict()  # with the first such message's seq and time
        self._urgent: dict[Key, None] = {}  # streams with something that the journal does not hold
        self._credited = 0
        fleet.observe(self)

    @property
    def covered(self) -> int:
        """The journal before this is in snapshots."""
        fleet = self._fleet
        return next(iter(self._unsaved.values()), (fleet.learnt_until + (not fleet.unfinished),))[0]

    def reading_taken(self, entry: Entry) -> None:
        if entry.key not in self._unsaved:
            self._unsaved[entry.key] = self._fleet.learnt_until, max(entry.seen, self._fleet.listened_until)

    def stream_revised(self, entry: Entry) -> None:
        self._urgent[entry.key] = None

    def stream_removed(self, key: Key) -> None:
        self.done(key)

    def done(self, key: Key) -> Callable[[], None]:
        """Returns how to undo that, if the snapshot cannot be written after all."""
        first = self._unsaved.pop(key, None)
        self._urgent.pop(key, None)

        def undo() -> None:
            self._urgent[key] = None
            if first:
                self._unsaved[key] = first
                self._unsaved.move_to_end(key, last=False)

        return undo

    def resume(self, seq: int) -> None:
        self._credited = seq

    def owed(self, until: float) -> Key | None:
        """A stream whose snapshot lacks something other than the messages after `until`."""
        if self._urgent:
            return next(iter(self._urgent))
        return next(iter(self._unsaved)) if self._unsaved and self.covered <= until else None

    def due(self, now: float) -> Key | None:
        if not self._unsaved:
            return None
        fleet, streams = self._fleet, len(self._fleet.entries)
        key, (seq, since) = next(iter(self._unsaved.items()))
        readings = max(min(MESSAGES_PER_SNAPSHOT * streams, MAX_BACKLOG), FEWEST_PER_SNAPSHOT * streams)
        allowed = max(MIN_BACKLOG, int(readings / max(fleet.tally.streams_per_message, 1)))
        backlog = fleet.seq - seq
        # Streams that began together fall due together, so each waits for its share of messages after the last.
        turn = fleet.seq - self._credited >= allowed / streams
        if not ((backlog > allowed / 2 and turn) or backlog > 2 * allowed or abs(now - since) > MAX_AGE):
            return None
        if turn:
            self._credited = max(self._credited + allowed // streams, fleet.seq - allowed // 4)
        return key
