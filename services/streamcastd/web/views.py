"""The daemon's streams as plain data, for the page and the API."""

import contextlib
import heapq
import sqlite3
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import streamcast
from streamcast.streams.cadence import STEADY_INTERVALS
from streamcast.streams.durations import format_duration
from streamcastd.entry import KEPT_STEPS, Entry

if TYPE_CHECKING:
    from streamcastd.daemon import Daemon

Json = dict[str, Any]

STALE_AFTER = 3  # steps
MIN_STALE_SECONDS = 30
MIN_CHECKED = 20  # intervals, for their coverage to be worth showing


def status(daemon: "Daemon", now: float) -> Json:
    hub = daemon.hub
    return {
        "version": streamcast.__version__,
        "now": now,
        "online": daemon.online.is_set(),
        "trouble": daemon.trouble,
        "saving": daemon.keeper.store is not None and not daemon.keeper.failing,
        "save_failing": daemon.keeper.failing,
        "broker": str(daemon.config.broker),
        "topics": list(daemon.config.topic),
        "streams": len(hub.entries),
        "skipped": len(hub.skipped),
        "messages": hub.messages,
    }


def streams(daemon: "Daemon", now: float, search: str, offset: int, limit: int) -> Json:
    """Those whose name holds every word of `search`, by name."""
    found = list(daemon.hub.entries.values())
    for word in search.casefold().split():
        found = [entry for entry in found if word in entry.path.casefold()]
    page = heapq.nsmallest(offset + limit, found, key=attrgetter("path"))[offset:]
    return {"total": len(found), "streams": [_summary(entry, now) for entry in page]}


def stream(daemon: "Daemon", entry: Entry, now: float, steps: int) -> Json:
    found, forecast = entry.stream, entry.stream.latest()
    history = entry.history(None, steps)
    with contextlib.suppress(sqlite3.Error):
        history = entry.history(daemon.keeper.store, steps)
    times = []
    if forecast and found._resampler and found._learner and found._learner.number is not None:
        times = [found._resampler.grid.start(found._learner.number + 1 + h) for h in range(len(forecast.forecast))]
    return _summary(entry, now) | {
        "kind": found.kind,
        "timezone": found.timezone,
        "late": found.late,
        "hint": found._hint(),
        "message": forecast and forecast.to_dict(),
        "times": times,
        "history": history[-steps:],
        "achieved_coverage": entry.held if entry.checked >= MIN_CHECKED else None,
        "learnt": _learnt(entry),
    }


def skipped(daemon: "Daemon", now: float, search: str, limit: int) -> Json:
    """Topics whose last message gave no stream a reading, latest first."""
    words = search.casefold().split()
    found = [item for item in reversed(daemon.hub.skipped.items()) if all(word in item[0].casefold() for word in words)]
    rows = [{"topic": t, "reason": s.reason, "messages": s.messages, "age": now - s.time} for t, s in found[:limit]]
    return {"total": len(found), "skipped": rows}


def _summary(entry: Entry, now: float) -> Json:
    found, step, age = entry.stream, entry.step, max(now - entry.seen, 0.0)
    learner = found._learner
    started = learner is not None and learner.number is not None
    waiting = None
    if step is None:
        waiting = f"Learning its step, which takes at least {STEADY_INTERVALS + 1} readings; it has had {found.n}."
    elif not started:
        waiting = f"Waiting for its first step of {format_duration(step)} to close."
    return {
        "name": entry.path,
        **entry.key._asdict(),
        "n": found.n,
        "step": step,
        "value": learner.value if learner and started else found._last_value(),
        "skill": learner.scores()[2] if learner and learner.ready else None,
        "age": age,
        "stale": step is not None and age > max(STALE_AFTER * step, found.hold or 0, MIN_STALE_SECONDS),
        "waiting": waiting,
        "recent": found._keep_steps().last_values(KEPT_STEPS),
    }


def _learnt(entry: Entry) -> Json:
    model = entry.stream.forecaster
    if isinstance(model, streamcast.Auto):
        return {"weights": model.weights, "profiles": {str(period): p for period, p in model.profiles.items()}}
    return {"parameters": model.parameters if model else {}}
