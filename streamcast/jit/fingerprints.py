"""A checksum of all that goes into a kernel, by which its cache files are named."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_fingerprints: dict[str, int] = {}


def fingerprint(function: Callable[..., Any]) -> int:
    """numba checks only a kernel's own file, and would keep stale code after a change to a function that it calls."""
    module = function.__module__
    if module not in _fingerprints:
        imported = {_module_of(value) for value in function.__globals__.values()}
        inherited = sorted(_fingerprints[name] for name in imported if name in _fingerprints)
        source = Path(function.__code__.co_filename).read_bytes() + _options()
        _fingerprints[module] = zlib.crc32(source + repr((inherited, _constants(function.__globals__))).encode())
    return _fingerprints[module]


@cache
def _options() -> bytes:
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in ("backend.py", "parts.py"))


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
