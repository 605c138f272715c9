"""Carry what a stream has seen over to other settings."""

import math
from collections.abc import Mapping
from typing import Any

from streamcast.streams.regrid import as_readings
from streamcast.streams.resampler import Closed
from streamcast.streams.steplog import History
from streamcast.streams.stream import Stream

# These change what is published, and nothing that is learnt.
_LABELS = ("coverage", "above", "below")
_LEARNT = ("step", "kind", "hold", "timezone", "model", "horizon", "seasons")


def changes(stream: Stream, settings: Mapping[str, Any]) -> list[str]:
    """The settings that differ so much that the stream must be rebuilt. It takes over the others here."""
    wanted = Stream(**{name: value for name, value in settings.items() if name != "step"})  # which builds no model
    wanted.step = settings.get("step")
    changed = [name for name in _LEARNT if getattr(wanted, name) != getattr(stream, name)]
    if "step" in changed and stream._resampler and wanted.step in (None, stream._resampler.step):
        stream.step = wanted.step
        changed.remove("step")
    for name in _LABELS:
        setattr(stream, name, getattr(wanted, name))
    return changed


def rebuild(old: Stream, settings: Mapping[str, Any], history: History) -> Stream:
    """A stream with these settings that has learnt the history, and goes on counting where the old one was."""
    new, before = Stream(**settings), old._resampler
    new._keep_steps()
    new._counts_uptime = old._counts_uptime
    if before is None:
        for reading in old._waiting:
            new.add(*reading)
        return new
    after = new._resampler or new._start(new._fitting_step(before.step))
    if history and all(getattr(after, name) == getattr(before, name) for name in ("step", "kind", "hold", "timezone")):
        new._resampler = before
        learn_history(new, history)
        return new
    new._replay(after, [(time, value, time) for time, value in as_readings(history, before, after)])
    if not before.recent():
        new._learn(after.flush())
        after.resume(before.span[0], new._learner.number if new._learner else None)
    after.continue_counts(before)
    return new


def from_history(settings: Mapping[str, Any], step: float, history: History, n: int) -> Stream:
    """A stream of which only the closed steps are left."""
    stream = Stream(**{**settings, "step": step})
    stream._keep_steps()
    learn_history(stream, history)
    assert stream._resampler and stream._learner
    stream._resampler.accepted = n
    stream._resampler.resume(history[0][0] if history else math.inf, stream._learner.number)
    return stream


def learn_history(stream: Stream, history: History) -> None:
    assert stream._resampler
    grid = stream._resampler.grid
    stream._learn([Closed(round(grid.position(start)), value) for start, value in history])
