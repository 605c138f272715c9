"""A file that can be read from its start again and again, unpacked as it is read, and known to be within its limit."""

import contextlib
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import IO, cast

GB = 2**30
MAX_FILE, MAX_XML = GB, 16 * GB  # bytes, once unpacked
CHUNK = 2**20
HEAD = 2**16
_MOST_PACKED = 1032  # the best ratio that gzip reaches
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]


class Source:
    def __init__(self, name: str, size: int, opener: Opener, is_on_disk: bool = False) -> None:
        self.name = name
        self.size = size
        self.is_on_disk = is_on_disk
        self._opener = opener

    @staticmethod
    def of_path(path: Path) -> "Source":
        return Source(path.name, path.stat().st_size, lambda: path.open("rb"), is_on_disk=True)

    @staticmethod
    def of_bytes(name: str, data: bytes) -> "Source":
        return Source(name, len(data), partial(io.BytesIO, data))

    @staticmethod
    def of_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> "Source":
        """zipfile never gives more than the size that it declares."""

        def unpack() -> IO[bytes]:
            try:
                return archive.open(member)
            except (RuntimeError, ValueError, OSError) as error:
                raise ValueError(f"it cannot be unpacked ({error}): unpack it yourself, and give the folder") from None

        return Source(member.filename.rpartition("/")[2], member.file_size, unpack)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self._opener() as file:
                yield file
        except DAMAGE as error:
            raise damaged(error) from None

    @cached_property
    def head(self) -> bytes:
        with self.open() as file:
            return file.read(HEAD)

    def chunks(self, progress: Callable[[float], None]) -> Iterator[bytes]:
        with self.open() as file:
            done = 0
            while chunk := file.read(CHUNK):
                yield chunk
                done += len(chunk)
                progress(min(done / max(self.size, 1), 1.0))

    def check_size(self, limit: int) -> None:
        if self.size > limit:
            raise too_large(limit)


class Gunzipped(Source):
    """Its size is that in the trailer, which is only a hint."""

    def __init__(self, packed: Source) -> None:
        with packed.open() as file:
            file.seek(max(packed.size - 4, 0))
            super().__init__(packed.name.removesuffix(".gz"), int.from_bytes(file.read(4), "little"), io.BytesIO)
        self._packed = packed

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self._packed.open() as packed, gzip.GzipFile(fileobj=packed) as file:
            yield cast(IO[bytes], file)

    def check_size(self, limit: int) -> None:
        """Counting takes seconds, where reading it as a table would take minutes."""
        if self._packed.size * _MOST_PACKED > limit:
            self.size = 0
            for chunk in self.chunks(lambda _share: None):
                self.size += len(chunk)
                super().check_size(limit)


def damaged(error: Exception) -> ValueError:
    return ValueError(f"it is damaged or cut short ({error}): download it again")


def too_large(limit: int) -> ValueError:
    return ValueError(
        f"it is larger than {limit / GB:.3g} GB, unpacked: "
        "split it into files with dates in their names, and give their folder"
    )
