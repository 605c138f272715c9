"""Compile the kernels in a child process, whose memory goes with it, and then take them up.

Run as a program, this is that child.
"""

import contextlib
import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from streamcast import compiled
from streamcast.forecasting.settings import DEFAULT_MODEL
from streamcast.forecasting.warmup import warm_up, warm_up_drivers
from streamcastd.tasks import in_background

log = logging.getLogger(__name__)

BRIDGING = "Compiling the models for this machine, once. Meanwhile they run as plain Python, which is slower"
FAILED = (
    "The models could not be compiled (%s), so they go on as plain Python, which is slower. "
    "The next start tries again, unless the engine is set to plain"
)
NICENESS = 10


class Needs(NamedTuple):
    models: list[str]
    has_drivers: bool

    @classmethod
    def of(cls, variants: Iterable[Mapping[str, Any]], has_drivers: bool) -> "Needs":
        return cls(list(dict.fromkeys(each.get("model", DEFAULT_MODEL) for each in variants)), has_drivers)

    def warm_up(self) -> None:
        with _without("scipy.linalg"):
            warm_up({"model": model} for model in self.models)
            if self.has_drivers:
                warm_up_drivers()


async def load_or_bridge(needs: Needs) -> None:
    if not compiled.COMPILED or compiled.is_bridged():
        return
    if not await in_background(lambda: compiled.is_cached(needs.warm_up)):
        compiled.bridge()
        log.info(BRIDGING)


async def take_over(needs: Needs) -> None:
    def load() -> None:
        with compiled.ending_bridge():
            needs.warm_up()

    began = time.monotonic()
    try:
        peak = await _compile_in_child(needs) if compiled.can_cache() else ""
        await in_background(load)
    except Exception as error:
        log.warning(FAILED, str(error)[:300] or type(error).__name__)
    else:
        log.info("The compiled models have taken over, after %.0f s%s", time.monotonic() - began, peak)


async def _compile_in_child(needs: Needs) -> str:
    """Returns a remark on its memory."""
    command = [sys.executable, "-m", __name__, json.dumps(needs)]
    # In a session of its own, Ctrl-C reaches only us.
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as child:
        assert child.stdout and child.stderr
        try:
            complaints = await in_background(child.stderr.read)
            status = await in_background(child.wait)
        finally:
            child.kill()
        if status < 0:
            raise RuntimeError(f"the compiler was stopped by signal {-status}, as when memory runs out")
        if status:
            raise RuntimeError((complaints.strip().splitlines() or [f"exit status {status}"])[-1])
        return child.stdout.read()


@contextlib.contextmanager
def _without(module: str) -> Iterator[None]:
    """numba loads SciPy's linear algebra only to see whether it is there. No kernel uses it, and it takes 30 MB."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(module, None)
    try:
        yield
    finally:
        if modules[module] is None:
            del modules[module]


def _as_child(needs: Needs) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if sys.platform == "win32":
        return needs.warm_up()
    import resource

    os.nice(NICENESS)
    needs.warm_up()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f". The compiler took up to {peak / 1e6:.0f} MB", end="")


if __name__ == "__main__":
    _as_child(Needs(*json.loads(sys.argv[1])))
