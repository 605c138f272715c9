"""Read a folder of JSON Lines in order of arrival, a piece at a time.

Flink's own file source takes files in any order, and a model must see its readings in theirs.
"""

import codecs
import heapq
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from streamcast.payloads.collector import Refused
from streamcast_flink.lines import parse

PIECE_BYTES = 500_000
MAX_LINE_BYTES = 16_000_000
_NOT_TEXT = {
    b"\x1f\x8b": "is compressed: unpack it",
    b"PK\x03\x04": "is compressed: unpack it",
    b"\xff\xfe": "is UTF-16: save it as UTF-8",
    b"\xfe\xff": "is UTF-16: save it as UTF-8",
}


class Head(NamedTuple):
    """A file's next line."""

    arrival: float
    name: str
    end: int
    line: bytes


def listing(folder: Path) -> dict[str, int]:
    """Each file's size. As in Flink, a name that starts with . or _ marks one that is not ready."""
    sizes = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] not in "._"]
        for path in (Path(parent, name) for name in names if name[0] not in "._"):
            try:
                sizes[path.relative_to(folder).as_posix()] = path.stat().st_size
            except FileNotFoundError:
                continue
    return sizes


def check(folder: Path, watch: bool) -> None:
    """Raise ValueError for a folder that the job would wrongly make nothing of."""
    if not folder.is_dir():
        raise ValueError(f"--input must be a folder of JSON Lines files; there is none at {folder}")
    names = listing(folder)
    if not names and not watch:
        raise ValueError(f"there are no files in {folder}: to wait for some, add --watch")
    for name in names:
        try:
            with (folder / name).open("rb") as file:
                start = file.read(4)
        except OSError as error:
            raise ValueError(f"cannot read {folder / name}: {error.strerror}") from None
        for mark, fault in _NOT_TEXT.items():
            if start.startswith(mark):
                raise ValueError(f"{folder / name} {fault}")


def read_piece(folder: Path, positions: dict[str, int], growing: bool) -> list[str]:
    """The next lines, with the files merged by time. `positions` says how far each has been read, and is updated."""
    sizes = listing(folder)
    for name in [name for name, position in positions.items() if position > sizes.get(name, -1)]:
        del positions[name]  # it is gone, or was replaced by a shorter one
    unread = (name for name, size in sizes.items() if size > positions.get(name, 0))
    heads = [head for name in unread if (head := next(_read(folder, name, positions.get(name, 0), growing), None))]
    heapq.heapify(heads)
    lines, budget = list[str](), PIECE_BYTES
    while heads and budget > 0:
        name = heapq.heappop(heads).name
        for head in _read(folder, name, positions.get(name, 0), growing):
            if budget <= 0 or (heads and head > heads[0]):
                heapq.heappush(heads, head)
                break
            lines.append(head.line.decode(errors="replace"))
            positions[name], budget = head.end, budget - len(head.line)
    return lines


def _read(folder: Path, name: str, position: int, growing: bool) -> Iterator[Head]:
    try:
        with (folder / name).open("rb") as file:
            file.seek(position)
            while raw := file.readline(MAX_LINE_BYTES):
                ended = _skip_rest(file, raw)
                if line := raw.removeprefix(codecs.BOM_UTF8).strip():
                    try:
                        arrival = parse(line).arrival
                    except Refused:
                        if growing and not ended:
                            return  # its writer has not finished it
                        arrival = -math.inf  # it goes on at once, to be counted as bad
                    yield Head(arrival, name, file.tell(), line)
    except FileNotFoundError:
        return


def _skip_rest(file: BinaryIO, start: bytes) -> bool:
    """Pass over what is left of an overlong line, and say whether the line has an end."""
    while len(start) == MAX_LINE_BYTES and not start.endswith(b"\n"):
        start = file.readline(MAX_LINE_BYTES)
    return start.endswith(b"\n")
