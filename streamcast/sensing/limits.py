"""Do the readings have a floor or a ceiling?"""

import math
from dataclasses import dataclass

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.hints import Hints
from streamcast.storage.fields import Part

AT, NEAR = 0.005, 0.05  # of the readings' range
SLIGHT = 0.01  # of the range: a reading no further past a limit is an offset, as a meter at rest has
LONE = 500  # readings, of which one may be a glitch
LATELY = 100  # readings, of which one may pass a limit
VISITS, EXCURSION = 3, 0.3  # a visit follows a stay this far away, as a share of the range
MIN_SHARE, MIN_PILE = 0.03, 10
MIN_LEVELS = 20  # of a coarse scale, below which its top one is common without being a limit
NATURAL = (0.0, 1.0, 100.0)


@dataclass(slots=True)
class Limits(Part):
    top: float = math.inf
    bottom: float = -math.inf
    highest: float = -math.inf
    negative: bool = False  # it has been clearly below zero
    leeway: float = 0.0

    def review(self, values: Array) -> None:
        """Judge the recent readings."""
        ordered, lone, changes = np.sort(values), len(values) // LONE, np.abs(np.diff(values))
        quantum = float(changes.min(initial=math.inf, where=changes > 0))
        span = float(ordered[-1 - lone] - ordered[lone] or ordered[-1] - ordered[0])
        self.highest, self.leeway = max(self.highest, ordered.item(-1)), SLIGHT * span
        self.negative |= ordered.item(0) < -self.leeway
        self.top = _top(values, self.top, span, quantum)
        self.bottom = 0.0 - _top(-values if self.negative else -values.clip(0), -self.bottom, span, quantum)

    def allow(self, value: float, hints: Hints) -> bool:
        lowest = self.bottom if self.negative else max(self.bottom, 0.0)
        return lowest - self.leeway <= value <= self.top + self.leeway and (value <= 100 or not self._is_share(hints))

    def floor(self, hints: Hints) -> float:
        if self.bottom > -math.inf and not (hints.signed and self.bottom == 0):
            return self.bottom
        return 0.0 if self._is_share(hints) else -math.inf

    def ceiling(self, hints: Hints) -> float:
        return 100.0 if self.top == math.inf and self._is_share(hints) else self.top

    def _is_share(self, hints: Hints) -> bool:
        return hints.share and not self.negative and self.highest <= 100


def _top(values: Array, known: float, span: float, quantum: float) -> float:
    """The top of the readings is a limit if they pile up there, time and again, where others would thin out."""
    if len(values) < MIN_PILE:
        return known
    if known < math.inf and not _is_passed(values, known, span):
        return known
    rank = -2 - len(values) // LONE
    edge = float(values[values <= np.partition(values, rank)[rank] + AT * span].max())
    depths = edge - values
    at = np.abs(depths) <= AT * span
    piled = np.count_nonzero(at)
    if piled < MIN_PILE or piled <= MIN_SHARE * len(values) or _is_passed(values, edge, span):
        return math.inf
    stays = at[at | (depths > EXCURSION * span)]
    visits = stays[0] + np.count_nonzero(stays[1:] & ~stays[:-1])
    near = np.count_nonzero((depths > AT * span) & (depths <= max(NEAR * span, 3.5 * quantum)))
    is_sharp = abs(edge) in NATURAL or (piled > 2 * near and span >= MIN_LEVELS * quantum)
    return edge if visits >= VISITS and is_sharp else math.inf


def _is_passed(values: Array, limit: float, span: float) -> bool:
    return bool(np.count_nonzero(values[-LATELY:] > limit + SLIGHT * span) > 1)
