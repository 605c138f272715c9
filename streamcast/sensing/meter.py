"""Are the readings a running total?"""

import math
from typing import ClassVar

from streamcast.sensing.hints import Hints
from streamcast.sensing.usage import WOBBLE
from streamcast.spelling.durations import DAY, HOUR
from streamcast.storage.fields import Part

# Rises that convince: by their number alone; over longer than a daily cycle can rise; with a name that says so.
MANY_RISES, SOME_RISES, FEW_RISES = 40, 8, 4
LONGER_THAN_A_CYCLE = 26 * HOUR
AGAINST_ITS_NAME = 3 * DAY
MAX_PATIENCE = 30 * DAY
# Each fall adds 1 to the doubt, and each rise takes a little away: a meter may misread now and then.
FORGIVING, SLIGHT_DOUBT, TOO_MUCH_DOUBT = 0.97, 1.5, 2.5
RISES_FOR_A_RESET = 4  # a switch, too, only rises and returns to zero


class MeterTest(Part):
    _stored: ClassVar = {
        "is_meter": "is_meter",
        "last": "_last",
        "since": "_since",
        "rises": "_rises",
        "resets": "_resets",
        "doubt": "_doubt",
        "patience": "_patience",
    }

    def __init__(self) -> None:
        self.is_meter = False
        self._last = math.nan
        self._since = math.inf  # when it last behaved as no meter does
        self._rises = 0
        self._resets = 0
        self._doubt = 0.0
        self._patience = 0.0  # how long it must behave, having misbehaved before

    @property
    def is_candidate(self) -> bool:
        return self.is_meter or not self._patience or self._rises >= SOME_RISES

    def take(self, time: float, value: float, dropped: bool, hints: Hints) -> None:
        """`dropped`: a fall that was no reset has turned out to last."""
        last, self._last = self._last, value
        self._since = min(self._since, time)
        if value > last:
            self._rises += 1
            self._doubt *= FORGIVING
        elif value < last and 0 <= value <= WOBBLE * last:
            self._resets += 1
        elif value < last:
            self._doubt += 1
        age = time - self._since
        if self._is_refuted(age, dropped, hints):
            wrong_for = 2 * age if self.is_meter else 0.0
            self._patience = min(max(self._patience, LONGER_THAN_A_CYCLE, wrong_for), MAX_PATIENCE)
            self.is_meter = False
            self._since, self._rises, self._resets, self._doubt = time, 0, 0, 0.0
        elif not self.is_meter:
            self.is_meter = self._is_proven(age, hints)

    def _is_refuted(self, age: float, dropped: bool, hints: Hints) -> bool:
        corrected = age >= MAX_PATIENCE or (hints.total and self._rises >= MANY_RISES)
        switches = self._resets > max(self._rises / 1.5, 3)
        return self._doubt >= TOO_MUCH_DOUBT or switches or (dropped and not corrected)

    def _is_proven(self, age: float, hints: Hints) -> bool:
        if hints.declared_total and not self._patience:  # it may stand still for days
            return True
        spotless = age >= LONGER_THAN_A_CYCLE and not self._patience
        needed = FEW_RISES if hints.total else SOME_RISES if spotless else MANY_RISES
        patience = max(self._patience, AGAINST_ITS_NAME if hints.measure else 0.0)
        enough = self._rises >= max(needed, RISES_FOR_A_RESET * self._resets) and age >= patience
        return enough and self._doubt < SLIGHT_DOUBT
