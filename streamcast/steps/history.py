"""Closed steps, by their start: those that a daemon has yet to save, and the last few that it has."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

MAX_STEPS = 100_000  # however long saving fails
COLUMNS = 3


class Step(NamedTuple):
    start: float
    value: float
    increase: float = math.nan


History = Sequence[Step]  # oldest first


def as_history(numbers: Sequence[float]) -> list[Step]:
    return list(map(Step, numbers[::COLUMNS], numbers[1::COLUMNS], numbers[2::COLUMNS]))


class StepLog:
    __slots__ = ("_numbers", "added", "limit", "restarted", "restarts", "saved", "stored")

    def __init__(self) -> None:
        self._numbers = array("d")
        self.added = 0
        self.saved = 0
        self.restarts = 0
        self.restarted = True  # what was saved before belongs to another grid
        self.limit = MAX_STEPS
        # Fetches at least the last so many steps that were saved, of the stream or of its outlook with that step.
        self.stored: Callable[[int, float | None], History] = lambda _count, _outlook: []

    @property
    def size(self) -> int:
        return len(self._numbers) // COLUMNS

    def for_outlook(self, step: float) -> "StepLog":
        """An empty one that is saved beside this."""
        log = StepLog()
        log.limit = self.limit
        log.stored = lambda count, _outlook: self.stored(count, step)
        return log

    def add(self, start: float, value: float, increase: float) -> None:
        self._numbers.extend((start, value, increase))
        self.added += 1
        if self.size > 1.5 * self.limit:
            self.saved = max(self.saved - (self.size - self.limit), 0)
            del self._numbers[: -COLUMNS * self.limit]

    def restart(self) -> None:
        del self._numbers[:]
        self.saved, self.restarted = 0, True
        self.restarts += 1

    def resume(self, saved: Iterable[Step]) -> None:
        self._numbers = array("d", (number for step in saved for number in step))
        self.saved, self.restarted = self.size, False

    def unsaved(self) -> list[Step]:
        return as_history(self._numbers[COLUMNS * self.saved :])

    def mark_saved(self, keep: int) -> None:
        del self._numbers[: -COLUMNS * keep]
        self.saved, self.restarted = self.size, False

    def in_memory(self) -> list[Step]:
        return as_history(self._numbers)

    def everything(self, at_least: int = 10**9) -> History:
        stored = [] if self.restarted else self.stored(at_least, None)
        return [*stored, *self.unsaved()] if stored else self.in_memory()

    def last_values(self, count: int) -> list[float]:
        return self._numbers[-COLUMNS * count :][1::COLUMNS].tolist()
