"""`streamcast import`."""

import argparse
import os
import time

import orjson

from streamcast.files.series import Series, counted
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, configure, stepper_of, tracks_of
from streamcast.forecasting.summary import summary_of
from streamcast.forecasting.track import Replay
from streamcast.routing.dating import feed
from streamcast.routing.router import Router
from streamcast.routing.topics import Key, plain_topic
from streamcast.spelling.durations import format_duration
from streamcast_cli.options import given, start_logging
from streamcast_cli.sources import load_series, on_grid, printable, progress_bar
from streamcast_cli.stored import journalled
from streamcastd.fleet.entry import Entry
from streamcastd.settings.config import load_config
from streamcastd.settings.table import SETTINGS
from streamcastd.state.folder import open_state, stored_zone
from streamcastd.state.snapshots import Snapshot, attached, load_stream
from streamcastd.state.store import Store, Summary


def main(arguments: argparse.Namespace) -> None:
    key = Key(plain_topic(vars(arguments).pop("topic")), arguments.source, arguments.field)
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if config.state is None or not key.fits():
        raise ValueError("the topic is too long" if config.state else "give the daemon's folder with --state")
    start_logging("warning")
    router = Router(config.in_zone(stored_zone(config.state)).rules)
    arguments.timezone = router.rules.settings(*key).get("timezone")
    series = load_series(arguments.file, arguments)
    with open_state(config.state) as store:
        summary = store.summaries().get(key)
        settings = router.settings(key, (summary and summary.kind) or series.kind)
        old = _as_last_seen(store, key, summary, settings, router)
        if stepper_of(old).step and old.n:
            stream, added = old, _merge(old, series, arguments.file)
        else:
            stream = _learn(series, settings, arguments.file)
            added = stream.n
            for reading in stepper_of(old).waiting:
                stream.add(*reading)
        entry = Entry(key, stream, stream.kind if stream.kind in ("sum", "counter") else None, time.time())
        Snapshot(entry, store.last_seq(), config.max_history).write(store)
        answers = summary_of(stream, entry.stepper.sequencer.newest)
        store.keep_answers({key: orjson.dumps(answers) if answers else b""})
        store.mark_cleared(key)
    what = f"{entry.stepper.history.kind.noun} with steps of {format_duration(entry.stepper.grid.step)}"
    print(printable(f"Imported {counted(added, 'reading')} into {key.path()}, {what}."))


def _as_last_seen(store: Store, key: Key, summary: Summary | None, settings: Settings, router: Router) -> Stream:
    """After a crash, a stream's last readings are only in the journal."""
    stream = load_stream(store, key) if summary else attached(Stream(**settings.as_dict()), store, key)
    covered = summary.seq if summary else store.forgotten().get(key, 0)
    for named, reading, message in journalled(store, router):
        if named == key and message.seq > covered:
            feed(stream, reading, message.arrival, message.delivery)
    return stream


def _learn(series: Series, settings: Settings, file: str) -> Stream:
    recording = on_grid(file, series, settings.as_dict(), more_to_come=True)
    with progress_bar("Learning") as progress:
        configure(stream := recording.learn(progress), settings)
    return stream


def _merge(stream: Stream, series: Series, file: str) -> int:
    """What the daemon has seen stands. The export adds what came before it and after it."""
    stepper, tracks = stepper_of(stream), tracks_of(stream)
    history, order = stepper.history, stepper.sequencer
    earlier = series.times < stepper.grid.floor(min(order.first, history.began))
    later = series.times > order.newest
    if earlier.any():
        part = Series(series.name, series.times[earlier], series.values[earlier])
        kind = history.kind.setting if history.kind.sums else stream.kind
        recording = on_grid(file, part, tracks.settings.as_dict() | {"step": stepper.step, "kind": kind})
        stepper.reach_back(history.own.spans(recording.steps, stepper.resampler.lag), own=True)
        order.first, order.accepted = float(part.times[0]), order.accepted + len(part.times)
    for reading in zip(series.times[later].tolist(), series.values[later].tolist(), strict=True):
        stepper.add(*reading)
    tracks.follow()
    for track in tracks if earlier.any() or later.any() else ():
        Replay(track).finish()
    return int(earlier.sum() + later.sum())
