"""Run the streams' refits on a worker thread, one at a time and spread out."""

import asyncio
import time
from concurrent.futures import Executor

from streamcastd.hub import Hub

IDLE_SECONDS = 0.02


async def run_refits(hub: Hub, worker: Executor) -> None:
    """The window is copied only when the worker is free, so a long queue holds names and no data."""
    while True:
        if not hub.refits_due:
            await asyncio.sleep(IDLE_SECONDS)
            continue
        key, _ = hub.refits_due.popitem(last=False)
        began = time.monotonic()
        try:
            model = hub.entries[key].stream.forecaster if key in hub.entries else None
            if model and model.refit_due and (refit := model.begin_refit()):
                await asyncio.wrap_future(worker.submit(refit.run))
                model.adopt(refit)
        except Exception as error:
            hub.blame(key, time.time(), error)
        # Resting as long as it worked keeps a crowd of streams that fall due together from filling a core.
        await asyncio.sleep(min(time.monotonic() - began, 1.0))
