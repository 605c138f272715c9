"""Keep the fleet in the store: journal each message, write snapshots, trim, and ride out faults of the disk."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import islice

from streamcast.routing.topics import Key
from streamcast.spelling.numbers import counted
from streamcast.steps.bucket import Step
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.message import Message
from streamcastd.fleet.notes import NO_NOTES, Notes
from streamcastd.fleet.observer import Observer
from streamcastd.settings.config import Config
from streamcastd.settings.memory import MOST_STREAMS
from streamcastd.state.folder import InUse, OwnStore
from streamcastd.state.footprint import Footprint
from streamcastd.state.recovery import hurrying, recover_streams
from streamcastd.state.rules import journal_rules
from streamcastd.state.schedule import Schedule
from streamcastd.state.snapshots import MAX_UNSAVED, Snapshot
from streamcastd.state.store import FAULTS, Store

log = logging.getLogger(__name__)

BYTES_PER_SEQ = 256
DESCRIPTIONS_AT_ONCE = SUMMARIES_AT_ONCE = 20
NOTING_SECONDS = 300  # between notes of how long it has listened
MAX_KEPT_JOURNAL = 500_000  # for a stream that could not be restored
RETRY_SECONDS = 3
CANNOT_SAVE = "Cannot save to %s: %s. Forecasting goes on, and saving resumes when %s"
GONE = "its files have been deleted or replaced", "they are written again"


class _Pause:
    """After a fault, so that a disk which fails is not tried at every turn."""

    def __init__(self) -> None:
        self.end()

    def begin(self) -> None:
        self._until = time.monotonic() + RETRY_SECONDS

    def end(self) -> None:
        self._until = -math.inf

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._until


class Saver(Observer):
    """Without a store it only numbers the messages. Once it is open, no write raises for a fault of the disk.

    A thread writes the snapshots. Meanwhile the database is its alone, and any other use waits.
    """

    def __init__(self, fleet: Fleet, config: Config) -> None:
        self._fleet = fleet
        self._config = config
        self._schedule = Schedule(fleet)
        self._seq = 0
        self._batch: list[Message] = []
        self._redescribed: dict[Key, Entry] = {}
        self._summarised: dict[Key, bytes] = {}
        self._old_summaries: dict[Key, bytes] = {}  # that an earlier run may have left retained
        self._notes: dict[Key, Notes] = {}  # of the streams that are yet to be restored
        self._format_1_until = 0  # the last message that the first release journalled
        self._listened = 0.0  # as last noted
        # Each has its own, as the journal may work while the database fails, and either may meet a deletion first.
        self._journalling, self._saving, self._renewing = _Pause(), _Pause(), _Pause()
        self._lost_until = 0  # the last message that could not be journalled
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="save")
        self._unfinished: tuple[Snapshot, Callable[[], None]] | None = None  # and how to ask for it again
        self.writing: Future[None] | None = None
        self.store: Store | None = None
        self.failing = False  # from the first fault until all that it cost is saved
        self.snapshots = 0
        self.journalled = 0  # the last message
        self.spent = 0  # the journal before this is no longer needed
        fleet.observe(self)

    def open(self, store: Store, learn: Callable[[Message], None]) -> Iterator[None]:
        """Load the snapshots, and learn what the journal holds beyond them. Yields after each piece."""
        fleet, self.store = self._fleet, store
        if listened := store.get("listened"):
            fleet.listen(*listened)
        fleet.remember(store.forgotten())
        fleet.remember_rules(journal_rules(store))
        self._notes, self._format_1_until = store.notes(), store.get("format_1_until", 0)
        self._old_summaries = store.answers()
        yield from recover_streams(store, fleet, self._config.max_history)
        # A lower limit must not cost a stream that only the journal has.
        count, fleet.max_streams = 0, max(fleet.max_streams, store.get("max_streams", MOST_STREAMS))
        with hurrying(fleet):
            for count, message in enumerate(store.messages(), 1):
                learn(message)
                if count % 100 == 0 or len(message.payload) > 100 * BYTES_PER_SEQ:
                    yield
        self._notes, self._format_1_until, fleet.max_streams = {}, 0, self._config.max_streams
        self._old_summaries, self._seq = {}, store.last_seq()
        self.journalled = self._seq
        fleet.resume(self._seq)
        self._schedule.resume(self._seq)
        if fleet.entries:
            restored = counted(len(fleet.entries), "stream"), counted(count, "journalled message")
            log.info("Restored %s and %s from %s", *restored, store.folder)

    def stream_added(self, entry: Entry) -> None:
        entry.stepper.history.attach(partial(self._history, entry.key), MAX_UNSAVED if self.store else 0)
        entry.summary = self._old_summaries.pop(entry.key, entry.summary)
        if entry.key in self._notes:
            entry.take_notes(self._notes.pop(entry.key))
        elif 0 < self._fleet.seq <= self._format_1_until:
            entry.take_notes(Notes(from_format_1=True))
        self.stream_described(entry)

    def stream_described(self, entry: Entry) -> None:
        self._redescribed[entry.key] = entry

    def stream_summarised(self, entry: Entry) -> None:
        if self.store:
            self._summarised[entry.key] = entry.summary

    def stream_moving(self, old: Key, new: Key, kind: str | None) -> None:
        with self._guarded():
            if self.store:
                self.store.move(old, new, kind, self._fleet.seq)

    def stream_removed(self, key: Key) -> None:
        self._summarised.pop(key, None)
        self._redescribed.pop(key, None)
        with self._guarded():
            self._schedule.done(key)  # which a snapshot that has just failed would have undone
            if self.store:
                self.store.forget(key, self._fleet.seq)

    def uncleared(self) -> list[Key]:
        """Streams that were forgotten, by us or by `streamcast forget`, and whose topics may still be retained."""
        with self._guarded():
            return list(self.store.forgotten(uncleared=True)) if self.store else []
        return []

    def mark_cleared(self, key: Key) -> None:
        with self._guarded():
            if self.store:
                self.store.mark_cleared(key)

    def note(self, footprint: Footprint, config: Config) -> None:
        with self._guarded():
            if self.store:
                footprint.write(self.store, config)

    def put(self, name: str, value: object) -> None:
        with self._guarded():
            if self.store:
                self.store.put(name, value)

    def journal(self, topic: str, payload: bytes, arrival: float, delivery: int) -> Message:
        self._seq += 1 + len(payload) // BYTES_PER_SEQ
        self._batch.append(message := Message(self._seq, topic, payload, arrival, delivery))
        return message

    def commit(self) -> None:
        """Write the messages that `journal` was given, which may then be acknowledged."""
        batch, self._batch = self._batch, []
        if not (batch and self.store):
            return
        try:
            if self._journalling.is_over:
                self.store.journal.append(batch)
                self.journalled = batch[-1].seq
                return
        except OSError as error:
            self._journalling.begin()
            self._fail(error)
        self._lost_until = batch[-1].seq

    def check_folder(self) -> None:
        """If it has been deleted, write it again from the files that are still open, and from memory."""
        if isinstance(self.store, OwnStore) and self._is_gone() and self._renewing.is_over:
            self._fail(None)
            self._lost_until = self._seq
            self._renewing.begin()
            with self._guarded(), contextlib.suppress(InUse):
                self.store.renew()
                for pause in (self._journalling, self._saving, self._renewing):
                    pause.end()

    def finish_writing(self) -> None:
        if self.writing and self._unfinished:
            error, (snapshot, ask_again) = self.writing.exception(), self._unfinished
            self.writing = self._unfinished = None
            snapshot.finish(is_written=error is None)
            self.snapshots += error is None
            if error:
                ask_again()
                if not isinstance(error, FAULTS):
                    raise error
                self._fail(error)

    def work(self, now: float) -> bool:
        """Do one short piece of upkeep, and say whether there was any."""
        store, schedule = self.store, self._schedule
        self.finish_writing()
        self.spent = self._needed_from()
        if store is None or not self._saving.is_over:
            return False
        with self._guarded():
            owed = schedule.owed(self._lost_until)
            if self.failing and owed is None and schedule.covered > self._lost_until and not self._is_gone():
                store.put("checked", now)
                self.failing = False
                log.info("Saving to %s again", store.folder)
            if key := owed or schedule.due(now):
                self._save(store, key)
                return True
            if self._redescribed:
                for key in list(islice(self._redescribed, DESCRIPTIONS_AT_ONCE)):
                    entry = self._redescribed[key]
                    store.describe(key, entry.description, entry.heard)
                    self._annotate(store, key)
                return True
            if self._summarised:
                self._keep_summaries(store, SUMMARIES_AT_ONCE)
                return True
            if self._fleet.listened - self._listened > NOTING_SECONDS:
                self._note_listening(store)
                store.trim(self.spent)
        return False

    def save_now(self, keys: Iterable[Key]) -> bool:
        """Says whether the store has them just as they are."""
        with self._guarded():
            for key in keys:
                if self.store and key in self._fleet.entries and not self.failing:
                    self._save(self.store, key)
                    self.finish_writing()
        return not self.failing

    def finish(self, seconds: float) -> None:
        """Save what there is time for. The rest is in the journal."""
        deadline = time.monotonic() + seconds
        self._saving.end()
        self.check_folder()
        with self._guarded():
            while self.store and (key := self._schedule.owed(math.inf)) and time.monotonic() < deadline:
                self._save(self.store, key)
                self.finish_writing()
                if not self._saving.is_over:
                    return
            if self.store:
                self._keep_summaries(self.store, len(self._summarised))
                self._note_listening(self.store)
                self.store.trim(spent := self._needed_from())
                self.store.sync(0, spent)
                self.store.journal.close()
                self.store.journal.trim(spent, is_closed=True)

    def _is_gone(self) -> bool:
        return isinstance(self.store, OwnStore) and self.store.is_gone

    def _needed_from(self) -> int:
        fleet = self._fleet
        return int(min(self._schedule.covered, max(fleet.journal_needed_from, fleet.seq - MAX_KEPT_JOURNAL)))

    def _keep_summaries(self, store: Store, count: int) -> None:
        """For `streamcast list`. One that cannot be written is soon replaced anyway."""
        store.keep_answers({key: self._summarised.pop(key) for key in list(islice(self._summarised, count))})

    def _note_listening(self, store: Store) -> None:
        self._listened = self._fleet.listened
        store.put("listened", [self._listened, self._fleet.listened_until])

    def _history(self, key: Key, outlook: float | None, at_least: int) -> list[Step]:
        """It raises, since a history that was taken for empty would be replaced by a new one."""
        self.finish_writing()
        return self.store.history(key, outlook, at_least) if self.store else []

    def _save(self, store: Store, key: Key) -> None:
        """Of a message that is partly learnt, the journal will give all again, and the stream knows what it has had."""
        fleet = self._fleet
        self.commit()
        self._annotate(store, key)
        snapshot = Snapshot(
            fleet.entries[key], fleet.unfinished.get(key.topic, fleet.seq + 1) - 1, self._config.max_history
        )
        self._unfinished = snapshot, self._schedule.done(key)
        self.writing = self._writer.submit(snapshot.write, store)

    def _annotate(self, store: Store, key: Key) -> None:
        if key in self._redescribed and (notes := self._redescribed[key].notes) != NO_NOTES:
            store.annotate(key, notes)
        self._redescribed.pop(key, None)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        self.finish_writing()
        try:
            yield
        except FAULTS as error:
            self._fail(error)

    def _fail(self, error: Exception | None) -> None:
        self._saving.begin()
        self._fleet.complaints.count("cannot_save")
        if not self.failing and self.store:
            why = GONE if self._is_gone() else (getattr(error, "strerror", None) or error, "the disk has space")
            log.error(CANNOT_SAVE, self.store.folder, *why)
        self.failing = True
