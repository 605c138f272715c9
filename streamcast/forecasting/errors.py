"""A stream's mean squared out-of-sample residual at each horizon."""

import math
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array, kernel
from streamcast.storage.fields import Part

SQUARE, COUNT = range(2)


class HorizonErrors(Part):
    """Means are plain until `memory` residuals are in; from then on older ones fade at that rate."""

    _stored: ClassVar = {"waiting": "_waiting", "moments": "_moments", "steps": "_steps"}

    def __init__(self, horizon: int, memory: int) -> None:
        self._memory = float(memory)
        self._waiting = np.full(horizon * (horizon + 1) // 2, np.nan)  # a ring of k forecasts for each horizon k
        self._moments = np.zeros((2, horizon))
        self._steps = 0
        self.latest = np.full(horizon, np.nan)  # the last value's residual at each horizon

    def record(self, y: float, forecast: Array) -> None:
        """Score the earlier forecasts against `y`, then keep the one made after learning it."""
        _record(self._waiting, self._moments, self.latest, self._steps, self._memory, y, forecast)
        self._steps += 1

    def fewest(self) -> float:
        """How many residuals the furthest horizon has."""
        return self._moments.item(-1)

    def known_variances(self) -> list[float | None]:
        if self.fewest():
            return self._moments[SQUARE].tolist()
        return [square if count else None for square, count in self._moments.T.tolist()]


@kernel
def _record(waiting: Array, moments: Array, latest: Array, steps: int, memory: float, y: float, path: Array) -> None:
    start = 0
    for k in range(min(len(latest), len(path))):
        slot = start + steps % (k + 1)
        latest[k] = residual = y - waiting[slot]
        waiting[slot] = path[k]
        if not math.isnan(residual):
            moments[COUNT, k] = min(moments[COUNT, k] + 1, memory)
            moments[SQUARE, k] += (residual * residual - moments[SQUARE, k]) / moments[COUNT, k]
        start += k + 1
