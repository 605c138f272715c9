"""`streamcast import`."""

import argparse
import os
from pathlib import Path

import numpy as np

from streamcast.files.series import Series
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.forecasting.track import Replay
from streamcast.routing.router import Router
from streamcast.routing.rules import Rules
from streamcast.routing.topics import Key
from streamcast.spelling.durations import format_duration
from streamcast.spelling.numbers import counted
from streamcast.steps.splicing import is_known
from streamcast.storage.binary import dumps
from streamcast_cli.importing import as_new, as_readings, kind_of, to_take_in, until_now
from streamcast_cli.names import imported_into
from streamcast_cli.options import given, start_logging
from streamcast_cli.orders import ask_to_save, carry_out
from streamcast_cli.restored import restored
from streamcast_cli.sources import load_series, printable, tell
from streamcastd.fleet.entry import Entry
from streamcastd.settings.config import Config, load_config
from streamcastd.settings.table import SETTINGS
from streamcastd.state.folder import stored_zone, visit_state
from streamcastd.state.orders import Order
from streamcastd.state.rules import last_rules
from streamcastd.state.snapshots import kept_steps
from streamcastd.state.store import DATABASE


def main(arguments: argparse.Namespace) -> None:
    name = vars(arguments).pop("topic")
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if (folder := config.state) is None:
        raise ValueError("give the daemon's folder with --state")
    key, doubts = imported_into(folder, config, name, arguments.source, arguments.field)
    if not key.fits():
        raise ValueError("the topic is too long")
    start_logging("warning")
    rules, max_history = _as_daemon_has_it(folder, config.in_zone(stored_zone(folder)))
    arguments.timezone = rules.settings(*key).get("timezone")
    series = as_readings(load_series(arguments.file, arguments))
    old, known = _stored(folder, config, key, series)
    if old and old.stepper.step and old.stream.n:
        stream, like = to_take_in(old, series := until_now(old, series, arguments.file), arguments.file), old.stream
        known = known[: len(series.times)]
        gained = len(known) - int(known.sum())
    else:
        settings = Router(rules).settings(key, (old and old.kind) or kind_of(series))
        stream = like = as_new(until_now(None, series, arguments.file), settings, arguments.file)
        gained = stream.n
    for step, tier in stepper_of(stream).history.tiers().items():
        tier.rows.trim(max(kept_steps(step, max_history), tier.limit))
    if gained or arguments.replace:
        order = Order("replace" if arguments.replace else "add", [key], stream=dumps(stream), gained=gained)
        carry_out(folder, config, order, finish=_relearn)
    tell(arguments.file, *doubts)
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
                return entry, is_known(entry.stepper, series.times, of_amounts=series.kind == "sum")
    return None, np.zeros(len(series.times), bool)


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
