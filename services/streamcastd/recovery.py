"""Bring stored streams back, under the settings that apply now."""

import logging
from typing import Any

from streamcast.checks import brief
from streamcast.persistence import loads
from streamcast.streams.rebuild import changes, learn_history, rebuild
from streamcast.streams.router import Router
from streamcast.streams.stream import Stream
from streamcast.streams.topics import Key
from streamcastd.entry import KEPT_STEPS, Entry
from streamcastd.folder import aside
from streamcastd.store import Store, Summary

log = logging.getLogger(__name__)


def recover(store: Store, key: Key, summary: Summary, router: Router) -> tuple[Entry, bool]:
    """The stream, and whether it differs from its snapshot."""
    settings, name = router.settings(key, summary.kind), brief(key.path())
    snapshot, changed = store.snapshot(key), True
    try:
        stream = load_stream(snapshot)
    except ValueError as error:
        (path := aside(store.folder, "snapshot")).write_bytes(snapshot)
        history = store.history(key)
        stream = _from_history(settings, summary, history)
        log.error("The snapshot of %s is now at %s: %s. Rebuilt it from %d steps", name, path, error, len(history))
    else:
        if differing := changes(stream, settings):
            history = store.history(key)
            try:
                stream = rebuild(stream, settings, history)
                log.info(
                    "Rebuilt %s from %d steps of history: its %s changed", name, len(history), " and ".join(differing)
                )
            except ValueError as error:
                log.error("%s keeps its old settings, as the new ones do not suit its history: %s", name, error)
                differing = []
        if not (changed := bool(differing)):
            stream._keep_steps().resume(store.history(key, KEPT_STEPS)[-KEPT_STEPS:])
    return Entry(key, stream, summary.kind, summary.seen, summary.seq), changed


def load_stream(snapshot: bytes) -> Stream:
    if not isinstance(stream := loads(snapshot), Stream):
        raise ValueError("it is not a stream")
    return stream


def _from_history(settings: dict[str, Any], summary: Summary, history: list[tuple[float, float]]) -> Stream:
    stream = Stream(**settings)
    stream._keep_steps()
    if summary.step and stream.step in (None, summary.step):
        stream._start(summary.step).accepted = summary.n
        learn_history(stream, history)
    return stream
