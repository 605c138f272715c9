"""The range that something has kept for a month. What it did only once is soon left out, so as to hide nothing."""

import math
from array import array
from dataclasses import dataclass, field

from streamcast.storage.fields import Part

SPANS = 15  # of two days each
RECENT = 2  # spans that count in full
_NOTHING = array("d", [math.inf, -math.inf])


@dataclass(slots=True)
class Extremes(Part):
    """New values wait two turns before they count. A fault that grows slowly would otherwise set its own records.

    >>> extremes = Extremes()
    >>> for value in (3.0, 9.0):
    ...     extremes.note(value)
    ...     extremes.turn()
    >>> extremes.high
    3.0
    """

    low: float = math.inf
    high: float = -math.inf
    # Pairs of a low and a high: of each span, of the values that have waited one turn, and of the latest.
    pairs: "array[float]" = field(default_factory=lambda: _NOTHING * (SPANS + 2))

    def note(self, value: float) -> None:
        pairs = self.pairs
        if value < pairs[-2]:
            pairs[-2] = value
        if value > pairs[-1]:
            pairs[-1] = value

    def turn(self) -> None:
        pairs = self.pairs
        if (low := pairs[-4]) < pairs[-6]:
            pairs[-6], self.low = low, min(low, self.low)
        if (high := pairs[-3]) > pairs[-5]:
            pairs[-5], self.high = high, max(high, self.high)
        pairs[-4:] = pairs[-2:] + _NOTHING

    def count_all(self) -> None:
        self.turn()
        self.turn()

    def excuse(self) -> None:
        """What waits is put before the recent spans, where it counts only once it has come again."""
        pairs, place = self.pairs, -6 - 2 * RECENT
        pairs[place], pairs[place + 1] = min(pairs[place], *pairs[-4::2]), max(pairs[place + 1], *pairs[-3::2])
        pairs[-4:] = _NOTHING * 2

    def begin_span(self, few: int) -> None:
        """With fewer spans than `few`, nothing can be called an exception."""
        pairs = self.pairs
        pairs[:-4] = pairs[2:-4] + _NOTHING
        lows, highs = pairs[:-4:2], pairs[1:-4:2]
        rank = int(sum(map(math.isfinite, lows)) >= few)
        self.low = min(sorted(lows)[rank], *lows[-RECENT:])
        self.high = max(sorted(highs)[-1 - rank], *highs[-RECENT:])
