"""`streamcast import`."""

import argparse
import os
import time
from functools import partial
from typing import Any

from streamcast.files.series import Series, counted
from streamcast.streams.durations import format_duration
from streamcast.streams.rebuild import rebuild
from streamcast.streams.router import Router, feed
from streamcast.streams.settings import STREAM_SETTINGS
from streamcast.streams.stream import Stream
from streamcast.streams.topics import Key, plain_topic
from streamcast_cli.options import given, start_logging
from streamcast_cli.sources import load_series, on_grid, printable, progress_bar
from streamcast_cli.stored import journalled
from streamcastd.config import load_config
from streamcastd.entry import Entry
from streamcastd.folder import open_state
from streamcastd.recovery import load_stream
from streamcastd.settings import SETTINGS
from streamcastd.store import Store, Summary


def main(arguments: argparse.Namespace) -> None:
    key = Key(plain_topic(vars(arguments).pop("topic")), arguments.source, arguments.field)
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if config.state is None or not key.fits():
        raise ValueError("the topic is too long" if config.state else "give the daemon's folder with --state")
    start_logging("warning")
    router = Router(config.rules)
    arguments.timezone = router.settings(key, None).get("timezone")
    series = load_series(arguments.file, arguments)
    with open_state(config.state) as store:
        summary = store.summaries().get(key)
        settings = router.settings(key, (summary and summary.kind) or series.kind)
        old = _as_last_seen(store, key, summary, settings, router)
        if old._resampler and old.n:
            stream, added = _merge(old, series, arguments.file)
        else:
            stream = _learn(series, settings, arguments.file)
            added = stream.n
            for reading in old._waiting:
                stream.add(*reading)
        entry = Entry(key, stream, None if stream.kind == "gauge" else stream.kind, time.time())
        entry.save(store, store.last_seq(), config.max_history)
        store.mark_cleared(key)
    step = format_duration(entry.step or 0)
    print(printable(f"Imported {counted(added, 'reading')} into {key.path()}, a {stream.kind} with steps of {step}."))


def _as_last_seen(store: Store, key: Key, summary: Summary | None, settings: dict[str, Any], router: Router) -> Stream:
    """After a crash, a stream's last readings are only in the journal."""
    stream = load_stream(store.snapshot(key)) if summary else Stream(**settings)
    steps, covered = stream._keep_steps(), summary.seq if summary else store.forgotten().get(key, 0)
    if summary:
        steps.resume([])
        steps.stored = partial(store.history, key)
    for named, reading, message in journalled(store, router):
        if named == key and message.seq > covered:
            feed(stream, reading, message.arrival, message.retained)
    return stream


def _learn(series: Series, settings: dict[str, Any], file: str) -> Stream:
    recording = on_grid(file, series, settings, more_to_come=True)
    recording.stream._keep_steps()
    with progress_bar("Learning") as progress:
        return recording.learn(progress)


def _merge(old: Stream, series: Series, file: str) -> tuple[Stream, int]:
    """What the daemon has seen stands. The export adds what came before it and after it."""
    resampler, history = old._resampler, list(old._keep_steps().everything())
    assert resampler
    settings = {name: getattr(old, name) for name in (*STREAM_SETTINGS, *Key._fields)}
    begins = min(resampler.span[0], history[0][0] if history else resampler.span[0])
    earlier, later = (
        series.times < resampler.grid.start(int(resampler.grid.position(begins))),
        series.times > resampler.span[1],
    )
    stream = old
    if earlier.any():
        part = Series(series.name, series.times[earlier], series.values[earlier])
        steps = on_grid(file, part, settings | {"step": resampler.step}).steps
        stream = rebuild(old, settings, [(resampler.grid.start(step.number), step.value) for step in steps] + history)
        resampler.accepted += len(part.times)
        resampler.reach_back(float(part.times[0]))
    for reading in zip(series.times[later].tolist(), series.values[later].tolist(), strict=True):
        stream.add(*reading)
    return stream, int(earlier.sum() + later.sum())
