"""`streamcast import`."""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamcast.files.series import Series, counted
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, configure, stepper_of, tracks_of
from streamcast.forecasting.track import Replay
from streamcast.routing.router import Router
from streamcast.routing.rules import Rules
from streamcast.routing.topics import Key, plain_topic
from streamcast.spelling.durations import format_duration
from streamcast.steps.splicing import is_known, take_in
from streamcast.storage.binary import dumps
from streamcast_cli.options import given, start_logging
from streamcast_cli.orders import ask_to_save, carry_out
from streamcast_cli.restored import restored
from streamcast_cli.sources import load_series, on_grid, printable, progress_bar
from streamcastd.fleet.entry import Entry
from streamcastd.settings.config import Config, load_config
from streamcastd.settings.table import SETTINGS
from streamcastd.state.folder import stored_zone, visit_state
from streamcastd.state.footprint import last_rules
from streamcastd.state.orders import Order
from streamcastd.state.sheets import AMOUNTS
from streamcastd.state.snapshots import kept_steps
from streamcastd.state.store import DATABASE


def main(arguments: argparse.Namespace) -> None:
    key = Key(plain_topic(vars(arguments).pop("topic")), arguments.source, arguments.field)
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if (folder := config.state) is None or not key.fits():
        raise ValueError("the topic is too long" if folder else "give the daemon's folder with --state")
    start_logging("warning")
    rules, max_history = _as_daemon_has_it(folder, config.in_zone(stored_zone(folder)))
    arguments.timezone = rules.settings(*key).get("timezone")
    series = load_series(arguments.file, arguments)
    series.kind = series.kind or (AMOUNTS if series.labels.get("kind") == AMOUNTS else None)
    old, known = _stored(folder, config, key, series)
    if old and old.stepper.step and old.stream.n:
        stream, like = _like(old, series, arguments.file), old.stream
        gained = len(known) - int(known.sum())
    else:
        stream = like = _learn(series, Router(rules).settings(key, (old and old.kind) or series.kind), arguments.file)
        gained = stream.n
    for step, tier in stepper_of(stream).history.tiers().items():
        tier.rows.trim(max(kept_steps(step, max_history), tier.limit))
    if gained or arguments.replace:
        order = Order("replace" if arguments.replace else "add", [key], stream=dumps(stream), gained=gained)
        carry_out(folder, config, order, finish=_relearn)
    _report(key, like, gained, int(known.sum()), arguments.replace)


def _as_daemon_has_it(folder: Path, config: Config) -> tuple[Rules, int]:
    """The command's own settings go over those of the last daemon."""
    if not (folder / DATABASE).exists():
        return config.rules, config.max_history
    with visit_state(folder) as store:
        last, max_history = last_rules(store) or Rules({}), store.get("max_history", config.max_history)
    return Rules({**last.defaults, **config.rules.defaults}, [*last.rules, *config.rules.rules]), max_history


def _stored(folder: Path, config: Config, key: Key, series: Series) -> tuple[Entry | None, np.ndarray]:
    """The stream, and for each reading whether that has its time already."""
    if (folder / DATABASE).exists():
        ask_to_save(folder, [key])
        with visit_state(folder) as store, store.reading():
            if entry := restored(store, config, [key]).get(key):
                return entry, is_known(entry.stepper, series.times)
    return None, np.zeros(len(series.times), bool)


def _like(old: Entry, series: Series, file: str) -> Stream:
    """With steps like the stream's, and no model."""
    kind = old.stepper.history.kind
    setting = AMOUNTS if kind.sums and series.kind == AMOUNTS else kind.setting if kind.sums else old.stream.kind
    settings = old.settings.as_dict() | {"step": old.stepper.step, "kind": setting}
    return on_grid(file, series, settings, more_to_come=True).stream


def _learn(series: Series, settings: Settings, file: str) -> Stream:
    if settings.kind == "counter" and series.kind == AMOUNTS:
        return _counter(series, settings, file)
    recording = on_grid(file, series, settings.as_dict(), more_to_come=True)
    with progress_bar("Learning") as progress:
        configure(stream := recording.learn(progress), settings)
    return stream


def _counter(series: Series, settings: Settings, file: str) -> Stream:
    """The file has its increases, and not its readings."""
    amounts = stepper_of(on_grid(file, series, settings.as_dict() | {"kind": AMOUNTS}).stream)
    stream = Stream(**replace(settings, step=amounts.step).as_dict())
    take_in(stepper := stepper_of(stream), amounts)
    stepper.sequencer.accepted = amounts.n
    configure(stream, settings)
    return stream


def _relearn(stream: Stream) -> None:
    for track in tracks_of(stream):
        if track.wants_replay:
            Replay(track).finish()


def _report(key: Key, stream: Stream, gained: int, known: int, replaces: bool) -> None:
    stepper = stepper_of(stream)
    what = f"{stepper.history.kind.noun} with steps of {format_duration(stepper.grid.step)}"
    print(printable(f"Imported {counted(gained + known * replaces, 'reading')} into {key.path()}, {what}."))
    if known and not replaces:
        print(f"Left out {counted(known, 'reading')} for times that it has already. To use those, give --replace.")
