"""The loops that write snapshots and sync to disk."""

import asyncio
import contextlib
import sqlite3
import time
from functools import partial
from pathlib import Path

from streamcastd.fleet.fleet import Fleet
from streamcastd.state.saver import Saver
from streamcastd.state.store import Store
from streamcastd.tasks import in_background

CANNOT_SYNC = "Cannot sync %s: %s. Until that works, a power cut may cost more than 30 s"
IDLE_SECONDS = 0.1
SYNC_SECONDS = 30  # the most that a power cut can cost
SYNC_MESSAGES = 3000  # sooner under load, so that SQLite's own checkpoint, which blocks, has little left to do


async def save_streams(saver: Saver) -> None:
    while True:
        has_worked = saver.work(time.time())
        while saver.writing and not saver.writing.done():
            await asyncio.sleep(0.002)
        await asyncio.sleep(0.002 if has_worked else IDLE_SECONDS)


async def sync_to_disk(fleet: Fleet, saver: Saver) -> None:
    def progress() -> int:
        return fleet.seq + 100 * saver.snapshots

    def sync(folder: Path) -> None:
        with contextlib.closing(Store(folder, create=False)) as own:
            own.sync()

    synced, since = -1, time.monotonic()
    while True:
        await asyncio.sleep(0.25)
        news = progress() - synced
        overdue = time.monotonic() - since > (1 if saver.failing else SYNC_SECONDS - 1)
        if saver.store and (news > SYNC_MESSAGES or (overdue and (news or saver.failing))):
            synced, since = progress(), time.monotonic()
            try:
                await in_background(partial(sync, saver.store.folder))
            except (sqlite3.Error, OSError, ValueError) as error:
                synced -= 1  # so that it is tried again
                if not saver.failing:
                    fleet.complaints.add("cannot_sync", time.time(), CANNOT_SYNC, saver.store.folder, error)
