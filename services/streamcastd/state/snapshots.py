"""Write one stream to the store, and read it back."""

from functools import partial

from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY
from streamcast.storage.binary import dumps, loads
from streamcastd.fleet.entry import Entry
from streamcastd.state.store import NewSteps, Store, Summary

MAX_UNSAVED = 100_000  # steps of a tier, however long saving fails
# However small `max_history` is, an outlook keeps over a year, in up to this many steps.
OUTLOOK_HISTORY, OUTLOOK_STEPS = 400 * DAY, 10_000


class Snapshot:
    """A stream as it is now, which any thread may `write`."""

    def __init__(self, entry: Entry, seq: int, max_history: int) -> None:
        stream, self._tiers = entry.stream, entry.stepper.history.tiers()
        self._key, self._heard, self._description = entry.key, entry.heard, stream.description
        self._summary = Summary(seq, entry.seen, entry.kind, stream.n, entry.stepper.step, str(stream.model))
        self._bytes = dumps(stream)
        self._histories = [
            NewSteps(step, *tier.begin_saving(), kept_steps(step, max_history)) for step, tier in self._tiers.items()
        ]

    def write(self, store: Store) -> None:
        store.save(self._key, self._summary, self._bytes, self._histories, (self._description, self._heard))

    def finish(self, is_written: bool) -> None:
        for tier in self._tiers.values():
            tier.end_saving(is_written)


def load_stream(store: Store, key: Key) -> Stream:
    """Raises ValueError if the snapshot is damaged."""
    if not isinstance(stream := loads(store.snapshot(key)), Stream):
        raise ValueError("it is not a stream")
    stepper = stepper_of(attached(stream, store, key))
    stepper.history.resume(stepper.resampler.lag)
    return stream


def attached(stream: Stream, store: Store, key: Key) -> Stream:
    stepper_of(stream).history.attach(partial(store.history, key), MAX_UNSAVED)
    tracks_of(stream).leave_to_daemon()
    return stream


def kept_steps(outlook: float | None, max_history: int) -> int:
    return max(max_history, 0 if outlook is None else min(int(OUTLOOK_HISTORY // outlook), OUTLOOK_STEPS))
