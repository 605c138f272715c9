"""What is asked of numba."""

import sys
import threading
from collections.abc import Callable
from typing import Any

# Flink's workers replace print, and numba fails to import unless it finds the replacement in its own module.
if home := sys.modules.get(getattr(print, "__module__", "")):
    vars(home).setdefault(getattr(print, "__name__", "print"), print)

import numba
from numba.core.registry import cpu_target
from numba.extending import overload

from streamcast.jit import cache, parts

SHORT_BYTECODE = 500

Function = Callable[..., Any]


class _NotCachedError(Exception):
    pass


class _Thread(threading.local):
    may_compile = True


_thread = _Thread()


def do_without_scipy() -> None:
    """numba loads its linear algebra only to see whether that is there, for 30 MB. Call it before any kernel loads."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault("scipy.linalg", None)
    try:
        cpu_target.target_context.refresh()
    finally:
        if modules["scipy.linalg"] is None:
            del modules["scipy.linalg"]


def dispatcher_for(function: Function, nogil: bool, unloaded: Function) -> Any:
    """It calls `unloaded` while it has no machine code for the arguments."""
    try:
        dispatcher = numba.njit(cache=True, nogil=nogil, **_options(function))(function)
        cache.make_wary(dispatcher._cache._cache_file)
    except RuntimeError:  # numba has found no folder that it can write
        dispatcher = numba.njit(nogil=nogil, **_options(function))(function)
    compile_afresh = dispatcher._compiler.compile

    def compile_if_allowed(*signature: Any) -> Any:
        if not _thread.may_compile:
            raise _NotCachedError
        return compile_afresh(*signature)

    dispatcher._compiler.compile, dispatcher._compile_for_args = compile_if_allowed, lambda *_: unloaded
    return dispatcher


def register_part(plain: Function, loop: Function, is_sum: bool, is_hot: bool) -> None:
    # An array is passed as seven or more numbers, so calling a short function costs more than its work.
    options = _options(loop) | {"forceinline": len(loop.__code__.co_code) < SHORT_BYTECODE}
    options |= {} if is_hot else parts.options()
    options |= {"fastmath": {"reassoc", "contract"}} if is_sum else {}
    overload(plain, jit_options=options, strict=False)(lambda *_arguments: loop)


def load(dispatcher: Any, arguments: tuple[Any, ...], may_compile: bool) -> bool:
    _thread.may_compile = may_compile
    try:
        loaded_for(dispatcher, arguments)
    except _NotCachedError:
        return False
    finally:
        _thread.may_compile = True
    for loaded in () if may_compile else dispatcher.overloads.values():
        parts.pack_away(loaded.library)
    return True


def loaded_for(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    return dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))


def _options(function: Function) -> dict[str, Any]:
    # Counting references to arrays takes longer than most steps, and only a function that makes an array needs it.
    # So arrays are made with np or copy(), and an `inner` function never returns one.
    allocates = not {"np", "copy"}.isdisjoint(function.__code__.co_names)
    return {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
