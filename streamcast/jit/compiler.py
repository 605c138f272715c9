"""The child process that fills the cache. It reads what is wanted from its parent, and ends when that does."""

import contextlib
import gc
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from streamcast.jit import demand, kernels
from streamcast.machine import peak_bytes

NICENESS = 10
GC_THRESHOLD = 3000
BYTES_PER_BYTECODE, LEAST_BYTES = 1500, 6_000_000  # that compiling a kernel takes


def main(folder: str, is_humble: bool) -> int:
    """The largest kernels come first. numba gives no memory back, so it stops when the next would not fit."""
    needs: list[Any] = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if is_humble and hasattr(os, "nice"):
        os.nice(NICENESS)
    _wait_for_other_compilers(folder)
    kernels.backend().do_without_scipy()
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    sizes, has_compiled = {need: _size(need.kernel.function) for need in needs}, False
    for need in sorted(needs, key=sizes.__getitem__, reverse=True):
        if need.kernel.load(need.signature, may_compile=False):
            continue
        if has_compiled and peak_bytes() + LEAST_BYTES + BYTES_PER_BYTECODE * sizes[need] > demand.COMPILER_BYTES:
            return demand.AGAIN
        has_compiled = need.kernel.load(need.signature, may_compile=True)
    return 0


def _size(function: Callable[..., Any]) -> int:
    """Of its bytecode, with that of all that it calls."""
    found, waiting = {function}, [function]
    while waiting:
        new = set(_called(waiting.pop())) - found
        found |= new
        waiting += new
    return sum(len(each.__code__.co_code) for each in found)


def _called(function: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
    names = function.__code__.co_names
    values = [function.__globals__.get(name) for name in names]
    values += [vars(each).get(name) for each in values if isinstance(each, ModuleType) for name in names]
    return (kernels.loops[value] for value in values if callable(value) and value in kernels.loops)


def _wait_for_other_compilers(folder: str) -> None:
    """A pool's workers all want the same kernels."""
    with contextlib.suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    status = main(sys.argv[1], "--humble" in sys.argv)
    print(peak_bytes(), flush=True)
    os._exit(status)
