"""`streamcast import`."""

import argparse
import os
import time
from functools import partial

from streamcast.files.series import Series, counted
from streamcast.forecasting.rebuild import rebuild, start_outlooks
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.tracker import Tracker
from streamcast.routing.dating import feed
from streamcast.routing.router import Router
from streamcast.routing.topics import Key, plain_topic
from streamcast.spelling.durations import format_duration
from streamcast.steps.history import Step
from streamcast_cli.options import given, start_logging
from streamcast_cli.sources import load_series, on_grid, printable, progress_bar
from streamcast_cli.stored import journalled
from streamcastd.fleet.entry import Entry
from streamcastd.settings.config import load_config
from streamcastd.settings.table import SETTINGS
from streamcastd.state.folder import open_state, stored_zone
from streamcastd.state.snapshots import load_tracker, save_entry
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
        if old.step and old.n:
            tracker, added = _merge(old, series, arguments.file)
        else:
            tracker = _learn(series, settings, arguments.file)
            added = tracker.n
            for reading in old.waiting:
                tracker.add(*reading)
        kind = tracker.settings.reported_kind
        entry = Entry(key, tracker, None if kind == "gauge" else kind, time.time())
        save_entry(store, entry, store.last_seq(), config.max_history)
        store.mark_cleared(key)
    step = format_duration(tracker.step or 0)
    print(printable(f"Imported {counted(added, 'reading')} into {key.path()}, a {kind} with steps of {step}."))


def _as_last_seen(store: Store, key: Key, summary: Summary | None, settings: Settings, router: Router) -> Tracker:
    """After a crash, a stream's last readings are only in the journal."""
    tracker = load_tracker(store, key) if summary else Tracker(settings)
    tracker.keep_steps()
    start_outlooks(tracker, partial(store.history, key, 10**9))
    covered = summary.seq if summary else store.forgotten().get(key, 0)
    for named, reading, message in journalled(store, router):
        if named == key and message.seq > covered:
            feed(tracker, reading, message.arrival, message.delivery)
    return tracker


def _learn(series: Series, settings: Settings, file: str) -> Tracker:
    recording = on_grid(file, series, settings.as_dict(), more_to_come=True)
    recording.tracker.keep_steps()
    with progress_bar("Learning") as progress:
        return recording.learn(progress)


def _merge(old: Tracker, series: Series, file: str) -> tuple[Tracker, int]:
    """What the daemon has seen stands. The export adds what came before it and after it."""
    stepper, history = old.stepper, list(old.history())
    assert stepper
    begins = min(stepper.span[0], history[0].start if history else stepper.span[0])
    earlier = series.times < stepper.grid.start(int(stepper.grid.position(begins)))
    later = series.times > stepper.span[1]
    tracker = old
    if earlier.any():
        part = Series(series.name, series.times[earlier], series.values[earlier])
        steps = on_grid(file, part, old.settings.as_dict() | {"step": stepper.grid.step}).steps
        older = [Step(stepper.grid.start(step.number), step.value, step.increase) for step in steps]
        tracker = rebuild(old, old.settings, older + history)
        assert tracker.stepper
        tracker.stepper.reach_back(float(part.times[0]), len(part.times))
    for reading in zip(series.times[later].tolist(), series.values[later].tolist(), strict=True):
        tracker.add(*reading)
    return tracker, int(earlier.sum() + later.sum())
