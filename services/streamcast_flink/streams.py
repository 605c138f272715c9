"""Each key's stream: kept loaded, with a snapshot now and then and a journal of what came since. Free of Flink."""

import zlib
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import orjson

from streamcast.alerts.alert import Alert
from streamcast.forecasting.stream import Stream, configure, stepper_of, tracks_of, watch_of
from streamcast.payloads.reading import Reading
from streamcast.routing.dating import feed
from streamcast.routing.topics import Key
from streamcast.storage.binary import dumps, loads
from streamcast_flink.forecasting import Plan
from streamcastd.alerts.board import Posted
from streamcastd.alerts.notices import notice_of

MAX_CATCH_UP = 1000  # steps of one silence that get a forecast each
# A journal holds between these many entries, so that streams which began together take their snapshots apart.
SHORT_JOURNAL, LONG_JOURNAL = 200, 400
CROWDED_JOURNAL = 10  # where streams do not stay loaded, and so it is read often
MAX_JOURNAL_BYTES = 100_000
RENEWAL = 0.25  # of `expire`, after which a snapshot is written again; the state lives longer by as much
_NOTHING: list[Any] = [0.0, False, []]


class KeyedState(Protocol):
    """Of the current key."""

    def snapshot(self) -> bytes | None: ...

    def journal(self) -> Iterable[str]: ...

    def append(self, entry: str) -> None: ...

    def replace(self, snapshot: bytes) -> None:
        """And empty the journal."""


class Outcome(NamedTuple):
    messages: list[str]
    deadline: float  # when the clock would close its next step, or find it silent
    late: int  # readings dropped


@dataclass(slots=True)
class _Live:
    stream: Stream
    since: float  # when the oldest of its state was written
    used: float
    entries: int = 0
    size: int = 0  # of the journal
    has_snapshot: bool = False
    is_owed: bool = False  # its journal would not give this stream


class Streams:
    """Only this slot writes its keys' state, and a failure makes a new one of these. So what is loaded is current."""

    def __init__(self, plan: Plan, clock: bool) -> None:
        self._plan, self._router, self._clock = plan, plan.router(), clock
        self._live: OrderedDict[str, _Live] = OrderedDict()

    def learn(self, key: str, state: KeyedState, parcel: str, now: float) -> Outcome:
        """`now` is by the clock that lets state expire."""
        arrival, rows = orjson.loads(parcel)
        live = self._open(key, state, _kind(rows), now) or self._new(key, _kind(rows), now)
        return self._apply(key, live, state, [arrival, self._clock, rows], now)

    def tick(self, key: str, state: KeyedState, time: float, now: float) -> Outcome | None:
        if (live := self._open(key, state, None, now)) is None:
            return None
        if (deadline := _deadline(live.stream)) > time:
            self._live[key] = live
            return Outcome([], deadline, 0)
        return self._apply(key, live, state, [time, True, []], now)

    def _apply(self, key: str, live: _Live, state: KeyedState, event: list[Any], now: float) -> Outcome:
        """If it raises, nothing is stored, and the stream is loaded afresh."""
        stream, messages = live.stream, list[str]()
        late = stream.late
        _play(stream, event, messages)
        if self._is_snapshot_due(key, live, now):
            state.replace(dumps(stream))
            live, event = _Live(stream, now, now, has_snapshot=True), _NOTHING  # that entry dates the snapshot
        state.append(entry := orjson.dumps([live.entries, live.has_snapshot, live.since, event]).decode())
        live.entries, live.size, live.used = live.entries + 1, live.size + len(entry), now
        self._live[key] = live
        if len(self._live) > self._plan.max_streams:
            self._live.popitem(last=False)
        return Outcome(messages, _deadline(stream), max(stream.late - late, 0))

    def _is_snapshot_due(self, key: str, live: _Live, now: float) -> bool:
        if live.is_owed or live.size > MAX_JOURNAL_BYTES or now - live.since > RENEWAL * self._plan.expire:
            return True
        if len(self._live) >= self._plan.max_streams:
            return live.entries > CROWDED_JOURNAL
        return live.entries > SHORT_JOURNAL + zlib.crc32(key.encode()) % (LONG_JOURNAL - SHORT_JOURNAL)

    def _new(self, key: str, kind: str | None, now: float) -> _Live:
        return _Live(Stream(**self._router.settings(Key(*orjson.loads(key)), kind).as_dict()), now, now)

    def _open(self, key: str, state: KeyedState, kind: str | None, now: float) -> _Live | None:
        if (live := self._live.pop(key, None)) and now - live.used < self._plan.expire:
            return live
        if (live := self._load(key, state, now)) is None:
            return None
        kind = kind or ("sum" if live.stream.kind == "sum" else None)
        before, settings = tracks_of(live.stream).settings, self._router.settings(Key(*orjson.loads(key)), kind)
        if settings != before:
            configure(live.stream, settings)
            live.is_owed = True
        return live

    def _load(self, key: str, state: KeyedState, now: float) -> _Live | None:
        """Flink lets each entry expire by itself, so a journal counts only as far as it is whole."""
        snapshot = state.snapshot()
        live = _Live(loads(snapshot), now, now, has_snapshot=True) if snapshot else None
        for number, entry in enumerate(state.journal()):
            position, has_snapshot, since, event = orjson.loads(entry)
            if position != number or has_snapshot != bool(snapshot):
                live = live or self._new(key, None, now)
                live.is_owed = True
                break
            live = live or self._new(key, _kind(event[-1]), now)
            _play(live.stream, event, None)
            live.since, live.entries, live.size = since, number + 1, live.size + len(entry)
        if live and not live.entries:  # of the first release, and of any age
            live.is_owed = True
        return live


def _kind(rows: list[Any]) -> str | None:
    return Reading(*rows[0]).kind if rows else None


def _play(stream: Stream, event: list[Any], messages: list[str] | None) -> None:
    """A timer may ring before a message or after it. Either way the results must be the same."""
    time, by_clock, rows = event
    told = stream.alerts()
    for _ in range(MAX_CATCH_UP if by_clock else 0):
        if (deadline := _deadline(stream)) > time:
            break
        if stream.advance(deadline):
            _report(stream, messages)
        told = _report_alerts(stream, told, messages)
    if by_clock and stream.advance(time):
        _report(stream, messages)
    told = _report_alerts(stream, told, messages)
    if sum(feed(stream, Reading(*row), time) for row in rows):
        _report(stream, messages)
    _report_alerts(stream, told, messages)


def _deadline(stream: Stream) -> float:
    heard = watch_of(stream).silence.arrival
    return min(stepper_of(stream).deadline(), heard + watch_of(stream).time_left(heard) + 1e-3)


def _report_alerts(stream: Stream, told: list[Alert], messages: list[str] | None) -> list[Alert]:
    """Returns those that are open. One that began and ended within a message is not told of."""
    if (current := stream.alerts()) != told and messages is not None:
        was_told = {(each.kind, each.raised) for each in told}
        news = [each for each in stream.alerts(cleared=True) if (each.kind, each.raised) in was_told]
        key = Key(stream.topic, stream.source, stream.field)
        for alert in (*news, *(each for each in current if each not in told)):
            messages.append(orjson.dumps(notice_of([Posted(key, alert)], alert.text)).decode())
    return current


def _report(stream: Stream, messages: list[str] | None) -> None:
    tracks = tracks_of(stream)
    if messages is None:
        if stepper_of(stream).revise():
            tracks.follow()
        for track in tracks:
            track.current()  # a replay must happen where it did the first time
            track.has_news = False
    else:
        found = (stream.latest(), *tracks.take_new_outlooks().values())
        messages += [each.to_json().decode() for each in found if each]
