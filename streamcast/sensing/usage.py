"""If the readings are a running total, how much did this one add?"""

import math
from dataclasses import dataclass, field
from statistics import median

from streamcast.sensing.resets import SLACK, Resets
from streamcast.spelling.durations import DAY
from streamcast.storage.fields import Part

# A running total that falls by less than this share has not been reset. Home Assistant draws the same line.
WOBBLE = 0.1
# In multiples of the most that the total usually gains: what it may have gained; a jump; a jump that is never use.
PLAUSIBLE, JUMP, ABSURD = 3.0, 10.0, 1000.0
ESTABLISHED = 20  # rises, before any jump is absurd
PATIENCE = 3  # readings for which a jump is doubted, for each power of ten in its size
OPENING, FALSE_START = 7, 100.0  # the first rises, and how many times their median shows a misread among them
MAX_SHORT = 12  # rising readings below the level, after which it was the level that was wrong
FADING = 0.99


@dataclass(slots=True)
class Usage(Part):
    """A jump, up or down, is doubted for a few readings. If the total returns to where it was, the jump never was."""

    level: float = math.nan  # the highest reading since the last jump
    time: float = math.nan
    usual: float = 0.0  # the largest recent rise
    rate: float = 0.0  # the mean recent rise in a second
    rises: int = 0
    opening: list[tuple[float, float]] = field(default_factory=list)  # the time and size of the first rises
    last: float = math.nan
    short: int = 0
    before: float = math.nan  # the level before the last jump
    meanwhile: float = 0.0  # counted since that jump
    pending: float = 0.0  # what the jump adds if it stands
    doubt: float = 0.0  # readings until it does
    drops_out: bool = False  # its last run of zeros was taken back
    dropped: bool = False  # the last reading confirmed a fall that was no reset
    false_start: float = -math.inf  # the readings before this time turned out not to be of this total
    misread: bool = False  # which it has only now found out
    resets: Resets = field(default_factory=Resets)

    def rewound(self) -> "Usage":
        """Ready to go over readings again, with what it knows of their rises and resets."""
        if self.opening:
            return Usage()
        return Usage(
            usual=self.usual, rate=self.rate, rises=self.rises, false_start=self.false_start, resets=self.resets
        )

    def skip(self) -> float:
        """Pass over a reading of what is plainly no running total."""
        self.level, self.dropped = math.nan, False
        return math.nan

    @property
    def reading(self) -> float:
        """The total, as far as it is believed."""
        return self.before + self.meanwhile if self.doubt else self.level

    def increase(self, time: float, value: float) -> float:
        """NaN for the first reading, and for one that has fallen over days of silence."""
        elapsed, self.time, self.dropped = max(time - self.time, 0.0), time, False
        if math.isnan(self.level) or time <= self.false_start:
            is_first, self.level = math.isnan(self.level), value
            return math.nan if is_first else 0.0
        reach = max(self.usual, self.rate * elapsed)
        if self._comes_back(value, reach):
            self.drops_out = self.level == 0 or self.drops_out
            self.level = self.before + self.meanwhile
            self.before, self.doubt, self.pending = math.nan, 0.0, 0.0
        self.short = self.short + (value > self.last) if value < self.level else 0
        if self.short >= MAX_SHORT:
            self.level = self.last
        self.last = value
        change = value - self.level
        increase = self._rise(value, change, reach) if change >= 0 else self._fall(value, reach, elapsed)
        if increase > 0:
            self._note_rise(increase, elapsed)
        self.resets.take(time, elapsed, rose=increase > 0)
        return math.nan if change < 0 and elapsed > DAY + SLACK else increase

    def _comes_back(self, value: float, reach: float) -> bool:
        distance = abs(value - self.level)
        return value >= self.before - reach and PLAUSIBLE * reach < distance > abs(value - self.before)

    def _rise(self, value: float, change: float, reach: float) -> float:
        # A second jump like the first is heavy use.
        if change > JUMP * reach > 0 and not change / JUMP < self.pending < change * JUMP:
            absurd = change > ABSURD * reach and self.rises >= ESTABLISHED
            self._jump(value, 0.0 if absurd else change, PATIENCE * math.log10(min(change / reach, ABSURD)))
            return 0.0
        from_zero = self.level == 0 and change > 0
        self.level = value
        self.meanwhile += change
        self.drops_out &= not from_zero
        if self.doubt > 1 and not from_zero and not change > JUMP * reach:
            self.doubt -= 1
            return change
        return change + self._believe() if self.doubt else change

    def _fall(self, value: float, reach: float, elapsed: float) -> float:
        level = self.level
        wobbled = value >= level - WOBBLE * abs(level)
        if wobbled and not level - value > JUMP * reach > 0:
            return 0.0  # later readings add nothing until they have made up for it
        if value == 0:
            self._jump(value, 0.0, 0 if self.resets.cycle else math.inf if self.drops_out else PATIENCE)
        elif not wobbled and value > 0 and not value > PLAUSIBLE * reach > 0:
            self._jump(value, 0.0, 0)
            self.meanwhile = value
            self.resets.note(self.time, elapsed)
            return value
        else:
            # A total that falls to more than it could have gained since a reset was replaced, and says nothing.
            self._jump(value, value if 0 < value < min(level / 2, JUMP**2 * reach) else 0.0, 2 * PATIENCE)
        if value == 0 and not self.drops_out:
            self.resets.note(self.time, elapsed)
        return 0.0

    def _jump(self, value: float, pending: float, patience: float) -> None:
        if not self.doubt:
            self.before, self.meanwhile = self.level, 0.0
        self.level, self.pending, self.doubt = value, pending, patience

    def _believe(self) -> float:
        self.dropped = WOBBLE * self.before < self.level < self.before and not self.pending
        pending, self.pending, self.doubt = self.pending, 0.0, 0.0
        return pending

    def _note_rise(self, increase: float, elapsed: float) -> None:
        self.rises += 1
        if self.rises <= OPENING:
            self.opening.append((self.time, increase))
        else:
            increase = min(increase, PLAUSIBLE * self.usual)  # a jump that was believed may yet be taken back
        self.usual = max(increase, FADING * self.usual)
        if elapsed:
            self.rate += (increase / elapsed - self.rate) * max(1 / self.rises, 1 - FADING)
        if self.rises == OPENING:
            self._judge_opening()

    def _judge_opening(self) -> None:
        """Nothing could be doubted before the usual rise was known."""
        opening, self.opening = self.opening, []
        usual = median(size for _, size in opening)
        if wrong := [time for time, size in opening if size > FALSE_START * usual]:
            self.usual, self.rate, self.before, self.resets = 2 * usual, 0.0, math.nan, Resets()
            self.false_start, self.misread = wrong[-1], True
