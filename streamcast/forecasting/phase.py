"""Keep a model's seasons in step with the time of day, through silences and through clocks that were wrong."""

import math
from dataclasses import dataclass

from streamcast.spelling.durations import DAY
from streamcast.steps.grid import Grid
from streamcast.storage.fields import Part

SLACK = 2  # steps
LEAP = 100  # steps


@dataclass(slots=True)
class Phase(Part):
    """Time itself never goes back. When a clock does, its steps follow on, and the phase is mended if it returns."""

    grid: Grid
    number: int | None = None  # of the last step
    clock_shift: int = 0  # of the local clock at that step
    replaced: bool = False  # the next step follows the last one, whatever its number
    behind: int = 0  # steps by which the clock has gone back
    behind_until: float = -math.inf  # past this step, the clock is taken to have been corrected
    leapt_from: float = math.inf  # the last step before a leap ahead, which the clock may yet take back

    def move_to(self, number: int) -> tuple[int, int]:
        """The steps that were missed before this one, and those by which the local clock has moved meanwhile."""
        last, self.number = self.number, number
        before, self.clock_shift = self.clock_shift, self.grid.clock_shift(number)
        if last is None or self.replaced:
            self.replaced = False
            return 0, 0
        missed = number - last - 1
        if missed < 0 and number < self.leapt_from:
            self.behind = -missed + (self.behind if last <= self.behind_until else 0)
            self.behind_until = number + max(self.behind, DAY / self.grid.step)
            missed = 0
        elif SLACK < self.behind <= missed + SLACK and last <= self.behind_until:
            missed -= self.behind
            self.behind = 0
        elif missed < 0 or missed > LEAP:
            self.leapt_from = last if missed > 0 else math.inf
        return missed, self.clock_shift - before

    def shifts_ahead(self, horizon: int) -> list[int] | None:
        """For each coming step, how far summer time will have moved the local clock; None if it will not."""
        number, grid = self.number or 0, self.grid
        if grid.clock_shift(number + horizon) == self.clock_shift:
            return None
        return [grid.clock_shift(number + ahead) - self.clock_shift for ahead in range(1, horizon + 1)]
