"""Compile the kernels that have run as plain Python, once that has taken long enough to repay it.

A child process does it, whose memory goes with it. They go on plainly meanwhile, and then take over on the same state.
"""

import contextlib
import logging
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from streamcast import engine
from streamcast.jit import cache
from streamcast.jit.signatures import Signature
from streamcast.machine import free_bytes

log = logging.getLogger("streamcast")

PATIENCE = 10.0  # seconds of plain Python: about half of what Auto takes to compile
COMPILER_BYTES = 250_000_000
AGAIN = 75  # the status of a compiler that has stopped to give its memory back
LEAN = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_MMAP_THRESHOLD_": "65536"}  # glibc then gives large blocks back

PLAIN = "The models begin as plain Python, and are compiled if the work is long, or ahead of time by streamcast compile"
COMPILING = "Compiling the models for this machine, once. Meanwhile they run as plain Python, which is slower"
FAILED = "The models could not be compiled (%s), so they go on as plain Python, which is slower"
NO_CACHE = (
    "Compiled models cannot be cached, as neither the installation nor the user's cache folder is writable: "
    "set NUMBA_CACHE_DIR to a folder that is, or every start will compile them again"
)


class Loadable(Protocol):
    def load(self, signature: Signature, may_compile: bool) -> bool: ...


class Need(NamedTuple):
    kernel: Loadable
    signature: Signature


class CompileError(RuntimeError):
    pass


@dataclass
class _Status:
    patience: float = PATIENCE
    is_eager: bool = engine.chosen() == "compiled"
    spent: float = 0.0
    has_begun_plainly: bool = False
    has_failed: bool = False
    compiling: threading.Lock = field(default_factory=threading.Lock)


_status = _Status()
wanted: dict[Need, None] = {}
if hasattr(os, "register_at_fork"):  # the thread that holds it is not forked
    os.register_at_fork(after_in_child=lambda: setattr(_status, "compiling", threading.Lock()))


def is_eager() -> bool:
    """Whether a kernel is compiled in this process at its first call, which waits for that."""
    return _status.is_eager and _status.patience > 0


def is_compiling() -> bool:
    return _status.compiling.locked()


def set_patience(seconds: float) -> None:
    _status.patience = seconds
    count(0.0)


@contextlib.contextmanager
def uncounted() -> Iterator[None]:
    """Meanwhile kernels that are not cached are only noted."""
    before = _status.patience, _status.is_eager
    _status.patience, _status.is_eager = math.inf, False
    try:
        yield
    finally:
        _status.patience, _status.is_eager = before


def want(need: Need) -> None:
    if not _status.has_begun_plainly and _status.patience == PATIENCE:
        log.info(PLAIN)
    _status.has_begun_plainly = True
    wanted[need] = None


def count(seconds: float) -> None:
    """Of plain Python."""
    status = _status
    status.spent += seconds
    is_due = status.spent >= status.patience and wanted and not status.has_failed
    if is_due and status.compiling.acquire(blocking=False):
        try:
            threading.Thread(target=_compile_in_background, name="streamcast-compiler", daemon=True).start()
        except RuntimeError as error:  # no thread is to be had, which must not stop a step halfway
            _give_up(error)
            status.compiling.release()


def compile_now() -> int:
    """Wait until all that is wanted is compiled. Returns the compiler's peak of memory, or raises CompileError."""
    with _status.compiling:
        if wanted:
            log.info("Compiling the models for this machine, once")
        return _compile(is_humble=False, loads=False)


def _compile_in_background() -> None:
    began = time.monotonic()
    try:
        log.info(COMPILING)
        peak = _compile(is_humble=not _status.patience, loads=True)
        memory = f". The compiler took up to {peak / 1e6:.0f} MB" if peak else ""
        log.info("The compiled models have taken over, after %.0f s%s", time.monotonic() - began, memory)
    except Exception as error:
        _give_up(error)
    finally:
        _status.spent = 0.0
        _status.compiling.release()


def _give_up(error: Exception) -> None:
    _status.has_failed = True
    log.warning(FAILED, str(error)[:300] or type(error).__name__)


def _compile(is_humble: bool, loads: bool) -> int:
    """Without `loads`, each kernel is left to load at its next call."""
    peak = 0
    while needs := list(wanted):
        if (free := free_bytes()) < COMPILER_BYTES:
            raise CompileError(f"that takes {COMPILER_BYTES / 1e6:.0f} MB of memory, and {free / 1e6:.0f} MB are free")
        if not (folder := cache.writable_folder()):
            log.warning(NO_CACHE)
        has_python = sys.executable and not getattr(sys, "frozen", False)
        is_here = not (folder and has_python)  # a child hands its work over through the cache
        is_done = is_here
        while not is_done:
            is_done, used = _run_compiler(needs, str(folder), is_humble)
            peak = max(peak, used)
        for need in needs:
            if loads or is_here:
                need.kernel.load(need.signature, may_compile=True)
            del wanted[need]
    return peak


def _run_compiler(needs: list[Need], folder: str, is_humble: bool) -> tuple[bool, int]:
    """Whether it has finished, and its peak of memory. In a session of its own, Ctrl-C reaches only us."""
    command = [sys.executable, "-P", "-m", "streamcast.jit.compiler", folder, *["--humble"] * is_humble]
    path = os.pathsep.join(filter(None, [engine.import_root(), os.environ.get("PYTHONPATH")]))
    environment = os.environ | LEAN | {"PYTHONPATH": path, engine.VARIABLE: "auto"}  # which may have changed since
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as child:
        assert child.stdin and child.stdout and child.stderr
        try:
            with contextlib.suppress(BrokenPipeError):
                child.stdin.write(pickle.dumps(needs))
                child.stdin.flush()
            complaints = child.stderr.read()
            peak = child.stdout.read()
            status = child.wait()
        finally:
            child.kill()
    if status < 0:
        raise CompileError(f"the compiler was stopped by signal {-status}, as when memory runs out")
    if status not in (0, AGAIN):
        lines = complaints.decode(errors="replace").strip().splitlines()
        raise CompileError(lines[-1] if lines else f"exit status {status}")
    return status == 0, int(peak.split()[-1])
