"""`streamcast export`."""

import argparse
from collections.abc import Iterator
from typing import Any

from streamcast.checks import brief
from streamcast.forecasting.track import Replay
from streamcast.spelling.durations import format_duration, parse_duration
from streamcast_cli.names import named
from streamcast_cli.orders import ask_to_save
from streamcast_cli.output import print_csv
from streamcast_cli.restored import restored
from streamcast_cli.stored import state_of
from streamcastd.fleet.entry import Entry
from streamcastd.state.folder import visit_state
from streamcastd.state.sheets import COLUMNS, local_time, rows_of


def main(arguments: argparse.Namespace) -> None:
    text = vars(arguments).pop("step")
    step = parse_duration("step", text) if text else None
    config, folder = state_of(arguments)
    (key, *_) = named(folder, config, arguments.stream)
    ask_to_save(folder, [key])
    with visit_state(folder) as store, store.reading():
        entry = restored(store, config, [key]).get(key)
        if entry is None or entry.stepper.step is None:
            raise ValueError(f"{brief(key.path())} has too few readings to fill a step: wait for more")
        step = None if step == entry.stepper.step and not (arguments.forecast and text) else step
        if arguments.forecast:
            print_csv(["time", "value", "lower", "upper", "stream"], list(_forecast(entry, step)))
        else:
            print_csv([*COLUMNS, "stream"], list(_history(entry, step)))


def _history(entry: Entry, step: float | None) -> Iterator[list[Any]]:
    entry.stepper.revise()
    history = entry.stepper.history
    if step not in (tiers := history.tiers()):
        raise _no_such(entry, [history.own.grid.step, *history.coarse])
    return ([*row, entry.path] for row in rows_of(entry.stepper, step, tiers[step].everything()))


def _forecast(entry: Entry, step: float | None) -> Iterator[list[Any]]:
    tracks, own = entry.tracks, entry.stepper.grid.step
    track = tracks.own if step is None else tracks.outlooks.get(step, tracks.own if step == own else None)
    if track is None:
        raise _no_such(entry, [own, *tracks.outlooks])
    if track.wants_replay:
        Replay(track).finish()
    if (forecast := entry.stream.latest() if track is tracks.own else entry.stream.outlook(track.step)) is None:
        raise ValueError(f"{brief(entry.path)} has no such forecast yet: wait for a step to close")
    for ahead, row in enumerate(zip(forecast.forecast, forecast.lower, forecast.upper, strict=True), 1):
        yield [local_time(track.learner.start_of(ahead), track.tier.grid.zone), *row, entry.path]


def _no_such(entry: Entry, steps: list[float]) -> ValueError:
    names = ", ".join(map(format_duration, sorted(set(steps))))
    return ValueError(f"for {brief(entry.path)}, step must be one of {names}")
