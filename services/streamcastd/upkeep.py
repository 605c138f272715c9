"""The daemon's slow chores: snapshots, syncing to disk, and removing streams."""

import asyncio
import contextlib
import sqlite3
import time
from functools import partial
from pathlib import Path

from streamcast.streams.durations import DAY, format_duration
from streamcastd.config import Config
from streamcastd.hub import Hub
from streamcastd.keeper import Keeper
from streamcastd.store import Store
from streamcastd.tasks import in_background

IDLE_SECONDS = 0.1
SYNC_SECONDS = 30  # the most that a power cut can cost
SYNC_MESSAGES = 3000  # sooner under load, so that SQLite's own checkpoint, which blocks, has little left to do
EXPIRY_SECONDS = 600


async def save_streams(keeper: Keeper) -> None:
    while True:
        await asyncio.sleep(0.002 if keeper.work(time.time()) else IDLE_SECONDS)


async def sync_to_disk(hub: Hub, keeper: Keeper) -> None:
    def progress() -> int:
        return hub.seq + 100 * keeper.snapshots

    def sync(folder: Path) -> None:
        with contextlib.suppress(sqlite3.Error, ValueError), contextlib.closing(Store(folder, create=False)) as own:
            own.sync()

    synced, since = -1, time.monotonic()
    while True:
        await asyncio.sleep(0.25)
        news = progress() - synced
        overdue = time.monotonic() - since > (1 if keeper.failing else SYNC_SECONDS - 1)
        if keeper.store and (news > SYNC_MESSAGES or (overdue and (news or keeper.failing))):
            synced, since = progress(), time.monotonic()
            await in_background(partial(sync, keeper.store.folder))


async def remove_streams(hub: Hub, keeper: Keeper, config: Config, online: asyncio.Event) -> None:
    """Nothing expires until the daemon has listened for a while: it may be the daemon that was away."""
    listened = checked = 0.0
    while True:
        await asyncio.sleep(1)
        keeper.follow_forgetting()
        listened += online.is_set()
        if listened >= min(config.expire, DAY) and listened - checked >= min(config.expire / 10, EXPIRY_SECONDS):
            checked = listened
            for key in hub.expired(time.time()):
                keeper.forget(key, f"it has been silent for longer than expire ({format_duration(config.expire)})")
