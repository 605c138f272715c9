"""What the daemon does before it connects: load the kernels if they are cached, and restore its streams."""

import asyncio
import contextlib
import gc
import logging
import sys
from collections.abc import Iterable
from pathlib import Path

from streamcast import compiled
from streamcast.routing.drivers import named_streams
from streamcastd.compiling import Needs, load_or_bridge, take_over
from streamcastd.settings.config import Config
from streamcastd.state.folder import NotNow, open_state
from streamcastd.state.store import Store

log = logging.getLogger(__name__)

GC_THRESHOLD = 5000  # more objects than a snapshot makes and drops, so that those never set off a collection
SWITCH_SECONDS = 0.0003  # for which a worker thread may keep the event loop waiting, after each system call


async def open_in_turn(folder: Path, stack: contextlib.AsyncExitStack) -> Store:
    """It waits for a command that is at work there."""
    has_waited = False
    while True:
        with contextlib.suppress(NotNow):
            return stack.enter_context(open_state(folder))
        if not has_waited:
            log.info("Waiting for a command that is at work in %s", folder)
        has_waited = True
        await asyncio.sleep(0.1)


async def prepare(config: Config, restoring: Iterable[None]) -> None:
    await load_or_bridge(_needs(config))
    for _ in restoring:
        await asyncio.sleep(0)  # so that a signal can stop it
    # A full collection would walk every module and restored stream, and stall the messages meanwhile.
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    sys.setswitchinterval(SWITCH_SECONDS)


class Kernels:
    """`are_fast` is set while they are as fast as they will get."""

    def __init__(self, config: Config) -> None:
        self.are_fast = asyncio.Event()
        self._wanted = asyncio.Queue[Needs]()
        self._wanted.put_nowait(_needs(config))
        self._needs = _needs(config)

    async def prepare_for(self, config: Config) -> None:
        """New rules may name other models, which must not be compiled while messages wait."""
        if (needs := _needs(config)) != self._needs:
            self._needs = needs
            await load_or_bridge(needs)
            self._wanted.put_nowait(needs)

    async def run(self) -> None:
        while True:
            needs = await self._wanted.get()
            if compiled.is_bridged():
                self.are_fast.clear()
                await take_over(needs)
            if self._wanted.empty():
                self.are_fast.set()
            else:
                compiled.bridge()


def _needs(config: Config) -> Needs:
    return Needs.of(config.rules.variants(), bool(config.shared_drivers() or named_streams(config.rules)))
