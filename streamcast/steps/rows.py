"""A table of numbers, with times in its first column. All but its last rows are compressed."""

import zlib
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamcast.compiled import Array
from streamcast.storage.fields import Part

CHUNK = 96  # rows that are compressed together
_SCALES = 10.0 ** np.arange(4)
_BITS = 255  # in place of a count of decimals


@dataclass(slots=True)
class Rows(Part):
    width: int
    chunks: list[bytes] = field(default_factory=list)
    tail: "array[float]" = field(default_factory=lambda: array("d"))

    def __len__(self) -> int:
        return CHUNK * len(self.chunks) + len(self.tail) // self.width

    @property
    def is_full(self) -> bool:
        """Whether the next row will fill a chunk."""
        return len(self.tail) >= CHUNK * self.width

    def append(self, row: Iterable[float]) -> bool:
        """Says whether a chunk was filled, which is a good time to trim."""
        self.tail.extend(row)
        if len(self.tail) <= CHUNK * self.width:
            return False
        table = np.array(self.tail).reshape(-1, self.width)
        sealed = (len(table) - 1) // CHUNK * CHUNK
        self.chunks += [pack(table[first : first + CHUNK]) for first in range(0, sealed, CHUNK)]
        self.tail = self.tail[sealed * self.width :]
        return True

    def trim(self, keep: int) -> None:
        """Whole chunks go, so up to one more is kept."""
        del self.chunks[: max(len(self) - keep, 0) // CHUNK]

    def last(self, count: int = 10**9) -> Array:
        chunks = -((len(self.tail) // self.width - count) // CHUNK)
        parts = [unpack(chunk, self.width) for chunk in self.chunks[-chunks:]] if chunks > 0 else []
        table = np.concatenate([*parts, np.array(self.tail).reshape(-1, self.width)])
        return table[max(len(table) - count, 0) :]

    def time(self, index: int) -> float:
        """Of the row with this index, from 0."""
        chunk, row = divmod(index, CHUNK)
        if chunk < len(self.chunks):
            return unpack(self.chunks[chunk], self.width).item(row, 0)
        return self.tail[(index - CHUNK * len(self.chunks)) * self.width]

    def cut(self, count: int) -> None:
        """Drop the last rows."""
        while self.chunks and len(self.tail) < count * self.width:
            self._unseal()
        del self.tail[max(len(self.tail) - count * self.width, 0) :]

    def find(self, time: float) -> slice:
        """The part of `tail` that has, or would have, the rows with this time. The times must be in order."""
        while self.chunks and not (self.tail and self.tail[0] < time):
            self._unseal()
        starts, at = range(0, len(self.tail), self.width), self.tail.__getitem__
        return slice(self.width * bisect_left(starts, time, key=at), self.width * bisect_right(starts, time, key=at))

    def put(self, place: slice, numbers: Sequence[float]) -> None:
        self.tail[place] = array("d", numbers)

    def _unseal(self) -> None:
        self.tail[:0] = array("d", unpack(self.chunks.pop(), self.width).tobytes())


def pack(table: Array) -> bytes:
    """By column, as little-endian distances from the last row, which are small or repeat.

    Sensors send few decimals. Such a column is kept as whole numbers of its last one, and any other as its bits.
    """
    columns = np.array(table.T, "<f8", order="C")
    bits = columns.view("<i8")
    with np.errstate(all="ignore"):
        wholes = np.rint(columns * _SCALES[:, None, None]).astype("<i8")
        is_exact = ((wholes / _SCALES[:, None, None]).astype("<f8", copy=False).view("<i8") == bits).all(axis=2)
    decimals = np.where(is_exact.any(axis=0), is_exact.argmax(axis=0), _BITS)
    for column, count in enumerate(decimals.tolist()):
        if count != _BITS:
            bits[column] = wholes[count, column]
        if count != _BITS or column == 0:
            bits[column, 1:] -= bits[column, :-1].copy()
    return zlib.compress(bytes(decimals.tolist()) + bits.tobytes(), 1)


def unpack(chunk: bytes, width: int) -> Array:
    """
    >>> unpack(pack(np.array([[60.0, 1.5], [120.0, 2.5]])), 2).tolist()
    [[60.0, 1.5], [120.0, 2.5]]
    """
    data = zlib.decompress(chunk)
    bits = np.frombuffer(data, "<i8", offset=width).reshape(width, -1).copy()
    columns = bits.view("<f8")
    for column, count in enumerate(data[:width]):
        if count != _BITS:
            columns[column] = bits[column].cumsum() / 10.0**count
        elif column == 0:
            bits[0] = bits[0].cumsum()
    return columns.T
