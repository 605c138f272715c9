"""An outlook's track record: what it said at the start of each day or week, and how that turned out."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from streamcast.sensing.kinds.kind import Paths
from streamcast.spelling.durations import DAY, WEEK
from streamcast.steps.grid import Grid
from streamcast.storage.fields import Part

ROUNDS = 14  # forecasts that the figures are taken over
TRAIL = 168  # steps whose forecasts are kept, to be drawn
MAX_SLOTS = 288
USUAL_DAYS, USUAL_WEEKS = 7, 4
TALLY = 6  # numbers for a round: its steps; our errors, and those of two rules; steps with bounds, and within them


@dataclass(slots=True)
class Record:
    """In the unit of the steps, or for a running total of their increases."""

    steps: int  # that were scored
    reach: float  # seconds ahead that they had been forecast, at the most
    error: float  # the mean of its sizes
    rule_of_thumb: float  # the same for the last value or for the usual one at that time, whichever is less
    held: float | None  # the share of them within their bounds


class TrackRecord(Part):
    _stored: ClassVar = {
        name: f"_{name}" for name in ("first", "slot", "open", "last", "usual", "tallies", "trail", "end")
    }

    def __init__(self, grid: Grid, horizon: int) -> None:
        self._grid, self._cycle = grid, Grid(DAY if grid.step < DAY else WEEK, grid.zone)
        slots = max(round(self._cycle.step / grid.step), 1)
        self._longest = min(horizon, slots)
        self._first = self._slot = 0  # the number of the round's first step, and its place in the cycle
        self._open = array("d")  # the forecast and the two bounds, for each step of the round
        self._last = [math.nan, math.nan]  # value, before the round and now
        self._usual = np.zeros((2, slots if slots <= MAX_SLOTS else 1))  # for each place in the cycle, and its count
        self._tallies = array("d")
        self._trail = array("f")  # the forecasts of the last steps, which are only drawn
        self._end = 0  # the number of the last of those

    @property
    def memory(self) -> int:
        """Steps, before which no forecast counts any more."""
        return max((ROUNDS + 1) * (self._longest + 1), TRAIL + self._longest)

    def foresee(self, number: int, forecast: Callable[[], Paths | None]) -> None:
        """Before a step is learnt. If it begins a round, that gets the forecast as it stands."""
        if 0 <= number - self._first < len(self._open) // 3:
            return
        start = self._grid.start(number)
        began, ends = (self._cycle.floor(start, ahead) for ahead in (0, 1))
        count = min(max(round((ends - start) / self._grid.step), 1), self._longest + 1)
        paths = forecast()
        rows = [paths.forecast, paths.lower, paths.upper] if paths else np.full((3, count), np.nan)
        self._open = array("d", np.array(rows, dtype=float).T[:count].tobytes())
        self._first, self._slot, self._last[0] = number, round((start - began) / self._grid.step), self._last[1]
        self._tallies = self._tallies[-TALLY * (ROUNDS - 1) :] + array("d", [0.0] * TALLY)

    def score(self, number: int, y: float) -> None:
        forecast, lower, upper = self._open[3 * (number - self._first) :][:3]
        slot = (self._slot + number - self._first) % self._usual.shape[1]
        usual, count = self._usual[:, slot].tolist()
        if not math.isnan(forecast + self._last[0]):
            slack, unchanged = 1e-9 * abs(y), abs(y - self._last[0])
            sizes = abs(y - forecast), unchanged, abs(y - usual) if count else unchanged
            for place, gain in enumerate((1, *sizes, lower == lower, lower - slack <= y <= upper + slack), -TALLY):
                self._tallies[place] += gain
            self._extend_trail(number, forecast)
        count = min(count + 1, USUAL_DAYS if self._cycle.step == DAY else USUAL_WEEKS)
        self._usual[:, slot], self._last[1] = (usual + (y - usual) / count, count), y

    def read(self) -> Record | None:
        steps, ours, unchanged, usual, bounded, held = (sum(self._tallies[place::TALLY]) for place in range(TALLY))
        if not steps:
            return None
        reach, thumb = self._longest * self._grid.step, min(unchanged, usual) / steps
        return Record(int(steps), reach, ours / steps, thumb, held / bounded if bounded else None)

    def trail(self) -> list[tuple[float, float]]:
        """Each step's start, and what had been forecast for it."""
        numbered = enumerate(self._trail, self._end + 1 - len(self._trail))
        return [(self._grid.start(number), y) for number, y in numbered if math.isfinite(y)]

    def _extend_trail(self, number: int, forecast: float) -> None:
        missed = number - self._end - 1 if self._end < number <= self._end + TRAIL else None
        kept = array("f") if missed is None else self._trail + array("f", [math.nan] * missed)
        self._trail, self._end = kept[1 - TRAIL :] + array("f", [forecast]), number
