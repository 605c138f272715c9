"""Carry out an order on stored streams. The daemon does that as a command does, and then loads them again."""

import math
import time
from collections.abc import Callable

import numpy as np
import orjson

from streamcast.checks import brief
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.forecasting.summary import summary_of
from streamcast.routing.topics import Key
from streamcast.spelling.durations import format_duration
from streamcast.spelling.numbers import counted
from streamcast.steps.archive import ALL, Lag
from streamcast.steps.splicing import Steps, is_known, leave_out, take_in
from streamcast.storage.binary import loads
from streamcastd.fleet.entry import Entry
from streamcastd.state.orders import Order
from streamcastd.state.sheets import COLUMNS, rows_of, set_rows_aside
from streamcastd.state.snapshots import Snapshot, load_stream
from streamcastd.state.store import Store

NOTHING_THEN = "{} has no steps in that time: streamcast export shows what it has"
ALL_OF_IT = "that is all that {} has: to remove the stream, leave out --from and --to"


class Editor:
    """Its streams' snapshots must have all of the journal up to `seq`."""

    def __init__(
        self, store: Store, seq: int, max_history: int, finish: Callable[[Stream], None] | None = None
    ) -> None:
        self._store, self._seq, self._max_history = store, seq, max_history
        self._finish = finish  # what a daemon would leave to the background
        self._summaries = store.summaries()
        self._notes: list[str] = []

    def carry_out(self, order: Order) -> list[str]:
        """All of it or none. Returns what to tell the user, or raises ValueError."""
        with self._store.transaction():
            if order.action == "leave out":
                for key in order.keys:
                    self._leave_out(key, *order.period)
            elif order.action == "rename":
                for old, new in zip(order.keys[::2], order.keys[1::2], strict=True):
                    self._rename(old, new)
            elif order.action in ("add", "replace"):
                self._take_in(order.keys[0], _unstored(order.stream), order.gained, order.action == "replace")
        return self._notes

    def _leave_out(self, key: Key, since: float, until: float) -> None:
        stepper = (entry := self._load(key)).stepper
        removed = leave_out(stepper, since, until) if stepper.step else {}
        if not any(removed.values()):
            raise ValueError(NOTHING_THEN.format(brief(key.path())))
        if not any(map(len, stepper.history.tiers().values())):
            raise ValueError(ALL_OF_IT.format(brief(key.path())))
        self._set_aside(entry, removed)
        self._write(entry, is_changed=True)

    def _take_in(self, key: Key, other: Stream, gained: int, replace: bool) -> None:
        entry = self._load(key) if key in self._summaries else None
        if entry and entry.stepper.step and entry.stream.n:
            accepted = entry.stream.n + gained
            self._set_aside(entry, take_in(entry.stepper, stepper_of(other), replace=replace))
            entry.stepper.sequencer.accepted = accepted
        else:
            for reading in entry.stepper.waiting if entry else ():
                other.add(*reading)
            entry = Entry(key, other, other.kind if other.kind in ("sum", "counter") else None, time.time())
        self._write(entry, is_changed=entry.stream is not other)

    def _rename(self, old: Key, new: Key) -> None:
        entry, since = self._load(old), self._load(new) if new in self._summaries else None
        if since and not entry.stepper.step:  # there is too little of it to go on from
            entry, since = since, entry
        if since and entry.stepper.step:
            self._join(entry, since)
        elif since:
            for reading in since.stepper.waiting:
                entry.stream.add(*reading)
        entry.watch.take_over(since.watch if since else None)
        kind, seen = entry.kind or (since and since.kind) or None, max(entry.seen, since.seen if since else 0.0)
        if entry.key == old:
            self._store.move(old, new, kind, self._seq)
            entry.stepper.history.attach(lambda step, count: self._store.history(new, step, count), ALL)
        else:
            self._store.forget(old, self._seq)
        self._write(Entry(new, entry.stream, kind, seen), is_changed=since is not None)
        self._notes.append(f"Renamed {old.path()} to {new.path()}, which has {counted(entry.stream.n, 'reading')}.")

    def _join(self, entry: Entry, since: Entry) -> None:
        """Where both have reported, the old name's steps stand."""
        stepper, other = entry.stepper, since.stepper
        times = np.array([time for time, _ in other.recent(other.n)])
        accepted = stepper.n + other.n - int(is_known(stepper, times).sum())
        if other.step:
            own = other.history.own.everything()
            doubled = is_known(stepper, np.array([step.start for step in own])).tolist()
            self._set_aside(since, {None: [step for step, is_doubled in zip(own, doubled, strict=True) if is_doubled]})
        if other.last_reading[0] > stepper.sequencer.newest:
            stepper.clock, arrival = other.clock, other.arrival
        else:
            arrival = stepper.arrival
        take_in(stepper, other, is_sensor=True)
        stepper.sequencer.accepted, stepper.arrival, stepper.sequencer.arrival = accepted, arrival, arrival
        entry.tracks.announced = entry.tracks.announced.revised(since.tracks.announced).near(since.seen)

    def _load(self, key: Key) -> Entry:
        if (summary := self._summaries.get(key)) is None:
            raise ValueError(f"there is no stream {brief(key.path())}: streamcast list shows the streams")
        stream = load_stream(self._store, key)
        for tier in stepper_of(stream).history.tiers().values():
            tier.archive.patience = ALL
        return Entry(key, stream, summary.kind, summary.seen, heard=self._store.heard(key))

    def _set_aside(self, entry: Entry, removed: Steps) -> None:
        """Coarse steps too, where they reach further back than the finer ones."""
        stepper, reach = entry.stepper, math.inf
        for tier, steps in removed.items():
            length = tier or stepper.grid.step
            if steps and steps[0].start + length <= reach:
                steps = [step for step in steps if step.start < reach]
                lag = stepper.resampler.lag if tier is None else 0
                _, reach, _ = stepper.history.tiers()[tier].spans(steps[:1], lag)[0]
                path = set_rows_aside(self._store.folder, COLUMNS, rows_of(stepper, tier, steps))
                what = f"{counted(len(steps), 'step')} of {format_duration(length)}"
                self._notes.append(f"Set aside {what} of {entry.path} in {path}")

    def _write(self, entry: Entry, is_changed: bool) -> None:
        if is_changed:
            entry.tracks.follow()
            entry.watch.judge_again()
        if self._finish:
            self._finish(entry.stream)
            answers = summary_of(entry.stream, entry.stepper.sequencer.newest) if entry.stepper.step else None
            self._store.keep_answers({entry.key: orjson.dumps(answers) if answers else b""})
        Snapshot(entry, self._seq, self._max_history).write(self._store)
        self._store.mark_cleared(entry.key)


def _unstored(data: bytes) -> Stream:
    """A stream that has all of its steps with it."""
    stream: Stream = loads(data)
    history = stepper_of(stream).history
    history.attach(lambda _step, _count: [], ALL)
    for tier in history.tiers().values():
        tier.archive.lag = Lag(len(tier), ALL)
    tracks_of(stream).leave_to_daemon()
    return stream
