"""The network expects a sensor's errors to lean one way for a while, as most do. A record may show that they do not."""

import math
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array
from streamcast.storage.fields import Part

MEMORY = 16  # totals
DOUBT = 5.0  # n errors leave it likely that the true size is up to about 1 + DOUBT / n times theirs
LEAST, WILD = 1 / 3, 4.0  # standard errors


class TotalRecord(Part):
    """How the totals over some `steps` have turned out, in the standard errors that were given for them."""

    _stored: ClassVar = {"expected": "_expected", "square": "_square", "count": "_count"}

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self._expected = math.nan  # standard error of the one that is open
        self._square = 0.0
        self._count = 0

    def turn(self, error: float, expected: float) -> None:
        """Score the total that was open, and open the next. NaN stands for one that is not known."""
        if self._expected > 0 and error == error:
            self._count = min(self._count + 1, MEMORY)
            self._square += (min(abs(error) / self._expected, WILD) ** 2 - self._square) / self._count
        self._expected = expected

    def narrowing(self, horizon: int) -> Array:
        """For the total of one step, which is that step's own, of two, and so on."""
        likely = math.sqrt(self._square) * (1 + DOUBT / self._count) if self._count else 1.0
        reached = np.log(np.minimum(np.arange(1, horizon + 1), self.steps)) / math.log(max(self.steps, 2))
        return min(max(likely, LEAST), 1.0) ** reached
