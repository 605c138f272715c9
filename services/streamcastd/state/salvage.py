"""Save what can still be read of a damaged database."""

import contextlib
import sqlite3
import time
from pathlib import Path
from typing import Any

from streamcastd.state.store import Store, lenient

_TABLES = ("meta", "streams", "history", "outlooks", "descriptions", "notes", "forgotten", "journal")
_STREAMS_FROM_HISTORY = (
    "INSERT OR IGNORE INTO streams SELECT topic, source, field, 0, ?, NULL, sum(count), NULL, '', x'' "
    "FROM history GROUP BY topic, source, field"
)


def salvage(damaged: Path, store: Store) -> None:
    """Copy its rows into a new store. A stream of which only the history is left is later rebuilt from that."""
    with contextlib.closing(sqlite3.connect(damaged)) as old, store.transaction():
        old.text_factory = lenient
        old.execute("PRAGMA writable_schema = ON")  # without it, nothing is read from a file that was cut short
        for table in _TABLES:
            for rowid in _rowids(old, table):
                if row := _readable_row(old, table, rowid):
                    store.query(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", *row)
        store.query(_STREAMS_FROM_HISTORY, time.time())


def _rowids(db: sqlite3.Connection, table: str) -> list[int]:
    found: set[int] = set()
    for order in ("ASC", "DESC"):  # from both ends, as a scan stops at the damage
        with contextlib.suppress(sqlite3.DatabaseError):
            for (rowid,) in db.execute(f"SELECT rowid FROM {table} ORDER BY rowid {order}"):
                found.add(rowid)
    return sorted(found)


def _readable_row(db: sqlite3.Connection, table: str, rowid: int) -> Any:
    without_snapshot = "topic, source, field, seq, seen, kind, n, step, model, x''"
    for columns in ("*", without_snapshot) if table == "streams" else ("*",):
        with contextlib.suppress(sqlite3.DatabaseError):
            return db.execute(f"SELECT {columns} FROM {table} WHERE rowid = ?", (rowid,)).fetchone()
    return None
