"""Gather the steps of one grid into those of another, which are usually longer."""

import math
from dataclasses import dataclass, field

from streamcast.sensing.kinds.kind import COVERED, Kind
from streamcast.spelling.durations import HOUR
from streamcast.steps.bucket import Bucket, Step
from streamcast.steps.grid import Grid
from streamcast.storage.fields import Part

WRONG_DATE = 2 * HOUR  # for so long, and a long step more, earlier steps are put down to a clock that will return
ROUNDING = 1e-4  # seconds

Span = tuple[Step, float, float]  # a step, and the times from which and until which it tells


@dataclass(slots=True)
class Coarsener(Part):
    grid: Grid
    bucket: Bucket = field(default_factory=Bucket)
    open: int | None = None
    edge: float = -math.inf  # the end of the open step, if that is known
    until: float = -math.inf  # the end of the last short step
    spacing: float = 0.0  # between the last two short steps
    behind: float = 0.0  # seconds of short steps from before `until`, in a row
    heard: float = 0.0  # seconds of the open step, with the usual space between the steps of a slow sensor
    counted: float = 0.0  # seconds that its increase is for

    def add(self, span: Span, kind: Kind) -> list[Step]:
        """Take a short step, and return the long ones that it closes."""
        step, start, end = span
        closed, length = list[Step](), end - start
        if start == self.until and end < self.edge - ROUNDING:  # as most are
            self.spacing, self.behind, self.until = length, 0.0, end
            self._fill(step, length, length, 1.0, kind)
            return closed
        if start < self.until - ROUNDING and not self._follows_clock_back(start, end, kind):
            return closed
        spacing, start = end - self.until, max(start, self.until)
        stands_for = max(min(spacing, self.spacing), length) / length if spacing > length else 1.0
        # A total's increase after a gap is the gap's too, unless that is so long that it would flatten the pattern.
        if kind.is_total and spacing <= max(self.grid.step, 2 * self.spacing) + length:
            start, stands_for = self.until, 1.0
        self.spacing = spacing if spacing < math.inf else 0.0
        self.behind, self.until = 0.0, end
        while start < end - ROUNDING:
            if start >= self.edge - ROUNDING:
                if (number := math.floor(self.grid.position(start + ROUNDING))) != self.open:
                    self._close(kind, closed)
                self.open, self.edge = number, max(self.grid.start(number + 1), start + 2 * ROUNDING)
            self._fill(step, min(end, self.edge) - start, length, stands_for, kind)
            if end >= self.edge - ROUNDING:
                self._close(kind, closed)
            start = self.edge
        return closed

    def _follows_clock_back(self, start: float, end: float, kind: Kind) -> bool:
        if end > self.until:
            return True  # the short steps have become longer, and this one overlaps the last
        self.behind += end - start
        if self.behind <= WRONG_DATE + max(self.grid.step, end - start):
            return False
        self._close(kind, [])
        self.until = self.edge = -math.inf
        return True

    def _fill(self, step: Step, seconds: float, length: float, stands_for: float, kind: Kind) -> None:
        _, value, increase, covered = step
        increase = kind.increase_of(value, increase)
        self.bucket.stand(value, seconds * covered, kind)
        self.bucket.carry(value, increase, seconds / length)
        self.heard += seconds * covered * stands_for
        if increase == increase:
            self.counted += seconds if covered >= COVERED else seconds * covered

    def _close(self, kind: Kind, closed: list[Step]) -> None:
        if self.open is None or not self.bucket.seconds:
            return
        start = self.grid.start(self.open)
        length = max(self.grid.start(self.open + 1) - start, ROUNDING)
        covered = min(round(self.heard / length, 4), 1.0)
        # An increase is scaled up to the whole step if most of that was heard, and is else what was counted.
        scale = (
            math.nan if self.counted < self.bucket.seconds / 2 else length / self.counted if covered >= COVERED else 1
        )
        value, increase = self.bucket.close(kind, True, scale)
        self.heard = self.counted = 0.0
        if value == value and covered:
            closed.append(Step(start, value, increase, covered))
