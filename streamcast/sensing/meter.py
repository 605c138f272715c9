"""Are the readings a running total?"""

import math
from dataclasses import dataclass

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
MADE_UP = 0.75  # of a fall's doubt, which is taken back if the next reading makes up for it
RISES_FOR_A_RESET = 4  # a switch, too, only rises and returns to zero


@dataclass(slots=True)
class MeterTest(Part):
    is_meter: bool = False
    last: float = math.nan
    since: float = math.inf  # when it last behaved as no meter does
    rises: int = 0
    resets: int = 0
    doubt: float = 0.0
    patience: float = 0.0  # how long it must behave, having misbehaved before
    dipped_from: float = math.inf  # the reading before the last, if that was higher

    @property
    def was_established(self) -> bool:
        return self.patience >= MAX_PATIENCE

    @property
    def is_candidate(self) -> bool:
        return self.is_meter or not self.patience or self.rises >= SOME_RISES

    def take(self, time: float, value: float, dropped: bool, hints: Hints) -> None:
        """`dropped`: a fall that was no reset has turned out to last."""
        last, self.last = self.last, value
        self.since = min(self.since, time)
        if value >= self.dipped_from and (hints.total or self.is_meter):
            self.doubt = max(self.doubt - MADE_UP, 0.0)
        self.dipped_from = last if WOBBLE * last < value < last else math.inf
        if value > last:
            self.rises += 1
            self.doubt *= FORGIVING
        elif value < last and 0 <= value <= WOBBLE * last:
            self.resets += 1
        elif value < last:
            self.doubt += 1
        age = time - self.since
        if self._is_refuted(age, dropped, hints):
            wrong_for = 2 * age if self.is_meter else 0.0
            self.patience = min(max(self.patience, LONGER_THAN_A_CYCLE, wrong_for), MAX_PATIENCE)
            self.is_meter = False
            self.since, self.rises, self.resets, self.doubt = time, 0, 0, 0.0
        elif not self.is_meter:
            self.is_meter = self._is_proven(age, hints)

    def _is_refuted(self, age: float, dropped: bool, hints: Hints) -> bool:
        corrected = age >= MAX_PATIENCE or (hints.total and self.rises >= MANY_RISES)
        switches = self.resets > max(self.rises / 1.5, 3)
        return self.doubt >= TOO_MUCH_DOUBT or switches or (dropped and not corrected)

    def _is_proven(self, age: float, hints: Hints) -> bool:
        if hints.declared_total and not self.patience:  # it may stand still for days
            return True
        spotless = age >= LONGER_THAN_A_CYCLE and not self.patience
        needed = FEW_RISES if hints.total else SOME_RISES if spotless else MANY_RISES
        patience = max(self.patience, AGAINST_ITS_NAME if hints.measure else 0.0)
        enough = self.rises >= max(needed, RISES_FOR_A_RESET * self.resets) and age >= patience
        return enough and self.doubt < SLIGHT_DOUBT
