"""The loops that write snapshots and sync to disk."""

import asyncio
import contextlib
import time
from functools import partial
from pathlib import Path

from streamcastd.fleet.complaints import Complaints
from streamcastd.state.saver import Saver
from streamcastd.state.store import FAULTS, Store
from streamcastd.tasks import in_background

CANNOT_SYNC = "Cannot sync %s: %s. Until that works, a power cut may cost more than sync_every"
IDLE_SECONDS = 0.1
TICK_SECONDS = 0.25
# Rows written between checkpoints, so that SQLite's own, which blocks, is never due.
CHECKPOINT_ROWS, SNAPSHOT_ROWS = 4000, 200


async def save_streams(saver: Saver) -> None:
    while True:
        has_worked = saver.work(time.time())
        while saver.writing and not saver.writing.done():
            await asyncio.sleep(0.002)
        await asyncio.sleep(0.002 if has_worked else IDLE_SECONDS)


async def sync_to_disk(saver: Saver, every: float, complaints: Complaints) -> None:
    """A power cut costs `every` seconds at the most."""
    synced, checkpointed, last = (0, -1), 0, time.monotonic()
    while store := saver.store:
        await asyncio.sleep(min(TICK_SECONDS, every / 4))
        saver.check_folder()
        rows = store.changes + SNAPSHOT_ROWS * saver.snapshots
        has_grown, now = abs(rows - checkpointed) > CHECKPOINT_ROWS, (saver.journalled, rows)
        is_due = time.monotonic() - last > (1 if saver.failing else every - min(1, every / 2))
        if not (has_grown or (is_due and (now != synced or saver.failing))):
            continue
        last, checkpointed = time.monotonic(), rows if has_grown else checkpointed
        try:
            await in_background(partial(_sync, store.folder, synced[0], saver.spent, has_grown or saver.failing))
            synced = (0, -1) if saver.failing else now  # as its files may be new
        except (*FAULTS, ValueError) as error:
            if not saver.failing:
                complaints.add("cannot_sync", time.time(), CANNOT_SYNC, store.folder, error)
    await asyncio.Event().wait()


def _sync(folder: Path, since: int, spent: int, checkpoint: bool) -> None:
    with contextlib.closing(Store(folder, create=False)) as own:
        own.sync(since, spent)
        if checkpoint:
            own.checkpoint()
