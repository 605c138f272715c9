"""The state folder: the journal, and one SQLite file with the streams' snapshots and their history."""

import contextlib
import json
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from streamcast.routing.topics import Key
from streamcast.steps.bucket import Step
from streamcastd.fleet.fleet import MAX_FORGOTTEN
from streamcastd.fleet.message import Message
from streamcastd.fleet.notes import Notes
from streamcastd.state.chunks import pack, unpack
from streamcastd.state.files import PRIVATE, hand_over, sync_file
from streamcastd.state.journal import Journal
from streamcastd.state.schema import PAGE_SIZE, SCHEMA, UPGRADES, VERSION

DATABASE = "streamcast.db"
MAX_WAL_PAGES = 16_000
SMALL_CHUNK = 100  # steps; later ones are added to it, so that an outlook does not take a row for each step
FAULTS = (sqlite3.Error, OSError)

_KEY = "topic = ? AND source = ? AND field = ?"
_KEEP_ANSWER = (
    "INSERT INTO answers VALUES (?, ?, ?, ?) ON CONFLICT (topic, source, field) DO UPDATE SET json = excluded.json"
)


class Summary(NamedTuple):
    seq: int  # the snapshot covers the journal up to here
    seen: float
    kind: str | None  # what the payloads or an import said of the sensor
    n: int
    step: float | None
    model: str


class NewSteps(NamedTuple):
    """Of a stream, or of one of its outlooks."""

    outlook: float | None  # its step
    steps: list[Step]  # since the last save
    superseded: int  # of the last ones that are stored
    keep: int


class Store:
    """Methods raise one of `FAULTS`. Only one process may hold the lock, but others can read and forget."""

    def __init__(self, folder: Path, create: bool = True) -> None:
        self.folder, self.path = folder, folder / DATABASE
        if not create and not self.path.exists():
            raise ValueError(f"there is no state in {folder}: give the daemon's folder with --state")
        self.journal = Journal(folder)
        self.connect()

    def connect(self) -> None:
        if not self.path.exists():
            self.path.touch(PRIVATE)  # SQLite gives its other files the same mode and owner
            hand_over(self.path)
        self._db = sqlite3.connect(self.path, isolation_level=None, timeout=10, check_same_thread=False)
        self._db.text_factory = lenient
        try:
            if self.version() == 0:
                self._db.executescript(SCHEMA)
            self._db.executescript(
                f"PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = {MAX_WAL_PAGES}; PRAGMA secure_delete = OFF;"
                f"PRAGMA journal_size_limit = {MAX_WAL_PAGES * PAGE_SIZE * 5 // 4};"
            )
        except sqlite3.Error:
            self._db.close()
            raise

    def upgrade(self) -> None:
        """Bring a folder of a released format up to this one, which earlier versions will then refuse."""
        for version in range(self.version(), VERSION):
            self._db.executescript(f"BEGIN; {UPGRADES[version]} PRAGMA user_version = {version + 1}; COMMIT;")

    def close(self) -> None:
        self._db.close()
        self.journal.close()

    @property
    def changes(self) -> int:
        """Rows that this connection has written."""
        return self._db.total_changes

    def sync(self, since: int, spent: int) -> None:
        """Make all safe from a power cut, as the journal was up to `since`. Then its messages before `spent` can go.

        It waits for the disk, so give it a thread and a Store of its own.
        """
        self.journal.sync(since)
        sync_file(self.path.with_name(f"{DATABASE}-wal"), with_name=not since)
        self.journal.trim(spent)

    def checkpoint(self) -> None:
        self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def copy_to(self, path: Path) -> None:
        """This works though its files have been deleted."""
        path.unlink(missing_ok=True)
        path.touch(PRIVATE)
        with contextlib.closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)

    def get(self, name: str, default: Any = None) -> Any:
        value = self._one("SELECT value FROM meta WHERE name = ?", name)
        with contextlib.suppress(ValueError, TypeError):
            return json.loads(value)
        return default

    def put(self, name: str, value: Any) -> None:
        if self.get(name) != value:
            self._db.execute("REPLACE INTO meta VALUES (?, ?)", (name, json.dumps(value)))

    def client_id(self) -> str:
        if self.get("client_id") is None:
            self.put("client_id", f"streamcast{secrets.token_hex(6)}")  # every broker takes 23 letters and digits
        return str(self.get("client_id"))

    def messages(self) -> Iterator[Message]:
        """Formats 1 and 2 kept the journal in a table."""
        yield from map(Message._make, self._db.execute("SELECT * FROM journal ORDER BY seq"))
        yield from self.journal

    def last_seq(self) -> int:
        stored = (self._one(f"SELECT max(seq) FROM {table}") or 0 for table in ("journal", "streams", "forgotten"))
        return max(self.journal.last_seq(), *stored)

    def trim(self, before: int) -> None:
        with self.transaction():
            self._db.execute("DELETE FROM journal WHERE seq < ?", (before,))
            self._db.execute(
                "DELETE FROM forgotten WHERE cleared AND seq < ? AND rowid <= (SELECT max(rowid) FROM forgotten) - ?",
                (before, MAX_FORGOTTEN),
            )

    def summaries(self) -> dict[Key, Summary]:
        rows = self._db.execute("SELECT topic, source, field, seq, seen, kind, n, step, model FROM streams")
        return {Key(*row[:3]): Summary(*row[3:]) for row in rows}

    def snapshot(self, key: Key) -> bytes:
        return bytes(self._one(f"SELECT CAST(snapshot AS BLOB) FROM streams WHERE {_KEY}", *key) or b"")

    def save(
        self,
        key: Key,
        summary: Summary,
        snapshot: bytes,
        histories: Sequence[NewSteps],
        described: tuple[str, float | None],
    ) -> None:
        with self.transaction():
            self._db.execute("REPLACE INTO streams VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (*key, *summary, snapshot))
            for new in histories:
                self._extend_history(key, new)
            self.describe(key, *described)

    def history(self, key: Key, outlook: float | None = None, at_least: int = 10**9) -> list[Step]:
        """The last steps, oldest first. A damaged chunk becomes a gap."""
        table, where, named = _place(key, outlook)
        steps: list[Step] = []
        if outlook is not None and self.version() < 2:
            return steps
        query = f"SELECT count, steps FROM {table} WHERE {where} ORDER BY rowid DESC"
        for count, chunk in self._db.execute(query, named).fetchall():
            if len(steps) < at_least:
                steps[:0] = unpack(chunk, count)
        return steps

    def _extend_history(self, key: Key, new: NewSteps) -> None:
        table, where, named = _place(key, new.outlook)
        if not (new.steps or new.superseded):
            return
        chunks = self._db.execute(f"SELECT rowid, count FROM {table} WHERE {where} ORDER BY 1 DESC", named).fetchall()
        old, steps, superseded = [], new.steps[-new.keep :], new.superseded
        while chunks and chunks[0][1] <= superseded:
            old.append(chunks.pop(0))
            superseded -= old[-1][1]
        if chunks and (superseded or chunks[0][1] < SMALL_CHUNK):
            old.append(last := chunks.pop(0))
            stored = unpack(self._one(f"SELECT steps FROM {table} WHERE rowid = ?", last[0]), last[1])
            steps = [*stored[: last[1] - superseded], *steps]
        if steps:
            row = (*named, len(steps), pack(steps))
            self._db.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        newer = accumulate((count for _, count in chunks), initial=len(steps))
        old += [chunk for chunk, total in zip(chunks, newer, strict=False) if total >= new.keep]
        self._db.executemany(f"DELETE FROM {table} WHERE rowid = ?", [(rowid,) for rowid, _ in old])

    def describe(self, key: Key, text: str, heard: float | None) -> None:
        self._db.execute("REPLACE INTO descriptions VALUES (?, ?, ?, ?, ?)", (*key, text, heard))

    def heard(self, key: Key) -> float | None:
        """For how long the daemons had listened, in all, at the stream's last reading."""
        heard = self._one(f"SELECT heard FROM descriptions WHERE {_KEY}", *key) if self.version() > 1 else None
        return heard if isinstance(heard, float) else None

    def descriptions(self) -> dict[Key, str]:
        """What each stream was taken for. A folder that no daemon has upgraded yet has none."""
        rows = self._db.execute("SELECT * FROM descriptions") if self.version() > 1 else []
        return {Key(*row[:3]): row[3] for row in rows}

    def keep_answers(self, summaries: dict[Key, bytes]) -> None:
        """Each stream's last summary message, or nothing."""
        with self.transaction():
            self._db.executemany(_KEEP_ANSWER, [(*key, summary) for key, summary in summaries.items()])

    def answers(self) -> dict[Key, bytes]:
        query = "SELECT topic, source, field, CAST(json AS BLOB) FROM answers"
        return {Key(*row[:3]): row[3] for row in (self._db.execute(query) if self.version() > 2 else [])}

    def annotate(self, key: Key, notes: Notes) -> None:
        self._db.execute("REPLACE INTO notes VALUES (?, ?, ?, ?)", (*key, json.dumps(notes.as_dict())))

    def notes(self) -> dict[Key, Notes]:
        found = {}
        for *key, text in self._db.execute("SELECT * FROM notes") if self.version() > 1 else ():
            with contextlib.suppress(ValueError, TypeError, AttributeError):  # damaged
                found[Key(*key)] = Notes.of(json.loads(text))
        return found

    def forget(self, key: Key, seq: int, cleared: bool = False) -> None:
        """The mark keeps the journal from bringing the stream back, and has the daemon clear its topics."""
        with self.transaction():
            self._db.execute(f"DELETE FROM streams WHERE {_KEY}", key)
            self._db.execute(f"DELETE FROM history WHERE {_KEY}", key)
            if self.version() > 1:
                for table in ("descriptions", "outlooks", "notes"):
                    self._db.execute(f"DELETE FROM {table} WHERE {_KEY}", key)
            if self.version() > 2:
                self._db.execute(f"DELETE FROM answers WHERE {_KEY}", key)
            self._db.execute("REPLACE INTO forgotten VALUES (?, ?, ?, ?, ?)", (*key, seq, cleared))

    def move(self, old: Key, new: Key, kind: str | None, seq: int) -> None:
        """It takes the place of any that has the name. The old one's topics are then to be cleared."""
        with self.transaction():
            self._db.execute(f"UPDATE streams SET kind = ? WHERE {_KEY}", (kind, *old))
            if old != new:
                for table in ("streams", "history", "outlooks"):
                    self._db.execute(f"DELETE FROM {table} WHERE {_KEY}", new)
                    self._db.execute(f"UPDATE {table} SET topic = ?, source = ?, field = ? WHERE {_KEY}", (*new, *old))
                self.forget(old, seq)

    def forgotten(self, uncleared: bool = False) -> dict[Key, int]:
        query = f"SELECT topic, source, field, seq FROM forgotten {'WHERE NOT cleared' if uncleared else ''}"
        rows = self._db.execute(f"{query} ORDER BY rowid")
        return {Key(*row[:3]): row[3] for row in rows}

    def mark_cleared(self, key: Key) -> None:
        self._db.execute(f"UPDATE forgotten SET cleared = 1 WHERE {_KEY}", key)

    def is_sound(self) -> bool:
        return bool(self._one("PRAGMA quick_check(1)") == "ok")

    def query(self, statement: str, *arguments: Any) -> list[Any]:
        return self._db.execute(statement, arguments).fetchall()

    def version(self) -> int:
        return int(self._one("PRAGMA user_version"))

    def _one(self, query: str, *arguments: Any) -> Any:
        rows = self.query(query, *arguments)
        return rows[0][0] if rows else None

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Meanwhile the database shows nothing that others write."""
        self._db.execute("BEGIN")
        try:
            yield
        finally:
            self._db.execute("ROLLBACK")

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """One within another is a part of that."""
        if self._db.in_transaction:
            yield
            return
        self._db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self._db.execute("COMMIT")
        finally:
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")


def lenient(text: bytes) -> str:
    """One flipped bit must not make a whole table unreadable."""
    return text.decode(errors="replace")


def _place(key: Key, outlook: float | None) -> tuple[str, str, tuple[Any, ...]]:
    """The table, the condition and its values."""
    return ("history", _KEY, key) if outlook is None else ("outlooks", f"{_KEY} AND step = ?", (*key, outlook))
