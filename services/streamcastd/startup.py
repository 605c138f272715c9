"""What the daemon does before it connects: load the kernels if they are cached, and restore its streams."""

import asyncio
import contextlib
import gc
import logging
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from streamcast import compiled
from streamcast.forecasting.warmup import warm_up
from streamcast.jit import demand, kernels
from streamcast.routing.drivers import named_streams
from streamcastd.settings.config import Config
from streamcastd.state.folder import NotNow, open_state
from streamcastd.state.store import Store
from streamcastd.tasks import in_background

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
    if compiled.COMPILED:
        await in_background(partial(_load_kernels, config))
    for _ in restoring:
        await asyncio.sleep(0)  # so that a signal can stop it
    # A full collection would walk every module and restored stream, and stall the messages meanwhile.
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    sys.setswitchinterval(SWITCH_SECONDS)


def _load_kernels(config: Config) -> None:
    """Those that are not cached are compiled from now on, as is any other that a reload or a sensor calls for."""
    kernels.tell_numba(lambda numba: numba.do_without_scipy())
    with demand.uncounted():
        warm_up(config.rules.models(), has_drivers=bool(config.shared_drivers() or named_streams(config.rules)))
    demand.set_patience(0)
