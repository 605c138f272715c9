"""Keep the hub's streams in the store: journal each message, spread the snapshots out, and trim."""

import contextlib
import logging
import sqlite3
import time
from collections.abc import Iterator

from streamcast.checks import brief
from streamcast.streams.durations import HOUR
from streamcast.streams.topics import Key
from streamcastd.config import Config
from streamcastd.hub import Hub
from streamcastd.recovery import recover
from streamcastd.store import Message, Store

log = logging.getLogger(__name__)

BYTES_PER_SEQ = 256
# A snapshot is some 100 kB, so a stream gets one for this many messages. More would slow the start after a crash.
MESSAGES_PER_SNAPSHOT = 300
MIN_BACKLOG = 10_000
MAX_AGE = 6 * HOUR
TRIM_BATCH = 1000
RETRY_SECONDS = 3


class Keeper:
    """Without a store it only numbers the messages. No method raises for a fault of the disk."""

    def __init__(self, hub: Hub, store: Store | None, config: Config) -> None:
        self._hub, self.store, self._config = hub, store, config
        self._seq = self._trimmed = self._credited = 0
        self._retry_at: float | None = None  # while saving fails
        self._urgent: dict[Key, None] = {}  # streams with something that the journal does not hold
        self._batch: list[Message] = []
        self._lost_until = 0  # the last message that could not be journalled
        self.failing = False  # from the first fault until all that it cost is saved
        self.snapshots = 0
        hub.stored_history = self._history

    def restore(self) -> Iterator[None]:
        """Load the snapshots, and learn what the journal holds beyond them. Yields after each piece."""
        hub, store = self._hub, self.store
        if store is None:
            return
        for key, summary in store.summaries().items():
            try:
                entry, changed = recover(store, key, summary, hub.router, self._config.max_history)
            except Exception as error:
                hub.blame(key, time.time(), error)
                continue
            hub.add(entry)
            if changed:
                self._urgent[key] = None
            yield
        hub.forgotten, hub.uncleared = store.forgotten(), dict.fromkeys(store.forgotten(uncleared=True))
        count = 0
        for count, message in enumerate(store.journal(), 1):
            self._trimmed = message.seq if count == 1 else self._trimmed
            hub.receive(message)
            hub.refit_inline()
            if count % 100 == 0:
                yield
        hub.forgotten = {}
        self._seq = self._credited = hub.seq = store.last_seq()
        self._trimmed = self._trimmed or self._seq
        if hub.entries:
            log.info("Restored %d streams and %d journalled messages from %s", len(hub.entries), count, store.folder)

    def begin_session(self, config: Config, filters: list[str]) -> tuple[str | None, list[str]]:
        """The client id, and the filters that the broker may still hold from earlier runs."""
        if self.store is None:
            return None, []
        client_id, earlier = self.store.client_id(), self.store.get("filters", [])
        with self._guarded():
            for name, value in (("broker", str(config.broker)), ("prefix", config.prefix)):
                self.store.put(name, value)
        return client_id, [topic for topic in earlier if topic not in filters]

    def note_filters(self, filters: list[str]) -> None:
        with self._guarded():
            if self.store:
                self.store.put("filters", filters)

    def journal(self, topic: str, payload: bytes, arrival: float, retained: bool) -> Message:
        self._seq += 1 + len(payload) // BYTES_PER_SEQ
        self._batch.append(message := Message(self._seq, topic, payload, arrival, retained))
        return message

    def commit(self) -> None:
        """Write the messages that `journal` was given. Only then may they be acknowledged."""
        batch, self._batch = self._batch, []
        if batch and self.store and self._retry_at is None:
            try:
                return self.store.append(batch)
            except sqlite3.Error as error:
                self._fail(error)
        self._lost_until = batch[-1].seq if batch else self._lost_until

    def work(self, now: float) -> bool:
        """Do one short piece of upkeep, and say whether there was any."""
        hub, store = self._hub, self.store
        if store is None:
            hub.unsaved.clear()
            return False
        with self._guarded():
            if self._retry_at is not None:
                if time.monotonic() < self._retry_at:
                    return False
                store.trim(self._covered())
                self._retry_at = None
            if self.failing and self._covered() > self._lost_until and not self._urgent:
                store.put("checked", now)
                self.failing = False
                log.info("Saving to %s again", store.folder)
            if key := self._due(now):
                self._save(store, key)
                return True
            if self._covered() > self._trimmed + TRIM_BATCH:
                store.trim(self._trimmed + TRIM_BATCH)
                self._trimmed += TRIM_BATCH
                return True
        return False

    def follow_forgetting(self) -> None:
        """Drop the streams that `streamcast forget` has marked, and note those whose topics are now clear."""
        hub, store = self._hub, self.store
        with self._guarded():
            for key in store.forgotten(uncleared=True) if store else ():
                if store and key in hub.cleared:
                    store.mark_cleared(key)
                elif key not in hub.uncleared:
                    self.forget(key, "it was forgotten")
            hub.cleared.clear()

    def forget(self, key: Key, why: str) -> None:
        log.info("Removed %s: %s", brief(key.path()), why)
        self._hub.remove(key)
        with self._guarded():
            if self.store:
                self.store.forget(key, self._hub.seq)

    def finish(self, seconds: float) -> None:
        """Save what there is time for. The rest is in the journal."""
        deadline, hub = time.monotonic() + seconds, self._hub
        with self._guarded():
            while self.store and (waiting := self._urgent or hub.unsaved) and time.monotonic() < deadline:
                self._save(self.store, next(iter(waiting)))
            if self.store:
                self.store.trim(self._covered())

    def _history(self, key: Key) -> list[tuple[float, float]]:
        with self._guarded():
            return self.store.history(key) if self.store else []
        return []

    def _due(self, now: float) -> Key | None:
        hub = self._hub
        if self._urgent or not hub.unsaved:
            return next(iter(self._urgent), None)
        key, (seq, since) = next(iter(hub.unsaved.items()))
        if self.failing and seq <= self._lost_until:
            return key
        allowed = max(MIN_BACKLOG, int(MESSAGES_PER_SNAPSHOT * len(hub.entries) / max(hub.streams_per_message, 1)))
        backlog = hub.seq - seq
        # Streams that began together fall due together, so each waits for its share of messages after the last.
        turn = hub.seq - self._credited >= allowed / len(hub.entries)
        if (backlog > allowed / 2 and turn) or backlog > 2 * allowed or abs(now - since) > MAX_AGE:
            self._credited = (
                max(self._credited + allowed // len(hub.entries), hub.seq - allowed // 4) if turn else self._credited
            )
            return key
        return None

    def _covered(self) -> int:
        """The journal before this is in snapshots."""
        return next(iter(self._hub.unsaved.values()), (self._hub.seq + 1,))[0]

    def _save(self, store: Store, key: Key) -> None:
        if entry := self._hub.entries.get(key):
            entry.save(store, self._hub.seq, self._config.max_history)
            self.snapshots += 1
        self._hub.unsaved.pop(key, None)
        self._urgent.pop(key, None)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self._fail(error)

    def _fail(self, error: sqlite3.Error) -> None:
        self._retry_at = time.monotonic() + RETRY_SECONDS
        self._hub.complaints.counts["cannot_save"] += 1
        if not self.failing and self.store:
            log.error(
                "Cannot save to %s: %s. Forecasting goes on, and saving resumes when the disk has space",
                self.store.folder,
                error,
            )
        self.failing = True
