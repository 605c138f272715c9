"""Is this reading an error code?"""

import math
from dataclasses import dataclass, field

from streamcast.sensing.hints import Hints
from streamcast.storage.fields import Part

# The ends of the integer types, also as drivers scale them; a lost DS18B20, in °C and °F; and loggers' fillers.
_REGISTERS = (2**15 - 1, 1 - 2**15, -(2**15), 2**16 - 2, 2**16 - 1, 2**24 - 1, 2**31 - 1, -(2**31), 2**32 - 1)
TELLING = {register / scale for register in _REGISTERS for scale in (1, 10, 100, 1000)} - {32.767, 65.534, 65.535}
TELLING |= {-127, -196.6, -273.15, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999}
# These are ordinary readings too. A DS18B20 gives 85 °C until it has measured.
AMBIGUOUS = {85, 185, 127, 127.9375, -128, 255, 999, 999.9, 9999, 9999.9, 99999, 999999, -99, -99.9, -1}
# netCDF's fill value, SCPI's overload and "not a number", and the ends of single precision.
FILLS = (9.96921e36, 9.9e37, 9.91e37, 1e37, 1e38, 1.70141e38, 3.40282e38)
LEAST_FILL, DWARFS = 9e36, 1e12
SUSPECT = TELLING | AMBIGUOUS

MEMORY = 2000  # readings
MIN_DISTANCE, MIN_SHARE = 10.0, 0.15  # of the code's size: any nearer to the other readings, and it is one of them
OFF = 0.02  # of a value, which is then a load being switched on
OPENING = 3  # readings that must all be far from the first, for that to have been a code
MAX_OPENING = 200  # codes that a thermometer may begin with
MAX_KNOWN = 4
FEW = 5  # readings in a row, after which a sensor that moves in leaps has leapt to a value that may be a code
LEAPS = 0.1  # of its readings differ from the one before, at most
ESTABLISHED = 30  # readings, before a value that is on no list may be taken for a code


@dataclass(slots=True)
class ErrorCodes(Part):
    known: list[float] = field(default_factory=list)  # codes that this sensor has sent, latest last
    opening: list[float] = field(default_factory=list)  # readings that are far from a first one that may be a code
    suspect: float = math.nan  # the last value that leapt far away
    low: float = math.nan
    high: float = math.nan
    last: float = math.nan
    stride: float = 0.0  # the largest recent change
    count: int = 0
    restless: float = 0.0  # the share of readings that differ from the one before
    run: int = 0  # codes since the last reading

    def is_code(self, value: float, hints: Hints, amounts: bool) -> bool:
        """`amounts`, such as steps walked, take any size at any time, so only a telling code counts among them."""
        is_filler = abs(value) > LEAST_FILL and (is_fill(value) or self._dwarfs_all(value))
        if value not in SUSPECT and value != self.suspect and value not in self.known and not is_filler:
            return False
        distance = abs(value - self.last)
        outside = max(self.low - value, value - self.high)
        if value in AMBIGUOUS and self.run >= FEW and self.restless < LEAPS and not hints.smooth:
            return False
        if value in self.known:
            return not distance < _near(value)
        if value in TELLING or is_filler:
            return self.count == 0 or self._is_far(value, distance, outside)
        switched_on = abs(self.last) <= OFF * value and not hints.smooth
        if amounts or switched_on or _is_on_scale(value, hints):
            return False
        if value in AMBIGUOUS:
            return self._is_far(value, distance, outside) or (hints.smooth and distance >= 2 * _near(value))
        return (
            self._is_far(value, distance, outside) and value == self.suspect and (hints.smooth or value < 0 < self.low)
        )

    def note_code(self, value: float) -> None:
        self.run += 1
        if value not in self.known:
            self.known = [*self.known[1 - MAX_KNOWN :], value]

    def note_reading(self, value: float, hints: Hints) -> bool:
        """Says whether the readings turn out to have begun with a code, and so must be judged again."""
        if self.run >= FEW and value in self.known:
            self.known.remove(value)
        self.run = 0
        if self.count <= MAX_OPENING and self._opens_with_code(value, hints):
            self.opening.append(value)
            if len(self.opening) < OPENING:
                return False
            self.note_code(self.last)
            self.opening, self.last = [], value
            return True
        self.opening = []
        outside = max(self.low - value, value - self.high)
        leapt = self.count > ESTABLISHED and outside > max(5 * (self.high - self.low), MIN_DISTANCE)
        if leapt and (math.isnan(self.suspect) or self.suspect != self.last):
            self.suspect = self.last = value  # it widens nothing, unless the next reading stays with it
        else:
            stayed = abs(value - self.last) < MIN_DISTANCE and self.last == self.suspect
            self._widen(value)
            self.suspect = math.nan if stayed else self.suspect
        return False

    def _dwarfs_all(self, value: float) -> bool:
        """As the bits of a float do that were read wrongly."""
        return self.count > ESTABLISHED and self.run < FEW and abs(value) > DWARFS * max(-self.low, self.high)

    def _is_far(self, value: float, distance: float, outside: float) -> bool:
        unreachable = distance > 3 * self.stride or outside > self.high - self.low
        return outside > 0 and distance >= _near(value) and unreachable

    def _opens_with_code(self, value: float, hints: Hints) -> bool:
        first = self.last
        brief = self.count <= (MAX_OPENING if hints.smooth else FEW)
        if not (brief and self.low == self.high and first in AMBIGUOUS):
            return False
        agrees = all(abs(value - other) < abs(value - first) / 10 for other in self.opening)
        return value != 0 and abs(value - first) >= _near(first) and agrees and not _is_on_scale(first, hints)

    def _widen(self, value: float) -> None:
        if self.count and self.last != self.suspect:
            self.stride = max(abs(value - self.last), self.stride * (1 - 1 / MEMORY))
        self.low = min(value, self.low + (value - self.low) / MEMORY) if self.count else value
        self.high = max(value, self.high + (value - self.high) / MEMORY) if self.count else value
        self.restless += ((self.count and value != self.last) - self.restless) / min(self.count + 1, 100)
        self.last = value
        self.count += 1


def is_fill(value: float) -> bool:
    """Of either sign, and to however many digits it was printed.

    >>> is_fill(-3.4e38), is_fill(9.969209968386869e36), is_fill(5e37)
    (True, True, False)
    """
    return any(math.isclose(abs(value), fill, rel_tol=1e-3) for fill in FILLS)


def _near(code: float) -> float:
    return max(MIN_SHARE * abs(code), MIN_DISTANCE)


def _is_on_scale(value: float, hints: Hints) -> bool:
    return (hints.share and 0 <= value <= 100) or (hints.byte and value == 255) or (hints.direction and 0 < value < 360)
