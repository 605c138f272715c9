"""One tier of a history: the latest steps of one grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from streamcast.steps.archive import ALL, Archive, Lag
from streamcast.steps.bucket import Step
from streamcast.steps.coarsener import Span
from streamcast.steps.grid import Grid
from streamcast.steps.rows import Rows
from streamcast.storage.fields import Part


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
        if len(self) >= count:
            return self.last(count)
        stored = self.archive.read(count + self.archive.lag.superseded % ALL)
        steps, (unsaved, superseded) = self.last(), self.archive.lag
        known = superseded + max(len(steps) - unsaved, 0)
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

    def add(self, steps: Sequence[Step], *, trims: bool = True) -> None:
        self.added += len(steps)
        self.archive.note(0, len(steps))
        for step in steps:
            if self.rows.append(step) and trims:
                self.trim()

    def trim(self) -> None:
        self.rows.trim(max(self.limit, min(self.archive.lag.unsaved, self.archive.patience)))

    def replace(self, old: list[Step], steps: list[Step]) -> None:
        """`old` are its last ones. If they have only been added to, what was learnt of them stands.

        It is left to `trim`, as coarser tiers may yet need the steps that this will not keep.
        """
        pairs = enumerate(zip(old, steps, strict=False))
        same = next((i for i, pair in pairs if not np.array_equal(*pair, equal_nan=True)), min(len(old), len(steps)))
        if cut := len(old) - same:
            self.archive.note(cut, 0)
            self.rows.cut(cut)
            self.edition += 1
        self.add(steps[same:], trims=False)

    def rewrite(self, steps: list[Step]) -> None:
        self.rows = Rows(self.rows.width)
        self.archive.note(2 * ALL, 0)
        self.edition += 1
        self.add(steps)

    def begin_saving(self) -> tuple[list[Step], int]:
        """The steps for the archive, and how many of its last ones they supersede."""
        self.archive.once_saved = Lag()
        return self.last(self.archive.lag.unsaved), self.archive.lag.superseded

    def end_saving(self, is_saved: bool) -> None:
        archive = self.archive
        if is_saved and archive.once_saved:
            archive.lag = archive.once_saved
        archive.once_saved = None
        self.trim()


def in_order(steps: list[Step], time: float, until: float) -> list[Step]:
    first = len(steps)
    while first and time <= steps[first - 1].start < until:
        first, until = first - 1, steps[first - 1].start
    return steps[first:]
