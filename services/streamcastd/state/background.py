"""The loops that write snapshots and sync to disk."""

import asyncio
import contextlib
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from streamcastd.fleet.complaints import Complaints
from streamcastd.state.saver import Saver
from streamcastd.state.store import FAULTS, Store
from streamcastd.tasks import in_background

CANNOT_SYNC = "Cannot sync %s: %s. Until that works, a power cut may cost more than sync_every"
IDLE_SECONDS = 0.1
TICK_SECONDS = 0.25
SYNC_SECONDS = 1.0  # that a sync may take
# Rows written between checkpoints, so that SQLite's own, which blocks, is never due.
CHECKPOINT_ROWS, SNAPSHOT_ROWS = 4000, 200


class _Written(NamedTuple):
    seq: int  # of the journal's last message
    rows: int  # of the database


_NOTHING = _Written(0, -1)


async def save_streams(saver: Saver) -> None:
    while True:
        has_worked = saver.work(time.time())
        while saver.writing and not saver.writing.done():
            await asyncio.sleep(0.002)
        await asyncio.sleep(0.002 if has_worked else IDLE_SECONDS)


async def sync_to_disk(saver: Saver, every: float, complaints: Complaints) -> None:
    """A power cut costs `every` seconds at the most."""
    interval = every - min(SYNC_SECONDS, every / 2)
    synced, checkpointed_rows, last = _NOTHING, 0, time.monotonic()
    while store := saver.store:
        await asyncio.sleep(min(TICK_SECONDS, every / 4))
        saver.check_folder()
        written = _Written(saver.journalled, store.changes + SNAPSHOT_ROWS * saver.snapshots)
        waited = time.monotonic() - last
        is_due = waited > SYNC_SECONDS if saver.failing else waited > interval and written != synced
        if has_grown := abs(written.rows - checkpointed_rows) > CHECKPOINT_ROWS:
            checkpointed_rows = written.rows
        elif not is_due:
            continue
        last = time.monotonic()
        try:
            await in_background(partial(_sync, store.folder, synced.seq, saver.spent, has_grown or saver.failing))
            synced = _NOTHING if saver.failing else written  # as its files may be new
        except (*FAULTS, ValueError) as error:
            if not saver.failing:
                complaints.add("cannot_sync", time.time(), CANNOT_SYNC, store.folder, error)
    await asyncio.Event().wait()


def _sync(folder: Path, since: int, spent: int, checkpoint: bool) -> None:
    with contextlib.closing(Store(folder, create=False)) as own:
        own.sync(since, spent)
        if checkpoint:
            own.checkpoint()
