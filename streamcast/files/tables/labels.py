"""The columns that may tell series apart, with a small number for each word, and the rows that a name picks out."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamcast.files.tables.layout import Column
from streamcast.spelling import names

Codes = NDArray[np.uint16]
Mask = NDArray[np.bool_]
MAX_WORDS = 50_000  # in a column; any more count as one, unless they are asked for
MAX_WORD = 300
MAX_PARTS = 16
TOGETHER, THE_REST = "*", "(others)"


class Wanted:
    """A name such as `StepCount/Watch`: a part for each column, though a word may hold a slash too."""

    def __init__(self, name: str | None) -> None:
        parts = [names.folded(part) for part in name.split("/", MAX_PARTS)] if name else []
        self.merges = parts[-1:] == [TOGETHER]
        self.parts = parts[:-1] if self.merges else parts
        self.all = 2 ** len(self.parts) - 1
        self._runs = {
            "/".join(self.parts[start:end]): 2**end - 2**start
            for start in range(len(self.parts))
            for end in range(start + 1, len(self.parts) + 1)
        }

    def exactly(self, word: str) -> int:
        """The parts that a folded word is, as bits."""
        return self._runs.get(word.replace(" / ", "/"), 0)

    def loosely(self, word: str) -> int:
        """Or that are whole words of it, such as a device's name without its owner's."""
        return self.exactly(word) or sum(1 << i for i, part in enumerate(self.parts) if f" {part} " in f" {word} ")


class Label:
    def __init__(self, column: Column, wanted: Wanted) -> None:
        self.column = column
        self.words: list[str] = []
        self.codes: Codes = np.empty(0, np.uint16)
        self._wanted = wanted
        self._by_word: dict[str, int] = {}
        self._loose: list[int] = []

    def encode(self, cells: list[str]) -> Codes:
        codes = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        return np.array([codes[cell] for cell in cells], dtype=np.uint16)

    def covers(self, codes: Codes) -> NDArray[np.int32]:
        """For each row, the parts of the wanted name that its word may be."""
        return np.array(self._loose, dtype=np.int32)[codes]

    def matches(self, exactly: bool) -> Iterator[tuple[int, list[int]]]:
        """Parts of the wanted name, each with the codes of its words."""
        found: dict[int, list[int]] = {}
        for word, code in self._by_word.items():
            if parts := self._wanted.exactly(word) if exactly else self._loose[code]:
                found.setdefault(parts, []).append(code)
        return iter(sorted(found.items(), key=lambda item: -item[0].bit_count()))

    def _code(self, cell: str) -> int:
        """A spreadsheet may change a label's case, write an id as 12.0, or guard it as ="012"."""
        word = re.sub(r'^(\d+)\.0+$|^="(.*)"$', r"\1\2", cell.strip()[:MAX_WORD])
        if (code := self._by_word.get(folded := names.folded(word))) is not None:
            return code
        parts = self._wanted.loosely(folded)
        if len(self.words) >= MAX_WORDS and not (self._wanted.exactly(folded) and len(self.words) < 2**16):
            return self._code(THE_REST) if folded != THE_REST else self._add(word, folded, 0)
        return self._add(word, folded, parts)

    def _add(self, word: str, folded: str, parts: int) -> int:
        self._by_word[folded] = len(self.words)
        self.words.append(word)
        self._loose.append(parts)
        return len(self.words) - 1
