"""From raisings and clearings to notices. Sensors that fall silent together are one outage, and get one notice."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from streamcast.alerts.alert import Alert
from streamcast.alerts.wording import name_for
from streamcast.routing.topics import Key
from streamcast.spelling.durations import HOUR, MINUTE
from streamcastd.alerts.board import Board, Posted

GATHER = 2.0  # seconds, for others to come
FLOOD, FLOOD_SECONDS = 5, 10 * MINUTE  # notices of one sort in that time; any more wait, and are one
SPELLS = ("silent", "stuck")  # which a bridge gives to all of its sensors
SLACK = MINUTE  # by which a sensor may be later than ever before
COINCIDENCE = 3 * HOUR  # a sensor that may be silent for this long can seem to stop with any other
LONGEST_WAIT = HOUR  # for the rest of an outage's sensors to return
MAX_NAMED, MAX_LISTED = 3, 100

Notice = dict[str, Any]


@dataclass(slots=True)
class _Return:
    """Those of an outage that are back, while the rest are waited for."""

    back: list[Posted]
    until: float


@dataclass(slots=True)
class _Sort:
    """The raisings of one kind, or its clearings."""

    held: list[list[Posted]] = field(default_factory=list)
    sent: deque[float] = field(default_factory=lambda: deque(maxlen=FLOOD))


class Notices:
    def __init__(self, board: Board, overdue: Callable[[], Iterable[Posted]]) -> None:
        self._board = board
        self._overdue = overdue  # silences that are longer than usual, whether or not they are alerts yet
        self._gathered: list[Posted] = []
        self._since = 0.0
        self._returns: list[_Return] = []
        self._sorts = defaultdict[tuple[bool, str], _Sort](_Sort)

    @property
    def waiting(self) -> list[Posted]:
        groups = [group for sort in self._sorts.values() for group in sort.held] + [each.back for each in self._returns]
        return [*(posted for group in groups for posted in group if posted.alert.text), *self._gathered]

    def add(self, posted: Posted, now: float) -> None:
        """Once it is on the board, or off it."""
        self._since = self._since if self._gathered else now
        self._gathered.append(posted)

    def take(self, now: float) -> list[Notice]:
        if self._gathered and 0 <= now - self._since < GATHER:
            return []
        gathered, self._gathered = self._gathered, []
        spells = [each for each in gathered if each.alert.kind in SPELLS]
        groups = [[each] for each in gathered if each.alert.kind not in SPELLS]
        groups += self._outages([each for each in spells if each.alert.cleared is None])
        for each in spells:
            if each.alert.cleared is not None:
                self._note_return(each, now)
        for group in (*self._ended_returns(now), *groups):
            self._sorts[group[0].alert.cleared is None, group[0].alert.kind].held.append(group)
        unsent = {_name(each) for each in self.waiting if each.alert.cleared is None}
        sorts = (sort for _, sort in sorted(self._sorts.items()))  # clearings first, as a new alert may follow one
        return [notice for sort in sorts if not _clears_any(sort, unsent) for notice in self._release(sort, now)]

    def _release(self, sort: _Sort, now: float) -> list[Notice]:
        room = FLOOD - sum(0 <= now - time < FLOOD_SECONDS for time in sort.sent)
        if not (room and sort.held):
            return []
        held, sort.held = sort.held, []
        is_flood = len(held) > room
        notices = [_flood([each for group in held for each in group])] if is_flood else list(map(self._notice, held))
        sort.sent.extend([now] * len(held[:FLOOD]))
        return notices

    def _outages(self, raised: list[Posted]) -> Iterator[list[Posted]]:
        """A slower sensor of one that has been told of makes no notice."""
        new = {each.key for each in raised}
        told = [each for each in self._board if each.key not in new] if raised else []
        while raised := [each for each in raised if not _is_explained(each, told)]:
            first, *others = raised
            alike = {each.key: each for each in (*self._overdue(), *others) if _overlap(first.alert, each.alert)}
            alike.pop(first.key, None)
            mates = list(alike.values())
            outage = [first, *(each for each in mates if _is_explained(each, [first, *mates[:2]]))]
            yield outage
            named = {(each.key, each.alert.kind) for each in outage}
            raised = [each for each in others if (each.key, each.alert.kind) not in named]

    def _note_return(self, posted: Posted, now: float) -> None:
        for each in self._returns:
            if _is_explained(posted, each.back):
                return each.back.append(posted)
        patience = max((each.alert.expected + SLACK for each in self._still_out(posted)), default=0.0)
        return self._returns.append(_Return([posted], now + min(patience, LONGEST_WAIT)))

    def _ended_returns(self, now: float) -> Iterator[list[Posted]]:
        for each in list(self._returns):
            if not (0 < each.until - now <= LONGEST_WAIT and any(self._still_out(each.back[0]))):
                self._returns.remove(each)
                yield each.back

    def _still_out(self, back: Posted) -> Iterator[Posted]:
        return (each for each in self._board if _overlap(back.alert, each.alert))

    def _notice(self, group: list[Posted]) -> Notice:
        (first, *others), text = group, group[0].alert.text
        is_cleared = first.alert.cleared is not None
        if others:
            text += f" Also {'back' if is_cleared else f'{first.alert.kind} since then'}: {_names(others)}."
        if is_cleared and first.alert.kind in SPELLS and (rest := list(self._still_out(first))):
            text += f" Still {first.alert.kind}: {_names(rest)}."
        return notice_of(group, text)


def notice_of(group: list[Posted], text: str) -> Notice:
    event = "raised" if group[0].alert.cleared is None else "cleared"
    streams = [each.key.path() for each in group[:MAX_LISTED]]
    return {"event": event, **group[0].to_dict(), "text": text, "count": len(group), "streams": streams}


def _name(posted: Posted) -> tuple[Key, str, float]:
    return posted.key, posted.alert.kind, posted.alert.raised


def _clears_any(sort: _Sort, names: set[tuple[Key, str, float]]) -> bool:
    return any(each.alert.cleared is not None and _name(each) in names for group in sort.held for each in group)


def _flood(group: list[Posted]) -> Notice:
    what = "Also raised" if group[0].alert.cleared is None else "Also cleared"
    return notice_of(group, f"{group[0].alert.text} {what}: {_names(group[1:])}.")


def _overlap(one: Alert, other: Alert) -> bool:
    """Each stopped between its last reading and when the next was due at the latest."""
    due = min(one.since + one.expected, other.since + other.expected)
    return one.kind == other.kind and max(one.since, other.since) <= due + SLACK


def _is_explained(silent: Posted, others: list[Posted]) -> bool:
    alike = (each for each in others if each.key != silent.key and _overlap(silent.alert, each.alert))
    if silent.alert.expected < COINCIDENCE:
        return any(alike)
    mates = list(islice(alike, 2))
    return len(mates) > 1 or any(_device(each.key) == _device(silent.key) for each in mates)


def _device(key: Key) -> tuple[str, str]:
    return key.topic, key.source


def _names(group: list[Posted]) -> str:
    named = ", ".join(name_for(*each.key) for each in group[:MAX_NAMED])
    return named if len(group) <= MAX_NAMED else f"{named} and {len(group) - MAX_NAMED:,} more"
