"""Turn plain functions of floats and arrays into cached machine code. The only module that imports numba.

With the plain engine, the decorators return the functions as they are. A program that must not wait for the compiler
can have the same for a time: see `bridge`.
"""

import contextlib
import logging
import sys
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from streamcast import engine
from streamcast.kernel_cache import make_wary

Array: TypeAlias = NDArray[np.float64]
Table: TypeAlias = NDArray[np.float32]
F = TypeVar("F", bound=Callable[..., Any])

SHORT_BYTECODE = 500
COMPILED = engine.uses("numba")
if COMPILED:
    # Flink's workers replace print, and numba fails to import unless it finds the replacement in its own module.
    if home := sys.modules.get(getattr(print, "__module__", "")):
        vars(home).setdefault(getattr(print, "__name__", "print"), print)
    import numba
    import numba.core.event
    from numba.extending import overload, register_jitable

    COMPILED = not numba.config.DISABLE_JIT


@dataclass
class _Status:
    is_bridged: bool = False
    compiler: int | None = None  # the thread that may wait for it meanwhile
    can_cache: bool = True
    is_probing: bool = False


class _NotCachedError(Exception):
    pass


_status = _Status()
_fingerprints: dict[str, int] = {}


def _allow_overflow() -> None:
    """Kernels let infinities and NaNs through on purpose, as compiled code does without a word."""
    warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"streamcast\.")


if not COMPILED:
    _allow_overflow()


def kernel(function: F) -> F:
    """Compile a short function. It keeps the GIL, since handing that over costs more than the work."""
    return _compile(function, nogil=False)


def long_kernel(function: F) -> F:
    """Compile a function that runs long enough for other threads to need the GIL meanwhile."""
    return _compile(function, nogil=True)


def inner(function: F) -> F:
    """Mark a function that is compiled only as a part of the kernels that call it, which takes half the time."""
    if not COMPILED:
        return function
    _fingerprint(function)
    return cast(F, register_jitable(**_inner_options(function))(function))


def plainly(plain: F, is_sum: bool = False) -> Callable[[F], F]:
    """Like `inner`, for a loop that plain Python leaves to numpy: there, `plain` runs in its place.

    The terms of a sum may be added in any order, and so in vector lanes.
    """

    def mark(loop: F) -> F:
        if COMPILED:
            _fingerprint(loop)
            options = _inner_options(loop) | ({"fastmath": {"reassoc", "contract"}} if is_sum else {})
            overload(plain, jit_options=options, strict=False)(lambda *_arguments: loop)
        return plain

    return mark


def on_compile(notify: Callable[[], None]) -> None:
    """Call `notify` whenever a kernel is compiled, and not merely loaded from the cache."""

    def unless_probing() -> None:
        if not _status.is_probing:
            notify()

    if COMPILED:
        numba.core.event.register("numba:compile", _listener(unless_probing))


def is_cached(work: Callable[[], object]) -> bool:
    """Do the work, but give up at the first kernel that would have to be compiled."""

    def give_up() -> None:
        raise _NotCachedError

    if not COMPILED:
        return False
    _status.is_probing = True
    try:
        with numba.core.event.install_listener("numba:compile", _listener(give_up)):
            work()
    except _NotCachedError:
        return False
    finally:
        _status.is_probing = False
    return True


def bridge() -> None:
    """From now on, a kernel that is not loaded runs as plain Python."""
    _allow_overflow()
    _status.is_bridged = COMPILED


def is_bridged() -> bool:
    return _status.is_bridged


def is_fast() -> bool:
    return COMPILED and not _status.is_bridged


def can_cache() -> bool:
    return _status.can_cache


@contextlib.contextmanager
def ending_bridge() -> Iterator[None]:
    """This thread loads the kernels that it calls. Others take each one up at their next call, on the same state."""
    _status.compiler = threading.get_ident()
    try:
        yield
        _status.is_bridged = False
    finally:
        _status.compiler = None


def _listener(notify: Callable[[], None]) -> Any:
    class Listener(numba.core.event.Listener):  # type: ignore[misc]
        def on_start(self, _event: Any) -> None:
            notify()

        def on_end(self, _event: Any) -> None: ...

    return Listener()


def _compile(function: F, nogil: bool) -> F:
    if not COMPILED:
        return function
    # numba checks only a kernel's own file, and would keep stale code after a change to a function that it
    # calls. Cache files are named after the kernel, so the name carries a checksum of all those sources.
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    try:
        dispatcher = numba.njit(cache=True, nogil=nogil, **_options(function))(function)
        make_wary(dispatcher._cache._cache_file)
    except RuntimeError:  # numba has tried NUMBA_CACHE_DIR, the package's folder and the user's cache
        _explain_no_cache()
        _status.can_cache = False
        dispatcher = numba.njit(nogil=nogil, **_options(function))(function)
    load = dispatcher._compile_for_args

    # numba asks this for something to call only while it has no machine code for the arguments.
    def load_unless_bridged(*arguments: Any) -> Any:
        return function if _status.is_bridged and threading.get_ident() != _status.compiler else load(*arguments)

    dispatcher._compile_for_args = load_unless_bridged
    return cast(F, dispatcher)


@cache
def _explain_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Compiled models cannot be cached, as neither the installation nor the user's cache folder is writable: "
        "set NUMBA_CACHE_DIR to a folder that is, or every start will compile them again"
    )


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    # Counting references to arrays takes longer than most steps, and only a function that makes an array needs it.
    # So arrays are made with np or copy(), and an `inner` function never returns one.
    allocates = not {"np", "copy"}.isdisjoint(function.__code__.co_names)
    return {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}


def _inner_options(function: Callable[..., Any]) -> dict[str, Any]:
    """An array is passed as seven or more numbers, so calling a short function costs more than its work."""
    return _options(function) | {"forceinline": len(function.__code__.co_code) < SHORT_BYTECODE}


def _fingerprint(function: Callable[..., Any]) -> int:
    module = function.__module__
    if module not in _fingerprints:
        imported = {_module_of(value) for value in function.__globals__.values()}
        inherited = sorted(_fingerprints[name] for name in imported if name in _fingerprints)
        source = Path(function.__code__.co_filename).read_bytes() + Path(__file__).read_bytes()
        _fingerprints[module] = zlib.crc32(source + repr((inherited, _constants(function.__globals__))).encode())
    return _fingerprints[module]


def _constants(names: dict[str, Any], within: bool = False) -> list[Any]:
    """numba bakes a global's value into the code, whichever file it came from, and so too `module.NAME`."""
    found = []
    for name, value in sorted(names.items()):
        if isinstance(value, ModuleType):
            is_ours = value.__name__.partition(".")[0] == names["__name__"].partition(".")[0]
            value = tuple(_constants(vars(value), within=True)) if is_ours and not within else None
        if not name.startswith("__") and (frozen := _frozen(value)) is not None:
            found.append((name, frozen))
    return found


def _frozen(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if isinstance(value, tuple):
        return tuple(map(_frozen, value))
    if isinstance(value, type):
        return getattr(value, "_fields", None)
    return value if isinstance(value, int | float | str) else None


def _module_of(value: object) -> str:
    return getattr(value, "__module__", None) or getattr(value, "__name__", "")
