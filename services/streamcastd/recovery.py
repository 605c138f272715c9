"""Bring stored streams back, under the settings that apply now."""

import logging
import math
from pathlib import Path

from streamcast.checks import brief
from streamcast.persistence import loads
from streamcast.streams.cadence import learn_step
from streamcast.streams.durations import format_time
from streamcast.streams.rebuild import changes, from_history, rebuild
from streamcast.streams.router import Router
from streamcast.streams.steplog import History
from streamcast.streams.stream import Stream
from streamcast.streams.topics import Key
from streamcastd.entry import KEPT_STEPS, Entry
from streamcastd.folder import REPLACED, aside
from streamcastd.store import Store, Summary

log = logging.getLogger(__name__)


def recover(store: Store, key: Key, summary: Summary, router: Router, max_history: int) -> tuple[Entry, bool]:
    """The stream, and whether it differs from its snapshot."""
    settings, name = router.settings(key, summary.kind), brief(key.path())
    snapshot, changed = store.snapshot(key), False
    try:
        stream = load_stream(snapshot)
        stream._keep_steps().resume(store.history(key, KEPT_STEPS)[-KEPT_STEPS:])
    except ValueError as error:
        (path := aside(store.folder, "snapshot")).write_bytes(snapshot)
        history, changed = store.history(key), True
        step = summary.step or learn_step([start for start, _ in history], decide=len(history) > 1)
        stream = from_history(settings, step, history, summary.n) if step else Stream(**settings)
        log.error("The snapshot of %s is now at %s: %s. Rebuilt it from %d steps", name, path, error, len(history))
    if differing := " and ".join(changes(stream, settings)):
        history = store.history(key)
        try:
            stream, changed = rebuild(stream, settings, history), True
        except ValueError as error:
            log.error("%s keeps its old settings, as the new ones do not suit its history: %s", name, error)
        else:
            kept = stream._keep_steps().pairs()[-max_history:]
            since = kept[0][0] - 2 * (summary.step or 0) if kept else math.inf
            lost = sum(start < since for start, _ in history[-max_history:])
            log.info("Rebuilt %s from %d steps of history: its %s changed", name, len(history) - lost, differing)
            if lost:
                path = _export(store, history)
                log.warning("%d older steps of %s do not carry over. Its old history is at %s", lost, name, path)
    return Entry(key, stream, summary.kind, summary.seen, summary.seq), changed


def load_stream(snapshot: bytes) -> Stream:
    if not isinstance(stream := loads(snapshot), Stream):
        raise ValueError("it is not a stream")
    return stream


def _export(store: Store, history: History) -> Path:
    path = aside(store.folder, "history.csv", REPLACED)
    path.write_text("time,value\n" + "".join(f"{format_time(start)},{value!r}\n" for start, value in history))
    return path
