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


def save_entry(store: Store, entry: Entry, seq: int, max_history: int) -> None:
    stream, tiers = entry.stream, entry.stepper.history.tiers()
    summary = Summary(seq, entry.seen, entry.kind, stream.n, entry.stepper.step, str(stream.model))
    histories = [
        NewSteps(step, tier.last(tier.archive.unsaved), tier.archive.superseded, max(max_history, _least_kept(step)))
        for step, tier in tiers.items()
    ]
    store.save(entry.key, summary, dumps(stream), histories)
    for tier in tiers.values():
        tier.mark_saved()
    store.describe(entry.key, stream.description, entry.heard)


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


def _least_kept(outlook: float | None) -> int:
    return 0 if outlook is None else min(int(OUTLOOK_HISTORY // outlook), OUTLOOK_STEPS)
