"""numba's cache: what it may hold, told without importing numba, and a guard against its damage."""

import contextlib
import glob
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

_CHECKSUM = 4  # bytes


def may_have(function: Callable[..., Any]) -> bool:
    """The file may still be of another numba or another processor."""
    source = Path(function.__code__.co_filename)
    if (folder := _folder_for(source.parent)) is None:
        return False
    name = f"{source.stem}.{glob.escape(function.__qualname__)}-*.nbi"
    is_beside = folder == source.parent / "__pycache__"
    return any(folder.glob(name if is_beside else f"{source.parent.name}_*/{name}"))


def writable_folder() -> Path | None:
    return _folder_for(Path(__file__).parent)


@cache
def _folder_for(package: Path) -> Path | None:
    """numba takes the first that it can write."""
    import platformdirs

    given = [Path(text) for text in [os.environ.get("NUMBA_CACHE_DIR")] if text]
    for folder in (*given, package / "__pycache__", platformdirs.user_cache_path("numba", appauthor=False)):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def make_wary(files: Any) -> None:
    """Of one kernel's `IndexDataCacheFile`. What a power cut has damaged counts as missing, and is compiled again."""
    dump, load_index, save = files._dump, files._load_index, files.save

    def dump_with_checksum(value: object) -> bytes:
        return (data := dump(value)) + _checksum(data)

    def load_checked(name: str) -> Any:
        """Machine code with a hole in it would still load, and then crash the process."""
        data = Path(files._data_path(name)).read_bytes()
        body, checksum = data[:-_CHECKSUM], data[-_CHECKSUM:]
        return pickle.loads(body) if body and _checksum(body) == checksum else None

    def load_index_or_none() -> Any:
        try:
            return load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}

    def save_if_possible(key: object, data: object) -> None:
        with contextlib.suppress(OSError):  # the disk is full, but the kernel works
            save(key, data)

    files._dump, files._load_data = dump_with_checksum, load_checked
    files._load_index, files.save = load_index_or_none, save_if_possible


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM)
