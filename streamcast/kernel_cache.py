"""numba trusts its cache, though a power cut may leave files that are empty, cut short or partly zeros."""

import contextlib
import pickle
import zlib
from pathlib import Path
from typing import Any

_CHECKSUM = 4  # bytes


def make_wary(files: Any) -> None:
    """Of one kernel's `IndexDataCacheFile`. What is damaged counts as missing, and so is compiled again."""
    dump, load_index, save = files._dump, files._load_index, files.save

    def dump_with_checksum(value: object) -> bytes:
        return (data := dump(value)) + _checksum(data)

    def load_checked(name: str) -> Any:
        """Machine code with a hole in it would still load, and then crash the process."""
        data = Path(files._data_path(name)).read_bytes()
        return pickle.loads(data) if data[:-_CHECKSUM] and _checksum(data[:-_CHECKSUM]) == data[-_CHECKSUM:] else None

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
