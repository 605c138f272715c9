"""Bring stored streams back, under the settings that apply now."""

import contextlib
import dataclasses
import logging
import math
from collections.abc import Iterator

from streamcast import compiled
from streamcast.checks import brief
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, configure, stepper_of, tracks_of
from streamcast.routing.topics import Key
from streamcast.sensing.kinds import KINDS
from streamcast.spelling.durations import format_duration, format_time
from streamcast.steps.step_length import learn_step
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.intake import NEW_KIND
from streamcastd.fleet.observer import Observer
from streamcastd.state.files import set_aside
from streamcastd.state.sheets import COLUMNS, set_rows_aside
from streamcastd.state.snapshots import attached, load_stream
from streamcastd.state.store import Store, Summary

log = logging.getLogger(__name__)

CANNOT_RESTORE = "Cannot restore %s: %s. It stays stored as it is, and its readings wait in the journal for a restart"
CANNOT_EXPORT = "%s keeps its old settings until a restart, as its old history cannot be saved: %s"
UNSUITABLE = "%s keeps its old settings, as the new ones do not suit its history: %s"
EXPORTED = "The older %s steps of %s may not carry over exactly. Its old history is at %s"
LEARNT = ("step", "kind", "hold", "timezone", "model", "horizon", "seasons")  # the others change only what is published
IN_FULL, PLAINLY_IN_FULL = 20_000, 400  # of the journal's readings, which take a few seconds with their models


class _Haste(Observer):
    def __init__(self) -> None:
        self._left = IN_FULL if compiled.is_fast() else PLAINLY_IN_FULL

    def reading_taken(self, entry: Entry) -> None:
        self._left -= 1
        if self._left < 0 and entry.tracks.own:
            entry.tracks.own.put_off()


@contextlib.contextmanager
def hurrying(fleet: Fleet) -> Iterator[None]:
    """Most of a long journal goes only into the histories. The models catch up once the daemon is online."""
    fleet.observe(haste := _Haste())
    try:
        yield
    finally:
        fleet.stop_observing(haste)


def recover_streams(store: Store, fleet: Fleet, max_history: int) -> Iterator[None]:
    """Yields after each stream. Models that are outdated are learnt again later, in the background."""
    for key, summary in store.summaries().items():
        recover_stream(store, fleet, key, summary, max_history)
        yield


def recover_stream(store: Store, fleet: Fleet, key: Key, summary: Summary, max_history: int) -> None:
    """It takes the place of any that the fleet has by that name."""
    try:
        settings = fleet.router.settings(key, summary.kind)
        stream, changed = _load(store, key, summary, settings)
        changed |= take_settings(store, key, stream, settings, max_history)
    except Exception as error:
        log.error(CANNOT_RESTORE, brief(key.path()), brief(error))
        fleet.complaints.count("unrestored")
        fleet.reserve(key, summary.seq)
        return
    if entry := fleet.entries.get(key):
        entry.kind = summary.kind
        fleet.restart(entry, stream)
        return
    fleet.add(entry := Entry(key, stream, summary.kind, summary.seen, summary.seq, store.heard(key)))
    if _judge_again(entry) or changed:
        fleet.revise(entry)


def _load(store: Store, key: Key, summary: Summary, settings: Settings) -> tuple[Stream, bool]:
    """The stream, and whether it had to be made from its history."""
    try:
        return load_stream(store, key), False
    except ValueError as error:
        path = set_aside(store.folder, "snapshot", store.snapshot(key))
        history, name = store.history(key), brief(key.path())
        step = summary.step or learn_step([step.start for step in history], decide=len(history) > 1)
        stream = attached(Stream(**dataclasses.replace(settings, step=step).as_dict()), store, key)
        if step:
            stepper_of(stream).recover(summary.n)
            tracks_of(stream).follow()
        log.error("The snapshot of %s is now at %s: %s. Rebuilt it from %d steps", name, path, error, len(history))
        return stream, True


def _judge_again(entry: Entry) -> bool:
    """An earlier release may have taken it for another kind of sensor. Says whether it did."""
    stepper, kind = entry.stepper, entry.stepper.history.kind
    if stepper.step and stepper.sensor.review_at == -math.inf:
        stepper.review()
        entry.tracks.follow()
    if stepper.history.kind is not kind:
        log.info(NEW_KIND, brief(entry.path), entry.stream.description)
    return stepper.history.kind is not kind


def take_settings(store: Store | None, key: Key, stream: Stream, settings: Settings, max_history: int) -> bool:
    """Says whether the stream has changed."""
    old, stepper, name = tracks_of(stream).settings, stepper_of(stream), brief(key.path())
    if settings == old:
        return False
    kind, step, steps = stepper.history.kind, stepper.step, len(stepper.history.own)
    try:
        if store:
            _export_what_is_lost(store, name, stream, settings, max_history)
        configure(stream, settings)
    except (ValueError, OSError) as error:
        log.error(CANNOT_EXPORT if isinstance(error, OSError) else UNSUITABLE, name, error)
        configure(stream, dataclasses.replace(settings, **{each: getattr(old, each) for each in LEARNT}))
        return False
    same = {"step": stepper.step == step, "kind": stepper.history.kind.setting == kind.setting}
    if changed := [each for each in LEARNT if not same.get(each, getattr(settings, each) == getattr(old, each))]:
        log.info("Rebuilt %s from %d steps of history: its %s changed", name, steps, " and ".join(changed))
    return bool(changed) or settings.outlooks != old.outlooks


def _export_what_is_lost(store: Store, name: str, stream: Stream, new: Settings, max_history: int) -> None:
    """Steps that are older than the kept readings can only be estimated as another kind, or be split and then cut."""
    stepper = stepper_of(stream)
    history, split = stepper.history, stepper.grid.step / (new.step or math.inf)
    kind = KINDS[stepper.sensor.recognised if new.kind == "auto" else new.kind]
    is_converted = kind.setting != history.kind.setting
    for outlook, tier in history.tiers().items() if is_converted or split > 1 else ():
        steps = tier.everything()
        if outlook is None:
            is_lost = is_converted or len(steps) * split > max_history
        else:
            is_lost = is_converted and tier.first < history.own.first - outlook
        if steps and is_lost:
            path = set_rows_aside(store.folder, COLUMNS[:2], ((format_time(each.start), each.value) for each in steps))
            log.warning(EXPORTED, format_duration(tier.grid.step), name, path)
