"""Keep the recent readings in order. Sort out those that are repeated, revised or wrongly dated."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from streamcast.spelling.durations import HOUR, WEEK
from streamcast.steps.rows import CHUNK, Rows
from streamcast.storage.fields import Part

Timed = tuple[float, float, float | None]  # a reading's time, value and arrival

FEWEST_READINGS, MOST_READINGS = 2100, 4500  # that are kept; between them, a week's
MAX_SUPERSEDED = 1000  # values, which a redelivery must not bring back
MAX_UNDONE = 500  # revisions that a clock which has jumped back may have made before it is found out
TOGETHER = 2.0  # seconds between arrivals
LEAP_STEPS = 100
# Late readings in a row, and in order, that prove a reset: fewer if they are too old to be mere stragglers.
RESET_FAR, RESET_NEAR = 10, 25


class Verdict(Enum):
    NEW = auto()  # it is kept, and belongs to the open step or a later one
    REVISED = auto()  # the kept readings have changed, from `revised_from` on
    REPEAT = auto()
    LATE = auto()
    HOLD = auto()  # far ahead: it waits until the next reading shows whether the clock agrees
    LEAP = auto()  # it does: take `strays`, which end with this reading
    RESET = auto()  # the clock has gone back: start again from `strays`, which end with this reading


@dataclass(slots=True)
class Sequencer(Part):
    readings: Rows = field(default_factory=lambda: Rows(2))
    superseded: Rows = field(default_factory=lambda: Rows(2))
    first: float = math.inf
    newest: float = -math.inf
    arrival: float | None = None  # of the newest
    forgotten: float = -math.inf  # up to this time, readings may have been that are not kept
    accepted: int = 0
    late: int = 0
    revised_from: float = math.inf
    previous: tuple[float, float | None] = (-math.inf, None)  # the time and arrival of the last that was judged
    strays: list[Timed] = field(default_factory=list)  # a run of readings from far ahead, or from behind
    undo: list[list[float]] = field(default_factory=list)  # each revision by that run: its time, and what it replaced
    is_astray: bool = False  # that run is of a clock that has gone back

    def take(self, reading: Timed, step: float, open_from: float, revisable_from: float) -> Verdict:
        """The grid can take a reading out of order since `open_from`, and be made again since `revisable_from`."""
        time, value, arrival = reading
        previous, self.previous = self.previous, (time, arrival)
        leap = max(LEAP_STEPS * step, HOUR)
        if time > self.newest:
            if time - self.newest > leap and self.newest > -math.inf and not self._matches_silence(reading, leap):
                return self._ahead(reading)
            if self.strays:
                self.take_strays()
            self.keep(reading)
            return Verdict.NEW
        place = self.readings.find(time) if time > self.forgotten else slice(0)
        earlier = self.readings.tail[place][1::2]
        if value in earlier or (earlier and [time, value] in self.superseded.last().tolist()):
            return Verdict.REPEAT
        is_open = time >= open_from and time > self.forgotten
        # Without arrivals, nothing but a closed step shows that time has passed between two readings.
        replaces = bool(earlier) and not (time == previous[0] and are_together(arrival, previous[1], is_open))
        if is_open and not replaces and not self.is_astray:
            self.readings.put(slice(place.stop, place.stop), (time, value))
            self.accepted += 1
            return Verdict.NEW
        is_reset = time < self.newest and self._goes_astray(reading, step, leap)
        if time >= revisable_from and time > self.forgotten and not self.is_astray:
            # A backlog fills a gap. Readings that fall among others are of a clock that has been there before.
            is_crowded = not earlier and place.start > 0 and self.readings.tail[place.start - 2] > previous[0]
            if not (is_reset and is_crowded):
                self._revise(place if replaces else slice(place.stop, place.stop), time, value)
                return Verdict.REVISED
        self._undo()
        self.late += 1
        return Verdict.RESET if is_reset else Verdict.LATE

    def keep(self, reading: Timed) -> None:
        """One that is newer than all the others."""
        if self.accepted and self.newest == -math.inf:  # by another clock
            self.forgotten = reading[0] - 1e-3
        self.newest, value, self.arrival = reading
        self.first, self.accepted = min(self.first, self.newest), self.accepted + 1
        rows = self.readings
        if rows.append((self.newest, value)):
            while len(rows) >= FEWEST_READINGS + CHUNK:
                if (last := rows.time(CHUNK - 1)) > self.newest - WEEK and len(rows) < MOST_READINGS + CHUNK:
                    break
                self.forgotten = max(self.forgotten, last)
                del rows.chunks[0]

    def take_strays(self) -> list[Timed]:
        strays, self.strays, self.undo, self.is_astray = self.strays, [], [], False
        return strays

    def trust_next(self) -> None:
        """It replaces any reading of its time, even with a value that was replaced before, and shows no wrong clock."""
        self.superseded, self.previous = Rows(2), (-math.inf, None)
        self.take_strays()

    def restart(self, newest: float = -math.inf) -> None:
        """Forget the readings, which went up to `newest` by the clock that goes on."""
        self.readings, self.superseded = Rows(2), Rows(2)
        self.newest = self.forgotten = newest
        self.revised_from = math.inf

    def _matches_silence(self, reading: Timed, leap: float) -> bool:
        time, _, arrival = reading
        return arrival is not None and self.arrival is not None and time - self.newest <= arrival - self.arrival + leap

    def _ahead(self, reading: Timed) -> Verdict:
        confirmed = bool(self.strays) and self.newest < self.strays[-1][0] < reading[0]
        if not confirmed:
            self.take_strays()
        self.strays.append(reading)
        return Verdict.LEAP if confirmed else Verdict.HOLD

    def _goes_astray(self, reading: Timed, step: float, leap: float) -> bool:
        """Follow a run of readings from behind, and say whether it is long enough to prove a reset."""
        time, _, arrival = reading
        if self.strays and not 0 <= time - self.strays[-1][0] <= leap:
            self.take_strays()
        strays = self.strays
        # One message full of old readings is a backlog, and so are many within one step: neither shows a clock.
        is_further = not strays or ((arrival is None or arrival != strays[-1][2]) and time - strays[-1][0] >= step / 4)
        if is_further:
            strays.append(reading)
            del strays[:-RESET_NEAR]
        began, _, first_arrival = strays[0]
        if arrival is not None and first_arrival is not None and is_further:
            keeps_pace = time > began and 0.8 < (arrival - first_arrival) / (time - began) < 1.25
            fall = 0.0 if self.arrival is None else self.arrival - arrival  # of our clock, which it may share
            self.is_astray |= keeps_pace or (fall > TOGETHER and 0.5 < (self.newest - time) / fall < 2)
        if not is_further or len(strays) < (RESET_FAR if self.newest - time > leap else RESET_NEAR):
            return False
        return self.is_astray or began > self.forgotten or time < self.first  # else it may be a replay of the past

    def _revise(self, place: slice, time: float, value: float) -> None:
        old = self.readings.tail[place].tolist()
        self.readings.put(place, (time, value))
        self.accepted += not old
        self.revised_from = min(self.revised_from, time)
        if old and self.superseded.append(old):
            self.superseded.trim(MAX_SUPERSEDED)
        if self.strays and len(self.undo) < MAX_UNDONE:
            self.undo.append([time, *old])

    def _undo(self) -> None:
        while self.undo:
            time, *old = self.undo.pop()
            end = self.readings.find(time).stop
            self.readings.put(slice(end - 2, end), old)
            self.superseded.cut(len(old) // 2)
            self.accepted -= not old
            self.late += 1
            self.revised_from = min(self.revised_from, time)


def are_together(arrival: float | None, other: float | None, otherwise: bool) -> bool:
    return otherwise if arrival is None or other is None else abs(arrival - other) <= TOGETHER
