"""The files in zips, also in those that are inside a folder or another zip."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import IO

from streamcast.files.source import MAX_FILE, Source, damaged, too_large

MAX_DEPTH = 3  # as archives could nest without end
MAX_MEMBERS = 1_000_000
IN_MEMORY = 2**24  # bytes of an inner archive


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise damaged(error) from None


def members_of(archive: zipfile.ZipFile) -> dict[str, Source]:
    return {member.filename.lstrip("./"): Source.of_member(archive, member) for member in archive.infolist()}


def is_archive(path: str) -> bool:
    return path.lower().endswith(".zip")


class Shelf(contextlib.ExitStack):
    """Keeps one archive open at a time, as there may be one for each day of years."""

    def __init__(self) -> None:
        super().__init__()
        self._open: tuple[Source, dict[str, Source]] | None = None
        self._copied = 0
        self._listed = 0

    def unpacked(self, archives: Mapping[str, Source]) -> dict[str, Source]:
        """Their files, with each archive's path as a folder."""
        files: dict[str, Source] = {}
        for _ in range(MAX_DEPTH):
            found = {f"{path}/{name}": file for path in archives for name, file in self._files(path, archives[path])}
            files |= {path: file for path, file in found.items() if not is_archive(path)}
            archives = {path: file for path, file in found.items() if is_archive(path) and "__MACOSX" not in path}
        if archives:
            raise ValueError(f"its archives are nested more than {MAX_DEPTH} deep: unpack the outer ones")
        return files

    def _files(self, path: str, archive: Source) -> Iterator[tuple[str, Source]]:
        self._copied += 0 if archive.is_on_disk else archive.size
        if self._copied > MAX_FILE:
            raise too_large(MAX_FILE)
        try:
            members = self._members(archive)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self._listed += len(members)
        if self._listed > MAX_MEMBERS:
            raise ValueError(f"its archives hold over {MAX_MEMBERS:,} files: unpack those that you need")
        for name, member in members.items():
            yield name, Source(member.name, member.size, partial(self._open_member, archive, name))

    def _open_member(self, archive: Source, name: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        return self._members(archive)[name].open()

    def _members(self, archive: Source) -> dict[str, Source]:
        if self._open is None or self._open[0] is not archive:
            with contextlib.ExitStack() as stack:
                members = members_of(stack.enter_context(open_zip(stack.enter_context(_seekable(archive)))))
                self.close()
                self.push(stack.pop_all())
            self._open = archive, members
        return self._open[1]


@contextlib.contextmanager
def _seekable(archive: Source) -> Iterator[IO[bytes]]:
    """Going back in a zip's member unpacks it again from its start, so that is copied."""
    if archive.is_on_disk:
        with archive.open() as file:
            yield file
        return
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as copy:
        with archive.open() as file:
            shutil.copyfileobj(file, copy)
        yield copy
