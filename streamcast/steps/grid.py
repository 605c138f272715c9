"""Number the steps of a clock-aligned grid."""

import math
from datetime import UTC, date, datetime, timedelta, tzinfo

import numpy as np

from streamcast.compiled import Array
from streamcast.spelling.durations import DAY, HOUR, MONTH, WEEK, as_datetime
from streamcast.spelling.zones import wall_clock

# The years 1000 to 9000: anything outside is not a date, and would overflow the calendar.
EARLIEST, LATEST = -3.0e10, 2.2e11

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TO_MONDAY = 3 * DAY  # the epoch was a Thursday
_ROUNDING = 1e-6  # so that a time on the edge of a fractional step counts as inside it


class Grid:
    """Steps of up to an hour all have the same length. Longer ones follow the local clock and calendar.

    >>> grid = Grid(300, UTC)
    >>> grid.position(750), grid.start(2)
    (2.5, 600.0)
    """

    def __init__(self, step: float, zone: tzinfo) -> None:
        self.step, self.zone = step, zone
        self._months = int(step // MONTH) if step % MONTH == 0 else 0
        self._local = step > HOUR and zone is not UTC
        # A zone such as India's starts its hours on the half hour, and has done so for decades.
        self._shift = _TO_MONDAY if step % WEEK == 0 else self._offset(1.7e9) % step if step <= HOUR else 0.0
        if step < 1:
            self._shift = _ROUNDING

    def is_like(self, other: "Grid") -> bool:
        """Whether their steps begin at the same times."""
        if self.step > HOUR and self.zone != other.zone:
            return False
        return self.step == other.step and self._shift == other._shift  # noqa: SLF001

    def position(self, time: float) -> float:
        """The number of the step that holds `time`, plus the fraction of it that has passed."""
        if self._months:
            local = as_datetime(time + self._offset(time))
            fraction = (local.day - 1 + local.hour / 24) / 31
            return (12 * local.year + local.month - 1 + fraction) / self._months
        return (time + self._shift + (self._offset(time) if self._local else 0.0)) / self.step

    def number(self, start: float) -> int:
        """Of the step that starts then. Summer time may have moved that into the step."""
        return math.floor(self.position(start) + 0.25)

    def floor(self, time: float, ahead: int = 0) -> float:
        """The start of the step that holds `time`, or of one so many steps `ahead` of that."""
        return self.start(math.floor(self.position(time)) + ahead) if math.isfinite(time) else time

    def start(self, index: int) -> float:
        if self._months:
            year, month = divmod(index * self._months, 12)
            return datetime(min(max(year, 1), 9999), month + 1, 1, tzinfo=self.zone).timestamp()
        seconds = index * self.step - self._shift if self.step >= 1 else round(index * self.step, 6)
        if self._local:
            return (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=self.zone).timestamp()
        return float(seconds)

    def edges(self, first: int, count: int) -> Array:
        """Of so many steps from this one: one more than they are."""
        if self._local or self._months or self.step < 1:
            return np.array([self.start(index) for index in range(first, first + count + 1)])
        return self.start(first) + self.step * np.arange(count + 1.0)

    def date(self, index: int) -> date:
        return as_datetime(self.start(index)).astimezone(self.zone).date()

    def clock_shift(self, index: int) -> int:
        """How many steps the local clock is ahead of the grid's numbering. It changes with summer time."""
        if self.zone is UTC or self.step > HOUR:
            return 0
        return math.floor(self._offset(self.start(index)) / self.step)

    def _offset(self, time: float) -> float:
        return round(wall_clock(time, self.zone) - time)
