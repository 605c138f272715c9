"""One tier of a history: the latest steps of one grid, and what of them an archive on disk has yet to get."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamcast.steps.bucket import Step
from streamcast.steps.coarsener import Span
from streamcast.steps.grid import Grid
from streamcast.steps.rows import Rows
from streamcast.storage.fields import Part

ALL = 10**9


@dataclass(slots=True)
class Archive:
    """A daemon keeps more steps on disk. Until they are there, they stay in memory, up to `patience` of them."""

    read: Callable[[int], list[Step]] = lambda _at_least: []  # the last ones
    patience: int = 0
    unsaved: int = 0  # of the tier's last steps
    superseded: int = ALL  # of the last steps on disk


@dataclass(slots=True)
class Tier(Part):
    grid: Grid
    limit: int
    rows: Rows = field(default_factory=lambda: Rows(len(Step._fields)))
    learn_from: float = -math.inf  # earlier steps are kept, but would mislead a model
    lacks_past: bool = False  # it was made by a migration, and the model may know more
    added: int = field(init=False)
    edition: int = field(init=False)  # goes up whenever anything but an addition happens
    archive: Archive = field(init=False)

    def __post_init__(self) -> None:
        self.added, self.edition, self.archive = 0, 0, Archive()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def first(self) -> float:
        return self.rows.time(0) if len(self.rows) else math.inf

    def last(self, count: int = ALL) -> list[Step]:
        """Of those in memory."""
        if count == 1 and (tail := self.rows.tail):
            return [Step(*tail[-self.rows.width :])]
        return list(map(Step._make, self.rows.last(count).tolist()))

    def everything(self, count: int = ALL) -> list[Step]:
        """The last ones, from the archive too."""
        steps, archive = self.last(count), self.archive
        if len(steps) == count or archive.superseded == ALL:
            return steps
        known = archive.superseded + max(len(steps) - archive.unsaved, 0)
        stored = archive.read(count + archive.superseded)
        return (stored[: max(len(stored) - known, 0)] + steps)[-count:]

    def since(self, time: float, until: float = math.inf) -> list[Step]:
        """The last ones that start in that time, as far back as they are in order: a clock may have been reset."""
        count = 8
        while count < len(self) and self.rows.time(len(self) - count) >= time:
            count *= 4
        return in_order(self.last(count), time, until)

    def spans(self, steps: list[Step], lag: int = 0) -> list[Span]:
        """Each tells of the time `lag` steps before it."""
        start, number = self.grid.start, self.grid.number
        return [(step, start(n := number(step.start) - lag), start(n + 1)) for step in steps]

    def add(self, steps: Sequence[Step]) -> None:
        self.added += len(steps)
        self.archive.unsaved += len(steps)
        for step in steps:
            if self.rows.append(step):
                self.trim()

    def trim(self) -> None:
        self.rows.trim(max(self.limit, min(self.archive.unsaved, self.archive.patience)))

    def replace(self, old: list[Step], steps: list[Step]) -> None:
        """`old` are its last ones. If they have only been added to, what was learnt of them stands."""
        pairs = enumerate(zip(old, steps, strict=False))
        same = next((i for i, pair in pairs if not np.array_equal(*pair, equal_nan=True)), min(len(old), len(steps)))
        if cut := len(old) - same:
            archive = self.archive
            archive.superseded = min(archive.superseded + max(cut - archive.unsaved, 0), ALL)
            archive.unsaved = max(archive.unsaved - cut, 0)
            self.rows.cut(cut)
            self.edition += 1
        self.add(steps[same:])

    def rewrite(self, steps: list[Step]) -> None:
        self.rows.cut(len(self))
        self.archive.unsaved, self.archive.superseded = 0, ALL
        self.edition += 1
        self.add(steps)

    def mark_saved(self) -> None:
        self.archive.unsaved = self.archive.superseded = 0
        self.trim()


def in_order(steps: list[Step], time: float, until: float) -> list[Step]:
    first = len(steps)
    while first and time <= steps[first - 1].start < until:
        first, until = first - 1, steps[first - 1].start
    return steps[first:]
