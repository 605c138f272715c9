"""What the daemon does before it connects: compile or load the kernels, and restore its streams."""

import asyncio
import gc
import logging

from streamcast.streams.warmup import warm_up
from streamcastd.config import Config
from streamcastd.keeper import Keeper
from streamcastd.tasks import in_background, race

log = logging.getLogger(__name__)


async def prepare(config: Config, keeper: Keeper) -> None:
    await race(in_background(lambda: warm_up(config.rules.variants())), _explain_wait())
    for _ in keeper.restore():
        await asyncio.sleep(0)  # so that a signal can stop it
    # A full collection would walk every module and restored stream, and stall the messages meanwhile.
    gc.freeze()


async def _explain_wait() -> None:
    await asyncio.sleep(2)
    log.info("Compiling the models for this machine. It happens once, and takes up to a minute")
    await asyncio.Event().wait()
