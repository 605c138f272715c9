"""Give a model the values of its drivers, on its own grid."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from streamcast.auto.drivers.driven import Driven
from streamcast.compiled import Array
from streamcast.models.base import Forecaster, drive
from streamcast.models.regression.exogenous import Exogenous
from streamcast.spelling.durations import DAY
from streamcast.steps.curve import Curve
from streamcast.steps.grid import Grid
from streamcast.storage.fields import Part

WORTH_RELEARNING = 24  # steps in a row that were learnt without a driver
LATE = DAY / 4  # a stream that is further behind its driver is catching up

Row = dict[str, float]


class Outside(NamedTuple):
    """What is known of a driver."""

    curve: Curve  # its past and its future
    # Its future is only its own forecast, and it has been measured until then.
    measured_until: float = math.inf


class Drivers(NamedTuple):
    names: tuple[str, ...]
    find: Callable[[str, float, float], Outside]  # by name, for steps of this length, since this time

    @classmethod
    def of(cls, curves: dict[str, Curve]) -> "Drivers":
        return cls(tuple(curves), lambda name, _step, _since: Outside(curves[name]))

    def frozen(self, step: float, since: float) -> "Drivers":
        """As they are now, for another thread."""
        found = {name: self.find(name, step, since) for name in self.names}
        return Drivers(self.names, lambda name, _step, _since: found[name])


def with_drivers(model: Forecaster, names: tuple[str, ...]) -> Forecaster:
    """One that takes drivers keeps what it has learnt of the series itself. Another gets a regression around it."""
    drive(model, names)
    return Exogenous(model) if names and not isinstance(model, Driven | Exogenous) else model


class Driving(Part):
    _stored: ClassVar = {"future": "future", "missed": "_missed", "lacked_at": "_lacked_at", "guessed": "_guessed"}

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.drivers: Drivers | None = None
        self.future: list[Row] | None = None  # as last known, for each step after the last
        self._missed: dict[str, int] = {}  # steps in a row
        self._lacked_at: dict[str, int] = {}  # a step, after which many were learnt without that driver
        self._guessed: dict[str, int] = {}  # steps in a row for which it had announced no future

    def step_to(self, number: int, ahead: int, counts: bool) -> Row | None:
        """Returns the drivers' values in this step, and looks `ahead` from it. A gap `counts` for nothing."""
        if self.drivers is None:
            self.future = None
            return None
        now, *self.future = self._rows(number, ahead)
        for name in self.drivers.names if counts else ():
            self._missed[name] = 0 if name in now else self._missed.get(name, 0) + 1
            self._guessed[name] = 0 if self._announces(name, number) else self._guessed.get(name, 0) + 1
            if self._missed[name] >= WORTH_RELEARNING:
                self._lacked_at[name] = number - WORTH_RELEARNING + 1
        return now

    def look_again(self, number: int, ahead: int) -> bool:
        """Says whether the future has changed."""
        before, self.future = self.future, self._rows(number, ahead)[1:] if self.drivers else None
        return before != self.future

    def has_found_past(self, last: int) -> bool:
        """Whether many steps were learnt without a driver, or without its future, that is now known. Says so once."""
        found = [name for name, number in self._lacked_at.items() if self.drivers and name in self._rows(number, 0)[0]]
        for name in found:
            del self._lacked_at[name]
        told = [name for name, n in self._guessed.items() if n >= WORTH_RELEARNING and self._announces(name, last)]
        self._guessed |= dict.fromkeys(told, 0)
        return bool(found or told)

    def _announces(self, name: str, number: int) -> bool:
        if self.drivers is None or name not in self.drivers.names:
            return False
        return self.drivers.find(name, self._grid.step, self._grid.start(number)).measured_until == math.inf

    def _rows(self, number: int, ahead: int) -> list[Row]:
        assert self.drivers
        edges = self._grid.edges(number, ahead + 1)
        columns = {name: self._column(name, edges).tolist() for name in self.drivers.names}
        return [
            {name: column[h] for name, column in columns.items() if column[h] == column[h]} for h in range(ahead + 1)
        ]

    def _column(self, name: str, edges: Array) -> Array:
        assert self.drivers
        step = self._grid.step
        day = max(round(DAY / step), 1)
        curve, measured_until = self.drivers.find(name, step, edges[0] - day * step)
        values = curve.means(edges)
        if edges[1] + max(step, LATE) < measured_until < math.inf:
            # A past step is being learnt. What the driver did next was not known then: its last day stands in.
            last_day = curve.means(edges[1] + step * np.arange(-day, 1))
            values[1:] = np.resize(last_day, len(values) - 1)
        elif edges[0] > measured_until + step:
            values[0] = math.nan  # it has gone silent, and its forecast is no measurement
        return values
