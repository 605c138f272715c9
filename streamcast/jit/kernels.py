"""A kernel: machine code where that is at hand, and plain Python where it is not."""

import functools
import pkgutil
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

from streamcast.jit import cache, demand
from streamcast.jit.fingerprints import fingerprint
from streamcast.jit.signatures import Signature, signature_of, specimens_of

Function = Callable[..., Any]


class _Thread(threading.local):
    is_within_plain = False


_thread = _Thread()
_lock = threading.RLock()
_unregistered: list[Callable[[ModuleType], None]] = []  # what numba is to be told, once it is imported
_backend: ModuleType | None = None
loops: dict[Function, Function] = {}  # that are compiled for each function which kernels call


class Kernel:
    """Its `call` is a partial, as that can be pointed at the machine code later, and then costs next to nothing."""

    def __init__(self, function: Function, nogil: bool) -> None:
        self.function, self.nogil, self.module, self.name = function, nogil, function.__module__, function.__name__
        self.dispatcher: Any = None
        self._unloaded = self._call_unloaded  # kept, as the partial drops it while it may be running
        self.call: Any = functools.partial(self._unloaded)
        vars(self.call).update(__module__=self.module, __name__=self.name, __doc__=function.__doc__, kernel=self)
        loops[self.call] = function
        function.__qualname__ += f"_{fingerprint(function):08x}"  # which names its cache files
        tell_numba(self._register)

    def __reduce__(self) -> Any:
        return getattr, (_Exported(self.module, self.name), "kernel")

    def load(self, signature: Signature, may_compile: bool) -> bool:
        if not (may_compile or cache.may_have(self.function)):
            return False
        if is_loaded := bool(backend().load(self.dispatcher, specimens_of(signature), may_compile)):
            self.call.__setstate__((self.dispatcher, (), None, vars(self.call)))
        return is_loaded

    def _register(self, numba: ModuleType) -> None:
        self.dispatcher = numba.dispatcher_for(self.function, self.nogil, self._unloaded)
        self.call._numba_type_ = self.dispatcher._numba_type_  # so that other kernels can call it

    def _call_unloaded(self, *arguments: Any) -> Any:
        if _thread.is_within_plain:
            return self.function(*arguments)
        need = demand.Need(self, signature_of(arguments))
        if need not in demand.wanted:
            if self.load(need.signature, demand.is_eager()):
                return backend().loaded_for(self.dispatcher, arguments)(*arguments)
            demand.want(need)
        began, _thread.is_within_plain = time.thread_time(), True
        try:
            return self.function(*arguments)
        finally:
            _thread.is_within_plain = False
            demand.count(time.thread_time() - began)


class _Exported:
    """A name in a module, in a pickle."""

    def __init__(self, module: str, name: str) -> None:
        self._path = f"{module}:{name}"

    def __reduce__(self) -> Any:
        return pkgutil.resolve_name, (self._path,)


def add_part(plain: Function, loop: Function, is_sum: bool, is_hot: bool) -> None:
    fingerprint(loop)
    loops[plain] = loop
    tell_numba(lambda numba: numba.register_part(plain, loop, is_sum, is_hot))


def backend() -> ModuleType:
    """Importing numba takes as long as a short job does, and 80 MB."""
    global _backend
    with _lock:
        if _backend is None:
            from streamcast.jit import backend as imported

            while _unregistered:
                _unregistered.pop(0)(imported)
            _backend = imported
    return _backend


def tell_numba(register: Callable[[ModuleType], None]) -> None:
    """Call it with the backend, once that is imported."""
    with _lock:
        if _backend:
            register(_backend)
        else:
            _unregistered.append(register)
