"""Carry what a stream has seen over to other settings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from streamcast.streams.resampler import Closed, Resampler
from streamcast.streams.stream import Stream

History = Sequence[tuple[float, float]]  # the start and value of closed steps, oldest first

# These change what is published, and nothing that is learnt.
_LABELS = ("coverage", "above", "below")
_LEARNT = ("step", "kind", "hold", "timezone", "model", "horizon", "seasons")
MAX_READINGS = 50_000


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
    if all(getattr(after, name) == getattr(before, name) for name in ("step", "kind", "hold", "timezone")):
        new._resampler = before
        learn_history(new, history)
        return new
    readings = _as_readings(history, before, after)
    if readings:
        after.prime([time for time, _ in readings[:12]])
    for time, value in readings:
        new._learn(after.add(time, value, time))
    after.continue_counts(before)
    return new


def learn_history(stream: Stream, history: History) -> None:
    assert stream._resampler
    grid = stream._resampler.grid
    stream._learn([Closed(round(grid.position(start)), value) for start, value in history])


def _as_readings(history: History, before: Resampler, after: Resampler) -> list[tuple[float, float]]:
    """The last readings themselves, and before them readings that would have given the older steps."""
    raw = sorted(before.recent())
    comparable = before.kind == after.kind or (before.kind, after.kind) == ("gauge", "counter")
    if not raw or not comparable or not history or history[0][0] + before.step > raw[0][0]:
        return raw
    # No step should be made of both kinds, which would weigh differently.
    cuts = [each.grid.start(math.floor(each.grid.position(raw[0][0])) + 1) for each in (before, after)]
    cut = max(cuts) if max(cuts) <= history[-1][0] else cuts[0]
    parts = math.ceil(before.step / after.step)
    share = 1 if before.kind == "gauge" else 1 / parts
    steps = [step for step in history if step[0] < cut][-max(MAX_READINGS // parts, 1) :]
    spacing = before.step / parts
    older = [
        (start + (i + 0.5) * spacing, value * share) for start, value in steps for i in range(parts)[-MAX_READINGS:]
    ]
    if before.kind == "counter":  # increases back to the running total
        total = [value for time, value in raw if time < cut][-1]
        for i in reversed(range(len(older))):
            older[i], total = (older[i][0], total), total - older[i][1]
    return older + [reading for reading in raw if reading[0] >= cut]
