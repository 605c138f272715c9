"""Keep the board in step with the streams. A stream is looked at once it has caught up with the present."""

import asyncio
import contextlib
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from streamcast.alerts.alert import Alert
from streamcast.routing.topics import Key
from streamcast.spelling.durations import HOUR, MINUTE
from streamcastd.alerts.board import Board, Posted
from streamcastd.alerts.notices import Notice, Notices
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
QUIET = 2.0  # seconds without a reading, after which a backlog is over
LIVE = 30.0  # seconds by which a live sensor's times may lag behind our clock
RECENT = HOUR  # or as long as it may be silent: a backlog that ends any earlier is of the past
STEADY = MINUTE  # for which it must keep pace with us, to be live with a wrong clock
MAX_UNSENT = 100  # notices
MAX_LOGGED = 500  # characters


class Alerting(Observer):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.board = Board()
        self.changed: dict[Key, None] = {}  # streams whose retained list is to be published
        self.unsent: deque[Notice] = deque(maxlen=MAX_UNSENT)
        self.edition = 0  # of the board
        self._notices = Notices(self.board, self._overdue)
        self._stirred: dict[Key, Entry] = {}
        self._behind: dict[Key, tuple[float, float]] = {}  # with an alert not yet told: since when, and by how much
        fleet.observe(self)

    def export(self) -> dict[str, Any]:
        gathered = [each.to_row() for each in self._notices.waiting]
        return {"board": self.board.to_rows(), "gathered": gathered, "unsent": list(self.unsent)}

    def restore(self, stored: Any) -> None:
        """After the streams. No journal holds a silence, so one that began since a stream's snapshot is put back."""
        with contextlib.suppress(TypeError, KeyError):  # none, or damaged, and so some are told again
            for row in stored["board"]:
                self.board.take(Posted.of(row))
            for row in stored["gathered"]:
                self._notices.add(Posted.of(row), time.time())
            self.unsent.extend(stored["unsent"])
        for key, alert in list(self.board):
            if (entry := self._fleet.entries.get(key)) is None:
                self.stream_removed(key)
                continue
            if alert.kind == "silent" and entry.watch.silence.arrival <= alert.since:
                entry.watch.silent = alert
            self.alerts_changed(entry)

    def alerts_changed(self, entry: Entry) -> None:
        self._stirred[entry.key] = entry

    stream_restarted = alerts_changed

    def reading_taken(self, entry: Entry) -> None:
        if entry.key in self._behind:
            self._stirred[entry.key] = entry

    def stream_removed(self, key: Key) -> None:
        self._stirred.pop(key, None)
        self._behind.pop(key, None)
        if key in self.board.open:
            self.changed[key] = None
        self.edition += self.board.forget(key)

    async def run(self, keep: Callable[[dict[str, Any]], None]) -> None:
        kept = self.edition
        while True:
            self.work(time.time())
            if kept != self.edition:
                kept = self.edition
                keep(self.export())
            await asyncio.sleep(TICK_SECONDS)

    def work(self, now: float) -> None:
        for key, entry in list(self._stirred.items()):
            is_busy = 0 <= now - entry.seen < QUIET and _lag(entry) > LIVE and not self._keeps_pace(entry)
            if not (is_busy or key.topic in self._fleet.unfinished):
                del self._stirred[key]
                self._look_at(entry, now)
        for notice in self._notices.take(now):
            level = logging.WARNING if notice["event"] == "raised" else logging.INFO
            log.log(level, "Alert %s: %r", notice["event"], notice["text"][:MAX_LOGGED])
            self.unsent.append(notice)
            self.edition += 1

    def _look_at(self, entry: Entry, now: float) -> None:
        key, watch = entry.key, entry.watch
        ended, watch.cleared = {(each.kind, each.raised): each for each in watch.cleared}, ()
        before, current = self.board.open.get(key, []), {each.kind: each for each in watch.open}
        told = [each for each in before if each.kind in current and (each.kind, each.raised) not in ended]
        new = [each for kind, each in current.items() if kind not in {each.kind for each in told}]
        if watch.fault in new and not self._is_present(entry, now):
            new.remove(watch.fault)
        else:
            self._behind.pop(key, None)
        for alert in before:
            if alert not in told and watch.scale:
                back = watch.wording().back(alert.kind, now - alert.since)
                self._notices.add(
                    Posted(key, ended.setdefault((alert.kind, alert.raised), alert.ended(now, back))), now
                )
        for alert in new:
            self._notices.add(Posted(key, alert), now)
        for alert in ended.values():
            self.board.file(key, alert)
        if told + new != before:
            self.board.post(key, told + new)
            self.changed[key] = None
        self.edition += bool(ended) or told + new != before

    def _is_present(self, entry: Entry, now: float) -> bool:
        patience = entry.watch.patience
        recent = max(RECENT, patience if patience < math.inf else 0.0, 2 * entry.stepper.grid.step)
        lag = _lag(entry) if self._keeps_pace(entry) else 0.0
        return now - lag - entry.watch.judged_until <= recent

    def _keeps_pace(self, entry: Entry) -> bool:
        lag = _lag(entry)
        since, before = self._behind.get(entry.key, (entry.seen, math.inf))
        if abs(lag - before) > max(LIVE, (entry.seen - since) / 4):
            since, before = entry.seen, lag
        self._behind[entry.key] = since, before
        return entry.seen - since >= STEADY

    def _overdue(self) -> Iterator[Posted]:
        for key, entry in self._fleet.entries.items():
            silence = entry.watch.silence
            length, usual = self._fleet.listened - silence.listened, silence.habit.longest
            if length > usual and entry.watch.patience < math.inf and self._fleet.can_hear(entry):
                yield Posted(key, Alert("silent", silence.arrival, silence.arrival, length, usual, ""))


def _lag(entry: Entry) -> float:
    return entry.seen - entry.stepper.sequencer.newest
