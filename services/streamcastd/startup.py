"""What the daemon does before it connects: load the kernels if they are cached, and restore its streams."""

import asyncio
import gc
import sys
from collections.abc import Iterable

from streamcast import compiled
from streamcast.routing.drivers import named_streams
from streamcastd.compiling import Needs, load_or_bridge, take_over
from streamcastd.settings.config import Config

GC_THRESHOLD = 5000  # more objects than a snapshot makes and drops, so that those never set off a collection
SWITCH_SECONDS = 0.0003  # for which a worker thread may keep the event loop waiting, after each system call


async def prepare(config: Config, restoring: Iterable[None]) -> None:
    await load_or_bridge(_needs(config))
    for _ in restoring:
        await asyncio.sleep(0)  # so that a signal can stop it
    # A full collection would walk every module and restored stream, and stall the messages meanwhile.
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    sys.setswitchinterval(SWITCH_SECONDS)


async def finish_preparing(config: Config, done: asyncio.Event) -> None:
    """Runs until cancelled. `done` is set once the kernels are as fast as they will get."""
    if compiled.is_bridged():
        await take_over(_needs(config))
    done.set()
    await asyncio.Event().wait()


def _needs(config: Config) -> Needs:
    return Needs.of(config.rules.variants(), bool(config.shared_drivers() or named_streams(config.rules)))
