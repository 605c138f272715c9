"""A column's cells in a few bytes each, where a list of them would take sixty."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamcast.spelling.numbers import MAX_LENGTH, Exact

Mask = NDArray[np.bool_]


class Packed:
    def __init__(self) -> None:
        self._batches: list[tuple[str, Mask]] = []  # with which cells are `Exact`

    def extend(self, cells: list[str]) -> None:
        """What is too long to be a number is cut."""
        joined = "\0".join(cells)
        if joined.count("\0") >= len(cells) or len(joined) > MAX_LENGTH * len(cells):
            joined = "\0".join(cell.strip().replace("\0", "")[: MAX_LENGTH + 1] for cell in cells)
        if cells:
            self._batches.append((joined, np.array([type(cell) is Exact for cell in cells])))

    def batches(self, rows: Mask) -> Iterator[list[str]]:
        start = 0
        for joined, exact in self._batches:
            chosen, start = rows[start : start + len(exact)], start + len(exact)
            if chosen.any():
                cells = compress(zip(joined.split("\0"), exact.tolist(), strict=True), chosen.tolist())
                yield [Exact(cell) if is_exact else cell for cell, is_exact in cells]

    def at(self, row: int) -> str:
        for joined, exact in self._batches:
            if row < len(exact):
                return joined.split("\0")[row]
            row -= len(exact)
        raise IndexError(row)
